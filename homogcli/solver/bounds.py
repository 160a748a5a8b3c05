"""Bounds on the exact tensor of a block medium. docs/method.md has the argument for each."""

from bisect import bisect_right
from dataclasses import dataclass
from math import inf, prod

import numpy as np

from homogcli.errors import InputError, SolveError
from homogcli.machine import usable_memory
from homogcli.solver.cells import CellTensors, cell_tensors
from homogcli.solver.field import (
    Array,
    Spacing,
    block_shape,
    is_diagonal,
    is_symmetric,
    memory_weight,
    unit_scale,
)
from homogcli.solver.sizes import solve_memory

# Beyond this contrast the problem for 1/D may drown in rounding though that for D does not.
_DUAL_CONTRAST = 1e10


@dataclass(frozen=True)
class Bounds:
    """lower ≤ exact ≤ upper: as quadratic forms, and so for every diagonal entry. For confined cells only the
    diagonal is bounded, and the rest is NaN. What cannot be guaranteed is None."""

    lower: Array | None
    upper: Array | None
    estimate: Array | None

    @property
    def half_widths(self) -> Array | None:
        """Half of each diagonal entry's bracket, relative to its estimate."""
        if self.lower is None or self.upper is None or self.estimate is None:
            return None
        gap, middle = np.diagonal(self.upper - self.lower) / 2, np.diagonal(self.estimate)
        return np.divide(gap, middle, out=np.where(gap > 0, np.inf, gap), where=middle > 0)

    @property
    def widest(self) -> float:
        return inf if self.half_widths is None else float(np.nanmax(self.half_widths))


class Cell:
    """One medium as one cell, at one refinement. Each scheme is solved once."""

    def __init__(self, D: Array, spacing: Spacing, cell_bc: str, refine: int, axes: tuple[int, ...]) -> None:
        self.D, self.spacing, self.cell_bc, self.refine, self.axes = D, spacing, cell_bc, refine, axes
        self.dim = len(spacing)
        self._solved: dict[str, CellTensors] = {}
        self._bounds: Bounds | None = None

    def solved(self, scheme: str) -> CellTensors:
        if scheme not in self._solved:
            batch = cell_tensors(self.D[None], self.spacing, self.cell_bc, self.refine, scheme, self.axes)
            self._solved[scheme] = CellTensors(batch.tensors[0], batch.percolates[0])
        return self._solved[scheme]

    def lower_bound_method(self) -> str | None:
        scalar = self.D.ndim == self.dim
        if not (scalar or is_symmetric(self.D)):
            return None
        if self.dim == 2 and self.cell_bc != "uniform":
            principal = self.D if scalar else np.linalg.eigvalsh(self.D)
            if principal.min() > principal.max() / _DUAL_CONTRAST:
                return "duality"
        return "two-point" if scalar or is_diagonal(self.D) else None

    def bounds(self) -> Bounds:
        self._bounds = self._bounds or self._find_bounds()
        return self._bounds

    def _find_bounds(self) -> Bounds:
        if self.D.ndim > self.dim and not is_symmetric(self.D):
            return Bounds(None, None, None)
        upper, method = self.solved("cvfe").tensors, self.lower_bound_method()
        claimed = np.where(np.eye(self.dim) + (self.cell_bc != "confined"), 1, np.nan)
        if method is None:
            return Bounds(None, upper * claimed, None)
        lower = self._dual_bound() if method == "duality" else self.solved("two-point").tensors.copy()
        excess = np.diagonal(lower) - np.diagonal(upper)
        if (excess > 1e-3 * np.diagonal(upper)).any():
            raise SolveError("rounding has made the bounds cross. Use 0 for a phase that hardly conducts.")
        np.fill_diagonal(lower, np.minimum(np.diagonal(lower), np.diagonal(upper)))
        symmetric = self.cell_bc != "confined" and len(self.axes) == self.dim
        return Bounds(lower * claimed, upper * claimed, _geometric_mean(lower, upper, symmetric))

    def _dual_bound(self) -> Array:
        """Keller: fluxes in D, turned by 90°, are gradients in D/det D, so an upper bound there is a lower
        one here."""
        scale = unit_scale(self.D)
        D = self.D / scale
        dual = 1 / D if D.ndim == 2 else D / np.linalg.det(D)[..., None, None]
        axes = tuple(1 - axis for axis in self.axes) if self.cell_bc == "confined" else None
        T = cell_tensors(dual[None], self.spacing, self.cell_bc, self.refine, "cvfe", axes).tensors[0]
        if self.cell_bc == "confined":
            return np.where(np.eye(2), scale / np.diagonal(T)[::-1], np.nan)
        lower = scale * T / (T[0, 0] * T[1, 1] - T[0, 1] * T[1, 0])
        return np.where(np.isin((0, 1), self.axes), lower, np.nan)


def _geometric_mean(lower: Array, upper: Array, symmetric: bool) -> Array:
    """On the diagonal. The other entries keep the mean of their two proportions to the diagonal, so that a
    positive definite pair gives a positive definite mean, and a direction that is closed stays so."""

    def scales(along: Array) -> Array:
        return np.outer(np.sqrt(along), np.sqrt(along)) if symmetric else np.tile(along, (len(along), 1))

    def proportions(tensor: Array) -> Array:
        size = scales(np.diagonal(tensor))
        return tensor / np.where(size > 0, size, 1)

    low, high = np.diagonal(lower), np.diagonal(upper)
    middle = np.clip(np.sqrt(low) * np.sqrt(high), low, high)
    below, above = proportions(lower), proportions(upper)
    estimate = np.where(np.isnan(below), above, (below + above) / 2) * scales(middle)
    np.fill_diagonal(estimate, middle)
    return estimate + 0.0


def refine_until(cell: Cell, tolerance: float, most_elements: float) -> Cell:
    """Double the refinement until the bracket is narrow enough. If the limit or the memory comes first, the
    result is the refinement with the narrowest bracket."""
    if cell.lower_bound_method() is None:
        raise InputError(
            "no lower bound holds for these tensors, so there is no bracket to narrow. Use --refine."
        )
    shape = block_shape(cell.D)
    finest, best = int((most_elements / prod(shape)) ** (1 / cell.dim) + 1e-9), cell
    room = usable_memory() / memory_weight(cell.D, cell.dim, batch=False)
    finest = bisect_right(range(1, min(finest, 10**6) + 1), room, key=lambda n: solve_memory(shape, n))
    while best.bounds().widest > tolerance and 1.2 * cell.refine <= finest:
        cell = Cell(cell.D, cell.spacing, cell.cell_bc, min(2 * cell.refine, finest), cell.axes)
        best = min(cell, best, key=lambda tried: tried.bounds().widest)
    return best
