"""The multigrid as a `Solver`, which gives the tensors of cell problems and the potentials of flows."""

from collections.abc import Sequence
from math import prod

import numpy as np

from homogcli.errors import SolveError
from homogcli.linalg.multigrid.balance import Potential
from homogcli.linalg.multigrid.network import WEAKEST
from homogcli.linalg.multigrid.refinement import Refinement
from homogcli.linalg.solver import Solver
from homogcli.linalg.stopping import FIELD, TENSOR, Goal, column_goal
from homogcli.linalg.system import System
from homogcli.model.arrays import Array
from homogcli.remedies import against_rounding
from homogcli.threads import run_spans, spans

# Small systems iterate together, in batches of about this many nodes.
_BATCH_NODES = 400_000


def _batches(system: System) -> list[tuple[int, int]]:
    """Return the ranges of systems that iterate together."""
    return spans(len(system), -(-len(system) * prod(system.nodes) // _BATCH_NODES))


def _positions(system: System, axis: int) -> Array:
    """Return the nodes' coordinates along one axis (x first), as (systems, nodes)."""
    edges = np.moveaxis(np.broadcast_to(system.edges[axis], system.weights.shape[:-1]), -1 - axis, 1)
    first_row: tuple = (..., *[0] * (system.dim - 1))
    return np.pad(edges[first_row].astype(float).cumsum(axis=1), [(0, 0), (1, 0)])


def _tensor_goal(system: System, columns: Sequence[int]) -> Goal:
    """Return the goal for these columns of a tensor.

    A whole symmetric tensor consists of energies, whose error is of second order. For fewer columns, the
    energy's tolerance runs from 1e-13 on small lattices to 1e-10 on the largest.
    """
    if not system.symmetric:
        return TENSOR._replace(energy=1e-8 * TENSOR.energy)
    if len(set(columns)) == system.dim:
        return TENSOR
    return column_goal(prod(system.nodes))


def _condense(system: System, columns: Sequence[int]) -> tuple[Array, float]:
    """Return the integrals of `Solver.condense`, and their `excess`."""
    refinement = Refinement(system)
    system, dim, goal = refinement.system, system.dim, _tensor_goal(system, columns)
    positions = [_positions(system, axis) for axis in range(dim)]
    tensors, solved, worst = np.zeros((len(system), dim, dim)), dict[int, Potential](), 0.0
    for j in dict.fromkeys(columns):
        linear = positions[j].reshape(len(system), *[1] * (dim - 1 - j), -1, *[1] * j)
        guess = np.broadcast_to(linear, (len(system), *system.nodes))
        psi, balance, error = refinement.converge(guess, goal, others=list(solved.values()))
        for i in range(dim):
            tensors[:, i, j] = (positions[i] * balance.outflows[-1 - i]).sum(axis=1)
        if system.symmetric:
            # These products are the same integrals, but their error is of second order.
            solved[j] = psi
            tensors[:, list(solved), j] = tensors[:, j, list(solved)] = balance.products
        energies = tensors[:, j, j]
        worst = max(worst, (error / np.where(energies > 0, energies, np.inf)).max())
    return tensors[..., list(columns)] * refinement.scale[:, None, None], goal.excess(worst)


def _complete(refinement: Refinement, values: Array, loads: Array | None) -> None:
    """Fill in the values of the free nodes. A potential with a contrast above 1e30 is left to elimination."""
    if refinement.weakest < WEAKEST:
        raise SolveError(f"the contrast is too high to iterate on. {against_rounding()}")
    held = refinement.system.held()
    for case in range(values.shape[1]):
        given = values[:, case]
        level = given[:, held].mean(axis=1) if held.any() else np.zeros(len(given))
        guess = np.where(held, given, level.reshape(-1, *[1] * held.ndim))
        given[...] = refinement.converge(
            guess, FIELD, None if loads is None else loads[:, case]
        ).potential.whole()


class _Hierarchies:
    """The multigrid hierarchy of each batch of a system, kept for any number of solves."""

    def __init__(self, system: System) -> None:
        batches = _batches(system)
        found = run_spans(lambda start, stop: Refinement(system.part(slice(start, stop))), batches)
        self.refinements = dict(zip(batches, found, strict=True))

    def solve(self, values: Array, loads: Array | None = None) -> None:
        def complete(start: int, stop: int) -> None:
            _complete(
                self.refinements[start, stop],
                values[start:stop],
                None if loads is None else loads[start:stop],
            )

        run_spans(complete, list(self.refinements))


class Multigrid(Solver):
    """The solver for lattices that are too large to eliminate."""

    name = "multigrid"

    def prepare(self, system: System) -> _Hierarchies:
        return _Hierarchies(system)

    def condense(self, system: System, columns: Sequence[int]) -> Array:
        found = run_spans(
            lambda start, stop: _condense(system.part(slice(start, stop)), columns), _batches(system)
        )
        self.excess = max(excess for _, excess in found)
        return np.concatenate([integrals for integrals, _ in found])
