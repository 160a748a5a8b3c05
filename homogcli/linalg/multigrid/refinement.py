"""Iterative refinement: the residual is measured in double precision, and corrected by an iteration in a
cheaper one.

Corrections are computed in single precision, unless the contrast is above 1e4, D is not symmetric, or single
precision stalls.
"""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.errors import SolveError
from homogcli.linalg.multigrid import krylov
from homogcli.linalg.multigrid.balance import Balance, Balancer, Potential
from homogcli.linalg.multigrid.chessboard import Chessboard, copy_entries
from homogcli.linalg.multigrid.equations import ElementEquations, ReducedEquations
from homogcli.linalg.multigrid.network import LatticeNetwork, is_network
from homogcli.linalg.stopping import Goal
from homogcli.linalg.system import System
from homogcli.machine import return_freed_memory
from homogcli.model.arrays import Array

# In single and in double precision: the most passes, and by how much one can lower the error in energy.
_MOST_PASSES: dict[type, int] = {np.float32: 7, np.float64: 10}
_DEPTH: dict[type, float] = {np.float32: 5e-13, np.float64: 1e-14}
_SINGLE_CONTRAST = 1e4
# An energy this small beside that of the first guess counts as none.
_NOISE = 1e-13


class Converged(NamedTuple):
    """A potential that meets its goal, with its balance and its estimated error."""

    potential: Potential
    balance: Balance
    error: Array  # in each system's energy, as the preconditioner sees it


def _extremes(system: System) -> tuple[Array, Array]:
    """Return, for each system, about its largest conductance, and its smallest among the terms that
    conduct."""
    sizes, blocks = abs(system.basis).max(axis=(1, 2)), tuple(range(1, system.dim + 1))
    if system.weights.dtype == np.uint8:
        return np.full(len(system), sizes.max()), np.full(len(system), sizes[sizes > 0].min())
    largest, smallest = np.zeros(len(system)), np.full(len(system), np.inf)
    for term in np.flatnonzero(np.trace(system.basis, axis1=1, axis2=2) > 1e-9 * sizes):
        weights = system.weights[..., term]
        largest = np.maximum(largest, sizes[term] * weights.max(axis=blocks))
        smallest = np.minimum(
            smallest, sizes[term] * weights.min(axis=blocks, where=weights > 0, initial=np.inf)
        )
    if system.ground is not None:
        largest = np.maximum(largest, system.ground.max(axis=blocks))
    return np.where(largest > 0, largest, 1), smallest


class Refinement:
    """A batch of systems that iterate as one, with their multigrid hierarchy. Each is divided by its
    `scale`."""

    def __init__(self, system: System) -> None:
        self.system = system = system.expanded()
        self.scale, smallest = _extremes(system)
        self.weakest = float(np.min(smallest / self.scale))
        self.board = Chessboard(system)
        self.network = LatticeNetwork(system, self.board, self.scale)
        self.balancer = Balancer(system, self.board, self.scale)
        self._work_in(np.float32 if system.symmetric and self.weakest * _SINGLE_CONTRAST > 1 else np.float64)

    def _work_in(self, dtype: type) -> None:
        self.dtype, system, network = dtype, self.system, self.network
        network.work_in(dtype)
        self.equations = (
            ReducedEquations(network) if is_network(system) else ElementEquations(system, network, self.scale)
        )

    def converge(
        self, guess: Array, goal: Goal, loads: Array | None = None, others: Sequence[Potential] = ()
    ) -> Converged:
        """Solve from a guess, which is left unchanged. The balance also has the products with the
        `others`."""
        while True:
            try:
                return self._converge(guess, goal, loads, others)
            except SolveError:
                if self.dtype is np.float64:
                    raise
            self._work_in(np.float64)

    def _converge(
        self, guess: Array, goal: Goal, loads: Array | None, others: Sequence[Potential]
    ) -> Converged:
        board, nodes, psi = self.board, tuple(range(1, guess.ndim)), Potential(guess, self.board)
        low, high = _range(guess)
        unit = np.maximum(-low, high) + (0 if loads is None else abs(loads).max(axis=nodes) / self.scale)
        unit[unit == 0] = 1
        for attempt in range(_MOST_PASSES[self.dtype]):
            residual: Array = np.zeros((2, board.half), self.dtype)
            balance = self.balancer.measure([*others, psi], loads, residual, unit)
            if board.count > 2**22:
                return_freed_memory()
            r, z, error = self.equations.start(residual)
            error, energy = abs(error) * unit**2, abs(balance.products[:, -1])
            if attempt == 0:
                least = _NOISE * energy
            if self.system.ground is not None:
                low, high = np.minimum(low, 0), np.maximum(high, 0)
            # No potential in double precision does better than this.
            rounding, energy = 4e-16 * np.maximum(-low, high), np.maximum(energy, least)
            allowed = goal.energy * energy + 4 * prod(board.nodes) * rounding**2
            done = error <= allowed
            imbalance = balance.imbalance - prod(board.nodes) ** (2 / 3) * rounding
            done &= imbalance * (high - low) <= goal.imbalance * energy
            if goal.potential:
                # The energy hardly sees poor conductors.
                change = abs(board.by_system(z.reshape(-1, board.half))).max(axis=(0, 2)) * unit
                done &= change <= goal.potential * (high - low) + 100 * rounding
            if done.all():
                return Converged(psi, balance, error)
            if not (np.isfinite(error) & (error > 0) | done).all():
                break
            # Each system's error becomes 1, so that they all converge alike.
            size = np.sqrt(np.where(done, np.inf, error))
            for vector in (residual, z):
                board.by_system(vector)[...] *= (unit / size).astype(self.dtype)[:, None]
            x = self._iterate(r, z, (allowed / goal.energy)[~done] / error[~done], goal.energy)
            del r, z, vector
            correction = self.equations.correction(x, residual)
            del x, residual
            copy_entries(correction.ravel(), *board.repeats)
            psi = Potential(psi.whole(), board, correction, np.where(done, 0, size))
            del correction
            if goal.potential:
                psi = Potential(psi.whole(), board)
                low, high = _range(psi.base)
        raise krylov.no_convergence()

    def _iterate(self, r: Array, z: Array, energies: Array, tolerance: float) -> Array:
        """Return the correction for the residual r. `energies` are the systems' energies in units of their
        errors.
        """
        count, lowest, depth = len(energies), energies.min(), _DEPTH[self.dtype]

        def enough(dropped: float) -> float:
            wanted = 0.5 * tolerance * (lowest - dropped / count) * count**0.5
            return min(max(wanted, depth * dropped / count**0.5), 1e-3 * dropped)

        iterate = krylov.conjugate_gradients if self.system.symmetric else krylov.minimal_residuals
        x = iterate(self.equations.apply, self.equations.precondition, r.ravel(), z.ravel(), enough)
        return x.reshape(r.shape)


def _range(psi: Array) -> tuple[Array, Array]:
    """Return the lowest and the highest value of each system's potential, which may be a broadcast array."""
    distinct = psi[:, *(slice(None if stride else 1) for stride in psi.strides[1:])]
    nodes = tuple(range(1, psi.ndim))
    return distinct.min(axis=nodes), distinct.max(axis=nodes)
