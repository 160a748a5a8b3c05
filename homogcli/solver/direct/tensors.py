"""Cell problems by condensation. Larger cells are merged from smaller ones, which all cell BCs share."""

from collections.abc import Sequence
from functools import cache
from math import prod

import numpy as np

from homogcli.solver.direct import batch, dense
from homogcli.solver.direct.parts import Parts, distinct_rows, element_parts, fits_lanes, merge, next_factors
from homogcli.solver.direct.plan import Layout, make_plan
from homogcli.solver.field import Array, Spacing, is_symmetric, refined
from homogcli.solver.sides import Sides, cell_problems
from homogcli.solver.sizes import Shape

# Elements along the edge of the largest box that is condensed whole in the lanes.
_WIDEST_BLOCK = {2: 16, 3: 4}
_WIDEST_SHARED_CELL = {2: 64, 3: 9}


def _block_parts(D: Array, spacing: Spacing, refine: int, scheme: str) -> Parts:
    """A batch of fields with each block as a part. All scalar blocks are multiples of one."""
    dim = len(spacing)
    scalar = D.ndim == dim + 1
    layout = Layout(scheme, dim, scalar or is_symmetric(D))
    if refine == 1:
        return element_parts(D, spacing, layout)
    shape = D.shape[: dim + 1]
    if scalar:
        kinds, kind = np.ones(1), np.zeros(shape, dtype=np.int64)
    else:
        first, kind = distinct_rows(D.reshape(prod(shape), -1).view(np.int64))
        kinds = D.reshape(-1, dim, dim)[first]
    elements = refined(np.expand_dims(kinds, tuple(range(1, dim + 1))), (refine,) * dim, first_axis=1)
    blocks = merge(element_parts(elements, spacing, layout), (refine,) * dim)
    offsets = blocks.offsets.ravel()[kind].reshape(shape)
    return Parts(
        blocks.table, offsets, D if scalar else None, tuple((refine,) * n for n in shape[1:]), layout
    )


@cache
def _gradient_entries(layout: Layout, size: int) -> Array:
    """Where a table row holds each entry of the block on the mean gradient."""
    rows, columns = layout.stored_entries(size)
    place = np.zeros((size, size), dtype=np.int64)
    place[columns, rows] = np.arange(len(rows))
    place[rows, columns] = np.arange(len(rows))
    return place[-layout.gradients :, -layout.gradients :]


def _mean_flux_block(cells: Parts, sides: Sides) -> Array:
    """What is left of each cell's matrix on the mean gradient, per element."""
    plan = make_plan(cells.widths, sides, cells.layout)
    table, offsets, scales = cells.flat()
    if fits_lanes(cells):
        stored = np.empty(batch.schur_shape(plan, len(offsets)))
        batch.schur_rows(plan, table, offsets, scales, stored)
    else:
        rows, columns = cells.layout.stored_entries(len(plan.kept))
        each_scales = [None] * len(offsets) if scales is None else scales
        problems = zip(offsets, each_scales, strict=True)
        stored = np.stack([dense.schur_complement(plan, table, *one)[rows, columns] for one in problems])
    return stored[: len(offsets), _gradient_entries(cells.layout, len(plan.kept))] / prod(cells.elements)


def cell_tensors(
    D: Array,
    spacing: Spacing,
    cells: Sequence[Shape],
    cell_bcs: Sequence[str],
    refine: int,
    scheme: str,
    axes: tuple[int, ...],
) -> dict[tuple[Shape, str], Array]:
    """For each size of cell and cell BC, the tensors of all cells of the batch of fields D, in row order."""
    dim = len(spacing)
    # A block too fine to condense at once counts as several blocks.
    inner = max(n for n in range(1, _WIDEST_BLOCK[dim] + 1) if refine % n == 0)
    split = refine // inner
    levels = {(1,) * dim: _block_parts(refined(D, (split,) * dim, first_axis=1), spacing, inner, scheme)}
    sizes = {cell: tuple(split * n for n in cell) for cell in sorted(cells, key=prod)}

    def largest_divisor(size: Shape, candidates: Sequence[Shape]) -> Shape:
        dividing = [c for c in candidates if all(n % m == 0 for n, m in zip(size, c, strict=True))]
        return max(dividing, key=prod)

    small = [(1,) * dim] + [size for size in sizes.values() if inner * max(size) <= _WIDEST_SHARED_CELL[dim]]
    shared = {
        largest_divisor(size, [c for c in small if c != size]) for size in sizes.values() if prod(size) > 1
    }
    tensors = {}
    for cell, size in sizes.items():
        base = largest_divisor(size, list(levels))
        factors = tuple(n // m for n, m in zip(size, base, strict=True))
        if size in shared and size != base:
            levels[size] = merge(levels[base], factors)
            base, factors = size, (1,) * dim
        problems, inverse = levels[base].cut(factors).distinct()
        while stage := next_factors(problems):
            problems = merge(problems, stage)
        for cell_bc in cell_bcs:
            tensor = np.full((len(problems.offsets), dim, dim), np.nan)
            for sides, columns in cell_problems(cell_bc, axes, dim):
                tensor[:, :, columns] = _mean_flux_block(problems, sides)[:, :, columns]
            tensors[cell, cell_bc] = tensor[inverse]
    return tensors
