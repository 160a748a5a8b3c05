"""Cells whose corners lie on pillars, and the simulators' two-point formula for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from homogcli.model.arrays import Array

_COLLAPSED = 1e-9  # A cell has no thickness up to this share of the usual one.


@dataclass
class Measures:
    """The sizes of each cell. A face's half transmissibility is the permeability times that face's factor."""

    volumes: Array  # [z, y, x]
    lengths: Array  # [axis, z, y, x]: from face to face on the map, and for z in depth
    factors: Array  # [axis, low or high face, z, y, x]
    handedness: Array | None = None  # [z, y, x]: the sign of the volume, which a twisted cell reverses


def on_pillars(pillars: Array, depths: Array) -> Array:
    """Return the points at these depths on pillars [..., top or bottom, coordinate].

    A pillar whose two ends have the same depth is taken to be vertical.
    """
    top, step = pillars[..., 0, :], pillars[..., 1, :] - pillars[..., 0, :]
    slope = step / np.where(step[..., 2:] == 0, np.inf, step[..., 2:])
    points = top + (depths - top[..., 2])[..., None] * slope
    points[..., 2] = depths
    return points


def usual(sizes: Array) -> float:
    """Return the median of the positive sizes, which a few stray corners cannot move, or 0 without any."""
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0


def faces_across(corners: Array, axis: int) -> tuple[Array, Array]:
    """Return the area vectors of cells' low and high faces across an axis, and the step to the high one.

    `corners` is [z side, y side, x side, ..., coordinate]. An area vector is half the cross product of the
    face's diagonals. The step leads from the mean of the cell's corners to the mean of the face's.
    """
    faces = corners.transpose(*np.roll([0, 1, 2], axis + 1), *range(3, corners.ndim))  # keeps the handedness
    areas = np.cross(faces[:, 1, 1] - faces[:, 0, 0], faces[:, 1, 0] - faces[:, 0, 1]) / 2
    return areas, (faces[1] - faces[0]).mean(axis=(0, 1)) / 2


def half_factors(areas: Array, steps: Array) -> Array:
    """Return |A·d| / |d|² for area vectors A and steps d: the half transmissibility per permeability."""
    moments, squares = np.abs((areas * steps).sum(axis=-1)), (steps * steps).sum(axis=-1)
    return np.divide(moments, squares, out=np.zeros(moments.shape), where=squares > 0)


@dataclass
class CornerPoints:
    """A grid as COORD and ZCORN give it: straight pillars, and the depth of each cell's corners on them."""

    pillars: Array  # COORD: [j, i, top or bottom, coordinate]
    depths: Array  # ZCORN: [k, side, j, side, i, side]

    kind = "a corner-point grid"

    @classmethod
    def from_nodes(cls, pillars: Array, nodes: Array) -> "CornerPoints":
        """Return the grid whose neighbours all share their corners, at the depths `nodes` [k, j, i]."""
        k, j, i = (np.arange(count - 1).repeat(2) + np.tile([0, 1], count - 1) for count in nodes.shape)
        return cls(pillars, nodes[np.ix_(k, j, i)].reshape(len(k) // 2, 2, len(j) // 2, 2, len(i) // 2, 2))

    @property
    def points(self) -> "CornerPoints":
        """The grid itself, so that it can serve wherever a `BlockCentred` grid does."""
        return self

    @property
    def shape(self) -> tuple[int, ...]:
        return self.depths.shape[::2]

    @property
    def thickness(self) -> Array:
        return np.where(self.collapsed, 0, self.measures.lengths[2])

    @property
    def volumes(self) -> Array:
        return self.measures.volumes

    @cached_property
    def longest_edges(self) -> Array:
        """The thickness of each cell on the pillar where it is thickest."""
        return np.abs(self.depths[:, 1] - self.depths[:, 0]).max(axis=(2, 4))

    @cached_property
    def collapsed(self) -> Array:
        """A mask of the cells that have pinched out: their top and bottom meet at all four corners."""
        return self.longest_edges <= _COLLAPSED * usual(self.longest_edges)

    @cached_property
    def down(self) -> float:
        """The direction of the layers: 1 if ZCORN grows with K, as depths do, and -1 if it falls."""
        return 1.0 if np.sign(self.depths[:, 1] - self.depths[:, 0]).sum() >= 0 else -1.0

    def corners(self, cells: Array) -> Array:
        """Return the corners of cells that are numbered in row order, as `faces_across` takes them."""
        k, j, i = np.unravel_index(cells, self.shape)
        pillars = np.array([[self.pillars[j + y, i + x] for x in (0, 1)] for y in (0, 1)])
        return on_pillars(pillars, np.moveaxis(self.depths[k, :, j, :, i], 0, -1))

    @cached_property
    def measures(self) -> Measures:
        nz, ny, nx = self.shape
        volumes, lengths, factors = (
            np.zeros(self.shape),
            np.zeros((3, nz, ny, nx)),
            np.zeros((3, 2, nz, ny, nx)),
        )
        pillars = np.array([[self.pillars[j : j + ny, i : i + nx] for i in (0, 1)] for j in (0, 1)])
        for k, depths in enumerate(self.depths):
            corners = on_pillars(pillars, depths.transpose(0, 2, 4, 1, 3))
            for axis in range(3):
                areas, step = faces_across(corners, axis)
                factors[axis, :, k] = half_factors(areas, step)
                lengths[axis, k] = 2 * np.linalg.norm(step[..., 2:] if axis == 2 else step[..., :2], axis=-1)
                # This is Gauss's theorem, which is exact for bilinear faces.
                volumes[k] += (areas * step).sum(axis=(0, -1)) / 3
        volumes[self.collapsed] = 0
        return Measures(np.abs(volumes), lengths, factors, np.sign(volumes).astype(np.int8))
