"""Where double precision ends: tensors too near singular to eliminate, and fluxes too small to resolve."""

import warnings
from itertools import combinations

import numpy as np

from homogcli.errors import HomogWarning, SolveError
from homogcli.solver.field import Array, Spacing, diagonal

# Relative to the terms that cancel in it, a result this small is noise; below _DOUBTFUL it has few digits.
NOISE = 1e-13
_DOUBTFUL = 1e-11


def is_tame(D: Array, dim: int, batch: bool = True) -> bool:
    """Whether every block conducts and is safely positive definite, which needs no special care."""
    along = diagonal(D, dim, batch)
    if not along.min() > 0:
        return False
    if along.shape[-1] == 1:
        return True
    # With a unit diagonal, the principal values lie within √spread of 1.
    root, spread, skew = np.sqrt(along), 0, 0
    for a, b in combinations(range(dim), 2):
        size = 2 * root[..., a] * root[..., b]
        spread = spread + ((D[..., a, b] + D[..., b, a]) / size) ** 2
        skew = max(skew, (abs(D[..., a, b] - D[..., b, a]) / size).max())
    return bool(np.max(spread) * (2 - 2 / dim) < 0.99 and skew < 3)


def regularised(D: Array, dim: int, batch: bool = True) -> Array:
    """A block that conducts along some directions only leaves nodal values open. A trace of conduction
    along the others settles them."""
    if D.ndim == dim + batch:
        return D
    along = diagonal(D, dim, batch)
    root = np.sqrt(np.where(along > 0, along, 1))
    singular = (along == 0).any(axis=-1) | (
        abs(np.linalg.det(D / root[..., None] / root[..., None, :])) < NOISE
    )
    return D + (NOISE * along.sum(axis=-1) * singular)[..., None, None] * np.eye(dim)


def cancelling_scale(mean_diagonal: Array, spacing: Spacing) -> Array:
    """For each axis, the size of the terms whose difference is the effective diffusivity along it."""
    squares = np.square(spacing)
    return (mean_diagonal / squares).sum(axis=-1, keepdims=True) * squares


def check_resolved(diffusivity: Array, scale: Array) -> None:
    """Refuse effective diffusivities that rounding has destroyed, and warn of those it has worn."""
    smallest = float(np.min(abs(diffusivity) / scale, initial=1))
    remedy = "Use 0 for a phase that hardly conducts: zeros are exact."
    if not smallest > NOISE:
        raise SolveError(
            f"the contrast is too high for double precision: the flux is lost in rounding. {remedy}"
        )
    if smallest < _DOUBTFUL:
        message = f"the contrast is so high that rounding leaves only three or four digits. {remedy}"
        warnings.warn(message, HomogWarning, stacklevel=2)


def with_floor(D: Array, dim: int) -> Array:
    """One field with a millionth of its lowest diffusivity added wherever a block may not conduct, for
    methods that need a potential everywhere."""
    along = diagonal(D, dim, batch=False)
    lowest = along[along > 0].min() if along.any() else np.inf
    floor = max(1e-6 * lowest, 10 * NOISE * along.max()) if along.any() else 1.0
    if floor > 1e-3 * lowest:
        message = (
            "at this contrast, the oversampled and multiscale methods let zeros conduct nearly as the "
            "poorest phase does, or better. Use 0 for that phase too, or another method."
        )
        warnings.warn(message, HomogWarning, stacklevel=2)
    return np.maximum(D, floor) if D.ndim == dim else D + floor * np.eye(dim)
