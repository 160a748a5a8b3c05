"""A problem in time: c·∂u/∂t = ∇·(D∇u) + f, from an initial state."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from homogcli.errors import InputError, option
from homogcli.model.arrays import Array
from homogcli.model.checks import describe_place, first_index
from homogcli.model.medium import Medium
from homogcli.model.problem import Problem, warn_if_lost
from homogcli.model.sizes import Cell

_MOST_TIMES = 10_000


def _times_in(entry: Any) -> list[float]:
    if not isinstance(entry, str) or ".." not in entry:
        return [float(entry)]
    span, _, count = entry.partition(":")
    first, last = map(float, span.split(".."))
    if not (0 < first < last < np.inf and 2 <= int(count) <= _MOST_TIMES):
        raise ValueError(entry)
    return [float(f"{time:.12g}") for time in np.geomspace(first, last, int(count))]


def parse_times(given: Any) -> Array:
    """Read times from numbers, or from text in which FIRST..LAST:N stands for N times at equal ratios.

    Their order is kept.

    >>> parse_times("0.5, 1..100:3").tolist()
    [0.5, 1.0, 10.0, 100.0]
    """
    try:
        entries = given.split(",") if isinstance(given, str) else given if np.iterable(given) else [given]
        times = np.array([time for entry in entries for time in _times_in(entry)]) + 0.0
    except (TypeError, ValueError):
        times = np.empty(0)
    if not (len(times) and ((times == 0) | ((times > 1e-100) & (times < 1e100))).all()):
        raise InputError(
            f"{option('times')} cannot be {given!r:.80}. Give finite times of at least 0, such as 10,100, or "
            "1..1e4:9 for 9 times at equal ratios."
        )
    return times


@dataclass(frozen=True, eq=False)
class Transient:
    """A problem with a capacity, an initial state, and the times at which its solution is wanted.

    The boundary conditions and the source act from time 0. Blocks that do not conduct store nothing.
    """

    problem: Problem
    times: Array
    capacity: Array  # c in each block
    initial: Array  # u in each block

    @classmethod
    def of(cls, problem: Problem, times: Any, capacity: Any = None, initial: Any = None) -> "Transient":
        """Check and complete a user's input. The capacity defaults to the medium's or 1, and u to 0."""
        medium = problem.medium
        if capacity is None:
            capacity = 1.0 if medium.capacity is None else medium.capacity
        capacity = medium.per_block(capacity, option("capacity"))
        if capacity.min() < 0:
            at = first_index(capacity < 0)
            raise InputError(
                f"{option('capacity')} is {capacity[at]:g} at {describe_place(at)}. It must be at least 0."
            )
        conducts = medium.conducts
        if conducts.any() and not capacity[conducts].any():
            raise InputError(
                f"{option('capacity')} is 0 wherever the medium conducts, so nothing depends on time. Give a "
                f"positive one, or leave out {option('times')}."
            )
        initial = medium.per_block(0.0 if initial is None else initial, option("initial"))
        return cls(problem, parse_times(times), capacity * conducts, initial)

    def on_cells(self, coarse: Medium, cell: Cell) -> "Transient":
        """Return the problem on a coarse medium, keeping each cell's total capacity and initial content."""
        means = partial(self.problem.medium.in_cells, coarse=coarse, cell=cell)
        capacity = means(self.capacity)
        warn_if_lost(capacity, coarse)
        initial = weighted_mean(
            means(self.capacity * self.initial), capacity, means(self.initial), self.initial
        )
        return replace(self, problem=self.problem.on_cells(coarse, cell), capacity=capacity, initial=initial)

    def on_blocks(self, coarse: Medium) -> "Transient":
        """Return the problem on a coarse model that is given on the same blocks."""
        return replace(self, problem=self.problem.on_blocks(coarse))


def weighted_mean(amounts: Array, weights: Array, otherwise: Array, values: Array) -> Array:
    """Return amounts / weights, or `otherwise` where the weight is 0.

    The result is clipped to the range of the `values` that it averages, so that a constant stays exact.
    """
    means = np.divide(amounts, weights, out=np.array(otherwise, dtype=float), where=weights > 0)
    return means.clip(values.min(), values.max())
