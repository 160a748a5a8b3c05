"""Multiscale finite elements in 2D (Hou and Wu): one unknown per cell corner, as on the varying mesh, but
with basis functions that solve the fine model within each cell."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from homogcli.errors import SolveError
from homogcli.solver.element import net_outflow, relative_spacing
from homogcli.solver.field import Array, Spacing, cut_into_cells, diagonal, refined
from homogcli.solver.flow import mark_idle_nodes
from homogcli.solver.nodal import along
from homogcli.solver.potentials import fill_potentials
from homogcli.solver.rounding import is_tame, with_floor
from homogcli.solver.sides import Side, all_sides
from homogcli.solver.sizes import Shape
from homogcli.solver.windows import box_index, margins, windows


def _edge_profiles(D_along: Array, cell: Shape) -> Array:
    """The solution of the 1D problem from 0 to 1 along each horizontal cell edge, as (edge rows, cell
    columns, nodes). An edge conducts as the mean of the elements on its two sides."""
    padded = np.pad(D_along, ((1, 1), (0, 0)), mode="edge")
    conductance = (padded[:-1] + padded[1:])[:: cell[0]].reshape(-1, D_along.shape[1] // cell[1], cell[1])
    resistance = np.pad(np.cumsum(1 / conductance, axis=-1), ((0, 0), (0, 0), (1, 0)))
    return resistance / resistance[..., -1:]


class _Basis:
    """The basis functions of one field, which has one entry per element, and its coarse matrix."""

    def __init__(self, D: Array, spacing: Spacing, cell: Shape) -> None:
        self.D, self.spacing, self.cell = D, spacing, cell
        self.counts = rows, columns = D.shape[0] // cell[0], D.shape[1] // cell[1]
        D_along = diagonal(D, 2, batch=False)
        horizontal = _edge_profiles(D_along[..., 0], cell)
        vertical = _edge_profiles(D_along[..., -1].T, cell[::-1]).swapaxes(0, 1)
        shapes = np.zeros((rows, columns, 2, 2, cell[0] + 1, cell[1] + 1))
        for end, cells in enumerate((slice(-1), slice(1, None))):
            shapes[:, :, end, 1, -end, :], shapes[:, :, end, 0, -end, :] = (
                horizontal[cells],
                1 - horizontal[cells],
            )
            shapes[:, :, 1, end, :, -end], shapes[:, :, 0, end, :, -end] = (
                vertical[:, cells],
                1 - vertical[:, cells],
            )
        self.shapes = shapes.reshape(rows * columns, 4, *shapes.shape[4:])
        self.cells = cut_into_cells(D, cell)
        fill_potentials([self.cells], spacing, all_sides(Side.GIVEN, 2), self.shapes)

        vertex = np.arange((rows + 1) * (columns + 1)).reshape(rows + 1, columns + 1)
        self.corners = np.stack(
            [vertex[:-1, :-1], vertex[:-1, 1:], vertex[1:, :-1], vertex[1:, 1:]], -1
        ).reshape(-1, 4)
        entries = np.stack([self._tested(self.shapes[:, corner]) for corner in range(4)], axis=-1)
        # The four functions sum to 1, so each row sums to 0; setting the diagonal so avoids cancellation.
        entries *= 1 - np.eye(4)
        entries -= entries.sum(axis=-1, keepdims=True) * np.eye(4)
        i, j = np.broadcast_arrays(self.corners[:, :, None], self.corners[:, None, :])
        self.matrix = sparse.coo_array((entries.ravel(), (i.ravel(), j.ravel()))).tocsr()
        self.vertex = vertex
        self.nodes = box_index(np.indices(self.counts).reshape(2, -1).T * cell, shapes.shape[4:])

    def _tested(self, values: Array) -> Array:
        """Each cell's outflow for these nodal values, weighted by its four basis functions."""
        return np.einsum("cfyx,cyx->cf", self.shapes, net_outflow(self.cells, values, self.spacing))

    def solve(self, axis: int, margin: Shape | None) -> Array:
        """The solution on the fine mesh; with a margin, the corrected one."""
        free = self.vertex[along(axis, slice(1, -1))].ravel()
        coarse = np.zeros(self.vertex.size)
        coarse[self.vertex[along(axis, 0)]] = 1
        try:
            factors = (
                splu(self.matrix[free][:, free].tocsc(), permc_spec="MMD_AT_PLUS_A") if len(free) else None
            )
        except RuntimeError as error:
            raise SolveError("the multiscale matrix is singular. Use a tensor method.") from error
        if factors:
            coarse[free] = -factors.solve(self.matrix[free] @ coarse)
        u = self._on_fine_mesh(coarse)
        if margin:
            self._sweep(u, axis, margin)
            if factors:
                residual = np.bincount(self.corners.ravel(), self._tested(u[self.nodes]).ravel())
                correction = np.zeros(self.vertex.size)
                correction[free] = factors.solve(residual[free])
                u -= self._on_fine_mesh(correction)
        return u

    def _on_fine_mesh(self, coarse: Array) -> Array:
        u = np.empty([n + 1 for n in self.D.shape[:2]])
        u[self.nodes] = np.einsum("cfyx,cf->cyx", self.shapes, coarse[self.corners])
        return u

    def _sweep(self, u: Array, axis: int, margin: Shape) -> None:
        """Solve the fine model again in each widened cell in turn, holding u on the window's edge."""
        for group in windows(self.D.shape[:2], self.cell, margin, apart=True):
            low, high = (Side.SEALED if at_edge else Side.GIVEN for at_edge in group.at_edge[axis])
            sides = ((low, high), (Side.GIVEN, Side.GIVEN))
            values = u[group.gather(1)][:, None]
            fill_potentials([self.D[group.gather()]], self.spacing, sides[::-1] if axis else sides, values)
            u[group.gather(1)] = values[:, 0]


def multiscale_solutions(
    D: Array, spacing: Spacing, cell: Shape, refine: int, axes: Sequence[int], corrected: Sequence[bool]
) -> Array:
    """Nodal values on the fine mesh, as (corrected, axes, *nodes)."""

    def basis_of(field: Array) -> _Basis:
        return _Basis(
            refined(field, (refine, refine)), relative_spacing(spacing), tuple(refine * k for k in cell)
        )

    margin = tuple(refine * extra for extra in margins(cell))
    shared = basis_of(D) if is_tame(D, 2, batch=False) else None
    u = np.empty((len(corrected), len(axes), *(refine * n + 1 for n in D.shape[:2])))
    for a, axis in enumerate(axes):
        if shared is None:
            from homogcli.solver.connectivity import driven_paths

            paths = driven_paths(D, 2, axis)
        basis = shared or basis_of(with_floor(paths.D, 2))
        for c, correct in enumerate(corrected):
            u[c, a] = basis.solve(axis, margin if correct else None)
            if shared is None:
                mark_idle_nodes(u[c, a], paths, axis)
    return u
