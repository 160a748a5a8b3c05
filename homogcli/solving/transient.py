"""Solves problems in time, by the Krylov method of linalg/exponential.py.

Unlike a steady flow they involve every cluster, since dead ends and closed pores have a capacity too.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.errors import SolveError, option, warn
from homogcli.linalg.auto import AutoSolver
from homogcli.linalg.choice import memory_in_time
from homogcli.linalg.exponential import Course, follow
from homogcli.linalg.stencil import stencil_of
from homogcli.machine import require_memory
from homogcli.model.arrays import Array, along, symmetric_part
from homogcli.model.grid import Grid
from homogcli.model.medium import Kind
from homogcli.model.problem import Held, Problem, Transfer
from homogcli.model.sizes import format_size
from homogcli.model.transient import Transient
from homogcli.remedies import advise, take_a_part
from homogcli.schemes.scheme import Scheme
from homogcli.solving.discrete import Discretisation
from homogcli.solving.history import History, Limit
from homogcli.solving.paths import Supply, supply
from homogcli.solving.rounding import check_rates
from homogcli.solving.solution import Solution
from homogcli.solving.steady import discretised

# How many times larger than their sum two terms may be, before that sum is found another way.
_MOST_CANCELLATION = 1e5


class UnboundedGrowth(SolveError):
    """A problem in time fails because some of its tensors drive flux up the gradient."""


class _ClusterGroup(NamedTuple):
    """Clusters that are solved together."""

    blocks: Array
    carries: bool  # whether a steady flow runs through any of them
    drains: bool  # whether each has a held or a transfer side


def _groups(problem: Problem, found: Supply, stores: Array, apart: bool) -> Iterator[_ClusterGroup]:
    """Yield the groups of clusters that are solved together.

    With `apart`, clusters that tend to different states go into different groups, as in the steady solve. A
    scheme in which they share corner nodes needs that, or they would leak into each other.
    """
    drains = ~np.isnan(found.level)
    groups = [drains]
    if apart:
        still = drains & ~found.carries
        groups = [found.carries, *(still & (found.level == level) for level in np.unique(found.level[still]))]
    if void := np.count_nonzero(found.fills & ~stores):
        warn(
            f"{void:,} of {problem.subject}'s clusters have an inflow, but neither capacity nor a side to "
            "drain to. They are NaN, and their inflow is left out."
        )
    for members in (*groups, ~drains & stores):
        if members.any():
            yield _ClusterGroup(members[found.labels], found.carries[members].any(), drains[members].all())


class _Equation:
    """The equation C·v' = r − A·v of one group of clusters.

    v is the change of u since the held sides took their values. Arrays of nodes and of sides are flat.
    """

    def __init__(self, transient: Transient, discrete: Discretisation, group: _ClusterGroup) -> None:
        self.discrete, self.group = discrete, group
        dim, self.own = discrete.mesh.dim, discrete.spread(group.blocks, np.logical_or)
        masses = discrete.lumped(transient.capacity)
        before = discrete.at_nodes(transient.initial, transient.capacity)
        discrete.hold(start := before.copy())
        self.masses, self.start = masses.ravel(), start.ravel()

        stencil = stencil_of(discrete.system)
        self.loads = np.zeros(start.size) if discrete.loads is None else discrete.loads.ravel()
        self.inflows = stencil.inflows(self.loads, self.start)
        self.rates = discrete.rates(start).ravel()
        # For each side, `jumps` is what enters at time 0 to bring its held nodes to their value, and `probes`
        # times v is the change of its rate.
        self.jumps, self.probes = np.zeros(2 * dim), np.zeros((2 * dim, start.size))
        for number, (axis, end, side) in enumerate(discrete.boundary.sides):
            layer, probe = along(axis, end), self.probes[number].reshape(start.shape)
            if isinstance(side, Transfer):
                probe[layer] = -side.coefficient * discrete.open_areas(axis, end)
            elif isinstance(side, Held):
                probe[layer] = 1 / discrete.sharers()[layer]
                self.jumps[number] = (probe * masses * (start - before))[layer].sum()
                self.probes[number] = stencil.times(probe.ravel(), transposed=True)

    def follow(self, times: Array) -> Course:
        try:
            return follow(self.discrete.system, self.masses, self.start, self.loads, times, self.probes)
        except SolveError as error:
            blocks = self.discrete.blocks
            if blocks.kind is not Kind.GENERAL or np.linalg.eigvalsh(symmetric_part(blocks.D)).min() >= 0:
                raise
            raise UnboundedGrowth(
                "u grows without bound, since some tensors have a symmetric part that is not positive. Use "
                "periodic or uniform cells, or the two-point scheme."
            ) from error

    def _steady_solver(self) -> Callable[[Array], Array]:
        """Return a function that gives the v with A·v = loads, for clusters that drain."""
        system = self.discrete.system
        prepared, free = AutoSolver().prepare(system), ~system.held()

        def solve(loads: Array) -> Array:
            v = np.zeros((1, 1, *system.nodes))
            if (loads := loads.reshape(v.shape) * free).any():
                prepared.solve(v, loads)
            return v.ravel()

        return solve

    def passed(self, times: Array, course: Course) -> Array:
        """Return what has entered through each side since the start, as (times, sides).

        That is the initial rate times t, plus the integral of the rate's change. As a cluster comes to rest,
        those two cancel more and more. The amount is then found from what is stored: A·w = C·v gives the
        integral w over time of the final u minus u.
        """
        passed = times[:, None] * self.rates + course.integrals
        if self.group.drains and not self.group.carries:
            solve, solved, amounts = None, None, passed[0]
            conductance = abs(self.probes).sum(axis=1).max()
            for i, v in enumerate(course.changes):
                moved = self.masses @ abs(v)
                if times[i] * conductance * abs(v).max() <= _MOST_CANCELLATION * moved:
                    continue
                if solved is None or self.masses @ abs(v - solved) > 1e-9 * moved:
                    solve, solved = solve or self._steady_solver(), v
                    amounts = -self.probes @ solve(self.masses * v)
                passed[i] = amounts
        return self.jumps + passed

    @cached_property
    def limit(self) -> Limit:
        """The state after a long time, from two steady solves.

        A·v = r gives the final v, and A·w = C·v the integral over time of the final v minus v(t).
        """
        v, w = np.zeros((2, len(self.masses)))
        if self.group.drains and self.inflows.any():
            solve = self._steady_solver()
            w = solve(self.masses * (v := solve(self.inflows)))
        rates = (self.rates + self.probes @ v) * self.group.carries
        gained, moved = self.masses @ v + self.jumps.sum(), self.masses @ abs(v) + abs(self.jumps).sum()
        return Limit(gained, moved, rates, self.jumps - self.probes @ w)


def solve_in_time(transient: Transient, scheme: Scheme, mesh: Grid | None = None) -> History:
    """Solve a problem in time on a mesh, which by default has one element per block.

    The sides may be held (Dirichlet), flux (Neumann) or transfer (Robin), but not periodic.
    """
    problem, times = transient.problem, transient.times
    mesh, blocks = mesh or problem.medium.grid, problem.blocks
    what = f"a solve at {len(times):,} times on {format_size(mesh.shape)} elements"
    remedy = advise(f"use fewer {option('times')}" if len(times) > 1 else "", take_a_part())
    require_memory(memory_in_time(mesh.shape, len(times)), what, remedy)
    whole = discretised(problem, scheme, mesh, blocks)
    found = supply(whole)
    stores = np.bincount(found.labels.ravel(), transient.capacity.ravel(), len(found.level)) > 0
    stores[0] = False

    shape = whole.held().shape
    nodes, owners = np.full((len(times), prod(shape)), np.nan), np.zeros(prod(shape))
    (stored, moved), (rates, passed) = np.zeros((2, len(times))), np.zeros((2, len(times), 2 * mesh.dim))
    equations, solver, solves, produced = list[_Equation](), "no solver", 0, 0.0
    for group in _groups(problem, found, stores, apart=scheme.leaks_through_corners):
        part = whole.only(group.blocks)
        equations.append(equation := _Equation(transient, part, group))
        course = equation.follow(times)
        stored += course.changes @ equation.masses + equation.jumps.sum()
        rates += equation.rates + course.probed
        passed += equation.passed(times, course)
        produced += part.produced
        solver, solves = course.solver if course.solves else solver, solves + course.solves
        # A node that several groups share takes the value of the one that carries a flow, or else their mean.
        own = equation.own.ravel()
        owners += own
        for i, (u, change) in enumerate(zip(nodes, course.changes, strict=True)):
            # The second term keeps this scale above rounding if only nodes without capacity have changed.
            moved[i] += abs(change) @ equation.masses + 1e-12 * abs(change).max() * equation.masses.sum()
            change += equation.start
            np.copyto(u, np.where(owners == 1, change, u + (change - u) / np.maximum(owners, 1)), where=own)
        if group.carries:
            owners[own] = np.inf

    solutions = [Solution(whole, u.reshape(shape), solver) for u in nodes]
    for solution in solutions:
        whole.hold(solution.nodes)
        scheme.complete(solution.nodes, problem.conditions)

    def limit() -> Limit | None:
        if (found.fills & stores).any():
            return None
        none = Limit(0.0, 0.0, *np.zeros((2, 2 * mesh.dim)))
        return Limit._make(map(sum, zip(none, *(equation.limit for equation in equations), strict=True)))

    terms = np.column_stack([passed, produced * times, -stored])
    balance = terms.sum(axis=1) / (np.maximum(abs(terms).max(axis=1), moved) + 1e-300)
    check_rates(abs(balance).max(), problem)
    rates, passed = (by_side.reshape(len(times), mesh.dim, 2) for by_side in (rates, passed))
    return History(transient, solutions, stored, rates, passed, produced, balance, solves, limit)
