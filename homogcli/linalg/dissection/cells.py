"""Solves cell problems by static condensation, without ever finding the nodal values.

The components of the mean gradient are extra unknowns of every element. Once all nodes are eliminated, the
Schur complement on those is the effective tensor times the cell's volume. Large cells are merged from smaller
ones, and the cell's boundary condition enters only in the last plan, so all conditions share the rest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from math import prod
from operator import mul

import numpy as np

from homogcli.linalg.dissection import batch, dense
from homogcli.linalg.dissection.elements import box_parts
from homogcli.linalg.dissection.parts import Parts, fits_lanes, merge, next_factors
from homogcli.linalg.dissection.plan import Layout, Plan, Widths, levelled, make_plan, unit_widths
from homogcli.linalg.dissection.program import row_length
from homogcli.linalg.solver import CellCondition
from homogcli.linalg.system import Sides, System
from homogcli.model.arrays import Array, refined
from homogcli.model.sizes import Shape

# Elements along the edge of the largest box that is condensed whole in the lanes.
_WIDEST_BLOCK = {2: 16, 3: 4}
_WIDEST_SHARED_CELL = {2: 64, 3: 9}


def _block_parts(system: System) -> tuple[Parts, Shape]:
    """Condense each of the system's boxes of equal elements into one part, or several if it is too fine.

    Returns the parts, and how many of them a box has along each axis.
    """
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
    """Return where a table row holds the entries that couple the mean gradient's components, (dim, dim)."""
    rows, columns = layout.stored_entries(size)
    place = np.zeros((size, size), dtype=np.int64)
    place[columns, rows] = np.arange(len(rows))
    place[rows, columns] = np.arange(len(rows))
    return place[-layout.gradients :, -layout.gradients :]


@lru_cache(maxsize=256)
def _final_plan(widths: Widths, layout: Layout, sides: Sides, columns: tuple[int, ...]) -> tuple[Plan, Array]:
    """Return the plan that imposes a cell's conditions, and where its result holds the wanted columns."""
    plan = make_plan(widths, levelled(sides), layout)
    return plan, gradient_entries(layout, len(plan.kept))[:, list(columns)]


def _flux_integrals(cells: Parts, conditions: Sequence[CellCondition]) -> Iterator[Array]:
    """Yield for each condition the cells' Schur complements on the mean gradient: their integrals of D∇ψ."""
    problems, count, in_lanes = cells.flat(), len(cells.offsets), fits_lanes(cells)
    for sides, columns in conditions:
        plan, wanted = _final_plan(cells.widths, cells.layout, sides, tuple(columns))
        if in_lanes:
            stored = np.empty(batch.schur_shape(plan, count))
            batch.schur_rows(plan, problems, stored)
        else:
            entries = cells.layout.stored_entries(len(plan.kept))
            stored = np.stack([dense.schur_complement(plan, problems, n)[entries] for n in range(count)])
        yield stored.take(wanted, axis=1)


@lru_cache(maxsize=64)
def _merge_schedule(sizes: tuple[Shape, ...], widest: int) -> list[tuple[Shape, Shape, bool]]:
    """Decide from which smaller cells to merge each of these ascending cell sizes.

    Each size gets a triple: the largest stored size that divides it, their ratio along each axis, and whether
    to store this size too, for larger ones. No size with an edge above `widest` is stored.
    """

    def largest_divisor(size: Shape, candidates: Sequence[Shape]) -> Shape:
        return max((c for c in candidates if not np.mod(size, c).any()), key=prod)

    kept, merges = [(1,) * len(sizes[0])], []
    small = kept + [size for size in sizes if max(size) <= widest]
    shared = {largest_divisor(size, [c for c in small if c != size]) for size in sizes if prod(size) > 1}
    for size in sizes:
        base, is_kept = largest_divisor(size, kept), size in shared and size not in kept
        merges.append((base, tuple(n // m for n, m in zip(size, base, strict=True)), is_kept))
        kept += [size] * is_kept
    return merges


def condense_boxes(
    system: System, boxes: Sequence[Shape], conditions: Sequence[CellCondition]
) -> dict[tuple[Shape, int], Array]:
    one, boxes = (1,) * system.dim, sorted(boxes, key=prod)
    blocks, split = _block_parts(system)
    levels, inner = {one: blocks}, max(along[0] for along in blocks.widths)
    sizes = tuple(tuple(map(mul, box, split)) for box in boxes)
    merges = _merge_schedule(sizes, _WIDEST_SHARED_CELL[system.dim] // inner) if sizes else []
    integrals = {}
    for box, size, (base, factors, is_kept) in zip(boxes, sizes, merges, strict=True):
        if is_kept:
            levels[size] = merge(levels[base], factors)
            base, factors = size, one
        cells, inverse = levels[base].cut(factors).distinct()
        while stage := next_factors(cells):
            cells = merge(cells, stage)
        for index, found in enumerate(_flux_integrals(cells, conditions)):
            integrals[box, index] = found.take(inverse, axis=0)
    return integrals
