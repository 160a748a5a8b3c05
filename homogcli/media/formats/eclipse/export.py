"""A tensor field as a corner-point GRDECL file, which has room only for the diagonal."""

import warnings
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from homogcli.errors import HomogWarning
from homogcli.media.grid import Field
from homogcli.media.options import AXES

AXES_COMMENT = "Written by homog, with the axes"
_ROUNDING = 1e-9  # off-diagonal terms below this fraction of a cell's largest entry are noise
_PER_LINE = 3  # keeps lines within Eclipse's 132 columns, at 17 digits and with repeat counts


def write(path: Path, field: Field) -> None:
    space, dropped = field.in_space(), _dropped(field)
    (nx, ny, nz), (dx, dy, dz) = space.counts, space.spacing
    diagonal = np.diagonal(space.tensors, axis1=-2, axis2=-1).reshape(-1, 3).copy()
    notes = [f"{AXES_COMMENT} {' '.join(field.axes)}"]
    notes += [f"{name}: {value}" for name, value in field.attributes.items()]
    if dropped:
        notes += ["Off-diagonal terms are dropped:", *dropped]
    for position, axis in enumerate(AXES):
        if axis not in field.axes:
            diagonal[:, position] = diagonal.sum(axis=1) / 2
            notes.append(f"PERM{axis.upper()} was not computed: it is the mean of the other two.")

    j, i, end = np.indices((ny + 1, nx + 1, 2))
    pillars = field.placement.at(np.stack([i * dx, j * dy, end * (nz * dz)], axis=-1))
    depths = field.placement.at(np.outer(np.arange(nz + 1), [0, 0, dz]))[:, 2].tolist()
    faces = (f"{4 * nx * ny}*{depths[k + side]!r}" for k in range(nz) for side in (0, 1))
    with open(path, "w", encoding="ascii", errors="replace", newline="") as file:
        file.writelines(f"-- {' '.join(note.split()):.128}\n" for note in notes)
        file.writelines(f"\n{name}\n  {data} /\n" for name, data in field.placement.records)
        file.write(f"\nSPECGRID\n  {nx} {ny} {nz} 1 F /\n")
        file.writelines(_keyword("COORD", map(repr, pillars.ravel().tolist())))
        file.writelines(_keyword("ZCORN", faces))
        for axis, values in zip(AXES, diagonal.T, strict=True):
            file.writelines(_keyword(f"PERM{axis.upper()}", _with_repeats(values.tolist())))
    if dropped:
        warnings.warn(
            f"GRDECL holds only the diagonal, so off-diagonal terms are dropped: {'; '.join(dropped)}. "
            "Write .h5 or .vti to keep them.",
            HomogWarning,
            stacklevel=2,
        )


def _dropped(field: Field) -> list[str]:
    """For each off-diagonal component that is not zero: how large it gets, beside its cell's diagonal."""
    dim = len(field.axes)
    sizes = np.abs(field.tensors).reshape(-1, dim, dim)
    largest = np.diagonal(sizes, axis1=1, axis2=2).max(axis=1)
    lines = []
    for row, column in np.argwhere(~np.eye(dim, dtype=bool)):
        terms = sizes[:, row, column]
        there = terms > _ROUNDING * largest
        if there.any():
            share = (terms[there] / np.maximum(largest, terms)[there]).max()
            lines.append(
                f"D_{field.axes[row]}{field.axes[column]} in {there.sum()} of {len(terms)} cells, up to "
                f"{terms.max():.3g} in size and {100 * share:.3g}% of a cell's largest entry"
            )
    return lines


def _with_repeats(values: list[float]) -> Iterator[str]:
    for value, run in groupby(values):
        count = sum(1 for _ in run)
        yield f"{count}*{value!r}" if count > 1 else repr(value)


def _keyword(name: str, words: Iterable[str]) -> Iterator[str]:
    yield f"\n{name}\n"
    words = iter(words)
    while line := " ".join(islice(words, _PER_LINE)):
        yield f"  {line}\n"
    yield "/\n"
