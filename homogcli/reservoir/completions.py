"""The connections between a well and cells that COMPDAT makes, with Peaceman's factor as the default."""

from dataclasses import dataclass
from math import log, pi

import numpy as np

from homogcli.errors import InputError
from homogcli.model.checks import Index
from homogcli.model.wells import peaceman_radius
from homogcli.reservoir import keywords as known
from homogcli.reservoir.cells import Cells
from homogcli.reservoir.geometry import Shapes
from homogcli.reservoir.records import Items, Keyword
from homogcli.reservoir.units import UnitSystem
from homogcli.reservoir.values import number

_DEFAULT_RADIUS = 0.1524  # in metres: a bore of one foot
# The positions of the items in a COMPDAT record.
STATUS, TABLE, FACTOR, DIAMETER, KH, SKIN, D_FACTOR, DIRECTION, PRESSURE_RADIUS = range(5, 14)


@dataclass(frozen=True)
class Completion:
    """A well's connection to one cell, in the deck's units."""

    factor: float
    kh: float  # the permeability across the well times the length of the well in the cell
    radius: float
    is_open: bool
    number: int  # by which WELOPEN and WPIMULT may name it
    items: tuple[str | None, ...]  # its COMPDAT record


def index_in(keyword: Keyword, item: str | None, counts: Index, axis: int) -> int | None:
    """Return the index from 0 that an item gives along an axis, or None for a default or 0."""
    value = number(item or "0")
    if value is None or value % 1 or not 0 <= value <= counts[axis]:
        raise InputError(f"{keyword} has {'IJK'[axis]} = {item:.20}. Give a cell from 1 to {counts[axis]}.")
    return int(value) - 1 if value else None


def number_in(keyword: Keyword, item: str | None) -> float:
    """Return the number in an item, or 0 for a default."""
    if (value := number(item or "0")) is None:
        raise InputError(f"{keyword} has {item:.20} where a number should be. Count its items and defaults.")
    return value


@dataclass
class WellCells:
    """What the wells need to know of a deck's grid. Cells are numbered in row order."""

    cells: Cells
    shapes: Shapes
    active: np.ndarray
    units: UnitSystem

    @property
    def counts(self) -> Index:
        return self.cells.counts

    def indices(self, cell: int) -> Index:
        """Return I, J and K, from 0."""
        return tuple(map(int, np.unravel_index(cell, self.active.shape)[::-1]))

    def named_by(self, keyword: Keyword, items: Items, head: tuple[int, int]) -> list[int]:
        """Return the cells of a COMPDAT record. Simulators pass over those that are inactive."""
        i, j, top, bottom = (index_in(keyword, items[1 + n], self.counts, min(n, 2)) for n in range(4))
        if top is None or bottom is None:
            raise InputError(f"{keyword} lacks the layers of the well {items[0]}. Give K1 and K2.")
        column = (head[1] if j is None else j) * self.counts[0] + (head[0] if i is None else i)
        cells = (column + layer * self.active[0].size for layer in range(top, bottom + 1))
        return [cell for cell in cells if self.active.flat[cell]]

    def completion(self, keyword: Keyword, items: Items, cell: int, its_number: int) -> Completion:
        """Return what a COMPDAT record makes of one cell.

        A factor that is not given is 2π·Kh / (ln(r₀/r) + skin).
        """
        factor, diameter, kh, skin, pressure_radius = (
            number_in(keyword, items[item]) for item in (FACTOR, DIAMETER, KH, SKIN, PRESSURE_RADIUS)
        )
        radius = diameter / 2 if diameter > 0 else _DEFAULT_RADIUS / self.units.metres
        across, widths = self._across_the_well(keyword, items[DIRECTION], cell)
        kh = kh if kh > 0 else float(np.sqrt(across.prod()) * widths[2])
        if factor <= 0 and kh > 0 and (pressure_radius > 0 or across.all()):
            pressure_radius = (
                pressure_radius if pressure_radius > 0 else float(peaceman_radius(across, widths))
            )
            if (resistance := log(max(pressure_radius / radius, 1)) + skin) <= 0:
                raise InputError(
                    f"{keyword} gives the well {items[0]} a diameter or a negative skin that reaches beyond "
                    f"{self.cells.place(cell)}, so it has no connection factor. Give the factor in item 8."
                )
            factor = self.units.darcy * 2 * pi * kh / resistance
        is_open = (items[STATUS] or "OPEN").upper() == "OPEN"
        return Completion(max(factor, 0), kh, radius, is_open, its_number, tuple(items))

    def _across_the_well(
        self, keyword: Keyword, direction: str | None, cell: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a cell's two permeabilities across a well, and its net widths across it and then along
        it."""
        if (direction := (direction or "Z").upper()) not in ("X", "Y", "Z"):
            raise InputError(f"{keyword} has the direction {direction:.20}. Give X, Y or Z.")
        axes, arrays = np.roll([0, 1, 2], 2 - "XYZ".index(direction)), self.cells.arrays
        permeabilities = np.array(
            [arrays.get(name, arrays["PERMX"]).flat[cell] for name in known.PERMEABILITIES]
        )
        k, j, i = np.unravel_index(cell, self.active.shape)
        widths = self.shapes.measures.lengths[:, k, j, i] * (1, 1, self.cells.get("NTG")[k, j, i])
        return permeabilities[axes[:2]], widths[axes]
