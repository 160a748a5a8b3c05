"""The rectilinear grid: a box that is cut into blocks, whose widths may vary along each axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from itertools import accumulate, pairwise
from math import fsum, inf
from typing import Any

import numpy as np

from homogcli.errors import InputError, option
from homogcli.model.arrays import Array, cell_sums
from homogcli.model.names import AXES
from homogcli.model.sizes import Cell, Shape, cell_shape, cell_sizes, format_size, whole_number

# For each axis, x first: one width for all blocks, or the width of each.
Spacing = tuple[float | tuple[float, ...], ...]


@dataclass(frozen=True, repr=False)
class Grid:
    """The widths of the blocks along each axis. Arguments go x first; arrays are [y, x] or [z, y, x].

    >>> grid = Grid([[1, 1, 2], [5, 5]])
    >>> grid.shape, grid.lengths
    ((2, 3), (4.0, 10.0))
    >>> grid.coarsen(2).widths
    ((2.0, 2.0), (10.0,))
    """

    widths: tuple[tuple[float, ...], ...]
    origin: tuple[float, ...] = ()  # the outer corner of the first block; by default 0
    axes: tuple[str, ...] = ()  # ("x", "z") for a vertical section

    def __post_init__(self) -> None:
        try:
            widths = tuple(tuple(map(float, along)) for along in self.widths)
        except (TypeError, ValueError):
            widths = ()
        if len(widths) not in (2, 3) or not _are_positive(widths):
            raise InputError("a grid needs a list of positive block widths for each of 2 or 3 axes, x first.")
        dim = len(widths)
        origin, axes = tuple(map(float, self.origin)) or (0.0,) * dim, tuple(self.axes) or AXES[:dim]
        if len(origin) != dim or len(axes) != dim or axes != tuple(name for name in AXES if name in axes):
            raise InputError(
                f"a {dim}D grid needs an origin of {dim} numbers, and {dim} of x, y, z in order."
            )
        vars(self).update(widths=widths, origin=origin, axes=axes)

    @classmethod
    def of(cls, shape: Shape, spacing: Any = None, origin: Any = (), axes: Sequence[str] = ()) -> "Grid":
        """Return the grid for an array's shape. `spacing` is a number, or per axis a number or widths."""
        try:
            entries = list(spacing) if np.iterable(spacing) else [1.0 if spacing is None else spacing]
            entries *= len(shape) if len(entries) == 1 else 1
            pairs = zip(entries, shape[::-1], strict=True)
            widths = tuple(tuple(np.full(n, np.asarray(entry, float)).tolist()) for entry, n in pairs)
            usable = not isinstance(spacing, str) and _are_positive(widths)
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(
                f"{option('spacing')} cannot be {spacing!r:.80} for {format_size(shape)} blocks. Give each "
                f"of the {len(shape)} axes, x first, one positive number or a list of every block's width."
            )
        return _shared(widths, tuple(origin), tuple(axes))

    def __reduce__(self) -> tuple:
        return _shared, (self.widths, self.origin, self.axes)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.widths, self.origin))

    def __repr__(self) -> str:
        sizes = (f"{min(w):g}" if min(w) == max(w) else f"{min(w):g} to {max(w):g}" for w in self.widths)
        widths = ", ".join(f"{axis}: {size}" for axis, size in zip(self.axes, sizes, strict=True))
        return f"Grid({format_size(self.shape)} blocks; widths {widths})"

    @cached_property
    def dim(self) -> int:
        return len(self.widths)

    @cached_property
    def shape(self) -> Shape:
        """The number of blocks, in array order."""
        return tuple(map(len, self.widths[::-1]))

    @cached_property
    def spacing(self) -> Spacing:
        """The block width along each axis, x first: one number, or all the widths where they differ."""
        return tuple(along[0] if min(along) == max(along) else along for along in self.widths)

    @property
    def is_even(self) -> bool:
        return all(isinstance(entry, float) for entry in self.spacing)

    @cached_property
    def lengths(self) -> tuple[float, ...]:
        return tuple(map(fsum, self.widths))

    @cached_property
    def sizes(self) -> tuple[Array, ...]:
        """Each axis's widths, shaped to broadcast against the blocks. Equal widths are stored once."""
        return tuple(
            np.reshape(entry, [-1 if other == axis else 1 for other in reversed(range(self.dim))])
            for axis, entry in enumerate(self.spacing)
        )

    @property
    def volumes(self) -> Array:
        """The volume of each block, as a read-only array."""
        return np.broadcast_to(reduce(np.multiply, self.sizes), self.shape)

    @property
    def plain(self) -> "Grid":
        """The grid of plain boxes with these widths. It differs from this grid only for a `MeanGrid`."""
        return self

    def areas(self, axis: int) -> Array:
        """Return the area of each block's faces across `axis`, as a read-only array."""
        return np.broadcast_to(reduce(np.multiply, self.sizes[:axis] + self.sizes[axis + 1 :]), self.shape)

    def edges(self, axis: int) -> Array:
        """Return the coordinates of the faces across `axis`."""
        entry, count = self.spacing[axis], len(self.widths[axis])
        steps = entry * np.arange(count + 1) if isinstance(entry, float) else np.cumsum((0, *entry))
        return self.origin[axis] + steps

    def centres(self, axis: int) -> Array:
        return self.edges(axis)[:-1] + np.array(self.widths[axis]) / 2

    def refine(self, n: int) -> "Grid":
        """Return the grid with each block cut into n equal parts along every axis."""
        return self if n == 1 else _refined(self.plain, whole_number(n, option("refine")))

    def part(self, box: Sequence[slice], falling: Sequence[str] = ()) -> "Grid":
        """Return the grid of a box of blocks, in array order. A step makes the blocks that much wider.

        Along the `falling` axes, the origin lies beside the last block.
        """
        widths, origin = [], []
        for own, cut, corner, name in zip(self.widths, box[::-1], self.origin, self.axes, strict=True):
            start, stop, step = cut.indices(len(own))
            widths.append(tuple(step * h for h in own[cut]))
            origin.append(corner + fsum(own[stop:] if name in falling else own[:start]))
        return Grid(tuple(widths), tuple(origin), self.axes)

    def cell(self, k: Any) -> Cell:
        """Return the size in blocks of a whole cell, in array order, for a k such as 6, (6, 22) or "6x22"."""
        return cell_shape(k, self.shape, self.axes)

    def coarsen(self, k: Any) -> "Grid":
        """Return the grid of cells of k blocks. The last cell along an axis takes the remainder."""
        return self.of_cells(self.cell(k))

    def of_cells(self, cell: Cell) -> "Grid":
        """Return the coarse grid for a cell size that is already in array order."""
        return _coarsened(self.plain, cell)

    def cell_means(self, values: Array, cell: Cell) -> Array:
        """Return the volume mean in each cell, of an array whose last axes are the blocks."""
        return cell_sums(values * self.volumes, cell) / self.of_cells(cell).volumes


class MeanGrid(Grid):
    """A grid for blocks that are not boxes, as in a corner-point grid: mean widths, but true volumes.

    It compares equal only to itself.
    """

    def __init__(self, plain: Grid, volumes: Array) -> None:
        vars(self).update(widths=plain.widths, origin=plain.origin, axes=plain.axes, _parts=(plain, volumes))

    _parts: tuple[Grid, Array]
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __reduce__(self) -> tuple:
        return MeanGrid, self._parts

    @property
    def plain(self) -> Grid:
        return self._parts[0]

    @property
    def volumes(self) -> Array:
        return self._parts[1]

    def cell_means(self, values: Array, cell: Cell) -> Array:
        totals = cell_sums(self.volumes, cell)
        return cell_sums(values * self.volumes, cell) / np.where(totals > 0, totals, 1)


def _are_positive(widths: tuple[tuple[float, ...], ...]) -> bool:
    return all(along and all(0 < h < inf for h in set(along)) for along in widths)


@lru_cache(maxsize=64)
def _shared(*fields: tuple) -> Grid:
    """Return a cached Grid, so that the media of an ensemble share one, with all that is cached on it."""
    return Grid(*fields)


@lru_cache(maxsize=64)
def _refined(grid: Grid, n: int) -> Grid:
    return replace(grid, widths=tuple(tuple(h / n for h in along for _ in range(n)) for along in grid.widths))


@lru_cache(maxsize=256)
def _coarsened(grid: Grid, cell: Cell) -> Grid:
    widths = (
        tuple(fsum(own[start:stop]) for start, stop in pairwise(accumulate(sizes, initial=0)))
        for own, sizes in zip(grid.widths, cell_sizes(grid.shape, cell)[::-1], strict=True)
    )
    return replace(grid, widths=tuple(widths))
