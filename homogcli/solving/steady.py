"""Solves steady problems, many at a time, so that the linear solver can work on them side by side."""

from collections.abc import Sequence
from math import prod

import numpy as np

from homogcli.errors import InputError, option
from homogcli.linalg.auto import AutoSolver
from homogcli.linalg.choice import require_solvable
from homogcli.linalg.system import wrapped_axes
from homogcli.model.arrays import Array, fold
from homogcli.model.batch import Batch
from homogcli.model.grid import Grid
from homogcli.model.problem import SEALED, Periodic, Problem
from homogcli.schemes.scheme import Scheme
from homogcli.solving.discrete import Discretisation
from homogcli.solving.paths import FlowPaths, flow_paths
from homogcli.solving.rounding import Cancellation, check_rates, is_well_scaled
from homogcli.solving.solution import Solution


def solve_steady(problems: Sequence[Problem], scheme: Scheme, mesh: Grid | None = None) -> list[Solution]:
    """Solve the problems on one mesh or, by default, each with one element per block."""
    batches = {medium: one.blocks for medium, one in {p.medium: p for p in problems}.items()}
    if batches:
        largest = max(((mesh or medium.grid).shape for medium in batches), key=prod)
        require_solvable(largest, weight=max(batch.memory_weight for batch in batches.values()))
    solutions, masks, unloaded, solver = [], [], [], AutoSolver()
    for problem in problems:
        discrete, paths = discretise(problem, scheme, mesh or problem.medium.grid, batches[problem.medium])
        solutions.append(solution := Solution(discrete, np.zeros(discrete.system.nodes), "no solver"))
        masks.append(paths)
        discrete.hold(solution.nodes)
        if paths and not paths.carries.any():
            continue
        if problem.source is None and not (
            problem.boundary.open or problem.boundary.is_wrapped or discrete.is_network
        ):
            unloaded.append(solution)
        else:
            _solve_loaded(solution, solver)
    solver.solve([s.discrete.system for s in unloaded], [s.nodes[None, None] for s in unloaded])
    for solution in unloaded:
        solution.solver = solver.used
    for solution, paths in zip(solutions, masks, strict=True):
        if solution.problem.gradient is None and (
            solution.problem.axis is None or solution.discrete.is_network
        ):
            _check_sides(solution)
        del solution.discrete.system  # It is as large as the solution, and few callers need it again.
        if paths:
            fill_still_clusters(solution.nodes, solution.discrete, paths)
        if solution.discrete.blocks.resistances and solution.problem.gradient:
            scheme.part_seams(solution.discrete.elements, solution.nodes, solution.problem.conditions)
        scheme.complete(solution.nodes, solution.problem.conditions)
    return solutions


def discretise(
    problem: Problem, scheme: Scheme, mesh: Grid, blocks: Batch
) -> tuple[Discretisation, FlowPaths | None]:
    """Discretise a steady problem without the clusters that carry no flux.

    Also returns the paths of the flow, or None if it is known to run everywhere.
    """
    if not problem.has_level:
        sides = [side for ends in problem.conditions for side in ends]
        is_cell = problem.gradient and all(side in (Periodic(), SEALED) for side in sides)
        if problem.source is not None or not is_cell:
            raise InputError(
                "the steady problem has no unique solution, since no side fixes the level of u. "
                "Hold one side at a value, or give it a transfer coefficient."
            )
    whole = discretised(problem, scheme, mesh, blocks)
    if whole.is_definite and not problem.is_at_rest:
        return whole, None
    paths = flow_paths(whole)
    return whole.only(paths.carries), paths


def discretised(problem: Problem, scheme: Scheme, mesh: Grid, blocks: Batch) -> Discretisation:
    """Return the problem on a lattice, or on the medium's network where no lattice can hold it."""
    medium = problem.medium
    if not (medium.connections or (scheme.takes_connections and problem.opens_onto_border)):
        return Discretisation(problem, scheme, mesh, blocks)
    if mesh.shape != medium.shape:
        raise InputError(
            "a side of the grid is inactive, and only at refine 1 does it act on the cells behind it. Use "
            f"{option('crop')} to leave out the border."
        )
    from homogcli.solving.on_network import NetworkDiscretisation

    return NetworkDiscretisation(problem, scheme, medium.network(), medium.conducts)


def _solve_loaded(solution: Solution, solver: AutoSolver) -> None:
    """Solve one problem that has a right-hand side, periodic sides or a network, in place."""
    discrete, u = solution.discrete, solution.nodes[None, None]
    system, gradient = discrete.system, solution.problem.gradient
    loads = np.zeros(u.shape) if discrete.loads is None else discrete.loads[None, None]
    # An iteration's error is relative to the solution, so subtract a common offset first.
    if gradient is None:
        datum = min(discrete.boundary.levels, key=abs)
        u -= datum * system.held()
        solver.prepare(system).solve(u, loads if system.ground is None else loads - datum * system.ground)
        u += datum
        discrete.hold(solution.nodes)
    else:  # Only φ = u − gradient·x is periodic, so solve for that.
        loads = loads - discrete.ramp_outflows()
        loads -= 0 if system.ground is None else system.ground * discrete.ramp
        u -= discrete.ramp * (held := system.held())
        if system.ground is None and not held.any():
            _balance_loads(loads, discrete)
        solver.prepare(system).solve(u, loads)
        u += discrete.ramp
    solution.solver = solver.used


def _check_sides(solution: Solution) -> None:
    """Warn if the rates through the sides do not balance the source, or are lost in rounding."""
    discrete, source = solution.discrete, solution.problem.source
    if discrete.blocks.D.any():
        rates, produced = solution.rates, 0 if source is None else discrete.lumped(abs(source)).sum()
        error = max(abs(rates.sum() + discrete.produced), discrete.rate_noise())
        check_rates(error / (max(abs(rates).max(), produced) + 1e-300), solution.problem)


def _balance_loads(loads: Array, discrete: Discretisation) -> None:
    """Make the loads of each floating cluster add up to 0, in place, as they do but for rounding.

    The remainder would make the singular system inconsistent. Where the loads are hardly more than that
    remainder, as along a laminate, an iteration would drift.
    """
    system, flat = discrete.system, loads.reshape(-1)
    fold(loads, wrapped_axes(system.sides))
    labels = np.zeros(flat.size, dtype=int) if discrete.blocks.is_definite else system.clusters().ravel()
    totals, sizes = np.bincount(labels, flat), np.bincount(labels, abs(flat))
    flat -= abs(flat) * np.divide(totals, sizes, out=totals, where=sizes > 0)[labels]


def fill_still_clusters(nodes: Array, discrete: Discretisation, paths: FlowPaths) -> None:
    """Give each node off the paths of the flow the value of the sides that it is joined to, or NaN.

    Where clusters of two values meet at a corner, the node gets the mean of those.
    """
    spread, levels = discrete.spread, paths.levels
    still = ~spread(paths.carries, np.logical_or)
    nodes[still] = (spread(levels, np.fmin)[still] + spread(levels, np.fmax)[still]) / 2
    discrete.hold(nodes)


def check_resolved(solution: Solution) -> None:
    """Raise or warn if rounding has spoilt the mean flux of BC1, BC2 or BC3."""
    blocks, axis = solution.discrete.blocks, solution.problem.axis
    if axis is not None and not solution.discrete.is_network and not is_well_scaled(blocks):
        effective = solution.mean_flux * solution.mesh.lengths
        Cancellation(blocks).check(effective[None], np.arange(len(effective)) == axis)
