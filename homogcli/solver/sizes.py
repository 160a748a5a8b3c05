"""How a medium divides into cells and elements. Shapes are in array order; k goes x first."""

from collections.abc import Iterable, Sequence
from math import isqrt, prod
from numbers import Real
from typing import cast

from homogcli.errors import InputError
from homogcli.machine import require_memory
from homogcli.solver.names import AXES

Shape = tuple[int, ...]
CellSize = int | tuple[int, ...]

# Elimination takes problems up to this size; beyond it, the iterative path is faster and leaner.
DIRECT_ELEMENTS = {2: 2_600_000, 3: 20_000}
# Measured peaks for scalar D, with a margin: by elimination, and by iteration.
_BYTES_PER_ELEMENT = {2: (550, 230), 3: (5000, 260)}


def divisors(n: int) -> list[int]:
    small = [k for k in range(1, isqrt(n) + 1) if n % k == 0]
    return sorted({*small, *(n // k for k in small)})


def common_divisors(shape: Shape) -> list[int]:
    return [k for k in divisors(min(shape)) if all(n % k == 0 for n in shape)]


def format_size(shape: Shape) -> str:
    """An array shape as users write it, x first: (220, 60) is '60x220'."""
    return "x".join(map(str, shape[::-1]))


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


def cell_shape(k: object, shape: Shape, names: Sequence[str] = AXES) -> Shape:
    """The blocks of one cell, in array order. Refuses a k that does not divide the medium."""
    size = parse_k(k)
    cell = (size,) * len(shape) if isinstance(size, int) else size[::-1]
    written = str(size) if isinstance(size, int) else format_size(cell)
    if len(cell) != len(shape):
        raise InputError(
            f"k = {written} does not suit a {len(shape)}D medium. Give one number, or one per axis."
        )
    if all(n % edge == 0 for n, edge in zip(shape, cell, strict=True)):
        return cell
    message = f"k = {written} does not divide the medium's {format_size(shape)} blocks. "
    message += f"Valid k: {', '.join(map(str, common_divisors(shape)))}"
    axes = list(zip(names, shape[::-1], cell[::-1], strict=False))
    if len(set(shape)) > 1:
        per_axis = "; ".join(f"{axis}: {', '.join(map(str, divisors(n)))}" for axis, n, _ in axes)
        message += f"; or one per axis, joined by x, from {per_axis}"
    if all(n >= edge for _, n, edge in axes):
        crop = ",".join(f"{axis}=0:{n - n % edge}" for axis, n, edge in axes)
        message += f". To keep this k, use --crop {crop}"
    raise InputError(message + ".")


def cell_refine(refine: int | None, cell: Shape) -> int:
    """The refine given or, without one, 3 if that keeps the cell within a million elements, else 1."""
    if refine is not None:
        return whole_number(refine, "refine")
    return 3 if prod(cell) * 3 ** len(cell) <= 10**6 else 1


def solve_memory(shape: Shape, refine: int = 1) -> int:
    """Estimated peak bytes of one solve on `shape` blocks of scalar D."""
    dim = len(shape)
    elements, (direct, iterative) = prod(shape) * refine**dim, _BYTES_PER_ELEMENT[dim]
    return max(direct * min(elements, DIRECT_ELEMENTS[dim]), iterative * elements)


def require_solvable(shape: Shape, refine: int = 1, weight: int = 1) -> None:
    """`weight` is the memory of the field's kind of solve, in scalar solves."""
    remedy = "Use a lower --refine" if refine > 1 else "Use --crop to take a part of it"
    what = f"a solve on {format_size(shape)} blocks at refine {refine}"
    require_memory(weight * solve_memory(shape, refine), what, remedy + ".")
