"""Counts of blocks, cells and elements. Shapes are in array order; k goes x first. No NumPy."""

from collections.abc import Iterable, Sequence
from math import isqrt, prod
from numbers import Real
from typing import cast

from homogcli.errors import InputError, option
from homogcli.model.names import AXES

Shape = tuple[int, ...]
CellSize = int | tuple[int, ...]


def divisors(n: int) -> list[int]:
    small = [k for k in range(1, isqrt(n) + 1) if n % k == 0]
    return sorted({*small, *(n // k for k in small)})


def format_size(shape: Shape) -> str:
    """An array shape as users write it, x first: (220, 60) is '60x220'."""
    return "x".join(map(str, shape[::-1]))


def k_of(cell: Shape) -> CellSize:
    """One number where one will do, else one per axis."""
    return cell[0] if len(set(cell)) == 1 else cell[::-1]


def whole_number(value: object, what: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not value % 1 == 0 or value < 1:
        raise InputError(f"{what} must be a whole number of at least 1, not {value!r}.")
    return int(cast(float, value))


def parse_k(k: object) -> CellSize:
    """k from 6, '6', '6x22' or (6, 22)."""
    if isinstance(k, str):
        words = [word.strip() for word in k.lower().replace("×", "x").replace(",", "x").split("x")]
        if not all(word.isdecimal() and len(word) < 19 for word in words):
            raise InputError(f"k must be a whole number such as 6, or one per axis such as 6x22, not {k!r}.")
        k = [int(word) for word in words]
    if not isinstance(k, Iterable):
        return whole_number(k, "k")
    edges = tuple(whole_number(edge, "k") for edge in k)
    return edges[0] if len(edges) == 1 else edges


def k_per_axis(k: object, dim: int, axes: Sequence[str] = AXES) -> tuple[int, ...]:
    """A plane takes its own two of a volume's three k, by the names of its axes."""
    size = parse_k(k)
    edges = (size,) * dim if isinstance(size, int) else size
    if (len(edges), dim) == (3, 2):
        edges = tuple(edges[AXES.index(axis)] for axis in axes[:2])
    if len(edges) != dim:
        written = format_size(edges[::-1])
        raise InputError(f"k = {written} does not suit a {dim}D medium. Give one number, or one per axis.")
    return edges


def cell_shape(k: object, shape: Shape, axes: Sequence[str] = AXES) -> Shape:
    """The blocks of a whole cell. Along an axis that is shorter than k, the one cell takes all there is."""
    return tuple(map(min, k_per_axis(k, len(shape), axes)[::-1], shape))


def cell_counts(shape: Shape, cell: Shape) -> Shape:
    """The last cell along an axis takes the remainder."""
    return tuple(-(-n // k) for n, k in zip(shape, cell, strict=True))


def cell_refine(refine: int | None, cell: Shape) -> int:
    """The refine given or, without one, 3 if that keeps the cell within a million elements, else 1."""
    if refine is not None:
        return whole_number(refine, option("refine"))
    return 3 if prod(cell) * 3 ** len(cell) <= 10**6 else 1
