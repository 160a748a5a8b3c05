"""The solution of a problem in time, and the quantities that follow from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np

from homogcli.model.arrays import Array
from homogcli.model.grid import Grid
from homogcli.model.problem import Held, Transfer
from homogcli.model.sizes import format_size
from homogcli.model.transient import Transient
from homogcli.solving.solution import Solution


class Limit(NamedTuple):
    """The state after a long time t, by which rates·t + offsets has entered through each side."""

    gained: float
    moved: float  # the gains and the losses, added up without their signs
    rates: Array
    offsets: Array


@dataclass(eq=False, repr=False)
class History:
    """The solution u at each time, and what follows from it. The first axis of every array is time.

    `history[i]` is the solution at `times[i]`, with its `values` and `fluxes`. Arrays of sides are indexed by
    the axis, and then by 0 for the low side or 1 for the high one.
    """

    transient: Transient
    solutions: list[Solution]
    stored: Array  # the integral of c·u, less what it was at the start
    rates: Array  # what flows in through each side, as (times, dim, 2)
    passed: Array  # what has flowed in through each side since the start
    produced: float  # what the source produces per unit of time
    balance: Array  # what has entered or was produced but is not stored, relative to all that has moved
    solves: int  # how many linear solves it took
    find_limit: Callable[[], Limit | None]  # It costs two more solves, so it is called only when needed.

    def __repr__(self) -> str:
        first, times = self.solutions[0], self.times
        when = (
            f"{len(times)} times from {times.min():g} to {times.max():g}"
            if times[1:].size
            else f"time {times[0]:g}"
        )
        return f"History({first.scheme.name} on {format_size(first.mesh.shape)} elements, at {when})"

    def __len__(self) -> int:
        return len(self.solutions)

    def __iter__(self) -> Iterator[Solution]:
        return iter(self.solutions)

    def __getitem__(self, index: int) -> Solution:
        return self.solutions[index]

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self.values, dtype=dtype)

    def __getstate__(self) -> dict:
        return vars(self) | {"_limit": self._limit, "find_limit": None}

    @property
    def times(self) -> Array:
        return self.transient.times

    @property
    def values(self) -> Array:
        return np.stack([solution.values for solution in self.solutions])

    @cached_property
    def initial(self) -> Array:
        """The initial u at the solutions' nodes, before the boundary conditions act."""
        return self[0].discrete.at_nodes(self.transient.initial, self.transient.capacity)

    @cached_property
    def _limit(self) -> Limit | None:
        return self.find_limit()

    @property
    def uptake(self) -> Array:
        """`stored` as a fraction of its steady value. It rises from 0 to 1 for a release too.

        It is NaN if there is no steady state, or if that stores as much as the initial state.
        """
        limit = self._limit
        return self.stored / (limit.gained if limit and abs(limit.gained) > 1e-6 * limit.moved else nan) + 0.0

    @property
    def outlets(self) -> Array:
        """A (dim, 2) mask of the held and transfer sides at the lowest value or, without any, all sides."""
        levels = np.array(
            [
                [
                    s.value if isinstance(s, Held) else s.outside if isinstance(s, Transfer) else np.inf
                    for s in ends
                ]
                for ends in self.transient.problem.conditions
            ]
        )
        return levels == levels.min()

    @property
    def outflow(self) -> Array:
        """The rate of outflow through the `outlets`, at each time."""
        return 0.0 - self.rates[:, self.outlets].sum(axis=1)

    @property
    def time_lag(self) -> float:
        """The time lag: what has left through the outlets tends to the steady outflow times (t − time_lag).

        It is NaN without a steady outflow, and does not depend on the requested times.
        """
        limit, outlets = self._limit, self.outlets.ravel()
        if not limit or not abs(rate := limit.rates[outlets].sum()) > 1e-6 * abs(limit.rates).max():
            return nan
        return float(-limit.offsets[outlets].sum() / rate)

    def on(self, mesh: Grid) -> "History":
        """Return the history interpolated onto a finer mesh, whose faces include this one's."""
        return replace(self, solutions=[solution.on(mesh) for solution in self.solutions])
