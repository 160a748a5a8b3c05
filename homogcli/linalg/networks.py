"""The linear system of a network of any shape, solved by sparse LU or by the aggregation multigrid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from homogcli.errors import SolveError
from homogcli.linalg.choice import network_solvers
from homogcli.linalg.stencil import Stencil
from homogcli.model.arrays import Array
from homogcli.model.graph import components, floating_anchors
from homogcli.model.sizes import Shape
from homogcli.remedies import against_rounding

if TYPE_CHECKING:  # SciPy's sparse matrices are slow to load, and a box of blocks does not need them.
    from scipy.sparse import csr_array

# Turns the inflows that are left over at the unknown nodes into a correction of their values. The second
# argument is the size of a correction that no longer matters.
Inverse = Callable[[Array, float], Array]
_WIDEST_BAND, _LARGEST_BAND = 500, 5_000_000  # entries in a row of a banded matrix, and in all
_MOST_PASSES = 12
_ACCURACY = 1e-9  # of the last correction, relative to the largest value


@dataclass(eq=False)
class NetworkSystem:
    """The equations of nodes that links join in pairs. It serves as a single `System`, and as its `Stencil`.

    The equation of a node that is not held is: outflow + ground·value = load. Nodes may touch nothing, or
    float in clusters without a held node or ground: those get any finite values that balance.
    """

    ends: Array  # (2, links), by the nodes' flat indices
    conductances: Array
    given: Array  # for each node, whether it is held. Arrays of nodes have this shape.
    ground: Array | None = None  # (1, *nodes): each node's conductance to the value 0
    symmetric = definite = True

    @property
    def nodes(self) -> Shape:
        return self.given.shape

    def held(self) -> Array:
        return self.given

    def clusters(self) -> Array:
        """Give each node a label that it shares with all the nodes that are linked to it."""
        return components(self.given.size, *self.ends)

    def _at_ends(self, amounts: Array) -> list[Array]:
        return [np.bincount(end, amounts, self.given.size).astype(float) for end in self.ends]

    def flows(self, values: Array) -> Array:
        """Return the rate in each link. Only differences enter, so a high contrast loses no digits."""
        flat = values.ravel()
        return self.conductances * (flat[self.ends[0]] - flat[self.ends[1]])

    def outflows(self, values: Array) -> Array:
        """Return each node's net outflow through its links, in the shape of the values."""
        return np.subtract(*self._at_ends(self.flows(values))).reshape(values.shape)

    def times(self, values: Array, transposed: bool = False) -> Array:
        """Return each node's net outflow, with that to ground, for flat values."""
        return self.outflows(values) + (0 if self.ground is None else self.ground.ravel() * values)

    inflows = Stencil.inflows  # It needs nothing but `times`.

    def strengths(self) -> Array:
        """Return the sum of each node's conductances, with that to ground."""
        return np.add(*self._at_ends(self.conductances)) + (0 if self.ground is None else self.ground.ravel())


class Unknowns:
    """The nodes of a system that are solved for, and the pattern of their matrix, for any conductances."""

    def __init__(self, system: NetworkSystem) -> None:
        is_grounded = False if system.ground is None else system.ground.ravel() > 0
        given = system.given.flatten()
        given[floating_anchors(system.clusters(), given | is_grounded, system.strengths())] = True
        self.nodes = np.flatnonzero(~given)
        numbers = np.where(given, len(self.nodes), np.cumsum(~given) - 1).astype(np.int32)
        self.ends = numbers[system.ends]  # The node after the last stands for all that are given.

    @cached_property
    def rows(self) -> tuple[Array, Array, Array]:
        """The matrix's pattern in compressed rows. Each row has an unknown's links, and last its diagonal.

        The arrays are the start of each row, the column of each entry, and the place of each entry's value in
        a list of the links followed by the unknowns.
        """
        count, links = len(self.nodes), self.ends.shape[1]
        own = np.arange(count, dtype=np.int32)
        rows, others = (np.concatenate([*ends, own]) for ends in (self.ends, self.ends[::-1]))
        order = np.argsort(rows, kind="stable")[: np.count_nonzero(rows < count)].astype(np.int32)
        starts = np.append(0, np.bincount(rows, minlength=count)[:count].cumsum())
        return starts, others[order], np.where(order < links, order, order - links)

    def matrix(self, system: NetworkSystem) -> "csr_array":
        """Return the symmetric matrix of the unknowns. Links in parallel remain separate entries."""
        from scipy.sparse import csr_array

        (starts, others, places), count = self.rows, len(self.nodes)
        entries = np.append(-system.conductances, system.strengths()[self.nodes])[places]
        inner = others < count
        return csr_array(
            (entries[inner], others[inner], np.append(0, inner.cumsum())[starts]), (count, count)
        )

    @cached_property
    def band(self) -> tuple[Array, Array, Array]:
        """The unknowns in reverse Cuthill-McKee order, which keeps linked ones close; the links between two
        unknowns; and the lower and the higher place of the ends of each in that order."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        count = len(self.nodes)
        links = np.flatnonzero((self.ends < count).all(axis=0) & (self.ends[0] != self.ends[1]))
        order = reverse_cuthill_mckee(csr_array((links + 1, tuple(self.ends[:, links])), (count, count)))
        return order, links, np.sort(np.argsort(order)[self.ends[:, links]], axis=0)


def _by_band(system: NetworkSystem, unknowns: Unknowns) -> Inverse | None:
    """Return LAPACK's banded Cholesky factors, or None if the band is wide or rounding spoils them.

    A fit factorises a small network hundreds of times, and there they take a fraction of sparse LU's time.
    """
    from scipy.linalg.lapack import dpbtrf, dpbtrs

    order, links, (low, high) = unknowns.band
    count, width = len(order), 1 + np.max(high - low, initial=0)
    if width > _WIDEST_BAND or count * width > _LARGEST_BAND:
        return None
    band = np.zeros(count * width)
    np.subtract.at(band, low * width + high - low, system.conductances[links])
    band[::width] = system.strengths()[unknowns.nodes[order]]
    factors, failure = dpbtrf(band.reshape(count, width).T, lower=True, overwrite_ab=True)
    places = np.argsort(order)
    return None if failure else lambda inflows, _: dpbtrs(factors, inflows[order], lower=True)[0][places]


def _by_factors(system: NetworkSystem, unknowns: Unknowns) -> Inverse:
    from scipy.sparse.linalg import splu

    if banded := _by_band(system, unknowns):
        return banded
    try:
        factors = splu(unknowns.matrix(system).T, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise SolveError(f"rounding has made the network's matrix singular. {against_rounding()}") from error
    return lambda inflows, _: factors.solve(inflows)


def _by_multigrid(system: NetworkSystem, unknowns: Unknowns) -> Inverse:
    """Return conjugate gradients, preconditioned by a multigrid whose finest level is the network."""
    from homogcli.linalg.multigrid.graphs import Graph
    from homogcli.linalg.multigrid.hierarchy import Aggregates, Level
    from homogcli.linalg.multigrid.krylov import conjugate_gradients
    from homogcli.linalg.multigrid.network import WEAKEST

    (starts, others, places), count, matrix = unknowns.rows, len(unknowns.nodes), unknowns.matrix(system)
    ground = np.zeros(count) if system.ground is None else system.ground.ravel()[unknowns.nodes]
    links = np.append(system.conductances, ground)[places]
    scale, others = links.max(), others.astype(np.uint32)
    others[starts[1:] - 1] = count  # Each unknown's own entry becomes its link to ground.
    graph = Graph(starts, others, np.maximum(links / scale, WEAKEST * (links > 0)).astype(np.float32))
    each = np.arange(count + 1, dtype=np.uint32)
    levels = Level(Aggregates(each, each, graph), work_above=0)

    def precondition(inflows: Array, values: Array) -> None:
        levels.solve(inflows, values, 1 / scale)

    def apply(values: Array, outflows: Array) -> None:
        outflows[:] = matrix @ values

    def inverse(inflows: Array, negligible: float) -> Array:
        precondition(inflows, step := np.zeros(count))
        if (size := abs(step).max()) <= negligible:
            return step
        reduction = np.clip((0.01 * negligible / size) ** 2, 1e-20, 1e-4)
        return conjugate_gradients(apply, precondition, inflows, step, lambda dropped: reduction * dropped)

    return inverse


class PreparedNetwork:
    """A network's system with its factors or its multigrid levels, for any number of solves."""

    def __init__(
        self,
        system: NetworkSystem,
        unknowns: Unknowns | None = None,
        solves: int = 1,
        report: Callable[[str], None] = lambda name: None,
    ) -> None:
        """Choose the solvers that suit the system's size and the expected number of `solves`.

        `unknowns` may come from a system that differs in its conductances alone. `report` is given the name
        of each solver that is tried.
        """
        self._system, self._unknowns = system, unknowns or Unknowns(system)
        self._untried = network_solvers(len(self._unknowns.nodes), solves)
        self._inverse: Inverse | None = None
        self._report = report

    def solve(self, values: Array, loads: Array | None = None) -> None:
        """Complete the values in place, from those at the held nodes; the others are a first guess."""
        while len(self._unknowns.nodes):
            try:
                if not self._inverse:
                    self._report(name := self._untried.pop(0))
                    prepare = _by_factors if name == "sparse-lu" else _by_multigrid
                    self._inverse = prepare(self._system, self._unknowns)
                values[...] = self._converged(self._inverse, values.flatten(), loads).reshape(values.shape)
                return
            except SolveError:
                if not self._untried:
                    raise
                self._inverse = None

    def _converged(self, inverse: Inverse, u: Array, loads: Array | None) -> Array:
        """Return u after iterative refinement, which solves for the residual until that no longer matters.

        The residual is found from differences of u. So it is free of the rounding in the matrix's diagonal,
        which acts as a leak at high contrast.
        """
        nodes, size = self._unknowns.nodes, 0.0
        for _ in range(_MOST_PASSES):
            inflows = ((0 if loads is None else loads.ravel()) - self._system.times(u))[nodes]
            step = inverse(inflows, _ACCURACY * size)
            u[nodes] += step
            size = max(size, abs(u).max())
            if abs(step).max() <= _ACCURACY * size:
                return u
        raise SolveError(f"rounding keeps the solve of the network from converging. {against_rounding()}")
