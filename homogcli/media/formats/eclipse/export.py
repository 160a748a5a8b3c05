"""A tensor field as a corner-point GRDECL file, which has room only for the diagonal."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.errors import HomogWarning
from homogcli.media.formats.space import components_in_space, grid_in_space, placed
from homogcli.media.formats.text import with_repeats
from homogcli.media.options import AXES
from homogcli.model.medium import Medium

AXES_COMMENT = "Written by homog, with the axes"
_ROUNDING = 1e-9  # off-diagonal terms below this fraction of a cell's largest entry are noise
_PER_LINE = 3  # keeps lines within Eclipse's 132 columns, at 17 digits and with repeat counts


def write(path: Path, medium: Medium, attributes: Mapping[str, Any]) -> None:
    space, dropped = grid_in_space(medium.grid, medium.thickness), _dropped(medium)
    (nz, ny, nx), (placement, (x, y, z)) = space.shape, placed(space, medium.placement)
    along = np.broadcast_to(medium.diagonal, (*medium.shape, medium.dim))
    diagonal = components_in_space(along, medium.grid).reshape(-1, 3).copy()
    notes = [f"{AXES_COMMENT} {' '.join(medium.axes)}"]
    notes += [f"{name}: {value}" for name, value in attributes.items()]
    if dropped:
        notes += ["Off-diagonal terms are dropped:", *dropped]
    for position, axis in enumerate(AXES):
        if axis not in medium.axes:
            diagonal[:, position] = diagonal.sum(axis=1) / 2
            notes.append(f"PERM{axis.upper()} was not computed: it is the mean of the other two.")

    j, i, end = np.indices((ny + 1, nx + 1, 2))
    pillars = placement.at(np.stack([x[i], y[j], end * z[-1]], axis=-1))
    depths = placement.at(np.outer(z, [0, 0, 1]))[:, 2].tolist()
    faces = (f"{4 * nx * ny}*{depths[k + side]!r}" for k in range(nz) for side in (0, 1))
    with open(path, "w", encoding="ascii", errors="replace", newline="") as file:
        file.writelines(f"-- {' '.join(note.split()):.128}\n" for note in notes)
        file.writelines(f"\n{name}\n  {data} /\n" for name, data in placement.records)
        file.write(f"\nSPECGRID\n  {nx} {ny} {nz} 1 F /\n")
        file.writelines(_keyword("COORD", map(repr, pillars.ravel().tolist())))
        file.writelines(_keyword("ZCORN", faces))
        for axis, values in zip(AXES, diagonal.T, strict=True):
            file.writelines(_keyword(f"PERM{axis.upper()}", with_repeats(values.tolist())))
    if dropped:
        warnings.warn(
            f"GRDECL holds only the diagonal, so off-diagonal terms are dropped: {'; '.join(dropped)}. "
            "Write .h5 or .vti to keep them.",
            HomogWarning,
            stacklevel=2,
        )


def _dropped(medium: Medium) -> list[str]:
    """For each off-diagonal component that is not zero: how large it gets, beside its cell's diagonal."""
    dim = len(medium.axes)
    sizes = np.abs(medium.tensors).reshape(-1, dim, dim)
    largest = np.diagonal(sizes, axis1=1, axis2=2).max(axis=1)
    lines = []
    for row, column in np.argwhere(~np.eye(dim, dtype=bool)):
        terms = sizes[:, row, column]
        there = terms > _ROUNDING * largest
        if there.any():
            share = (terms[there] / np.maximum(largest, terms)[there]).max()
            lines.append(
                f"D_{medium.axes[row]}{medium.axes[column]} in {there.sum()} of {len(terms)} cells, up to "
                f"{terms.max():.3g} in size and {100 * share:.3g}% of a cell's largest entry"
            )
    return lines


def _keyword(name: str, words: Iterable[str]) -> Iterator[str]:
    yield f"\n{name}\n"
    words = iter(words)
    while line := " ".join(islice(words, _PER_LINE)):
        yield f"  {line}\n"
    yield "/\n"
