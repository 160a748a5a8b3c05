"""A medium as the text of a GRID section, on corner points."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.errors import option, warn
from homogcli.media.formats.text import with_repeats
from homogcli.model.arrays import diagonal
from homogcli.model.connections import are_neighbours
from homogcli.model.medium import Kind, Medium
from homogcli.model.names import AXES
from homogcli.model.network import Network
from homogcli.model.sizes import Cell
from homogcli.reservoir.grid_section import GridSection
from homogcli.reservoir.own_notes import OwnNotes
from homogcli.reservoir.transmissibilities import LEAST_NNC

_ROUNDING = 1e-9  # off-diagonal terms below this fraction of a cell's largest entry are noise
_PER_LINE = 3  # keeps lines within Eclipse's 132 columns, at 17 digits and with repeat counts


def for_simulator(fine: Medium, coarse: Medium, cell: Cell) -> Medium:
    """Return the coarse medium with the porosity and the active cells that a simulator needs.

    Unless the fine medium says otherwise, its blocks that conduct are active, and all pore.
    """
    rock = fine.in_cells(fine.conducts if fine.active is None else fine.active, coarse, cell)
    return replace(coarse, active=rock > 0, capacity=rock if coarse.capacity is None else coarse.capacity)


def write(path: Path, medium: Medium, attributes: Mapping[str, Any]) -> None:
    with open(path, "w", encoding="ascii", errors="replace", newline="") as file:
        file.writelines(grid_text(medium, attributes))


def grid_text(medium: Medium, attributes: Mapping[str, Any]) -> Iterator[str]:
    """Yield the text of a file that a deck can include as its whole grid. `attributes` become comments."""
    section, dropped = GridSection.of(medium), _dropped_share(medium)
    notes = list(OwnNotes(medium.axes, section.units if section.listed else None, section.sides).lines())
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
        warn(
            f"off-diagonal terms of up to {dropped} of a cell's largest entry are dropped from a GRDECL, so "
            f"for a simulator use {option('scheme', 'two-point')} with {option('method', 'global')}."
        )
    yield from map(comment, notes)
    yield from section_text(section, medium)


def comment(text: str) -> str:
    """Return a text as one line of comment that fits a simulator's 132 columns."""
    return f"-- {' '.join(text.split()):.128}\n"


def section_text(section: GridSection, medium: Medium) -> Iterator[str]:
    """Yield the keywords of a medium's grid, with its place on the map."""
    records = dict(medium.placement.records if medium.placement else ())
    records["SPECGRID"] = "{2} {1} {0} 1 F".format(*section.active.shape)
    yield from (f"\n{name}\n  {data} /\n" for name, data in records.items())
    for name, values in section.arrays().items():
        yield from array_text(name, values)
    if section.listed:
        yield from _nnc_text(section.listed, section.active.shape, section.units.darcy)


def _dropped_share(medium: Medium) -> str | None:
    if medium.kind <= Kind.DIAGONAL:
        return None
    sizes = np.abs(medium.D)
    largest = sizes.max(axis=(-2, -1))
    others = (sizes - diagonal(sizes)[..., None] * np.eye(medium.dim)).max(axis=(-2, -1))
    share = (others / np.where(largest > 0, largest, 1)).max()
    return f"{100 * share:.3g}%" if share > _ROUNDING else None


def array_text(name: str, values: np.ndarray) -> Iterator[str]:
    """Yield the lines of a keyword that has these values. NaN leaves a value to its default."""
    yield f"\n{name}\n"
    words = with_repeats(value for part in values for value in part.ravel().tolist())
    while line := " ".join(islice(words, _PER_LINE)):
        yield f"  {line}\n".replace("*nan", "*").replace("nan", "1*")
    yield "/\n"


def _nnc_text(listed: Network, shape: tuple[int, ...], darcy: float) -> Iterator[str]:
    values = darcy * listed.transmissibilities
    if weak := np.count_nonzero((values < LEAST_NNC) & ~are_neighbours(listed.ends, shape)):
        warn(
            f"{weak:,} of the {len(values):,} connections in NNC are below {LEAST_NNC:g}, and a simulator "
            "drops them. If they matter, use a smaller unit of length."
        )
    yield "\nNNC\n"
    first, second = (np.transpose(np.unravel_index(cells, shape)[::-1]) + 1 for cells in listed.ends)
    for one, other, value in zip(first.tolist(), second.tolist(), values.tolist(), strict=True):
        yield f"  {' '.join(map(str, one + other))} {value!r} /\n"
    yield "/\n"
