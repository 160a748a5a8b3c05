"""Krylov iterations on flat vectors of single or double precision.

`apply(p, q)` and `precondition(r, z)` fill their second argument. Both iterations start from 0 with the
residual r and its preconditioned z, and overwrite them. They stop once the error in energy is below
`enough(dropped)`, where `dropped` is the error removed so far, or can fall no further. The caller
measures what is left.
"""

from collections.abc import Callable
from math import log

import numpy as np

from homogcli.errors import SolveError
from homogcli.linalg.multigrid.vectors import combine, dots
from homogcli.linalg.stopping import remaining_energy
from homogcli.model.arrays import Array
from homogcli.progress import progress
from homogcli.remedies import advise, check_the_units, take_a_part, zero_the_poorest

MOST_STEPS = 400
# Beyond these, rounding is the likely cause.
_MOST_SINGLE_STEPS = 80
_MOST_RESTARTS = 6
Action = Callable[[Array, Array], None]


def no_convergence() -> SolveError:
    """Return the error for an iteration that has failed, with the remedies that suit the medium."""
    remedies = (
        zero_the_poorest(),
        check_the_units(),
        f"{take_a_part()}, since small media are solved directly",
    )
    return SolveError(f"the iterative solve did not converge. {advise(*remedies)}")


def conjugate_gradients(
    apply: Action, precondition: Action, r: Array, z: Array, enough: Callable[[float], float]
) -> Array:
    """Return the solution by flexible conjugate gradients, which allow for the K-cycle not being linear."""
    x, p, q = np.zeros(len(r), r.dtype), z.copy(), np.zeros(len(r), r.dtype)
    drops, rounding = list[float](), 1e4 * float(np.finfo(r.dtype).eps) ** 2
    with progress("iterating") as advance:
        for _ in range(MOST_STEPS if r.dtype == float else min(MOST_STEPS, _MOST_SINGLE_STEPS)):
            apply(p, q)
            curvature, slope = dots(p, q, r)
            if curvature == 0:
                return x
            if not curvature > 0:
                break
            combine(x, 1.0, p, slope / curvature)
            drops.append(slope * (slope / curvature))
            goal, remaining = enough(sum(drops)), remaining_energy(drops)
            if len(drops) > 3:
                rate = min(0.99, (drops[-1] / drops[-4]) ** (1 / 3))
                remaining = min(remaining, remaining_energy(drops, rate))
            # Once rounding is all that is left, a singular system's steps grow again, along its constants.
            if remaining <= goal or min(drops) < drops[-1] < rounding * sum(drops):
                return x
            advance(log(remaining / sum(drops)) / log(min(0.5, goal / sum(drops))))
            combine(r, 1.0, q, -slope / curvature)
            precondition(r, z)
            combine(p, -dots(z, q, q)[0] / curvature, z, 1.0)
    raise no_convergence()


def minimal_residuals(
    apply: Action, precondition: Action, r: Array, z: Array, enough: Callable[[float], float]
) -> Array:
    """Return the solution for a matrix that is not symmetric, and so has no energy to minimise.

    The method is GCROT(m, k), restarted until the error that the preconditioner sees in the residual is small
    enough.
    """
    from scipy.sparse.linalg import LinearOperator, gcrotmk

    def operator(action: Action) -> LinearOperator:
        def times(v: Array) -> Array:
            action(v.copy(), result := np.zeros(len(r)))
            return result

        return LinearOperator((len(r), len(r)), times, dtype=float)

    A, M, x = operator(apply), operator(precondition), np.zeros(len(r))
    first = remaining = dots(r, z, z)[0]
    with progress("iterating") as advance:
        for _ in range(_MOST_RESTARTS):
            if remaining <= (goal := enough(first)):
                return x
            advance(log(remaining / first) / log(goal / first))
            reduction = 0.3 * (goal / remaining) ** 0.5
            step, failed = gcrotmk(A, r, M=M, rtol=reduction, atol=0, m=8, k=4, maxiter=1 + MOST_STEPS // 8)
            if failed:
                break
            x += step
            r -= A @ step
            remaining = dots(r, M @ r, r)[0]
    raise no_convergence()
