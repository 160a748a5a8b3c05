"""Counts of blocks, cells and elements. This module loads no NumPy.

A coarse cell is a box of k blocks. Users give k with x first, while shapes and `Cell`s are in array order.
"""

from collections.abc import Iterable, Sequence
from math import isqrt, prod
from numbers import Real
from typing import cast

from homogcli.errors import InputError, option
from homogcli.model.names import AXES

Shape = tuple[int, ...]
# The cells' sizes along one axis, in blocks: a list of all, or one size, with a last cell for the remainder.
Edge = int | tuple[int, ...]
Cell = tuple[Edge, ...]  # in array order
CellSize = int | tuple[Edge, ...]  # a k as users give it: one number, or an entry for each axis, x first


def divisors(n: int) -> list[int]:
    small = [k for k in range(1, isqrt(n) + 1) if n % k == 0]
    return sorted({*small, *(n // k for k in small)})


def format_size(shape: Shape) -> str:
    """Return an array shape as users write it, x first: (220, 60) is '60x220'."""
    return "x".join(map(str, shape[::-1]))


def format_k(k: CellSize) -> str:
    """Return a k as users write it.

    >>> format_k(6), format_k((4, 4, (2, 3, 3)))
    ('6', '4x4x2:3:3')
    """
    edges = (k,) if isinstance(k, int) else k
    return "x".join(str(edge) if isinstance(edge, int) else ":".join(map(str, edge)) for edge in edges)


def k_attribute(k: CellSize) -> CellSize | str:
    """Return a k as files record it: as numbers or, if an axis lists its cells, as text."""
    return k if isinstance(k, int) or k == largest_cell(k) else format_k(k)


def k_of(cell: Cell) -> CellSize:
    """Return the k of a cell: one number if all axes agree, or else an entry for each axis, x first."""
    return cell[0] if len(set(cell)) == 1 and isinstance(cell[0], int) else cell[::-1]


def largest_cell(cell: Cell) -> Shape:
    return tuple(edge if isinstance(edge, int) else max(edge) for edge in cell)


def is_one_block(cell: Cell) -> bool:
    """Return whether these cells are the blocks themselves, and so give the fine model."""
    return max(largest_cell(cell)) == 1


def in_elements(cell: Cell, refine: int) -> Cell:
    return tuple(refine * edge if isinstance(edge, int) else tuple(refine * k for k in edge) for edge in cell)


def whole_number(value: object, what: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not value % 1 == 0 or value < 1:
        raise InputError(f"{what} must be a whole number of at least 1, not {value!r}.")
    return int(cast(float, value))


def parse_k(k: object) -> CellSize:
    """Read a k such as 6, '6', '6x22' or (6, 22). An axis may list its cells: '6x2:3:3' or (6, [2, 3, 3])."""
    if isinstance(k, str):
        words = [word.split(":") for word in k.lower().replace("×", "x").replace(",", "x").split("x")]
        if not all(size.strip().isdecimal() and len(size) < 19 for word in words for size in word):
            raise InputError(
                f"k must be a whole number such as 6, or one per axis such as 6x22, not {k!r}. An axis may "
                "also list its cells, as in 4x4x2:3:3."
            )
        k = [int(word[0]) if len(word) == 1 else list(map(int, word)) for word in words]
    if not isinstance(k, Iterable):
        return whole_number(k, "k")
    edges = tuple(map(_edge, k))
    return edges[0] if len(edges) == 1 and isinstance(edges[0], int) else edges


def _edge(given: object) -> Edge:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return whole_number(given, "k")
    return tuple(whole_number(size, "k") for size in given)


def k_per_axis(k: object, dim: int, axes: Sequence[str] = AXES) -> tuple[Edge, ...]:
    """Return k for each axis, x first. Given three, a 2D medium takes the two that its axes' names select."""
    size = parse_k(k)
    edges = (size,) * dim if isinstance(size, int) else size
    if (len(edges), dim) == (3, 2):
        edges = tuple(edges[AXES.index(axis)] for axis in axes[:2])
    if len(edges) != dim:
        raise InputError(
            f"k = {format_k(edges)} does not suit a {dim}D medium. Give one number, or one per axis."
        )
    return edges


def cell_shape(k: object, shape: Shape, axes: Sequence[str] = AXES) -> Cell:
    """Return the cell that k gives on this shape. An axis that is shorter than k becomes a single cell."""
    cell: list[Edge] = []
    for edge, n, axis in zip(k_per_axis(k, len(shape), axes), shape[::-1], axes, strict=False):
        if not isinstance(edge, int) and sum(edge) != n:
            raise InputError(
                f"the cells {format_k((edge,))} along {axis} add up to {sum(edge):,} blocks, but there are "
                f"{n:,}. List every cell of that axis in k."
            )
        first = min(edge if isinstance(edge, int) else edge[0], n)
        cell.append(first if isinstance(edge, int) or (edge,) == cell_sizes((n,), (first,)) else edge)
    return tuple(cell[::-1])


def cell_sizes(shape: Shape, cell: Cell) -> tuple[tuple[int, ...], ...]:
    """Return for each axis the number of blocks in each of its cells."""
    return tuple(
        (k,) * (n // k) + (n % k,) * (n % k > 0) if isinstance(k, int) else k
        for n, k in zip(shape, cell, strict=True)
    )


def cell_counts(shape: Shape, cell: Cell) -> Shape:
    return tuple(-(-n // k) if isinstance(k, int) else len(k) for n, k in zip(shape, cell, strict=True))


def cell_refine(refine: int | None, cell: Cell) -> int:
    """Return the given refine. The default is 3 if the cell stays within a million elements, and else 1."""
    if refine is not None:
        return whole_number(refine, option("refine"))
    return 3 if prod(largest_cell(cell)) * 3 ** len(cell) <= 10**6 else 1
