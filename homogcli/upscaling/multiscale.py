"""The multiscale finite element method (MsFEM) in 2D.

There is one unknown per cell corner, as on the varying mesh, but each basis function solves the fine model
within each cell, with the solutions of 1D problems on the cell's edges. See Hou and Wu, "A multiscale finite
element method for elliptic problems in composite materials and porous media" (1997).

`multiscale-corrected` adds one sweep of a two-level overlapping Schwarz method. `multiscale-iterated` repeats
such sweeps, within flexible conjugate gradients, until it reaches the fine solution.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from homogcli.errors import InputError, SolveError
from homogcli.linalg.auto import AutoSolver
from homogcli.linalg.sparse_lu import assemble
from homogcli.linalg.system import Side, Sides
from homogcli.model.arrays import Array, along
from homogcli.model.batch import Batch, boxes_of
from homogcli.model.problem import Problem
from homogcli.model.sizes import Cell, Shape, cell_counts, largest_cell
from homogcli.schemes.scheme import Scheme
from homogcli.solving.rounding import with_floor
from homogcli.solving.solution import Solution
from homogcli.solving.steady import discretise, fill_still_clusters
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.methods import METHODS, margins
from homogcli.upscaling.windows import Windows, windows

_HELD = (Side.HELD, Side.HELD)
# Sweeps end when the nodes' imbalances add up to less than this share of the flow, and u moves by less.
_TOLERANCE = 1e-3
_MOST_SWEEPS = 200


def _edge_profiles(conductances: Array, along_k: int, across_k: int) -> tuple[Array, Array]:
    """Return the rows of nodes that lie on cell edges, and the basis functions' values along each row.

    The values solve the 1D problem with 0 at every even cell corner and 1 at every odd one. An edge conducts
    as the elements on its two sides do in parallel.
    """
    rows, count = (
        np.append(np.arange(0, len(conductances), across_k), len(conductances)),
        conductances.shape[1],
    )
    padded = np.pad(conductances, ((1, 1), (0, 0)), mode="edge")
    resistances = np.pad(1 / (padded[rows] + padded[rows + 1]), ((0, 0), (0, -count % along_k)))
    sums = np.cumsum(resistances.reshape(len(rows), -1, along_k), axis=-1)
    shares = sums / sums[..., -1:]
    shares[:, 1::2] = 1 - shares[:, 1::2]
    return rows, np.pad(shares.reshape(len(rows), -1)[:, :count], ((0, 0), (1, 0)))


class _Basis:
    """The basis functions of one medium, which has one block per element, and its coarse matrix."""

    def __init__(self, elements: Batch, scheme: Scheme, cell: Shape) -> None:
        self.elements, self.scheme, self.cell = elements, scheme, cell
        self.system = scheme.system(elements, ((Side.FREE, Side.FREE),) * 2, (1, 1))
        # No two corners of a cell have the same parity, so four fields hold all the functions.
        fields, (hx, hy) = np.zeros((2, 2, *self.system.nodes)), elements.sizes
        for axis, turned in enumerate((fields, fields.transpose(1, 0, 3, 2))):
            conductances = (elements.along(axis) * (hx / hy if axis else hy / hx))[0]
            rows, odd = _edge_profiles(conductances.T if axis else conductances, cell[1 - axis], cell[axis])
            parity = np.arange(len(rows)) % 2
            turned[parity, 0, rows], turned[parity, 1, rows] = 1 - odd, odd
        fields = fields.reshape(4, *self.system.nodes)
        for group in windows(elements.shape, cell):
            self.solve_within(group, (_HELD, _HELD), fields)

        counts = cell_counts(elements.shape, cell)
        self.vertex = np.arange((counts[0] + 1) * (counts[1] + 1)).reshape(np.add(counts, 1))
        j, i = (
            np.minimum(np.arange(n) // k, m - 1)
            for n, k, m in zip(self.system.nodes, cell, counts, strict=True)
        )
        columns = [
            self.vertex[np.ix_(j + (j + p) % 2, i + (i + q) % 2)] for p, q in product((0, 1), repeat=2)
        ]
        rows = np.tile(np.arange(fields[0].size), 4)
        self.functions = sparse.csr_array((fields.ravel(), (rows, np.ravel(columns))))
        matrix = (self.functions.T @ (assemble(self.system) @ self.functions)).tocsr()
        # The functions sum to 1, so each row sums to 0; setting the diagonal so avoids cancellation.
        matrix -= sparse.diags_array(matrix.diagonal())
        self.matrix = (matrix - sparse.diags_array(matrix.sum(axis=1))).tocsr()

    def solve_within(self, group: Windows, sides: Sides, fields: Array) -> None:
        """Solve the fine model in each window, in place in `fields`, which has the shape (cases, *nodes).

        The present values on the window's held sides are its Dirichlet data.
        """
        system = self.scheme.system(self.elements.boxes(group.origins, group.shape), sides, (1, 1))
        place = boxes_of(np.arange(fields[0].size).reshape(fields[0].shape), group.origins, system.nodes)
        flat = fields.reshape(len(fields), -1)
        values = np.ascontiguousarray(flat[:, place].swapaxes(0, 1))
        AutoSolver().solve([system], [values])
        flat[:, place] = values.swapaxes(0, 1)


class _Flow:
    """The flow along one axis (BC1 or BC2) in a multiscale basis. Its fields are values at the fine nodes."""

    def __init__(self, basis: _Basis, axis: int, margin: Shape) -> None:
        self.basis, self.axis, self.margin = basis, axis, margin
        free, coarse = basis.vertex[along(axis, slice(1, -1))].ravel(), np.zeros(basis.vertex.size)
        coarse[basis.vertex[along(axis, 0)]] = 1
        self.functions, rows = basis.functions[:, free], basis.matrix[free]
        try:
            self.lu = splu(rows[:, free].tocsc(), permc_spec="MMD_AT_PLUS_A") if len(free) else None
        except RuntimeError as error:
            raise SolveError("the multiscale matrix is singular. Use a tensor method.") from error
        if self.lu:
            coarse[free] = -self.lu.solve(rows @ coarse)
        self.plain = (basis.functions @ coarse).reshape(basis.system.nodes)

    def _outflows(self, u: Array) -> Array:
        return self.basis.system.outflows(u[None, None])[0, 0]

    def corrected(self, u: Array) -> Array:
        """Return u after one Schwarz sweep: a solve in each cell's window in turn, then a coarse
        correction."""
        basis, u = self.basis, u.copy()
        for group in windows(basis.elements.shape, basis.cell, self.margin, apart=True):
            low, high = (Side.FREE if at_edge else Side.HELD for at_edge in group.at_edge[self.axis])
            basis.solve_within(group, ((low, high), _HELD) if self.axis else (_HELD, (low, high)), u[None])
        if self.lu:
            residual = self.functions.T @ self._outflows(u).ravel()
            u -= (self.functions @ self.lu.solve(residual)).reshape(u.shape)
        return u

    def iterated(self) -> Array:
        """Return the converged solution, by flexible conjugate gradients preconditioned with a sweep.

        Sweeps alone stall on a channel that is longer than a window and misses the cells' corners: windows
        hold its ends, and no basis function moves it alone. Such channels are few, so a few search directions
        remove their error.
        """
        u, directions = self.plain.copy(), list[tuple[Array, Array]]()
        outflows, free = self._outflows(u), along(self.axis, slice(1, -1))
        system = self.basis.system
        rounding = np.finfo(float).eps * abs(system.weights * np.einsum("tii->t", system.basis)).sum()
        for _ in range(_MOST_SWEEPS):
            step = self.corrected(u) - u
            response = self._outflows(step)
            for direction, its_response in directions:
                share = np.vdot(direction, response)
                step -= share * direction
                response -= share * its_response
            if (energy := np.vdot(step, response)) > 0:
                directions.append((step / np.sqrt(energy), response / np.sqrt(energy)))
                step *= -np.vdot(step, outflows) / energy
                u += step
                outflows = self._outflows(u)
            rate = outflows[along(self.axis, 0)].sum()
            if abs(step).max() < _TOLERANCE and abs(outflows[free]).sum() <= _TOLERANCE * rate + rounding:
                return u
        raise SolveError(
            f"the multiscale sweeps did not converge in {_MOST_SWEEPS}. Use a larger k, or the fine model."
        )


def multiscale_solutions(
    fine: FineModel, cell: Cell, names: Sequence[str], problems: Sequence[Problem]
) -> dict[str, list[Solution]]:
    blocks, basis = Batch.of(fine.medium), None
    if cell != (box := largest_cell(cell)):
        raise InputError(f"{names[0]} needs cells of one size. Give k one number for each axis.")
    margin = tuple(fine.refine * extra for extra in margins(cell))
    solutions: dict[str, list[Solution]] = {name: [] for name in names}
    for problem in problems:
        if problem.axis is None:
            raise InputError(f"{names[0]} solves only BC1 and BC2. Use a method that gives tensors.")
        discrete, paths = discretise(problem, fine.scheme, fine.mesh, blocks)
        if basis is None or paths:
            elements = with_floor(discrete.elements) if paths else discrete.elements
            basis = _Basis(elements, fine.scheme, tuple(fine.refine * k for k in box))
        flow = _Flow(basis, problem.axis, margin)
        for name in names:
            if not METHODS[name].window_solves or (paths and not paths.carries.any()):
                u = flow.plain.copy()
            else:
                u = flow.iterated() if METHODS[name].converges else flow.corrected(flow.plain)
            if paths:
                fill_still_clusters(u, discrete, paths)
            solutions[name].append(Solution(discrete, u, name))
    return solutions
