"""Solves C·v' = r − A·v from v = 0 at any times, without time steps, by a shift-and-invert Krylov method.

For the method, see van den Eshof and Hochbruck, "Preconditioning Lanczos approximations to the matrix
exponential" (2006). The Laplace transform of v is (A + sC)⁻¹r/s. Repeated solves with A + σC, for one real
shift σ, span a small space that approximates it for every s that matters within two decades of time. The size
of that space hardly depends on the mesh or the contrast. The equation's Galerkin projection on it is solved
exactly, mode by mode. Times that span more decades are split into windows, each with its own shift.

The projection is computed from A itself, so a linear solver's own error only perturbs the space. The diagonal
matrix C may have zeros, and A may be singular or not symmetric.

One factorisation or multigrid hierarchy typically serves 15 to 30 solves. The memory is that of one
factorisation, about 40 vectors, and the solutions.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from math import ceil, log10
from typing import NamedTuple

import numpy as np
from scipy import linalg

from homogcli.errors import SolveError
from homogcli.linalg.auto import AutoSolver
from homogcli.linalg.floating import FloatingClusters, Solve
from homogcli.linalg.stencil import CACHED, Stencil, stencil_of
from homogcli.linalg.system import System
from homogcli.model.arrays import Array
from homogcli.progress import Advance, progress
from homogcli.remedies import against_rounding
from homogcli.threads import one_blas_thread

# The most that the last _CHECKED vectors may change any value at any time, relative to the largest |v| at
# that time. They gain about a digit, so the remaining error is smaller still.
TOLERANCE, _CHECKED = 3e-6, 4
_DECADES_PER_SHIFT, _SHIFT_TIMES_TIME = 2.01, 8.0
_USUAL_VECTORS, _MOST_VECTORS = 40, 150
_ROWS = 8  # times whose values are formed at once


class Course(NamedTuple):
    """The solution v at the requested times, which are the first axis of each array."""

    changes: Array  # v
    probed: Array  # each probe times v
    integrals: Array  # the integrals of `probed` from time 0
    solves: int
    solver: str


class _KrylovSpace:
    """A basis of the Krylov space, and the equation projected on it.

    The basis is nearly orthonormal in the energy norm of B = A + σC. Unlike the norm of C, that also measures
    the nodes without capacity.
    """

    def __init__(
        self,
        system: System,
        stencil: Stencil,
        floating: FloatingClusters,
        masses: Array,
        inflows: Array,
        shift: float,
    ) -> None:
        self.floating = floating
        self.stencil, self.masses, self.inflows, self.shift = stencil, masses, inflows, shift
        self.symmetric, self.size = system.symmetric, 0
        # Where the energy may be negative it is no norm, so a diagonal matrix gives the norm instead.
        self.weights = None if system.definite else stencil.strengths() + shift * masses
        self.vectors = np.empty((_USUAL_VECTORS, len(masses)))
        self.gram, self.B, self.C = np.zeros((3, _MOST_VECTORS + 1, _MOST_VECTORS + 1))
        self.r = np.zeros(_MOST_VECTORS + 1)

    def _products(self, x: Array) -> list[Array]:
        """Return N·x and σC·x, where N is the norm's matrix, and then B·x and Bᵀ·x unless B is symmetric."""
        stored = self.shift * self.masses * x
        forward = self.stencil.times(x) + stored
        if self.symmetric:
            return [forward, stored]
        backward = self.stencil.times(x, transposed=True) + stored
        return [
            (forward + backward) / 2 if self.weights is None else self.weights * x,
            stored,
            forward,
            backward,
        ]

    def add(self, x: Array) -> None:
        """Orthogonalise x and add it to the basis, unless the space already contains it up to rounding."""
        m, left = self.size, 1.0
        if not (peak := abs(x).max()):
            return
        x, known = x / peak, self.vectors[:m]
        products = self._products(x)
        energy = x @ products[0]
        while m:
            x -= np.linalg.solve(self.gram[:m, :m], known @ products[0]) @ known
            self.floating.level(x)  # The energy hardly sees a cluster's mean, so rounding could blow it up.
            products = self._products(x)
            energy, before = x @ products[0], energy
            if not (left := left * energy / before) > 1e-28:
                return
            if energy > 1e-8 * before:
                break
        if m == len(self.vectors):
            self.vectors = np.concatenate([self.vectors, np.empty((_USUAL_VECTORS // 2, len(x)))])
        norm = np.sqrt(energy)
        x = np.divide(x, norm, out=self.vectors[m])
        rows = np.array([self.vectors[: m + 1] @ product for product in products]) / norm
        self.gram[m, : m + 1] = self.gram[: m + 1, m] = rows[0]
        self.C[m, : m + 1] = self.C[: m + 1, m] = rows[1]
        self.B[: m + 1, m], self.B[m, : m + 1] = (rows[0], rows[0]) if self.symmetric else rows[2:]
        self.r[m], self.size = x @ self.inflows, m + 1

    @np.errstate(all="ignore")
    def coefficients(self, times: Array) -> tuple[Array, Array]:
        """Return the coefficients of v and of its integral in time, each as (times, vectors)."""
        m = self.size
        B, C, r = self.B[:m, :m], self.C[:m, :m], self.r[:m]
        if self.symmetric:
            shares, modes = linalg.eigh(C, B)
            loads = r @ modes
        else:
            shares, modes = np.linalg.eig(np.linalg.solve(B, C))
            loads = np.linalg.solve(B @ modes, r)
        # Each mode obeys share/σ·y' + (1 − share)·y = load. One without capacity follows at once.
        shares = np.where(abs(shares) > 1e-14 * abs(shares).max(), shares, 1e-100)
        reach = self.shift * times[:, None] / shares
        z = (1 - shares) * reach
        small = abs(z) < 1e-4
        first = np.where(small, 1 - z / 2 + z * z / 6, -np.expm1(-z) / z)
        second = np.where(small, 1 / 2 - z / 6 + z * z / 24, (1 - first) / z)
        y, integral = (((phi * reach * loads) @ modes.T).real for phi in (first, second))
        return y, integral * times[:, None]

    @np.errstate(all="ignore")
    def change(self, y: Array, earlier: Array) -> float:
        """Return the largest change of v between two sets of coefficients, relative to max |v| then."""
        m = self.size
        change = y - np.pad(earlier, ((0, 0), (0, m - earlier.shape[1])))

        def relative(norm: Array) -> Array:
            moved, size = (abs(((rows @ norm[:m, :m]) * rows).sum(axis=1)) for rows in (change, y))
            return np.sqrt(moved / (size + 1e-300))

        # The mean squares are cheap, and mostly show that the nodes need not be looked at. Those weighted by
        # capacity are not enough: if only nodes without capacity have moved, they are pure rounding.
        worst = np.minimum(relative(self.C), relative(self.gram)).max()
        if not worst < 10 * TOLERANCE:
            return float(np.nan_to_num(worst, nan=1))
        both, step = np.concatenate([change, y]), max(64, 2 * CACHED // len(y))
        parts = (both @ self.vectors[:m, i : i + step] for i in range(0, len(self.masses), step))
        moved, size = reduce(np.maximum, (abs(part).max(axis=1) for part in parts)).reshape(2, -1)
        return (moved / (size + 1e-300)).max()


def _windows(times: Array) -> Iterator[Array]:
    """Split the positive times into the fewest windows that can each share a shift, and yield their indices.

    The windows have about equal widths on a logarithmic scale.
    """
    order = np.argsort(times)[np.count_nonzero(times <= 0) :]
    while len(order):
        decades = np.log10(times[order] / times[order[0]])
        count = np.count_nonzero(
            decades <= 1e-9 + decades[-1] / max(1, ceil(decades[-1] / _DECADES_PER_SHIFT))
        )
        yield order[:count]
        order = order[count:]


def _grow(space: _KrylovSpace, times: Array, solve: Solve, advance: Advance) -> int:
    """Add Krylov vectors until the last few change nothing at these times. Return the number of solves."""
    space.add(solve(space.inflows))
    found: deque[Array] = deque(maxlen=_CHECKED + 1)
    for count in range(2, _MOST_VECTORS):
        size = space.size
        if size:
            space.add(solve(space.masses * space.vectors[size - 1]))
        if space.size == size:  # The space already has every mode that r excites.
            return count
        found.append(space.coefficients(times)[0])
        if len(found) > _CHECKED:
            if (change := space.change(found[-1], found[0])) <= TOLERANCE:
                return count
            advance(log10(min(change, 1)) / log10(TOLERANCE))
    raise SolveError(f"the solution in time does not converge. {against_rounding()}")


@one_blas_thread()
def follow(system: System, masses: Array, start: Array, loads: Array, times: Array, probes: Array) -> Course:
    """Solve for v at these times, where r = loads − A·start and `masses` is the diagonal of C.

    These are flat arrays of nodes, and v stays 0 at the held ones. `probes` has a row for each linear
    function of v that is wanted. A cluster without a held node or ground needs a capacity.
    """
    stencil, solver, solves = stencil_of(system), AutoSolver(solves=_USUAL_VECTORS // 4), 0
    strengths = stencil.strengths()
    free = ~system.held().ravel() & (strengths + masses > 0)
    masses, inflows = masses * free, stencil.inflows(loads, start) * free
    changes, (probed, integrals) = np.zeros((len(times), len(masses))), np.zeros((2, len(times), len(probes)))
    if not inflows.any():
        return Course(changes, probed, integrals, 0, "no solver")
    floating = FloatingClusters(system, masses)
    changes[:, floating.nodes] = np.outer(times, floating.rates(loads))
    unit, drained = abs(floating.balance(inflows)).max(), free.astype(float)
    drained[floating.nodes] = 0

    def shifted(shift: float) -> Solve:
        ties = np.zeros(len(masses))
        ties[floating.anchors] = (strengths + shift * masses)[floating.anchors]
        ground = (shift * masses + ties).reshape(1, *system.nodes)
        prepared = solver.prepare(
            replace(system, ground=ground if system.ground is None else ground + system.ground)
        )

        def solve(left: Array) -> Array:
            x, left = np.zeros((1, 1, *system.nodes)), left * free
            if left.any():
                prepared.solve(x, left.reshape(x.shape) / abs(left).max())
            return x.ravel() * free

        return floating.without_ties(solve, ties)

    windows = list(_windows(times)) if unit else []
    with progress("solving in time") as advance:
        for done, window in enumerate(windows):
            some = times[window]
            shift = _SHIFT_TIMES_TIME / np.sqrt(some[0] * some[-1])
            space = _KrylovSpace(system, stencil, floating, masses, inflows / unit, shift)
            solves += _grow(
                space, some, shifted(shift), lambda part, done=done: advance((done + part) / len(windows))
            )
            space.add(drained)  # With the constant in the space, the projection conserves what is stored.
            if not space.size:  # All that r does is to raise the means.
                continue
            (y, integral), vectors = unit * np.stack(space.coefficients(some)), space.vectors[: space.size]
            for i in range(0, len(window), _ROWS):
                for place, v in zip(window[i:], y[i : i + _ROWS] @ vectors, strict=False):
                    changes[place] += v
            probed[window], integrals[window] = np.stack([y, integral]) @ (vectors @ probes.T)
            del space, vectors
    return Course(changes, probed, integrals, solves, solver.used or "no solver")
