"""Many media of one shape, as one array: the cells of a medium, or the windows around them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from homogcli.model.arrays import Array, along, diagonal
from homogcli.model.grid import Grid
from homogcli.model.medium import Kind, Medium
from homogcli.model.sizes import Shape


@dataclass(frozen=True, eq=False)
class Batch:
    """Media of one shape, stacked. Every array has a leading axis for the media, then the blocks' axes."""

    D: Array  # of dtype uint8 only as a mask of 0 and 1, on equal blocks without resistances
    kind: Kind
    sizes: tuple[Array, ...]  # block widths for each axis, x first; of length 1 where they do not vary
    resistances: tuple[Array, ...] | None = None

    @classmethod
    def of(cls, medium: Medium) -> "Batch":
        resistances = medium.resistances and tuple(faces[None] for faces in medium.resistances)
        return cls(medium.D[None], medium.kind, tuple(h[None] for h in medium.grid.sizes), resistances)

    def __len__(self) -> int:
        return len(self.D)

    @property
    def dim(self) -> int:
        return len(self.sizes)

    @property
    def shape(self) -> Shape:
        return self.D.shape[1 : self.dim + 1]

    @property
    def is_even(self) -> bool:
        return all(h.size == 1 for h in self.sizes)

    @property
    def diagonal(self) -> Array:
        """The entries D_xx, D_yy, ... along a last axis, which has length 1 for scalar D."""
        return self.D[..., None] if self.kind is Kind.SCALAR else diagonal(self.D)

    def along(self, axis: int) -> Array:
        """Return each block's diffusivity along one axis."""
        return self.D if self.kind is Kind.SCALAR else self.D[..., axis, axis]

    @property
    def lengths(self) -> Array:
        """The media's lengths along each axis, as (media, dim), or (1, dim) if they share their widths."""
        means = [h.reshape(len(h), -1).mean(axis=1) for h in self.sizes]
        return np.stack(np.broadcast_arrays(*means), axis=1) * self.shape[::-1]

    def mean(self, values: Array) -> Array:
        """Return the volume mean in each medium, of an array whose last axes are (media, *blocks)."""
        blocks = tuple(range(-self.dim, 0))
        if self.is_even:
            return values.mean(axis=blocks)
        shares = reduce(np.multiply, (h / h.mean(axis=blocks, keepdims=True) for h in self.sizes))
        return (values * shares).mean(axis=blocks)

    @property
    def memory_weight(self) -> int:
        """The memory that a solve of one of these media takes, as a multiple of that for scalar D."""
        return 1 if self.kind is Kind.SCALAR else 4 if self.kind is Kind.GENERAL else 2

    @cached_property
    def is_definite(self) -> bool:
        """Whether every block and face conducts, and D is safely positive definite.

        Such media have no isolated clusters, and their elimination needs no pivoting.
        """
        entries = self.diagonal
        if not entries.min() > 0 or any(np.isinf(faces).any() for faces in self.resistances or ()):
            return False
        if self.kind <= Kind.DIAGONAL:
            return True
        # Scaled to a unit diagonal, the symmetric part has its eigenvalues within √s of 1, where s is the sum
        # of its squared entries above the diagonal, times 2 − 2/dim.
        D, root, squares, skew = self.D, np.sqrt(entries), [], 0
        for a, b in combinations(range(self.dim), 2):
            size, upper, lower = root[..., a] * root[..., b], D[..., a, b], D[..., b, a]
            if self.kind is Kind.GENERAL:
                upper, skew = (upper + lower) / 2, max(skew, abs((upper - lower) / size).max() / 2)
            squares.append(np.square(upper / size))
        return bool(reduce(np.add, squares).max() * (2 - 2 / self.dim) < 0.99 and skew < 3)

    def _mapped(self, change: Callable[[Array], Array]) -> "Batch":
        """Return the batch with `change` applied to each array. It must leave axes of length 1 alone."""
        resistances = self.resistances and tuple(map(change, self.resistances))
        return Batch(change(self.D), self.kind, tuple(map(change, self.sizes)), resistances)

    def part(self, index: slice | Array) -> "Batch":
        """Return the batch of the media that `index` selects."""
        return self._mapped(lambda values: values[index] if len(values) == len(self) else values)

    def where(self, kept: Array) -> "Batch":
        """Return the batch with D = 0 in the blocks that are not `kept`."""
        return replace(self, D=self.D * (kept if self.kind is Kind.SCALAR else kept[..., None, None]))

    def boxes(self, origins: Array, shape: Shape) -> "Batch":
        """Cut boxes of `shape` blocks out of a batch of one medium, and return them as a batch.

        `origins` holds their first blocks, as (boxes, dim) in array order.
        """

        def gather(values: Array) -> Array:
            varies = np.equal(values.shape[1 : self.dim + 1], self.shape)
            return boxes_of(values[0], origins * varies, tuple(np.where(varies, shape, 1)))

        boxes = self._mapped(gather)
        sizes = (
            whole if whole.size == 1 else part for whole, part in zip(self.sizes, boxes.sizes, strict=True)
        )
        return replace(boxes, sizes=tuple(sizes))

    def split(self, counts: tuple[int | Array, ...], sizes: tuple[Array, ...]) -> "Batch":
        """Cut each block into `counts` parts along each axis, in array order. `sizes` are the new widths."""

        def repeated(values: Array) -> Array:
            for axis, count in enumerate(counts, 1):
                values = values if isinstance(count, int) and count == 1 else values.repeat(count, axis)
            return values

        resistances = []
        for axis, faces in enumerate(map(repeated, self.resistances or ())):
            last = np.cumsum(np.broadcast_to(counts[-1 - axis], self.shape[-1 - axis])) - 1
            resistances.append(np.zeros(faces.shape))
            resistances[-1][along(axis, last)] = faces[along(axis, last)]
        return Batch(repeated(self.D), self.kind, sizes, tuple(resistances) or None)

    def refined(self, repeat: Shape) -> "Batch":
        """Return the batch with each block cut into `repeat` equal parts along each axis."""
        if max(repeat) == 1:
            return self
        sizes = (
            (h if h.shape[-1 - axis] == 1 else h.repeat(n, -1 - axis)) / n
            for axis, (h, n) in enumerate(zip(self.sizes, repeat[::-1], strict=True))
        )
        return self.split(repeat, tuple(sizes))

    def on(self, grid: Grid, mesh: Grid) -> tuple["Batch", Shape]:
        """Put media on `grid` onto a mesh whose faces include the grid's.

        Returns a batch, and how many equal elements each of its blocks holds along each axis. If the mesh
        cuts the blocks unevenly, the batch has a block for each element.
        """
        counts = _elements_per_block(grid, mesh)
        if all(isinstance(count, int) for count in counts):
            return self, counts
        return self.split(counts, tuple(h[None] for h in mesh.sizes)), (1,) * self.dim


def boxes_of(values: Array, origins: Array, shape: Shape) -> Array:
    """Return the boxes at `origins` as (boxes, *shape, ...), from an array of blocks or nodes."""
    dim = len(shape)
    view = sliding_window_view(values, shape, axis=tuple(range(dim)))
    return np.moveaxis(view, range(-dim, 0), range(dim, 2 * dim))[*origins.T]


@lru_cache(maxsize=256)
def _elements_per_block(grid: Grid, mesh: Grid) -> tuple:
    """Return for each array axis how many elements each block holds, as one number if all are cut alike."""
    counts = []
    for axis in reversed(range(grid.dim)):
        widths = np.array(mesh.widths[axis])
        each = np.diff(np.searchsorted(np.cumsum(widths) - widths / 2, np.cumsum((0, *grid.widths[axis]))))
        alike = (each == each[0]).all() and not np.ptp(widths.reshape(-1, each[0]), axis=1).any()
        counts.append(int(each[0]) if alike else each)
    return tuple(counts)
