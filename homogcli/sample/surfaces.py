"""The faces between phases, and the curved interface that their staircase stands for.

A unit area of interface with the normal n is drawn as the area |n_a| of faces across each axis a. So a face
stands for |n_a| times its own area, since the squares of these add up to 1.
"""

from itertools import combinations
from math import cos, prod, radians
from typing import NamedTuple

import numpy as np

from homogcli.model.arrays import Array, along
from homogcli.model.grid import Grid
from homogcli.sample.phases import Phases

SMOOTHINGS = (2.0, 1.0)  # the standard deviations, in blocks, of the Gaussians that smooth the labels
# If the two smoothings' normals differ by more than this angle, the narrow one counts. The angle was chosen
# on the balls and smooth random media whose areas docs/scans.md gives.
MOST_TURN = radians(20)
_LEAST_SHARE = 1e-3  # so that no face is closed


class Faces(NamedTuple):
    """The faces across one axis whose two blocks differ in phase. The sample's sides do not count."""

    at: tuple[Array, ...]  # the index of the block on each one's low side
    low: Array  # that block's label
    high: Array


def faces_between(labels: Array, axis: int) -> Faces:
    low, high = labels[along(axis, slice(-1))], labels[along(axis, slice(1, None))]
    at = tuple(index.astype(np.int32) for index in np.nonzero(low != high))
    return Faces(at, low[at], high[at])


def _shifted(at: tuple[Array, ...], axis: int, step: int, shape: tuple[int, ...]) -> tuple[Array, ...]:
    index = list(at)
    index[-1 - axis] = np.clip(index[-1 - axis] + step, 0, shape[-1 - axis] - 1)
    return tuple(index)


def _gradients(field: Array, grid: Grid, at: tuple[Array, ...], axis: int) -> Array:
    """Return a field's gradient at the middle of these blocks' high faces, with the shape (dim, faces)."""

    def slope(start: tuple[Array, ...], end: tuple[Array, ...], direction: int) -> Array:
        centres = grid.centres(direction)
        run = centres[end[-1 - direction]] - centres[start[-1 - direction]]
        return (field[end] - field[start]) / np.where(run > 0, run, 1)

    def sideways(blocks: tuple[Array, ...], direction: int) -> Array:
        start, end = (_shifted(blocks, direction, step, grid.shape) for step in (-1, 1))
        return slope(start, end, direction)

    beyond = _shifted(at, axis, 1, grid.shape)
    return np.array(
        [
            slope(at, beyond, axis) if other == axis else (sideways(at, other) + sideways(beyond, other)) / 2
            for other in range(grid.dim)
        ]
    )


def _normals(labels: Array, grid: Grid, faces: list[Faces], smoothing: float) -> list[Array]:
    """Return the interface's unit normals at the faces across each axis, with the shape (dim, faces).

    A normal is the direction in which the smoothed share of one of a face's phases gains on the other's. It
    is 0 where there is no such direction.
    """
    from scipy.ndimage import gaussian_filter

    normals = [np.zeros((grid.dim, len(across.low)), np.float32) for across in faces]
    widest = max(map(max, grid.widths))
    for phase in np.unique(np.concatenate([side for across in faces for side in (across.low, across.high)])):
        smooth = gaussian_filter((labels == phase).astype(np.float32), smoothing, mode="nearest")
        for axis, (at, low, high) in enumerate(faces):
            for side, sign in ((low, widest), (high, -widest)):
                own = np.flatnonzero(side == phase)
                normals[axis][:, own] += sign * _gradients(smooth, grid, tuple(i[own] for i in at), axis)
    return [normal / np.maximum(np.linalg.norm(normal, axis=0), 1e-30) for normal in normals]


def smooth_shares(labels: Array, grid: Grid, faces: list[Faces]) -> list[Array]:
    """Return |n_a|, the share of its area that each face stands for, for the faces across each axis.

    The wide smoothing hides the steps, but also features of its own size. So the narrow one counts where
    their normals differ much.
    """
    shares = []
    both = zip(*(_normals(labels, grid, faces, smoothing) for smoothing in SMOOTHINGS), strict=True)
    for axis, (wide, narrow) in enumerate(both):
        normal = np.where((wide * narrow).sum(axis=0) > cos(MOST_TURN), wide, narrow)
        share = abs(normal[axis]).astype(float)
        shares.append(np.where(np.count_nonzero(normal, axis=0) > 1, np.maximum(share, _LEAST_SHARE), 1))
    return shares


def specific_areas(phases: Phases, grid: Grid) -> tuple[dict[str, float], dict[str, float]]:
    """Return the area per volume of the smooth interfaces, and that of the blocks' faces.

    Each is a dict with a key "A:B" for each pair of phases that meet.
    """
    count = len(phases.names)
    faces = [faces_between(phases.labels, axis) for axis in range(grid.dim)]
    totals = np.zeros((2, count * count))
    for axis, share in enumerate(smooth_shares(phases.labels, grid, faces)):
        at, low, high = faces[axis]
        pairs, areas = np.minimum(low, high).astype(int) * count + np.maximum(low, high), grid.areas(axis)[at]
        totals += [np.bincount(pairs, weights, count * count) for weights in (areas * share, areas)]
    smooth, stepped = (
        {
            f"{phases.names[a]}:{phases.names[b]}": float(total[a * count + b]) / prod(grid.lengths)
            for a, b in combinations(range(count), 2)
            if total[a * count + b]
        }
        for total in totals
    )
    return smooth, stepped
