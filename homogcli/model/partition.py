"""A partition assigns each fine cell of a grid to one coarse cell."""

from dataclasses import dataclass
from math import prod

import numpy as np

from homogcli.model.arrays import Array, refined
from homogcli.model.sizes import Cell, Shape, cell_counts, cell_sizes


@dataclass(frozen=True, eq=False)
class Partition:
    """The coarse cell of each fine cell. Both are numbered in the row order of their grids.

    A fine cell that is not `linked` adds what it stores to its coarse cell, but none of its connections.
    That is for inactive cells, and for pockets of rock that have no coarse cell of their own.

    >>> Partition.boxes((2, 3), (2, 2)).cell_of.tolist()
    [0, 0, 1, 0, 0, 1]
    """

    cell_of: Array
    count: int  # the number of coarse cells, some of which may be empty
    linked: Array

    @classmethod
    def boxes(cls, shape: Shape, cell: Cell) -> "Partition":
        """Cut a grid of this shape into boxes of `cell` blocks."""
        counts = cell_counts(shape, cell)
        along = (np.arange(len(sizes)).repeat(sizes) for sizes in cell_sizes(shape, cell))
        cell_of = np.ravel_multi_index(np.ix_(*along), counts).ravel()
        return cls(cell_of, prod(counts), np.ones(len(cell_of), bool))

    def on(self, shape: Shape) -> "Partition":
        """Return the same partition for a mesh of this shape, which refines the fine cells equally on all
        axes.
        """
        factors = (round((prod(shape) / len(self.cell_of)) ** (1 / len(shape))),) * len(shape)
        blocks = np.floor_divide(shape, factors)
        cell_of, linked = (refined(it.reshape(blocks), factors).ravel() for it in (self.cell_of, self.linked))
        return Partition(cell_of, self.count, linked)

    def sums(self, values: Array) -> Array:
        """Sum the fine cells' values over each coarse cell."""
        return np.bincount(self.cell_of, np.ravel(values), self.count)

    def means(self, values: Array, weights: Array) -> Array:
        """Return each coarse cell's weighted mean of the values that are not NaN, or NaN if it has none."""
        weights = np.where(np.isnan(values), 0, weights)
        with np.errstate(invalid="ignore"):
            return self.sums(np.nan_to_num(values) * weights) / self.sums(weights)
