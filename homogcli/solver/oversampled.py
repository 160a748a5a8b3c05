"""Tensors from confined flow through a window around each cell, which sees the cell's neighbours."""

import warnings
from math import prod

import numpy as np

from homogcli.errors import HomogWarning
from homogcli.progress import progress
from homogcli.solver.cells import cell_tensors
from homogcli.solver.field import (
    Array,
    Spacing,
    as_tensors,
    cut_into_cells,
    is_symmetric,
    refined,
    symmetric_part,
)
from homogcli.solver.nodal import along, mean_flux, mean_gradients
from homogcli.solver.potentials import fill_potentials
from homogcli.solver.rounding import cancelling_scale, check_resolved, is_tame, with_floor
from homogcli.solver.sides import driven_sides
from homogcli.solver.sizes import Shape, require_solvable
from homogcli.solver.windows import Windows, margins, window_shape, windows

_ELEMENTS_AT_ONCE = 1 << 20


def oversampled_field(D: Array, spacing: Spacing, cell: Shape, refine: int) -> Array:
    dim = len(cell)
    shape = D.shape[:dim]
    require_solvable(window_shape(shape, cell), refine)
    if D.ndim > dim and not is_symmetric(D):
        message = "D is not symmetric, and oversampled tensors are. The other cell BCs keep its skew part."
        warnings.warn(message, HomogWarning, stacklevel=2)
    counts = tuple(n // k for n, k in zip(shape, cell, strict=True))
    tensors, fed = np.empty((*counts, dim, dim)), np.ones((*counts, dim), dtype=bool)
    # The mean gradient needs a potential in the blocks that do not conduct, too.
    tame = is_tame(D, dim, batch=False)
    filled, done = D if tame else with_floor(D, dim), 0
    with progress("cell problems") as advance:
        for group in windows(shape, cell, margins(cell)):
            step = max(1, _ELEMENTS_AT_ONCE // (prod(group.shape) * refine**dim))
            for start in range(0, len(group.cells), step):
                part = group.part(start, start + step)
                tensors[*part.cells.T] = _window_tensors(filled[part.gather()], part, spacing, cell, refine)
                if not tame:
                    fed[*part.cells.T] = _is_fed(D[part.gather()], part, cell)
                done += len(part.cells)
                advance(done / prod(counts))
    cells, fed = cut_into_cells(D, cell), fed.reshape(-1, dim)
    tensors = _within_means(symmetric_part(tensors).reshape(-1, dim, dim), cells, spacing)
    tensors *= fed[:, :, None] * fed[:, None, :]
    # Where no flow reaches a cell, the window measures only the floor: take the cell's confined value.
    for axis in range(dim):
        if (starved := ~fed[:, axis]).any():
            own = cell_tensors(cells[starved], spacing, "confined", refine, axes=(axis,)).tensors
            tensors[starved, axis, axis] = own[:, axis, axis]
    return tensors.reshape(*counts, dim, dim) + 0.0


def _own(part: Windows, cell: Shape, refine: int = 1, extra: int = 0) -> list[slice]:
    return [slice(refine * at, refine * (at + k) + extra) for at, k in zip(part.inset, cell, strict=True)]


def _window_tensors(D: Array, part: Windows, spacing: Spacing, cell: Shape, refine: int) -> Array:
    """The tensor that turns the cell's mean gradients into its mean fluxes."""
    dim = len(cell)
    elements = refined(D, (refine,) * dim, first_axis=1)
    solutions = []
    for axis in range(dim):
        u = np.zeros((len(D), 1, *(refine * n + 1 for n in part.shape)))
        u[along(axis, 0)] = 1
        fill_potentials([elements], spacing, driven_sides(axis, dim), u)
        solutions.append(u[:, 0][:, *_own(part, cell, refine, 1)])
    u = np.stack(solutions, axis=1)
    gradients = mean_gradients(u, spacing, tuple(refine * k for k in cell)).reshape(-1, dim, dim)
    fluxes = -mean_flux(D[:, *_own(part, cell)], u, spacing)
    return (np.linalg.pinv(gradients, rcond=1e-14) @ fluxes).swapaxes(1, 2)


def _is_fed(D: Array, part: Windows, cell: Shape) -> Array:
    """(cells, dim): whether a path across the window touches the cell."""
    from homogcli.solver.connectivity import Clusters

    clusters = Clusters(D, len(cell))
    own = clusters.labels[:, *_own(part, cell)].reshape(len(D), -1)
    return np.stack([clusters.spanning(axis)[own].any(axis=1) for axis in range(len(cell))], axis=1)


def _within_means(tensors: Array, cells: Array, spacing: Spacing) -> Array:
    """Clip the principal values to the cell's harmonic and arithmetic mean, as those of any true effective
    tensor are. That keeps them positive."""
    dim = len(spacing)
    blocks = cells.reshape(len(cells), -1, *cells.shape[dim + 1 :])
    principal = (
        blocks[..., None] if blocks.ndim == 2 else np.linalg.eigvalsh(symmetric_part(as_tensors(blocks, 1)))
    )
    with np.errstate(divide="ignore"):
        lowest = 1 / (1 / np.maximum(principal[..., :1], 0)).mean(axis=1)
    highest = principal[..., -1:].mean(axis=1)
    values, vectors = np.linalg.eigh(tensors)
    values = np.clip(values, lowest, highest)
    solid = lowest[:, 0] == 0
    check_resolved(values[~solid, :1], cancelling_scale(highest[~solid], spacing))
    return symmetric_part(vectors * values[:, None, :] @ vectors.swapaxes(1, 2))
