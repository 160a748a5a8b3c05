"""Indexing and reshaping of fields. Axis a, counted with x first, is the array axis a from the last."""

from collections.abc import Iterable, Iterator
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from homogcli.model.sizes import Cell, Shape

Array = NDArray[Any]


def along(axis: int, index: slice | int | Array) -> tuple:
    """Return the index that applies `index` along `axis` (0 is x), in an array without component axes."""
    return (..., index, *[slice(None)] * axis)


def corners(dim: int) -> Iterator[tuple]:
    """Yield for each corner, in row order, the index that selects that corner of all elements."""
    return ((..., *shift) for shift in product((slice(None, -1), slice(1, None)), repeat=dim))


def fold(nodal: Array, axes: Iterable[int]) -> Array:
    """Along each of these periodic axes, move the amounts on the last layer of nodes onto the first.

    The two layers are the same nodes. The array is changed in place, and returned.
    """
    for axis in axes:
        nodal[along(axis, 0)] += nodal[along(axis, -1)]
        nodal[along(axis, -1)] = 0
    return nodal


def unfold(values: Array, axes: Iterable[int]) -> None:
    """Along each of these periodic axes, give the last layer of nodes the values of the first."""
    for axis in axes:
        values[along(axis, -1)] = values[along(axis, 0)]


def refined(values: Array, factors: Shape, first_axis: int = 0) -> Array:
    """Repeat each entry `factors` times along the axes from `first_axis` on."""
    for axis, factor in enumerate(factors, first_axis):
        if factor > 1:
            values = np.repeat(values, factor, axis=axis)
    return values


def cut_into_cells(values: Array, cell: Shape) -> Array:
    """Reshape (ny, nx, ...) to (cells, ky, kx, ...), cells in row order. The cell must divide the shape."""
    dim = len(cell)
    pairs = [size for n, k in zip(values.shape, cell, strict=False) for size in (n // k, k)]
    order = [*range(0, 2 * dim, 2), *range(1, 2 * dim, 2), *range(2 * dim, dim + values.ndim)]
    return (
        values.reshape(*pairs, *values.shape[dim:]).transpose(order).reshape(-1, *cell, *values.shape[dim:])
    )


def cell_sums(values: Array, cell: Cell) -> Array:
    """Return the sum over each cell, along the last axes. The last cell along each takes the remainder."""
    for axis, k in enumerate(cell, -len(cell)):
        if k != 1:
            starts = np.arange(0, values.shape[axis], k) if not isinstance(k, tuple) else np.cumsum(k) - k
            values = np.add.reduceat(values, starts, axis=axis)
    return values


def diagonal(tensors: Array) -> Array:
    return tensors.diagonal(0, -2, -1)


def is_symmetric(tensors: Array) -> bool:
    pairs = combinations(range(tensors.shape[-1]), 2)
    return not any((tensors[..., i, j] != tensors[..., j, i]).any() for i, j in pairs)


def is_diagonal(tensors: Array) -> bool:
    dim = tensors.shape[-1]
    return not any(tensors[..., i, j].any() for i in range(dim) for j in range(dim) if i != j)


def symmetric_part(tensors: Array) -> Array:
    return (tensors + tensors.swapaxes(-1, -2)) / 2


def unit_scale(values: Array) -> float:
    """Return a power of two near the largest entry. Dividing by it is exact, and keeps products in range."""
    return float(np.ldexp(0.5, np.frexp(values.max())[1]))
