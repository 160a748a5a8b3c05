"""Where a grid lies, so that its coarse grid can be written in the same place."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

Vector = tuple[float, ...]


def mirrored(
    values: np.ndarray, rank: int, axes: Sequence[str], reversed_axes: Collection[str]
) -> np.ndarray:
    """Return vectors (rank 1) or tensors (rank 2) as they are when some of the axes point the other way.

    Their components are the last axes of `values`. The blocks stay in their order.
    """
    signs = np.array([-1.0 if axis in reversed_axes else 1.0 for axis in axes])
    if rank == 0 or signs.min() > 0:
        return values
    return values * (signs if rank == 1 else np.outer(signs, signs)) + 0.0  # adding 0 clears -0


def on_pillars(pillars: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """The points at these depths on lines [..., top or bottom, coordinate]. A flat one counts as vertical."""
    top, step = pillars[..., 0, :], pillars[..., 1, :] - pillars[..., 0, :]
    slope = step / np.where(step[..., 2:] == 0, np.inf, step[..., 2:])
    points = top + (depths - top[..., 2])[..., None] * slope
    points[..., 2] = depths
    return points


@dataclass(frozen=True, eq=False)
class TrueCorners:
    """The corners of the cells that a box of blocks stands in for."""

    pillars: np.ndarray  # [j, i, top or bottom, coordinate]
    depths: np.ndarray  # [k, j, i]
    edges: tuple[np.ndarray, ...]  # where they are in the box, along I, J and K

    def of(self, edges: Sequence[np.ndarray]) -> "TrueCorners":
        """Those of a part of the box, or of a coarser grid on it."""
        pairs = zip(self.edges, edges, strict=True)
        i, j, k = (np.searchsorted((own[1:] + own[:-1]) / 2, wanted) for own, wanted in pairs)
        return TrueCorners(self.pillars[np.ix_(j, i)], self.depths[np.ix_(k, j, i)], tuple(edges))


@dataclass(frozen=True)
class Placement:
    origin: Vector = (0.0, 0.0, 0.0)  # the outer corner of the first block
    directions: tuple[Vector, ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))  # of I, J and K
    records: tuple[tuple[str, str], ...] = ()  # Eclipse keywords on units and the map, each with its data
    corners: TrueCorners | None = None

    def at(self, distances: Sequence[float] | np.ndarray) -> np.ndarray:
        """The points of the box at these distances along I, J and K, which are the last axis."""
        return np.array(self.origin) + np.asarray(distances) @ np.array(self.directions) + 0.0

    def moved(self, distances: Sequence[float]) -> "Placement":
        corners = self.corners and replace(
            self.corners,
            edges=tuple(edges - d for edges, d in zip(self.corners.edges, distances, strict=True)),
        )
        return replace(self, origin=tuple(self.at(distances).tolist()), corners=corners)
