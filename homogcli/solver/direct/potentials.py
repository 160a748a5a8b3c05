"""Nodal values by condensation: merge up to the whole problem, then substitute back down."""

from collections.abc import Sequence
from functools import lru_cache
from math import prod

import numpy as np

from homogcli.solver.direct import batch, dense
from homogcli.solver.direct.parts import (
    Parts,
    boxes,
    element_parts,
    element_table,
    fits_lanes,
    merge,
    next_factors,
)
from homogcli.solver.direct.plan import Layout, Plan, make_plan
from homogcli.solver.field import Array, Spacing, as_tensors, refined
from homogcli.solver.sides import Sides
from homogcli.solver.sizes import Shape

# Up to this many elements one plan covers a whole problem, and the lanes hold different problems.
_ONE_PLAN_ELEMENTS = {2: 15_000, 3: 1_000}


def mesh_parts(batches: Sequence[Array], spacing: Spacing, mesh: Shape, symmetric: bool) -> Parts:
    """Batches of fields with any numbers of blocks as one batch on one mesh, with one table row per block."""
    dim, layout = len(spacing), Layout("cvfe", 0, symmetric)
    factors = [tuple(n // m for n, m in zip(mesh, D.shape[1:], strict=False)) for D in batches]
    if all(D.ndim == dim + 1 for D in batches):
        fields = [refined(D, factor, first_axis=1) for D, factor in zip(batches, factors, strict=True)]
        return element_parts(np.concatenate(fields), spacing, layout)
    if factors == [(1,) * dim]:
        return element_parts(batches[0], spacing, layout)
    tensors = [as_tensors(D, dim).reshape(-1, dim, dim) for D in batches]
    table = element_table(np.concatenate(tensors), spacing, layout)
    offsets, start = [], 0
    for D, blocks, factor in zip(batches, tensors, factors, strict=True):
        rows = np.arange(start, start + len(blocks)).reshape(D.shape[: dim + 1])
        offsets.append(refined(table.shape[1] * rows, factor, first_axis=1))
        start += len(blocks)
    return Parts(table.ravel(), np.concatenate(offsets), None, tuple((1,) * n for n in mesh), layout)


@lru_cache(maxsize=256)
def _nodes_of(plan: Plan, nodes: Shape) -> tuple[Array, Array, Array]:
    """The flat places among `nodes` that the plan covers, their unknowns, and a place per kept unknown."""
    places, first = np.unique(np.ravel_multi_index(tuple(plan.points.T // 2), nodes), return_index=True)
    unknowns = plan.point_unknown[first]
    place_of = np.empty(plan.count, dtype=np.int64)
    place_of[unknowns] = places
    return places, unknowns, place_of[plan.kept]


def fill_potentials(parts: Parts, sides: Sides, u: Array) -> None:
    """Complete the contiguous nodal values u, shaped (problems, cases, *nodes), from those on given sides."""
    nodes, flat = u.shape[2:], u.reshape(*u.shape[:2], -1)
    whole = prod(parts.elements) <= _ONE_PLAN_ELEMENTS[len(nodes)]
    factors = None if whole else next_factors(parts)
    if factors is None:
        plan = make_plan(parts.widths, sides, parts.layout)
        places, unknowns, kept = _nodes_of(plan, nodes)
        table, offsets, scales = parts.flat()
        if whole or fits_lanes(parts):
            values = batch.complete(plan, table, offsets, scales, flat[:, :, kept])
        else:
            each_scales = [None] * len(offsets) if scales is None else scales
            alone = zip(offsets, each_scales, flat[:, :, kept], strict=True)
            values = np.stack([dense.complete(plan, table, *problem) for problem in alone])
        if len(places) == prod(nodes):
            np.take(values, unknowns, axis=2, out=flat, mode="clip")
        else:
            flat[:, :, places] = values[:, :, unknowns]
        return

    merged = merge(parts, factors)
    fill_potentials(merged, sides, u)
    # Each box is factorised again rather than stored: that is cheaper than the memory it would take.
    starts = [np.cumsum((0, *along[:-1])) for along in merged.widths]
    for where, problems, plan in boxes(parts, factors):
        corners = np.ravel_multi_index(np.ix_(*(s[w] for s, w in zip(starts, where, strict=True))), nodes)
        cases = prod(nodes) * np.arange(prod(u.shape[:2])).reshape(len(u), 1, -1, 1)
        origins = (cases + corners.reshape(-1, 1, 1)).reshape(-1, u.shape[1], 1)
        places, unknowns, kept = _nodes_of(plan, nodes)
        values = batch.complete(plan, *problems.flat(), u.ravel()[origins + kept])
        u.ravel()[origins + places] = values[:, :, unknowns]
