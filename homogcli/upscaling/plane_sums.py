"""A compiled kernel that finds the errors of a 2D cvfe solution in one pass over the mesh.

`Reference.measure` in errors.py computes the same numbers with plain NumPy.
"""

from functools import lru_cache

import numpy as np

from homogcli.compiled import summing_kernel
from homogcli.model.arrays import Array
from homogcli.model.batch import Batch
from homogcli.model.grid import Grid
from homogcli.model.medium import Kind
from homogcli.solving.solution import Solution

_UNIT = np.eye(2)


@summing_kernel
def _sums(nodes: Array, D: Array, blocks: tuple, nodal: Array, fine: Array, inverses: tuple) -> tuple:
    (rows, columns), (across, up, unit) = blocks, inverses
    value = flux = fine_x = fine_y = own_x = own_y = 0.0
    for i in range(len(nodes)):
        for j in range(nodes.shape[1]):
            value += nodal[1, i, j] * (nodes[i, j] - nodal[0, i, j]) ** 2
    own = np.empty((4, len(columns)))
    for i in range(len(rows)):
        for j in range(len(columns) if i == 0 or rows[i] != rows[i - 1] else 0):
            for entry in range(4):
                own[entry, j] = unit * D[rows[i], columns[j], entry // 2, entry % 2]
        for j in range(len(columns)):
            # Minus the gradient.
            x = ((nodes[i, j] - nodes[i, j + 1]) + (nodes[i + 1, j] - nodes[i + 1, j + 1])) * across[j]
            y = ((nodes[i, j] - nodes[i + 1, j]) + (nodes[i, j + 1] - nodes[i + 1, j + 1])) * up[i]
            q_x, q_y, share = own[0, j] * x + own[1, j] * y, own[2, j] * x + own[3, j] * y, fine[i, 6, j]
            fine_x += share * (fine[i, 0, j] * x + fine[i, 1, j] * y)
            fine_y += share * (fine[i, 2, j] * x + fine[i, 3, j] * y)
            own_x += share * q_x
            own_y += share * q_y
            flux += share * ((q_x - fine[i, 4, j]) ** 2 + (q_y - fine[i, 5, j]) ** 2)
    return value, flux, (fine_x / unit, fine_y / unit), (own_x / unit, own_y / unit)


def _entries(batch: Batch) -> Array:
    """Return the tensors of a batch's first medium, with the shape (rows, columns, 2, 2)."""
    D = batch.D[0]
    return np.multiply.outer(D, _UNIT) if batch.kind is Kind.SCALAR else np.ascontiguousarray(D)


@lru_cache(maxsize=64)
def _blocks_of(grid: Grid, mesh: Grid) -> tuple:
    """Return the index of the block that holds each row of elements, and each column."""
    return tuple(np.searchsorted(grid.edges(axis), mesh.centres(axis)) - 1 for axis in (1, 0))


class PlaneSums:
    def __init__(self, fine: Solution, weights: Array, volumes: Array, flux_unit: float) -> None:
        self.fine, mesh = fine, fine.mesh
        planes = np.empty((mesh.shape[0], 7, mesh.shape[1]))
        planes[:, :4], planes[:, 4:6] = (
            a.swapaxes(1, 2) for a in (_entries(fine.discrete.elements).reshape(*mesh.shape, 4), fine.fluxes)
        )
        planes[:, :6] /= flux_unit
        planes[:, 6] = volumes / volumes.sum()
        inverses = *(0.5 / np.array(widths) for widths in mesh.widths), 1 / flux_unit
        self.arrays = np.array([fine.nodes, weights]), planes, inverses
        self.norms = [norm or np.nan for norm in self._sums(np.zeros(weights.shape), fine)[:2]]

    def _sums(self, nodes: Array, model: Solution) -> tuple:
        blocks = _blocks_of(model.problem.medium.grid, self.fine.mesh)
        return _sums(np.ascontiguousarray(nodes), _entries(model.discrete.blocks), blocks, *self.arrays)

    def __call__(self, coarse: Solution) -> tuple[float, float, Array, Array]:
        """Return E_U, E_flux, the mean flux with the fine D, and that with the coarse model's own D.

        E_U is NaN if any node is.
        """
        if coarse is self.fine:
            return 0 / self.norms[0], 0 / self.norms[1], coarse.mean_flux, coarse.mean_flux
        value, field, flux, own = self._sums(coarse.nodes, coarse)
        return (value / self.norms[0]) ** 0.5, (field / self.norms[1]) ** 0.5, np.array(flux), np.array(own)
