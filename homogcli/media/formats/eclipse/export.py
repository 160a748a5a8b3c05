"""A medium as the keywords of a GRID section, on corner points."""

from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.errors import option, warn
from homogcli.media.formats.eclipse.grid_section import grid_section
from homogcli.media.formats.text import with_repeats
from homogcli.model.arrays import diagonal
from homogcli.model.medium import Kind, Medium
from homogcli.model.names import AXES

AXES_COMMENT = "Written by homog, with the axes"
_ROUNDING = 1e-9  # off-diagonal terms below this fraction of a cell's largest entry are noise
_PER_LINE = 3  # keeps lines within Eclipse's 132 columns, at 17 digits and with repeat counts


def write(path: Path, medium: Medium, attributes: Mapping[str, Any]) -> None:
    arrays, dropped = grid_section(medium), _dropped_share(medium)
    notes = [f"{AXES_COMMENT} {' '.join(medium.axes)}"]
    notes += [f"{name}: {value}" for name, value in attributes.items()]
    notes += [
        f"PERM{axis.upper()} was not computed: it is the mean of the other two."
        for axis in AXES
        if axis not in medium.axes
    ]
    if medium.capacity is None:
        notes.append("No porosity was read, so PORO is 1. Give your own below this file.")
    if dropped:
        notes.append(f"Off-diagonal terms are dropped: up to {dropped} of a cell's largest entry.")
    records = dict(medium.placement.records if medium.placement else ())
    records["SPECGRID"] = "{2} {1} {0} 1 F".format(*arrays["ACTNUM"].shape)
    if (arrays["ZCORN"][:, 0] == arrays["ZCORN"][:, 1]).all(axis=(2, 4)).any():
        records["PINCH"] = "1e-9 NOGAP"  # joins the cells above and below collapsed ones, and no others

    with open(path, "w", encoding="ascii", errors="replace", newline="") as file:
        file.writelines(f"-- {' '.join(note.split()):.128}\n" for note in notes)
        file.writelines(f"\n{name}\n  {data} /\n" for name, data in records.items())
        for name, values in arrays.items():
            file.writelines(_keyword(name, values))
    if dropped:
        warn(
            f"off-diagonal terms of up to {dropped} of a cell's largest entry are dropped from a GRDECL, so "
            f"for a simulator use {option('scheme', 'two-point')} with {option('method', 'global')}."
        )


def _dropped_share(medium: Medium) -> str | None:
    if medium.kind <= Kind.DIAGONAL:
        return None
    sizes = np.abs(medium.D)
    largest = sizes.max(axis=(-2, -1))
    others = (sizes - diagonal(sizes)[..., None] * np.eye(medium.dim)).max(axis=(-2, -1))
    share = (others / np.where(largest > 0, largest, 1)).max()
    return f"{100 * share:.3g}%" if share > _ROUNDING else None


def _keyword(name: str, values: np.ndarray) -> Iterator[str]:
    yield f"\n{name}\n"
    words = with_repeats(value for part in values for value in part.ravel().tolist())
    while line := " ".join(islice(words, _PER_LINE)):
        yield f"  {line}\n"
    yield "/\n"
