"""Cell problems by condensation. Larger cells are merged from smaller ones, which all conditions share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from math import prod

import numpy as np

from homogcli.linalg.dissection import batch, dense
from homogcli.linalg.dissection.elements import box_parts
from homogcli.linalg.dissection.parts import Parts, fits_lanes, merge, next_factors
from homogcli.linalg.dissection.plan import Layout, levelled, make_plan, unit_widths
from homogcli.linalg.dissection.program import row_length
from homogcli.linalg.system import Sides, System
from homogcli.model.arrays import Array, refined
from homogcli.model.sizes import Shape

Condition = tuple[Sides, Sequence[int]]  # with the columns that are wanted

# Elements along the edge of the largest box that is condensed whole in the lanes.
_WIDEST_BLOCK = {2: 16, 3: 4}
_WIDEST_SHARED_CELL = {2: 64, 3: 9}


def _block_parts(system: System) -> tuple[Parts, Shape]:
    """Each box as a part or, if it is too fine to condense at once, as several; and as how many."""
    dim, layout = system.dim, Layout(system.symmetric, system.ground is not None, system.dim)
    inner = tuple(max(n for n in range(1, _WIDEST_BLOCK[dim] + 1) if r % n == 0) for r in system.repeat)
    if layout.grounded:
        return box_parts(system.expanded(), layout), system.repeat
    parts = box_parts(system, layout)
    table, offsets = parts.table, parts.offsets
    if prod(inner) > 1:
        length = row_length(2**dim + dim, layout)
        kinds = refined(np.arange(0, len(table), length).reshape(-1, *(1,) * dim), inner, 1)
        blocks = merge(Parts(table, kinds, None, unit_widths(inner), layout), inner)
        table, offsets = blocks.table, blocks.offsets.ravel()[offsets // length]
    split = tuple(r // n for r, n in zip(system.repeat, inner, strict=True))
    offsets, scales = (
        refined(offsets, split, 1),
        None if parts.scales is None else refined(parts.scales, split, 1),
    )
    widths = tuple((n,) * count for n, count in zip(inner, offsets.shape[1:], strict=True))
    return replace(parts, table=table, offsets=offsets, scales=scales, widths=widths), split


@cache
def gradient_entries(layout: Layout, size: int) -> Array:
    """Where a table row holds each entry of the block on the mean gradient."""
    rows, columns = layout.stored_entries(size)
    place = np.zeros((size, size), dtype=np.int64)
    place[columns, rows] = np.arange(len(rows))
    place[rows, columns] = np.arange(len(rows))
    return place[-layout.gradients :, -layout.gradients :]


def _flux_integrals(cells: Parts, sides: Sides, columns: Sequence[int]) -> Array:
    """What is left of each cell's matrix on the mean gradient."""
    plan, problems = make_plan(cells.widths, levelled(sides), cells.layout), cells.flat()
    count = len(problems.offsets)
    if fits_lanes(cells):
        stored = np.empty(batch.schur_shape(plan, count))
        batch.schur_rows(plan, problems, stored)
    else:
        entries = cells.layout.stored_entries(len(plan.kept))
        stored = np.stack([dense.schur_complement(plan, problems, item)[entries] for item in range(count)])
    return stored[:count, gradient_entries(cells.layout, len(plan.kept))[:, list(columns)]]


def condense_boxes(
    system: System, boxes: Sequence[Shape], conditions: Sequence[Condition]
) -> dict[tuple[Shape, int], Array]:
    one = (1,) * system.dim
    blocks, split = _block_parts(system)
    levels, inner = {one: blocks}, max(along[0] for along in blocks.widths)
    sizes = {box: tuple(n * s for n, s in zip(box, split, strict=True)) for box in sorted(boxes, key=prod)}

    def largest_divisor(size: Shape, candidates: Sequence[Shape]) -> Shape:
        dividing = [c for c in candidates if all(n % m == 0 for n, m in zip(size, c, strict=True))]
        return max(dividing, key=prod)

    small = [one] + [size for size in sizes.values() if inner * max(size) <= _WIDEST_SHARED_CELL[system.dim]]
    shared = {
        largest_divisor(size, [c for c in small if c != size]) for size in sizes.values() if size != one
    }
    integrals = {}
    for box, size in sizes.items():
        base = largest_divisor(size, list(levels))
        factors = tuple(n // m for n, m in zip(size, base, strict=True))
        if size in shared and size != base:
            levels[size] = merge(levels[base], factors)
            base, factors = size, one
        cells, inverse = levels[base].cut(factors).distinct()
        while stage := next_factors(cells):
            cells = merge(cells, stage)
        for index, condition in enumerate(conditions):
            integrals[box, index] = _flux_integrals(cells, *condition)[inverse]
    return integrals
