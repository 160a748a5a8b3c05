"""Cells widened by half their size on every side, and clipped at the domain."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from homogcli.solver.field import Array
from homogcli.solver.sizes import Shape


def margins(cell: Shape) -> Shape:
    return tuple(max(1, k // 2) for k in cell)


def window_shape(shape: Shape, cell: Shape) -> Shape:
    return tuple(min(n, k + 2 * extra) for n, k, extra in zip(shape, cell, margins(cell), strict=True))


def box_index(origins: Array, shape: Shape) -> tuple[Array, ...]:
    """An index that gathers the box of `shape` at each origin."""
    grids, spread = np.ix_(*(np.arange(n) for n in shape)), (-1, *[1] * len(shape))
    return tuple(start.reshape(spread) + grid for start, grid in zip(origins.T, grids, strict=True))


class Windows(NamedTuple):
    """Windows of one shape. Everything is in array order."""

    cells: Array  # (windows, dim): the index of each one's cell
    origins: Array  # (windows, dim)
    shape: Shape
    inset: Shape  # where the cell begins within the window
    at_edge: tuple[tuple[bool, bool], ...]  # whether each side lies on the domain's

    def gather(self, extra: int = 0) -> tuple[Array, ...]:
        """Gathers (windows, *shape) from the blocks or, with one extra, from the nodes."""
        return box_index(self.origins, tuple(n + extra for n in self.shape))

    def part(self, start: int, stop: int) -> "Windows":
        return self._replace(cells=self.cells[start:stop], origins=self.origins[start:stop])


def windows(shape: Shape, cell: Shape, margin: Shape, apart: bool = False) -> Iterator[Windows]:
    """Every cell's window, in groups. With `apart`, no two windows of a group overlap."""
    kinds = []
    for n, k, extra in zip(shape, cell, margin, strict=True):
        colours = -(-(k + 2 * extra) // k) if apart else 1
        runs = defaultdict(list)
        for index in range(n // k):
            start, stop = max(0, index * k - extra), min(n, (index + 1) * k + extra)
            runs[index % colours, stop - start, index * k - start, (start == 0, stop == n)].append(index)
        kinds.append(list(runs.items()))
    for group in sorted(product(*kinds), key=lambda group: [kind[0] for kind, _ in group]):
        _, size, inset, at_edge = zip(*(kind for kind, _ in group), strict=True)
        cells = np.stack(np.meshgrid(*(run for _, run in group), indexing="ij"), axis=-1).reshape(
            -1, len(shape)
        )
        yield Windows(cells, cells * cell - inset, size, inset, at_edge)
