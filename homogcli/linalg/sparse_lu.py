"""The reference solver, as in the paper: assemble a sparse matrix, impose the conditions, and factorise.

The factorisation is SciPy's SuperLU (Demmel, Eisenstat, Gilbert, Li and Liu, "A supernodal approach to sparse
partial pivoting", 1999), in a minimum degree order. Iterative refinement follows it.

Every faster solver is tested against this one. It also serves the smallest systems, where loading compiled
kernels would take longer than the solve, and matrices that need pivoting.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from homogcli.errors import SolveError
from homogcli.linalg.solver import Solver, singular_matrix
from homogcli.linalg.system import Side, System
from homogcli.model.arrays import Array, corners
from homogcli.model.graph import components, floating_anchors
from homogcli.remedies import against_rounding


def node_numbers(system: System) -> Array:
    """Return each node's row in the matrix. The periodic copies of a node share one row."""
    wrapped = [int(low is Side.WRAPPED) for low, _ in system.sides[::-1]]
    distinct = np.subtract(system.nodes, wrapped)
    return np.pad(np.arange(distinct.prod()).reshape(distinct), [(0, n) for n in wrapped], mode="wrap")


def assemble(system: System) -> sparse.csr_array:
    """Return the matrix of one system: the sum of its element matrices, with its ground on the diagonal."""
    number = node_numbers(system)
    nodes = np.stack([number[corner].ravel() for corner in corners(system.dim)], axis=1)
    rows, columns = np.nonzero(system.basis.any(axis=0))
    entries = system.expanded().weights.reshape(len(nodes), -1) @ system.basis[:, rows, columns]
    size = number.max() + 1
    matrix = sparse.coo_array(
        (entries.ravel(), (nodes[:, rows].ravel(), nodes[:, columns].ravel())), (size, size)
    )
    if system.ground is not None:
        matrix = matrix + sparse.diags_array(np.bincount(number.ravel(), system.ground.ravel()))
    matrix = matrix.tocsr()
    matrix.eliminate_zeros()
    return matrix


class _Factors:
    """The LU factors of one system's matrix, restricted to its free nodes."""

    def __init__(self, system: System) -> None:
        self.number, self.held = node_numbers(system), system.held()
        matrix = assemble(system)
        self.links = matrix.tocoo()
        self.ground = self._by_row(np.zeros(system.nodes) if system.ground is None else system.ground)
        given = self._by_row(self.held) > 0
        # Holding one node of a floating cluster stands in for the paper's zero-mean condition.
        clusters = components(len(given), self.links.row, self.links.col)
        given[floating_anchors(clusters, given | (self.ground > 0), matrix.diagonal())] = True
        self.free = np.flatnonzero(~given)
        try:
            inner = matrix[self.free][:, self.free].tocsc()
            self.lu = splu(inner, permc_spec="MMD_AT_PLUS_A") if len(self.free) else None
        except RuntimeError as error:
            raise singular_matrix(system) from error

    def _by_row(self, nodal: Array) -> Array:
        """Return the amounts on the nodes as a vector, with those of periodic copies added up."""
        return np.bincount(self.number.ravel(), nodal.ravel())

    def solve(self, values: Array, loads: Array | None) -> None:
        u, links = np.zeros(len(self.ground)), self.links
        u[self.number[self.held]] = values[self.held]
        inflows = 0 if loads is None else self._by_row(loads)
        # Rounding in the diagonal acts as a leak to ground, which matters at high contrast. Iterative
        # refinement removes it, because the residual is computed from differences of u.
        sizes = [np.inf]
        while self.lu and (len(sizes) < 3 or 1e-11 * abs(u).max() < sizes[-1] < sizes[-2] / 2):
            outflows = np.bincount(links.row, links.data * (u[links.col] - u[links.row]), len(u))
            step = self.lu.solve((outflows + self.ground * u - inflows)[self.free])
            u[self.free] -= step
            sizes.append(abs(step).max())
        if self.lu and not sizes[-1] <= 1e-2 * max(abs(u).max(), sizes[1]):
            raise SolveError(f"rounding has destroyed the solution. {against_rounding()}")
        values[:] = u[self.number]


class _Prepared:
    def __init__(self, system: System) -> None:
        self.factors = [_Factors(system.part(slice(i, i + 1))) for i in range(len(system))]

    def solve(self, values: Array, loads: Array | None = None) -> None:
        for i, case in np.ndindex(values.shape[:2]):
            self.factors[i].solve(values[i, case], None if loads is None else loads[i, case])


class SparseLU(Solver):
    name = "sparse-lu"

    def prepare(self, system: System) -> _Prepared:
        return _Prepared(system)
