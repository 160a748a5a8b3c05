"""The coarse cells of a deck, and the means of the fine cells' values in them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from homogcli.model.arrays import Array
from homogcli.model.partition import Partition
from homogcli.reservoir.operations import parse_box
from homogcli.reservoir.reading import DeckGrid
from homogcli.reservoir.records import Items, Keyword

_UNLINKED_WEIGHT = 1e-9  # Pockets of rock that only add their pore volume do not decide a cell's region.


@dataclass
class CoarseCells:
    """A deck's cells in a coarse grid. All arrays are [z, y, x], for a plane too."""

    source: DeckGrid
    partition: Partition
    shape: tuple[int, ...]

    @cached_property
    def fine_pore_volumes(self) -> Array:
        """Return the fine cells' pore volumes, in the deck's length cubed."""
        assert self.source.rock.porosity is not None
        return self.source.rock.porosity * self.source.shapes.volumes

    @cached_property
    def pore_volumes(self) -> Array:
        return self.sums(self.fine_pore_volumes)

    @cached_property
    def active(self) -> Array:
        return self.pore_volumes > 0

    def sums(self, values: Array) -> Array:
        return self.partition.sums(values).reshape(self.shape)

    def means(self, values: Array, weights: Array | None = None) -> Array:
        """Return the means of the values that are not NaN, by default weighted by pore volume."""
        weights = self.fine_pore_volumes if weights is None else weights
        return self.partition.means(np.where(weights > 0, values, np.nan), weights).reshape(self.shape)

    def majority(self, numbers: Array) -> Array:
        """Return the number that has the most pore volume in each cell, and 1 in a cell without any."""
        active = self.source.active.ravel()
        weights = self.fine_pore_volumes.ravel() * np.where(self.partition.linked, 1, _UNLINKED_WEIGHT)
        distinct, ranks = np.unique(numbers.ravel()[active], return_inverse=True)
        codes = self.partition.cell_of[active].astype(np.int64) * len(distinct) + ranks
        pairs, members = np.unique(codes, return_inverse=True)
        ascending = pairs[np.argsort(np.bincount(members, weights[active]), kind="stable")]
        found = np.ones(self.shape, int)
        found.flat[ascending // len(distinct)] = distinct[
            ascending % len(distinct)
        ]  # The largest comes last.
        return found

    def indices(self, cell: int) -> str:
        """Return I, J and K of a coarse cell that is numbered in row order."""
        return " ".join(str(index + 1) for index in np.unravel_index(cell, self.shape)[::-1])

    def box(self, cell: int) -> str:
        """Return I1, I2, J1, J2, K1 and K2 of the box that holds one coarse cell."""
        return " ".join(f"{index} {index}" for index in self.indices(cell).split())

    def fine_cells(self, keyword: Keyword, box: Items) -> Array:
        """Return the numbers, in row order, of the fine cells in a record's box."""
        cells = self.source.cells
        ends = parse_box(keyword, box, cells.whole, cells.whole)
        along = (range(ends[2 * axis] - 1, ends[2 * axis + 1]) for axis in (2, 1, 0))
        return np.ravel_multi_index(np.ix_(*along), cells.counts[::-1]).ravel()
