"""The outer loop: measure exactly what is left over, and correct it by iteration in a cheaper precision."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.errors import SolveError
from homogcli.linalg.multigrid import krylov
from homogcli.linalg.multigrid.balance import Balance, Balancer
from homogcli.linalg.multigrid.chessboard import Chessboard, copy_entries
from homogcli.linalg.multigrid.equations import ElementEquations, ReducedEquations
from homogcli.linalg.multigrid.network import Network, is_network
from homogcli.linalg.multigrid.vectors import on_pieces
from homogcli.linalg.system import System
from homogcli.machine import return_freed_memory
from homogcli.model.arrays import Array
from homogcli.threads import spans

_MOST_PASSES = 10
# By how much one pass can lower the error in energy, in single and in double precision.
_DEPTH = {4: 3e-12, 8: 1e-14}
_SINGLE_CONTRAST = 1e6
# An energy this small beside that of the first guess counts as none.
_NOISE = 1e-13


class Goal(NamedTuple):
    energy: float  # its relative error
    imbalance: float  # of the fluxes through two planes, relative to the flux
    potential: float | None = None  # its error, relative to its range


class Converged(NamedTuple):
    potential: Array
    balance: Balance
    error: Array  # in each system's energy, as the preconditioner sees it


def _extremes(system: System) -> tuple[Array, Array]:
    """For each system, about its largest conductance, and its smallest among the terms that conduct."""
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
    """A batch of systems, which iterate as one, and their hierarchy. Each is divided by its `scale`."""

    def __init__(self, system: System) -> None:
        self.system = system = system.expanded()
        self.scale, smallest = _extremes(system)
        self.weakest = float(np.min(smallest / self.scale))
        self.board = Chessboard(system)
        self.network = Network(system, self.board, self.scale)
        self.balancer = Balancer(system, self.board, self.scale)
        self._work_in(np.float32 if system.symmetric and self.weakest * _SINGLE_CONTRAST > 1 else np.float64)

    def _work_in(self, dtype: type) -> None:
        self.dtype, system, network = dtype, self.system, self.network
        network.work_in(dtype)
        self.equations = (
            ReducedEquations(network) if is_network(system) else ElementEquations(system, network, self.scale)
        )

    def converge(
        self, psi: Array, goal: Goal, loads: Array | None = None, others: Sequence[Array] = ()
    ) -> Converged:
        """From ψ, which is left alone. The balance has the products with the `others` too."""
        while True:
            try:
                return self._converge(psi, goal, loads, others)
            except SolveError:
                if self.dtype is np.float64:
                    raise
            self._work_in(np.float64)

    def _converge(self, psi: Array, goal: Goal, loads: Array | None, others: Sequence[Array]) -> Converged:
        board, nodes = self.board, tuple(range(1, psi.ndim))
        low, high = _range(psi)
        unit = np.maximum(-low, high) + (0 if loads is None else abs(loads).max(axis=nodes) / self.scale)
        unit[unit == 0] = 1
        for turn in range(_MOST_PASSES):
            residual: Array = np.zeros((2, board.half), self.dtype)
            balance = self.balancer.measure([*others, psi], loads, residual, unit)
            if board.count > 2**22:
                return_freed_memory()
            r, z, error = self.equations.start(residual)
            error, energy = abs(error) * unit**2, abs(balance.products[:, -1])
            if turn == 0:
                least = _NOISE * energy
            elif not np.isfinite(error).all():
                break
            if turn and goal.potential:
                low, high = _range(psi)
            if self.system.ground is not None:
                low, high = np.minimum(low, 0), np.maximum(high, 0)
            # No potential in double precision does better than this.
            rounding, energy = 4e-16 * np.maximum(-low, high), np.maximum(energy, least)
            allowed = goal.energy * energy + 4 * prod(board.nodes) * rounding**2
            done = error <= allowed
            done &= (balance.imbalance - prod(board.nodes) ** (2 / 3) * rounding) * (
                high - low
            ) <= goal.imbalance * energy
            if goal.potential:
                # The energy hardly sees poor conductors.
                change = abs(board.by_system(z.reshape(-1, board.half))).max(axis=(0, 2)) * unit
                done &= change <= goal.potential * (high - low) + 100 * rounding
            if (done := done | (error == 0)).all():
                return Converged(psi, balance, error)
            # Each system's error becomes 1, so that they all converge alike.
            size = np.sqrt(np.where(done, np.inf, error))
            for vector in (residual, z):
                board.by_system(vector)[...] *= (unit / size).astype(self.dtype)[:, None]
            x = self._iterate(r, z, (allowed / goal.energy)[~done] / error[~done], goal.energy)
            del r, z, vector
            correction = self.equations.correction(x, residual)
            del x, residual
            psi = self._corrected(psi, correction, np.where(done, 0, size), in_place=turn > 0)
            del correction
        raise krylov.no_convergence()

    def _iterate(self, r: Array, z: Array, energies: Array, tolerance: float) -> Array:
        """`energies` are in units of each system's error."""
        count, lowest, depth = len(energies), energies.min(), _DEPTH[r.itemsize]

        def enough(dropped: float) -> float:
            return max(
                depth * dropped,
                min(1e-3 * dropped, 0.5 * tolerance * (lowest - dropped / count) * count**0.5),
            )

        iterate = krylov.conjugate_gradients if self.system.symmetric else krylov.minimal_residuals
        return iterate(
            self.equations.apply, self.equations.precondition, r.ravel(), z.ravel(), enough
        ).reshape(r.shape)

    def _corrected(self, psi: Array, correction: Array, sizes: Array, in_place: bool) -> Array:
        copy_entries(correction.ravel(), *self.board.repeats)
        result, factors = psi if in_place else np.empty(psi.shape), sizes.reshape(-1, *[1] * (psi.ndim - 1))

        def add(start: int, stop: int) -> None:
            step = np.empty(psi[:, start:stop].shape)
            for view, index in self.board.views(correction, step.shape[1:], (start, *[0] * (psi.ndim - 2))):
                step[index] = view
            step *= factors
            np.add(psi[:, start:stop], step, out=result[:, start:stop])

        on_pieces(spans(psi.shape[1], psi.size // 2**18), add)
        return result


def _range(psi: Array) -> tuple[Array, Array]:
    """Of each system's potential, which may be a broadcast one."""
    distinct, nodes = (
        psi[:, *(slice(None if stride else 1) for stride in psi.strides[1:])],
        tuple(range(1, psi.ndim)),
    )
    return distinct.min(axis=nodes), distinct.max(axis=nodes)
