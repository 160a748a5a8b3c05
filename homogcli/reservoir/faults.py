"""This module finds the area over which cells of neighbouring columns touch, also across a fault."""

from typing import NamedTuple

import numpy as np

from homogcli.model.arrays import Array, along
from homogcli.model.connections import neighbours
from homogcli.reservoir.corner_points import CornerPoints, faces_across, half_factors, on_pillars

_AT_ONCE = 1 << 16  # pairs of cells whose corners are held in memory


class Contacts(NamedTuple):
    """Pairs of active cells that a simulator connects along one axis. The first lies on the low side."""

    ends: Array  # (2, pairs)
    factors: Array  # (2, pairs): each cell's half transmissibility per permeability, over the common area


def whole_faces(factors: Array, active: Array, axis: int) -> Contacts:
    """Return the contacts of neighbours that share their whole faces. `factors` are those of `Measures`."""
    ends = neighbours(active.shape, axis)
    ends = ends[:, active.ravel()[ends].all(axis=0)]
    return Contacts(ends, np.stack([factors[axis, 1 - end].flat[ends[end]] for end in (0, 1)]))


def lateral_contacts(points: CornerPoints, active: Array, axis: int) -> Contacts:
    """Return the contacts across x or y, on vertical or leaning pillars."""
    # The faces on the two sides of each pair of pillars, as [k, j, i, top or bottom, pillar].
    faces = np.moveaxis(points.depths, (1, 3 + 2 * axis, 5 - 2 * axis), (-3, -2, -1))
    low, high = (
        faces[(*along(axis, cut), *[slice(None)] * 2, side)]
        for cut, side in ((slice(-1), 1), (slice(1, None), 0))
    )
    is_faulted = np.zeros(active.shape[1:], bool)  # for each column, towards the next
    is_faulted[along(axis, slice(-1))] = (low != high).any(axis=(0, 3, 4))
    whole = whole_faces(points.measures.factors, active, axis)
    kept = ~is_faulted.flat[whole.ends[0] % is_faulted.size] & (whole.factors > 0).all(axis=0)
    parts = [Contacts(whole.ends[:, kept], whole.factors[:, kept])]

    candidates = [np.empty((2, 0), int)]
    for j, i in np.argwhere(is_faulted):
        layers = _overlapping_layers(points.down * low[:, j, i], points.down * high[:, j, i])
        columns = np.ravel_multi_index(([j, j + axis], [i, i + 1 - axis]), is_faulted.shape)
        candidates.append(layers * is_faulted.size + columns[:, None])
    ends = np.concatenate(candidates, axis=1).astype(whole.ends.dtype)
    ends = ends[:, active.ravel()[ends].all(axis=0)]
    parts += [_overlaps(points, ends[:, i : i + _AT_ONCE], axis) for i in range(0, ends.shape[1], _AT_ONCE)]
    return Contacts(*(np.concatenate(part, axis=1) for part in zip(*parts, strict=True)))


def _overlapping_layers(one: Array, other: Array) -> Array:
    """Return the pairs of layers of two columns' faces [k, top or bottom, pillar] that may overlap."""
    first = np.minimum(*(other[:, 1, p].searchsorted(one[:, 0, p], "right") for p in (0, 1)))
    stop = np.maximum(*(other[:, 0, p].searchsorted(one[:, 1, p]) for p in (0, 1)))
    counts = np.maximum(stop - first, 0)
    layers = np.arange(len(one)).repeat(counts)
    return np.stack([layers, np.arange(len(layers)) + (first + counts - counts.cumsum())[layers]])


def _overlaps(points: CornerPoints, ends: Array, axis: int) -> Contacts:
    """Return those of these pairs of cells whose faces overlap.

    Each edge's depth is linear in the share s of the way from one pillar to the other. The overlap lies
    below both tops and above both bottoms: a polygon with corners on the pillars and where edges cross.
    """
    corners = [points.corners(cells) for cells in ends]
    # Each face's edges, as [top or bottom, pillar, pair].
    one, other = (points.down * it.take(1 - end, 2 - axis)[..., 2] for end, it in enumerate(corners))
    start, stop = np.zeros(ends.shape[1]), np.ones(ends.shape[1])
    for clearance in (one[1] - other[0], other[1] - one[0]):
        start = np.maximum(start, np.where(clearance[0] > 0, 0, _crossing(clearance, 1)))
        stop = np.minimum(stop, np.where(clearance[1] > 0, 1, _crossing(clearance, 0)))
    tops, bottoms = (_crossing(one[edge] - other[edge], 0).clip(start, stop) for edge in (0, 1))
    shares = np.array([start, tops, stop, stop, bottoms, start])
    edges = [(1 - shares) * it[:, None, 0] + shares * it[:, None, 1] for it in (one, other)]
    depths = points.down * np.concatenate([np.maximum(*edges)[0, :3], np.minimum(*edges)[1, 3:]])

    _, j, i = np.unravel_index(ends[1], points.shape)
    near, far = (on_pillars(points.pillars[j + p * (1 - axis), i + p * axis], depths) for p in (0, 1))
    polygon = near - near[0] + shares[..., None] * (far - near)
    areas = np.cross(polygon, np.roll(polygon, -1, axis=0)).sum(axis=0) / 2
    factors = np.stack([half_factors(areas, faces_across(it, axis)[1]) for it in corners])
    has_area = (start < stop) & (
        np.diff(one, axis=0).any(axis=(0, 1)) & np.diff(other, axis=0).any(axis=(0, 1))
    )
    return Contacts(ends[:, has_area], factors[:, has_area])


def _crossing(distances: Array, otherwise: float) -> Array:
    """Return the share s at which a linear function is 0, given its values on the two pillars."""
    first, second = distances
    changes = (first > 0) != (second > 0)
    return np.divide(first, first - second, out=np.full(len(first), float(otherwise)), where=changes)
