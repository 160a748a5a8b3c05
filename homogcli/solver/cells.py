"""Cell problems: the effective tensor of each cell, by whichever path suits its size."""

import warnings
from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.errors import HomogWarning, InputError
from homogcli.progress import progress
from homogcli.solver.element import relative_spacing
from homogcli.solver.field import (
    Array,
    Spacing,
    cut_into_cells,
    diagonal,
    is_diagonal,
    memory_weight,
    refined,
    symmetric_part,
)
from homogcli.solver.paths import choose_path
from homogcli.solver.rounding import NOISE, cancelling_scale, check_resolved, is_tame, regularised
from homogcli.solver.sizes import Shape, require_solvable

# Cells are condensed this many blocks at a time, which bounds the memory.
_BLOCKS_AT_ONCE = {2: 1 << 17, 3: 1 << 14}


class CellTensors(NamedTuple):
    tensors: Array  # (cells, dim, dim); columns that were not asked for are NaN
    percolates: Array  # (cells, dim)


def cell_tensors(
    D: Array,
    spacing: Spacing,
    cell_bc: str,
    refine: int,
    scheme: str = "cvfe",
    axes: tuple[int, ...] | None = None,
) -> CellTensors:
    """Each field of the batch D as one cell. `axes` are the columns wanted; by default all."""
    dim, spacing = len(spacing), relative_spacing(spacing)
    axes = axes or tuple(range(dim))
    require_solvable(D.shape[1 : dim + 1], refine, memory_weight(D, dim))
    if scheme == "two-point" and D.ndim > dim + 1 and not is_diagonal(D):
        raise InputError("the two-point scheme ignores off-diagonal terms, and D has some. Use cvfe.")
    percolates, projector = np.ones((len(D), dim), dtype=bool), None
    if not is_tame(D, dim):
        from homogcli.solver.connectivity import cell_paths

        if cell_bc == "confined" and dim == 3 and len(axes) > 1:
            # Each column has its own idle clusters: in 3D, paths along two axes need not meet.
            tensors = np.full((len(D), dim, dim), np.nan)
            for axis in axes:
                column, percolates = cell_tensors(D, spacing, cell_bc, refine, scheme, (axis,))
                tensors[:, :, axis] = column[:, :, axis]
            return CellTensors(tensors, percolates)
        D, percolates, projector = cell_paths(D, spacing, cell_bc, axes)
        D = regularised(D, dim) if scheme == "cvfe" else D

    tensors = np.zeros((len(D), dim, dim))
    if needed := tuple(axis for axis in axes if cell_bc == "uniform" or percolates[:, axis].any()):
        # The projection mixes columns wherever paths wrap obliquely.
        oblique = projector is not None and not is_diagonal(projector)
        needed = tuple(range(dim)) if oblique else needed
        tensors[:, :, needed] = _solve(D, spacing, cell_bc, refine, scheme, needed)[:, :, needed]

    scale = cancelling_scale(diagonal(D, dim).mean(axis=tuple(range(1, dim + 1))), spacing)
    wanted = np.isin(np.arange(dim), axes)
    check_resolved(diagonal(tensors, 0)[percolates & wanted], scale[percolates & wanted])
    conducts = percolates
    if cell_bc == "uniform":
        conducts = percolates | (diagonal(tensors, 0) > 10 * NOISE * scale)
        tensors *= (conducts | ~wanted)[:, :, None]
        if (conducts & ~percolates & wanted).any():
            warnings.warn(
                "a uniform cell conducts along its boundary, though no path spans it. "
                "Periodic and confined cells give 0 there.",
                HomogWarning,
                stacklevel=2,
            )
    if projector is not None:
        symmetric = np.array_equal(tensors, tensors.swapaxes(1, 2))
        tensors = projector @ tensors @ projector
        tensors = symmetric_part(tensors) if symmetric else tensors
    tensors = np.where(conducts[:, None, :], tensors, 0) + 0.0  # without negative zeros
    return CellTensors(np.where(wanted, tensors, np.nan), percolates)


def _solve(
    D: Array, spacing: Spacing, cell_bc: str, refine: int, scheme: str, axes: tuple[int, ...]
) -> Array:
    dim = len(spacing)
    cell = D.shape[1 : dim + 1]
    path = choose_path(tuple(refine * n for n in cell), len(D))
    step = max(8, _BLOCKS_AT_ONCE[dim] // prod(cell)) if path == "direct" else 1

    def solve(fields: Array) -> Array:
        if path == "direct":
            from homogcli.solver.direct.tensors import cell_tensors as condense

            return condense(fields, spacing, [cell], [cell_bc], refine, scheme, axes)[cell, cell_bc]
        if path == "plain":
            from homogcli.solver.plain import cell_tensor
        else:
            from homogcli.solver.iterative.problems import cell_tensor
        return cell_tensor(refined(fields[0], (refine,) * dim), spacing, cell_bc, scheme, axes)[None]

    if len(D) <= step:
        return solve(D)
    tensors = np.empty((len(D), dim, dim))
    with progress("cell problems") as advance:
        for start in range(0, len(D), step):
            tensors[start : start + step] = solve(D[start : start + step])
            advance((start + step) / len(D))
    return tensors


def tensor_fields(
    D: Array, spacing: Spacing, cells: Sequence[Shape], cell_bcs: Sequence[str], refine: int
) -> dict[tuple[Shape, str], Array]:
    """The coarse fields of one medium for several cell sizes and cell BCs, which share what work they can."""
    dim, spacing = len(spacing), relative_spacing(spacing)
    shape, tensors = D.shape[:dim], {}
    shared = [
        cell
        for cell in cells
        if choose_path(tuple(refine * n for n in cell), len(cell_bcs) * prod(shape) // prod(cell)) == "direct"
    ]
    if shared and prod(shape) <= _BLOCKS_AT_ONCE[dim] and is_tame(D, dim, batch=False):
        from homogcli.solver.direct.tensors import cell_tensors as condense

        tensors = condense(D[None], spacing, shared, cell_bcs, refine, "cvfe", tuple(range(dim)))
        _check_shared(D, spacing, tensors)
    for cell in cells:
        for cell_bc in cell_bcs:
            if (cell, cell_bc) not in tensors:
                tensors[cell, cell_bc] = cell_tensors(
                    cut_into_cells(D, cell), spacing, cell_bc, refine
                ).tensors
    return {
        (cell, cell_bc): field.reshape(*(n // k for n, k in zip(shape, cell, strict=True)), dim, dim)
        for (cell, cell_bc), field in tensors.items()
    }


def _check_shared(D: Array, spacing: Spacing, tensors: dict[tuple[Shape, str], Array]) -> None:
    dim = len(spacing)
    along = diagonal(D, dim, batch=False)
    if along.max() / along.min() < 1e9 * min(spacing) ** 2:
        return
    for (cell, _), field in tensors.items():
        means = cut_into_cells(along, cell).mean(axis=tuple(range(1, dim + 1)))
        check_resolved(diagonal(field, 0), cancelling_scale(means, spacing))
