"""The stopping rule for conjugate gradients, which both multigrid solvers base on the energy of the error.

Each step lowers the squared energy norm of the error by a known amount (Hestenes and Stiefel, 1952). So the
present error is the sum of all later drops, which is estimated by a geometric series.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

# An estimate of the error is at worst about this many times too low.
_SAFETY = 1e3


class Goal(NamedTuple):
    """The largest errors that an iteration may leave."""

    energy: float  # relative to the energy
    imbalance: float  # between the fluxes through two planes, relative to the flux
    potential: float | None = None  # relative to the potential's range

    def excess(self, estimate: float) -> float:
        """Return a safe estimate of the share by which an energy that meets this goal may still be too high.

        `estimate` is the iteration's own estimate of its remaining relative error.
        """
        return min(5 * self.energy, _SAFETY * estimate)


TENSOR = Goal(energy=1e-10, imbalance=1e-4)
FIELD = Goal(energy=1e-16, imbalance=3e-7, potential=2e-8)


def column_goal(nodes: int) -> Goal:
    """Return the goal for one column of a tensor.

    Entries that are no energies have at most the square root of the energy's error, and the less the more
    modes share that error. This keeps them to about 1e-7 of the diagonal.
    """
    return TENSOR._replace(energy=TENSOR.energy * min(1, max(1e-3, nodes / 3e7)))


def remaining_energy(drops: Sequence[Any], rate: Any = None) -> Any:
    """Estimate the energy of the error from `drops`, the amounts by which the steps so far have lowered it.

    What remains is the sum of the drops to come, which are taken to shrink by `rate` at each step. Until a
    rate is known, the estimate is a safe multiple of the last drop. Drops and rates may be arrays of cases.
    """
    if rate is None:
        return _SAFETY * drops[-1]
    return np.maximum(drops[-1], rate * drops[-2]) * rate / (1 - rate)
