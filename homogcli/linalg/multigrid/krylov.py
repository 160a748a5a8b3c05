"""The outer iteration. It stops on the error of the effective diffusivity, never on a residual alone."""

from collections.abc import Callable
from math import log
from typing import NamedTuple

import numpy as np

from homogcli.errors import SolveError, option
from homogcli.linalg.multigrid.hierarchy import Level
from homogcli.linalg.multigrid.stencils import Operator
from homogcli.linalg.multigrid.vectors import combine, dots
from homogcli.model.arrays import Array
from homogcli.progress import progress

NOISE = 1e-13
MOST_STEPS = 400
_MOST_RESTARTS = 6


class Equations(NamedTuple):
    operator: Operator
    multigrid: Level
    symmetric: bool


def converge(
    system: Equations,
    x: Array,
    measure: Callable[[Array], float],
    accept: Callable[[Array, float], bool],
    tolerance: float,
    loaded: bool = False,
) -> None:
    """Improve x until its energy, which is the effective diffusivity, is right to `tolerance`.

    measure(y) sets y to the net outflows of the present x and returns its energy. The result must also pass
    accept(y, energy), on outflows computed afresh. Where there are loads, the energy may rise.
    """
    outflow = np.zeros_like(x)
    energy = first_energy = measure(outflow)
    improve = _conjugate_gradients if system.symmetric else _minimal_residuals
    with progress("iterating") as advance:
        for _ in range(_MOST_RESTARTS):
            if not outflow.any():
                return
            residual = np.negative(outflow, out=outflow)
            if not improve(system, x, residual, energy, NOISE * first_energy, tolerance, advance):
                break
            energy = measure(outflow)
            # Minimising can neither raise the energy nor make it negative.
            if (
                system.symmetric
                and not loaded
                and not -NOISE * first_energy <= energy <= 1.001 * first_energy
            ):
                break
            if accept(outflow, max(abs(energy), 1e-9 * first_energy)):
                return
            tolerance /= 1e3
    raise SolveError(
        "the iterative solve did not converge. Use 0 for a phase that hardly conducts, and positive definite "
        f"tensors; or take a part with {option('crop')}, since small ones are solved directly."
    )


def _conjugate_gradients(
    system: Equations,
    x: Array,
    r: Array,
    energy: float,
    floor: float,
    tolerance: float,
    advance: Callable[[float], None],
) -> bool:
    """The flexible variant, since the K-cycle is not linear. Each step lowers the energy by a known amount;
    what remains is the sum of the steps to come, taken as a geometric series at the recent rate."""
    z, p, q, scratch = np.zeros((4, len(x)))
    drops: list[float] = []
    curvature = 1.0
    for _ in range(MOST_STEPS):
        system.multigrid.cycle(r, z, scratch)
        combine(p, -dots(z, q, q)[0] / curvature, z, 1.0)
        system.operator.apply(p, q)
        curvature, slope = dots(p, q, r)
        if not curvature > 0:
            return bool(curvature == 0)
        combine(x, 1.0, p, slope / curvature)
        combine(r, 1.0, q, -slope / curvature)
        drops.append(slope * (slope / curvature))
        energy -= drops[-1]
        scale = max(abs(energy), floor)
        if drops[-1] <= 1e-3 * tolerance * scale:
            return True
        if len(drops) > 3:
            rate = min(0.99, (drops[-1] / drops[-4]) ** (1 / 3))
            remaining = max(drops[-1], rate * drops[-2]) * rate / (1 - rate)
            if remaining <= tolerance * scale:
                return True
            advance(log(remaining / scale) / log(tolerance))
    return False


def _minimal_residuals(
    system: Equations,
    x: Array,
    r: Array,
    energy: float,
    floor: float,
    tolerance: float,
    advance: Callable[[float], None],
) -> bool:
    """For tensors that are not symmetric, where there is no energy to minimise: GCROT, restarted until the
    error that the preconditioner sees in the residual is small enough."""
    from scipy.sparse.linalg import LinearOperator, gcrotmk

    scratch, z = np.zeros((2, len(x)))

    def outflows(v: Array) -> Array:
        y = np.empty(len(x))
        system.operator.apply(np.ascontiguousarray(v), y)
        return y

    def precondition(v: Array) -> Array:
        system.multigrid.cycle(np.ascontiguousarray(v), z, scratch)
        return z.copy()

    A, M = (LinearOperator((len(x), len(x)), action, dtype=float) for action in (outflows, precondition))
    for _ in range(_MOST_RESTARTS):
        remaining = dots(r, precondition(r), r)[0]
        scale = max(abs(energy), floor) or remaining
        if remaining <= tolerance * scale:
            return True
        advance(log(remaining / scale) / log(tolerance))
        reduction = max(1e-10, 0.3 * (tolerance * scale / remaining) ** 0.5)
        step, failed = gcrotmk(A, r, M=M, rtol=reduction, atol=0, m=8, k=4, maxiter=MOST_STEPS // 8)
        if failed:
            return False
        energy -= dots(step, r, r)[0]
        x += step
        r -= outflows(step)
    return False
