"""Diffusivity arrays: checking what users pass, and the few reshapes that every solver needs.

Inside the solver a field has `dim` block axes, perhaps a batch axis before them, and for tensors two
trailing axes. Component a (x first) belongs to block axis dim - 1 - a.
"""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from homogcli.errors import InputError
from homogcli.solver.names import AXES
from homogcli.solver.sizes import Shape

Array = NDArray[Any]
Spacing = tuple[float, ...]


def dimension(D: Array) -> int:
    return D.ndim if D.ndim < 4 else D.ndim - 2


def block_shape(D: Array) -> Shape:
    return D.shape[: dimension(D)]


def checked_medium(medium: Any, spacing: Any = None) -> tuple[Array, Spacing]:
    """A float64 field and its spacing. A medium from `read_medium` brings its own spacing."""
    D = _as_floats(medium)
    dim = dimension(D)
    if D.ndim not in (2, 3, 4, 5) or D.size == 0 or D.shape[dim:] not in ((), (dim, dim)):
        raise InputError(
            f"D has shape {D.shape}. Give [y, x] or [z, y, x] values, or a tensor field of shape "
            "(ny, nx, 2, 2) or (nz, ny, nx, 3, 3)."
        )
    _refuse(D, dim, ~np.isfinite(D), "is not finite. Replace it; use 0 for a block that does not conduct")
    _refuse(D, dim, diagonal(D, dim, batch=False) < 0, "is negative. Use 0 for a block that does not conduct")
    if D.ndim > dim and not is_diagonal(D):
        D = _checked_tensors(D, dim)
    return D, _checked_spacing(getattr(medium, "spacing", None) if spacing is None else spacing, dim)


def _checked_tensors(D: Array, dim: int) -> Array:
    """Tensors that are symmetric but for rounding, as rotated ones are, become exactly so."""
    skew = abs(D - D.swapaxes(-1, -2)).max(axis=(-2, -1))
    if (skew <= 1e-12 * np.trace(D, axis1=-2, axis2=-1)).all():
        D = symmetric_part(D) if skew.any() else D
        principal = np.linalg.eigvalsh(D)
        negative = principal[..., 0] < -1e-9 * principal[..., -1]
        _refuse(D, dim, negative, "has a negative principal value. Check its off-diagonal terms")
    return D


def _as_floats(medium: Any) -> Array:
    if np.ma.is_masked(medium):
        raise InputError("D has masked entries. Fill them first, with 0 where a block does not conduct.")
    try:
        values = np.asarray(medium)
        if values.dtype.kind not in "biufO":
            raise TypeError(values.dtype)
        return np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            "D must be a rectangular array of real numbers. To load a file, use homogcli.read_medium."
        ) from error


def _refuse(D: Array, dim: int, bad: Array, complaint: str) -> None:
    if bad.any():
        block = np.unravel_index(np.argmax(bad), bad.shape)[:dim]
        where = ", ".join(f"{axis}={index}" for axis, index in zip(AXES, block[::-1], strict=False))
        raise InputError(f"D = {D[block].tolist()} at block {where} {complaint}.")


def _checked_spacing(spacing: Any, dim: int) -> Spacing:
    try:
        edges = np.broadcast_to(np.asarray(1.0 if spacing is None else spacing, dtype=float), (dim,))
    except (TypeError, ValueError):
        edges = np.zeros(dim)
    if not (np.isfinite(edges).all() and (edges > 0).all()):
        raise InputError(f"spacing must be {dim} positive numbers, x first, not {spacing!r}.")
    return tuple(edges.tolist())


def diagonal(D: Array, dim: int, batch: bool = True) -> Array:
    """D_xx, D_yy, ... along a last axis, which has length 1 for a scalar field."""
    return D[..., None] if D.ndim == dim + batch else np.diagonal(D, axis1=-2, axis2=-1)


def diffusivity_along(D: Array, dim: int, axis: int) -> Array:
    """One entry of the diagonal, for each block of one field."""
    return D if D.ndim == dim else D[..., axis, axis]


def as_tensors(D: Array, dim: int, batch: bool = True) -> Array:
    return D[..., None, None] * np.eye(dim) if D.ndim == dim + batch else D


def is_symmetric(tensors: Array) -> bool:
    pairs = combinations(range(tensors.shape[-1]), 2)
    return not any((tensors[..., i, j] != tensors[..., j, i]).any() for i, j in pairs)


def is_diagonal(tensors: Array) -> bool:
    dim = tensors.shape[-1]
    return not any(tensors[..., i, j].any() for i in range(dim) for j in range(dim) if i != j)


def memory_weight(D: Array, dim: int, batch: bool = True) -> int:
    """How many times the memory of a scalar solve this field's takes."""
    return 1 if D.ndim == dim + batch else 2 if is_symmetric(D) else 3


def symmetric_part(tensors: Array) -> Array:
    return (tensors + tensors.swapaxes(-1, -2)) / 2


def unit_scale(D: Array) -> float:
    """A power of two near the largest entry: dividing by it is exact, and keeps products within range."""
    return float(np.ldexp(0.5, np.frexp(D.max())[1]))


def refined(D: Array, factors: Shape, first_axis: int = 0) -> Array:
    """Each block cut into `factors` (array order) equal ones."""
    for axis, factor in enumerate(factors, first_axis):
        if factor > 1:
            D = np.repeat(D, factor, axis=axis)
    return D


def on_mesh(D: Array, mesh: Shape) -> Array:
    """A field with one entry per element of a mesh that divides its blocks."""
    return refined(D, tuple(n // blocks for n, blocks in zip(mesh, D.shape, strict=False)))


def cut_into_cells(D: Array, cell: Shape) -> Array:
    """(ny, nx, ...) to (cells, ky, kx, ...), with the cells in row order."""
    dim = len(cell)
    pairs = [size for n, k in zip(D.shape, cell, strict=False) for size in (n // k, k)]
    order = [*range(0, 2 * dim, 2), *range(1, 2 * dim, 2), *range(2 * dim, dim + D.ndim)]
    return D.reshape(*pairs, *D.shape[dim:]).transpose(order).reshape(-1, *cell, *D.shape[dim:])
