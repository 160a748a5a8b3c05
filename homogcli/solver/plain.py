"""The method as the paper states it: assemble a sparse matrix, impose the conditions, factorise.

Every faster path is tested against this one. It also serves the smallest problems, where loading
compiled kernels would take longer than the solve, and matrices that need pivoting.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from homogcli.errors import SolveError
from homogcli.solver.element import element_matrices, element_nodes
from homogcli.solver.field import Array, Spacing, block_shape
from homogcli.solver.sides import Sides, cell_problems, number_unknowns


def assemble(D: Array, spacing: Spacing, sides: Sides, scheme: str) -> tuple[sparse.csr_array, Array, Array]:
    """The matrix over (unknowns, mean gradient), which unknowns are given, and each element's unknowns."""
    shape, dim = block_shape(D), len(spacing)
    origins = 2 * np.indices(shape).reshape(dim, -1).T
    points = origins[:, None, :] + element_nodes(scheme, dim)
    unknown, given = number_unknowns(points.reshape(-1, dim), tuple(2 * n for n in shape), sides)
    unknown = unknown.reshape(len(origins), -1)
    index = np.hstack([unknown, np.tile(len(given) + np.arange(dim), (len(origins), 1))])
    matrices = element_matrices(D.reshape(-1, *D.shape[dim:]), spacing, scheme)
    rows, columns = np.broadcast_arrays(index[:, :, None], index[:, None, :])
    matrix = sparse.coo_array((matrices.ravel(), (rows.ravel(), columns.ravel()))).tocsr()
    matrix.eliminate_zeros()
    return matrix, given, unknown


def complete(matrix: sparse.csr_array, given: Array, values: Array) -> None:
    """Fill in the values that are not given, so that no flux is left over at their nodes."""
    count, cluster = connected_components(matrix[: len(given), : len(given)], directed=False)
    # A cluster without a given value is free up to a constant. Fixing one of its nodes in place of the
    # paper's zero-mean condition changes no flux.
    floating = np.setdiff1d(np.arange(count), cluster[given])
    free = np.setdiff1d(np.flatnonzero(~given), np.unique(cluster, return_index=True)[1][floating])
    if len(free) == 0:
        return
    try:
        factors = splu(matrix[free][:, free].tocsc(), permc_spec="MMD_AT_PLUS_A")
    except RuntimeError as error:
        raise SolveError(
            "the model's matrix is singular. Use tensors with a positive definite symmetric part, such as "
            "periodic ones, and 0 in place of values too small to matter."
        ) from error
    # Rounding in the diagonal acts as a leak, which matters at high contrast. Solving again for what is
    # left over removes it.
    sizes = [np.inf]
    while len(sizes) < 3 or 1e-11 * abs(values).max() < sizes[-1] < sizes[-2] / 2:
        step = factors.solve(_outflows(matrix, values, len(given))[free])
        values[free] -= step
        sizes.append(abs(step).max())
    if not sizes[-1] <= 1e-2 * abs(values).max():
        raise SolveError("rounding has destroyed the solution. Use 0 for a phase that hardly conducts.")


def _outflows(matrix: sparse.csr_array, values: Array, nodes: int) -> Array:
    """matrix @ values on the nodes, from differences of the potential: each row sums to zero over them."""
    links = matrix[:nodes].tocoo()
    differences = values[links.col] - values[links.row] * (links.col < nodes)[:, None]
    return np.stack([np.bincount(links.row, links.data * case, nodes) for case in differences.T], axis=1)


def cell_tensor(D: Array, spacing: Spacing, cell_bc: str, scheme: str, axes: tuple[int, ...]) -> Array:
    """Column j is the mean of D∇ψ for a unit gradient along j. D has one entry per element."""
    dim = len(spacing)
    tensor = np.full((dim, dim), np.nan)
    for sides, columns in cell_problems(cell_bc, axes, dim):
        matrix, given, unknown = assemble(D, spacing, sides, scheme)
        values = np.vstack([np.zeros((len(given), dim)), np.eye(dim)])[:, columns]
        complete(matrix, given, values)
        local = np.concatenate([values[unknown], np.tile(values[-dim:], (len(unknown), 1, 1))], axis=1)
        fluxes = element_matrices(D.reshape(-1, *D.shape[dim:]), spacing, scheme)[:, -dim:] @ local
        tensor[:, columns] = np.ascontiguousarray(np.moveaxis(fluxes, 0, -1)).mean(axis=-1)
    return tensor


def fill_potential(D: Array, spacing: Spacing, sides: Sides, u: Array) -> None:
    """Complete the nodal values u, shaped (cases, *nodes), from those on the sides that are given."""
    dim = len(spacing)
    matrix, given, unknown = assemble(D, spacing, sides, "cvfe")
    node_unknown = np.empty(u.shape[1:], dtype=int)
    corners = np.indices(block_shape(D)).reshape(dim, -1, 1) + element_nodes("cvfe", dim).T[:, None, :] // 2
    node_unknown[tuple(corners)] = unknown
    values = np.zeros((len(given) + dim, len(u)))
    values[node_unknown] = np.moveaxis(u, 0, -1) * given[node_unknown][..., None]
    complete(matrix, given, values)
    u[:] = np.moveaxis(values[node_unknown], -1, 0)
