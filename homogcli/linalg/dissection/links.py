"""Builds the index lists of the two-level iteration: the sparsity pattern, and the interpolation."""

from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from homogcli.linalg.dissection.plan import Layout, Plan, make_plan, unit_widths
from homogcli.linalg.dissection.program import padded
from homogcli.linalg.dissection.tracing import LANES
from homogcli.linalg.system import Side, Sides
from homogcli.model.arrays import Array, corners, refined
from homogcli.model.sizes import Shape


class Links(NamedTuple):
    """The sparsity pattern of a lattice's symmetric matrix, and the interpolation from its boxes' corners.

    A link is an entry below the diagonal. The `free` unknowns come first among all `count`, in row order. A
    matrix is stored as its links, then each unknown's outflows for the unit gradients, and last one entry
    that collects the contributions that are not needed.
    """

    free: Any
    count: Any
    starts: Any  # where each unknown's links to earlier unknowns start
    ends: Any  # the earlier unknown of each link
    elements: Any
    length: Any  # of an element's table row
    boxes: Any  # each element's box
    targets: Any  # for each entry of each element's row, its place in the matrix
    parent_starts: Any  # where each free unknown's entries in `parents` start
    parents: Any  # pairs of a coarse unknown and the row of `shares` that has its interpolation weight
    shares: Any


def _distinct_nodes(elements: Shape, sides: Sides) -> tuple[Array, Array]:
    """Return for each node the flat index of its first periodic copy, and whether the node is held."""
    nodes = tuple(n + 1 for n in elements)
    lines = [
        np.arange(n) % (n - (low is Side.WRAPPED)) for n, (low, _) in zip(nodes, sides[::-1], strict=True)
    ]
    rim = [(low.is_held, high.is_held) for low, high in sides[::-1]]
    inner = np.zeros(np.subtract(nodes, np.sum(rim, axis=1)), dtype=bool)
    return np.ravel_multi_index(np.ix_(*lines), nodes), np.pad(
        inner, np.array(rim, dtype=int), constant_values=True
    )


def box_interpolation(repeat: Shape) -> Array:
    """Return the multilinear weights of a box's corners at its nodes, as (*nodes, corners)."""
    lines: list[Array] = [np.linspace([1, 0], [0, 1], r + 1) for r in repeat]
    return reduce(np.kron, lines).reshape(*(r + 1 for r in repeat), -1)


def _parents(places: Array, boxes: Shape, repeat: Shape, sides: Sides, plan: Plan) -> tuple[Array, ...]:
    """Return the last three fields of `Links`, for the nodes with the flat indices `places`."""
    same, held = _distinct_nodes(boxes, sides)
    unknown = np.zeros(same.size, dtype=np.int64)
    unknown[np.ravel_multi_index(tuple(plan.points.T), same.shape)] = np.arange(len(plan.points))
    unknown = np.where(held, -1, unknown[same])
    points = np.array(np.unravel_index(places, np.multiply(boxes, repeat) + 1)).T
    box = np.minimum(points // repeat, np.subtract(boxes, 1))
    parents = np.stack([unknown[corner][*box.T] for corner in corners(len(boxes))], axis=1)
    table = box_interpolation(repeat)
    shares, kinds = np.unique(table, return_inverse=True)
    kinds = kinds.reshape(table.shape)[*(points - box * repeat).T]
    used = (parents >= 0) & (shares[kinds] > 0)
    pairs = np.stack([parents[used], kinds[used]], axis=1).astype(np.int32).ravel()
    return np.append(0, 2 * used.sum(axis=1).cumsum()), pairs, np.repeat(shares, LANES)


@lru_cache(maxsize=8)
def links_of(boxes: Shape, repeat: Shape, sides: Sides) -> tuple[Links, Array, Plan]:
    """Return a lattice's links, each node's unknown, and the plan of the coarse lattice of whole boxes.

    Held sides must be LEVEL.
    """
    dim = len(boxes)
    same, held = _distinct_nodes(tuple(np.multiply(boxes, repeat)), sides)
    places, number = np.unique(same + same.size * held, return_inverse=True)
    count, free, number = len(places), int((places < same.size).sum()), number.reshape(same.shape)
    nodes = np.stack([number[corner].ravel() for corner in corners(dim)], axis=1)
    rows, columns = Layout(True, gradients=dim).stored_entries(2**dim + dim)
    linked, driven = rows < 2**dim, (rows >= 2**dim) & (columns < 2**dim)
    one, other = nodes[:, rows[linked]], nodes[:, columns[linked]]
    keys, link = np.unique(count * np.maximum(one, other) + np.minimum(one, other), return_inverse=True)
    proper = keys // count != keys % count
    keys, unused = keys[proper], proper.sum() + dim * count
    targets = np.full((len(nodes), padded(len(rows))), unused, dtype=np.int32)
    targets[:, : linked.sum()] = np.where(proper, proper.cumsum() - 1, unused)[link.reshape(one.shape)]
    targets[:, np.flatnonzero(driven)] = len(keys) + dim * nodes[:, columns[driven]] + rows[driven] - 2**dim
    plan = make_plan(unit_widths(boxes), sides, Layout(True))
    links = Links(
        free,
        count,
        np.searchsorted(keys, count * np.arange(count + 1)),
        (keys % count).astype(np.int32),
        *targets.shape,
        refined(np.arange(np.prod(boxes)).reshape(boxes), repeat).ravel(),
        targets,
        *_parents(places[:free], boxes, repeat, sides, plan),
    )
    return links, number, plan
