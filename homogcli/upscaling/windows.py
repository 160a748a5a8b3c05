"""The cells of a medium, or windows around them, in groups of one shape."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise, product
from typing import NamedTuple

import numpy as np

from homogcli.model.arrays import Array
from homogcli.model.sizes import Cell, Shape, cell_sizes, largest_cell


class Windows(NamedTuple):
    """A group of windows of one shape, each a box of blocks around one cell. All axes are in array order."""

    cells: Array  # (windows, dim): the index of each window's cell
    origins: Array  # (windows, dim): the first block of each window
    shape: Shape
    own: tuple[slice, ...]  # the cell within the window
    at_edge: tuple[tuple[bool, bool], ...]  # marks the sides on the domain's boundary; set only with `apart`

    @property
    def starts(self) -> Array:
        """The first block of each window's cell."""
        return self.origins + [cut.start for cut in self.own]

    def part(self, index: slice | Array) -> "Windows":
        return self._replace(cells=self.cells[index], origins=self.origins[index])


def windows(shape: Shape, cell: Cell, margin: Shape = (0, 0, 0), apart: bool = False) -> Iterator[Windows]:
    """Yield a window for every cell, in groups of one shape.

    A window is its cell, widened by the margin and clipped to the domain. The last cell along an axis takes
    the remaining blocks. With `apart`, no two windows of a group overlap.
    """
    kinds, firsts = [], [list(accumulate(sizes, initial=0)) for sizes in cell_sizes(shape, cell)]
    for n, k, extra, own_firsts in zip(shape, largest_cell(cell), margin, firsts, strict=False):
        colours = -(-(k + 2 * extra) // k) if apart else 1
        runs = defaultdict(list)
        for index, (first, after) in enumerate(pairwise(own_firsts)):
            start, stop = max(0, first - extra), min(n, after + extra)
            at_edge = (apart and start == 0, apart and stop == n)
            runs[index % colours, stop - start, first - start, at_edge, after - first].append(index)
        kinds.append(list(runs.items()))
    for group in sorted(product(*kinds), key=lambda group: [kind for kind, _ in group]):
        _, size, inset, at_edges, counts = zip(*(kind for kind, _ in group), strict=True)
        cells = np.stack(np.meshgrid(*(run for _, run in group), indexing="ij"), axis=-1).reshape(
            -1, len(shape)
        )
        own = tuple(slice(at, at + count) for at, count in zip(inset, counts, strict=True))
        starts = np.column_stack([np.take(*pair) for pair in zip(firsts, cells.T, strict=True)])
        yield Windows(cells, starts - inset, size, own, at_edges)
