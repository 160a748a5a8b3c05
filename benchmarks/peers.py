"""What a capable user of SciPy or PyAMG would write for the same 2D problems. Shares no code with homog.

Assembly is vectorised, index patterns are built once per size, LU uses a minimum-degree ordering in
symmetric mode, and one factorisation serves all right-hand sides that share its matrix.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

Solver = Callable[[sparse.csc_array, np.ndarray], np.ndarray]

_M, _S = np.array([[3, 1], [1, 3]]) / 8, np.array([[1, -1], [-1, 1]])
_CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
_G = _CORNERS - 0.5
_BASIS = np.array(
    [np.kron(_M, _S), np.outer(_G[:, 0], _G[:, 1]), np.outer(_G[:, 1], _G[:, 0]), np.kron(_S, _M)]
)
_BASIS = _BASIS.reshape(4, 16)


def lu(matrix: sparse.csc_array, loads: np.ndarray) -> np.ndarray:
    options = {"SymmetricMode": True}
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options=options).solve(loads)


def amg(matrix: sparse.csc_array, loads: np.ndarray, tolerance: float = 1e-8) -> np.ndarray:
    """Ruge-Stüben CG. A residual of 1e-8 gives about the accuracy at which homog's own iteration stops."""
    import pyamg

    hierarchy = pyamg.ruge_stuben_solver(sparse.csr_matrix(matrix))
    return np.stack(
        [hierarchy.solve(load, tol=tolerance, accel="cg", maxiter=500) for load in loads.T], axis=1
    )


class _Pattern(NamedTuple):
    nodes: np.ndarray  # the unknown of each node; `count` where it is held
    corners: np.ndarray
    count: int
    slots: np.ndarray  # of each element entry in the CSC data; the last slot collects those that are held
    indices: np.ndarray
    starts: np.ndarray


@cache
def _pattern(n: int, held: str) -> _Pattern:
    free = np.ones((n + 1, n + 1), dtype=bool)
    if held == "periodic":
        free[-1] = free[:, -1] = free[0, 0] = False
    free[:, [0, -1]] &= "x" not in held
    free[[0, -1]] &= "y" not in held
    count = int(free.sum())
    nodes = np.where(free, np.cumsum(free).reshape(free.shape) - 1, count)
    if held == "periodic":
        nodes[-1], nodes[:, -1] = nodes[0], nodes[:, 0].copy()
        nodes[-1, -1] = count
    corners = _at_corners(nodes)
    rows, columns = np.repeat(corners, 4, axis=1).ravel(), np.tile(corners, 4).ravel()
    keys = np.where((rows < count) & (columns < count), columns * count + rows, count * count)
    entries, slots = np.unique(keys, return_inverse=True)
    starts = np.searchsorted(entries[:-1], count * np.arange(count + 1))
    return _Pattern(
        nodes, corners, count, slots, (entries[:-1] % count).astype(np.int32), starts.astype(np.int32)
    )


def _at_corners(u: np.ndarray) -> np.ndarray:
    return np.stack([u[:-1, :-1], u[:-1, 1:], u[1:, :-1], u[1:, 1:]], axis=-1).reshape(-1, 4)


def _fluctuations(D: np.ndarray, held: str, axes: list[int], solver: Solver) -> tuple[np.ndarray, _Pattern]:
    """ψ - x_j for each j in axes, on a square of unit elements."""
    pattern = _pattern(len(D), held)
    matrices = D.reshape(-1, 4) @ _BASIS if D.ndim == 4 else np.outer(D, _BASIS[0] + _BASIS[3])
    data = np.bincount(pattern.slots, matrices.ravel())[:-1]
    matrix = sparse.csc_array((data, pattern.indices, pattern.starts), shape=(pattern.count,) * 2)
    element_loads = (matrices.reshape(-1, 4) @ _CORNERS[:, axes]).T
    loads = np.stack([-np.bincount(pattern.corners.ravel(), load)[:-1] for load in element_loads], axis=1)
    return np.vstack([solver(matrix, loads), np.zeros(len(axes))]), pattern


def cell_tensor(D: np.ndarray, cell_bc: str, refine: int = 3, solver: Solver = lu) -> np.ndarray:
    D = D.repeat(refine, 0).repeat(refine, 1)
    problems = {
        "periodic": [("periodic", [0, 1])],
        "uniform": [("xy", [0, 1])],
        "confined": [("x", [0]), ("y", [1])],
    }
    tensor = D.mean() * np.eye(2)
    for held, axes in problems[cell_bc]:
        phi, pattern = _fluctuations(D, held, axes, solver)
        tensor[:, axes] += _G.T @ np.tensordot(D.ravel(), phi[pattern.corners], 1) / D.size
    return tensor


def upscale(D: np.ndarray, k: int, cell_bc: str) -> np.ndarray:
    cells = D.reshape(len(D) // k, k, -1, k).swapaxes(1, 2)
    return np.array([[cell_tensor(cell, cell_bc) for cell in row] for row in cells])


def solve(D: np.ndarray, axis: int, solver: Solver = lu) -> np.ndarray:
    phi, pattern = _fluctuations(D, "xy"[axis], [axis], solver)
    return 1 - (np.indices(pattern.nodes.shape)[1 - axis] + phi[pattern.nodes, 0]) / len(D)


def solution_errors(D: np.ndarray, ks: list[int]) -> np.ndarray:
    """E_U over the paper's grid, as [k, cell BC, bc, mesh]. homog finds the flux errors as well."""
    fine, errors = [solve(D, axis) for axis in (0, 1)], np.zeros((len(ks), 3, 2, 2))
    for i, k in enumerate(ks):
        spread = np.maximum(0, 1 - abs(np.arange(len(D) + 1)[:, None] / k - np.arange(len(D) // k + 1)))
        for j, cell_bc in enumerate(("periodic", "uniform", "confined") if k > 1 else ()):
            field = upscale(D, k, cell_bc)
            for axis, u in enumerate(fine):
                inner = (slice(None), slice(1, -1)) if axis == 0 else slice(1, -1)
                coarse = solve(field.repeat(k, 0).repeat(k, 1), axis), spread @ solve(field, axis) @ spread.T
                errors[i, j, axis] = [
                    np.linalg.norm((U - u)[inner]) / np.linalg.norm(u[inner]) for U in coarse
                ]
    return errors
