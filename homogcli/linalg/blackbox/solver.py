"""Conjugate gradients, preconditioned by one cycle of black box multigrid (see the package's docstring).

The steps are computed in float32, and added to a float64 solution. The iteration restarts from the true
residual, in float64, whenever it has used up float32's precision. stopping.py estimates the remaining error.
"""

from collections.abc import Callable, Sequence
from math import log

import numpy as np

from homogcli.compiled import kernel
from homogcli.errors import SolveError
from homogcli.linalg.blackbox import stencils
from homogcli.linalg.blackbox.balance import PlaneLinks
from homogcli.linalg.blackbox.levels import StencilLevel, UnsuitedSystem
from homogcli.linalg.solver import Solver
from homogcli.linalg.stopping import FIELD, TENSOR, Goal, remaining_energy
from homogcli.linalg.system import System
from homogcli.model.arrays import Array, unit_scale
from homogcli.progress import progress

# A whole tensor's entries are energy products, with errors of second order. If only one column is solved, its
# off-diagonal entry may have the square root of that error, so the goal is tighter.
_COLUMN = TENSOR._replace(energy=1e-12)
# Both are relative to the drop in energy of the first step since a restart: the drop at which to restart
# again, and the error that rounding leaves until then.
_FLOAT32_RANGE, _FLOAT32_NOISE = 1e-10, 1e-14
# Another solver is faster if the steps after the third leave, on average, more than this share of the error.
_SLOWEST_RATE = 0.65
_MOST_STEPS = 100


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ycx,ycx->yc", a[..., 1:-1], b[..., 1:-1]).sum(axis=0, dtype=float)


@kernel
def _move(x: Array, r: Array, p: Array, z: Array, length: Array, unit: float, start: int, stop: int) -> None:
    """Move the solution x along the direction p, and update the residual r from z = −A·p. Then clear z."""
    for y in range(start, stop):
        for case in range(len(x)):
            step = length[case]
            for i in range(r.shape[2] - 2):
                x[case, y, i] += step * unit * p[y, case, i + 1]
                r[y, case, i + 1] += step * z[y, case, i + 1]
                z[y, case, i + 1] = 0


class _Steps:
    """The state of conjugate gradients, which improve all cases (right-hand sides) of `values` at once."""

    def __init__(self, top: StencilLevel, values: Array) -> None:
        self.top, self.x = top, values
        self.r, self.z, self.p = (top.vector(len(values)) for _ in range(3))
        self.unit = 0.0

    def restart(self, inflows: Array) -> None:
        """Start again from this residual, and forget the last search direction."""
        self.slope = np.full(len(inflows), np.inf)
        self.unit = self.unit or unit_scale(np.array([inflows.max(), -inflows.min()]))
        np.multiply(inflows.swapaxes(0, 1), 1 / self.unit, out=self.r[..., 1:-1], casting="same_kind")

    def take(self, active: Array) -> Array:
        """Take one step in the `active` cases, and return how far the energy of each falls."""
        r, z, p, top = self.r, self.z, self.p, self.top
        top.cycle(z, r)
        slope = sum(top.strips.run(lambda a, b: _dot(r[a:b], z[a:b])))
        active = active & (slope != 0)
        keep = np.where(active, slope / self.slope, 0).astype(np.float32)[:, None]
        self.slope = np.where(active, slope, np.inf)

        def update_direction(a: int, b: int) -> None:
            p[a:b] *= keep
            p[a:b] += z[a:b]

        def apply_matrix(a: int, b: int) -> Array:
            stencils.residual(top.s, p, p, np.float32(0), z[a:b], a)
            return -_dot(p[a:b], z[a:b])

        top.strips.run(update_direction)
        curvature = np.where(active, sum(top.strips.run(apply_matrix)), 1)
        if not ((slope > 0) & (curvature > 0) & np.isfinite(slope + curvature))[active].all():
            raise SolveError("black box multigrid broke down.")
        self.length = (active * slope / curvature).astype(np.float32)
        top.strips.run(lambda a, b: _move(self.x, r, p, z, self.length, self.unit, a, b))
        return self.length * slope * self.unit**2

    def is_steady(self, tolerance: float) -> bool:
        """Return whether the last step changed no value by more than this share of the values' range."""
        change, high = np.ptp(self.p) * self.length.max() * self.unit, self.x.max()
        return bool(change <= tolerance * max(high - self.x.min(), 1e-6 * abs(high)))


def _recent_rate(drops: list[Array]) -> Array | None:
    """Return the slower of the last two ratios between drops, or None until there are two."""
    if len(drops) < 3:
        return None
    return np.clip(np.maximum(drops[-1] / drops[-2], drops[-2] / drops[-3]), 0.05, 0.95)


def _converge(
    top: StencilLevel, values: Array, measure: Callable[[], tuple[Array, Array]], goal: Goal
) -> float:
    """Iterate on `values` until they meet the goal, and return the estimated relative error of their energy.

    `measure` gives the net inflows and the energies of the present values, and is called last.
    """
    steps, active = _Steps(top, values), np.ones(len(values), bool)
    inflows, energy = measure()
    steps.restart(inflows)
    floor, first = 1e-9 * energy, 0
    drops: list[Array] = []

    def shortfall() -> Array:
        """Return each case's estimated error, in units of what the goal allows."""
        error = remaining_energy(drops, _recent_rate(drops)) + _FLOAT32_NOISE * drops[first]
        return error / np.maximum(goal.energy * np.maximum(abs(energy), floor), 1e-200)

    with progress("iterating") as advance:
        for count in range(_MOST_STEPS):
            drop = steps.take(active)
            drops.append(np.maximum(drop, 1e-300))
            energy = energy - drop
            # The energy hardly sees poor conductors, so the values of a field must settle too.
            finished = shortfall().max() <= 1 and (not goal.potential or steps.is_steady(goal.potential))
            restart = finished or (drop < _FLOAT32_RANGE * drops[first])[active].any()
            if restart:
                inflows, energy = measure()
                if finished and shortfall().max() <= 1:
                    return goal.energy * shortfall().max()
                steps.restart(inflows)
            if count >= 5 and (drop > _SLOWEST_RATE ** (count - 2) * drops[2])[active].any():
                break
            if shortfall().max() > 1:  # A case that is far ahead waits, or it would underflow.
                active &= shortfall() > 1e-3
                advance(1 + log(shortfall().max()) / log(goal.energy))
            if restart:
                first = count + 1
    raise SolveError("black box multigrid converges too slowly.")


class _Plane:
    """One 2D system and its multigrid hierarchy."""

    def __init__(self, system: System) -> None:
        if system.dim != 2 or not system.symmetric:
            raise UnsuitedSystem("black box multigrid takes only symmetric systems in 2D.")
        self.links = links = PlaneLinks(system)
        self.top = StencilLevel(links.stencil(), [np.ones(n) for n in links.shape[::-1]], system.sides)

    def solve(self, values: Array, loads: Array | None) -> None:
        inflows = np.empty(values.shape)

        def measure() -> tuple[Array, Array]:
            self.links.balance(values, np.zeros(2), inflows)
            energy = -np.einsum("yx,yx", values, inflows)
            if loads is not None:
                inflows[:] += loads / self.links.scale
            return self.links.distinct(inflows[None]), energy[None]

        _converge(self.top, values[None], measure, FIELD)

    def condense(self, columns: Sequence[int]) -> tuple[Array, float]:
        """Return the integrals of `Solver.condense`, and their `excess`."""
        phi, inflows = np.zeros((2, len(columns), *np.add(self.links.weights.shape[:2], 1)))
        columns, tensors = list(columns), []

        def measure() -> tuple[Array, Array]:
            cases = zip(phi, np.eye(2)[columns], inflows, strict=True)
            tensor = np.transpose([self.links.balance(*case) for case in cases])
            # Subtracting φᵢ·inflow makes a flux an energy product, whose error is of second order.
            products = tensor[columns] - np.einsum("iyx,jyx->ij", phi, inflows)
            tensor[columns] = (products + products.T) / 2
            tensors.append(tensor)
            return self.links.distinct(inflows), products.diagonal()

        goal = TENSOR if len(columns) == 2 else _COLUMN
        error = _converge(self.top, phi, measure, goal)
        if (tensors[-1] < 1e-6 * tensors[0])[columns].diagonal().any():
            raise SolveError("the contrast is too high for black box multigrid.")
        return tensors[-1] * self.links.scale, goal.excess(error)


class _Prepared:
    def __init__(self, system: System) -> None:
        self.planes = [_Plane(system.part(slice(i, i + 1))) for i in range(len(system))]

    def solve(self, values: Array, loads: Array | None = None) -> None:
        for i, case in np.ndindex(values.shape[:2]):
            self.planes[i].solve(values[i, case], None if loads is None else loads[i, case])


class BlackBox(Solver):
    name = "black-box"

    def prepare(self, system: System) -> _Prepared:
        return _Prepared(system)

    def condense(self, system: System, columns: Sequence[int]) -> Array:
        found = [_Plane(system.part(slice(i, i + 1))).condense(columns) for i in range(len(system))]
        self.excess = max(excess for _, excess in found)
        return np.stack([integrals for integrals, _ in found])
