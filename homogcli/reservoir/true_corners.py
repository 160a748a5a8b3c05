"""The corners of a medium's cells, kept so that its coarse grid can be written with its shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from homogcli.model.arrays import Array
from homogcli.reservoir.corner_points import CornerPoints


@dataclass(frozen=True, eq=False)
class TrueCorners:
    """A corner-point grid, and the places that its cells have on the medium's grid of mean widths."""

    points: CornerPoints
    edges: tuple[Array, ...]  # where the cells' faces are on the medium's grid of mean widths, x first

    @property
    def pillars(self) -> Array:
        return self.points.pillars

    @property
    def depths(self) -> Array:
        """The depths [k, j, i] of the corners. At a fault, they are those on its high side."""
        levels = self.points.depths.reshape(2 * np.array(self.points.shape))
        return levels[np.ix_(*(np.append(np.arange(0, n, 2), n - 1) for n in levels.shape))]

    def moved(self, distances: Sequence[float]) -> "TrueCorners":
        return replace(self, edges=tuple(edges - d for edges, d in zip(self.edges, distances, strict=True)))

    def of(self, edges: Sequence[Array]) -> CornerPoints:
        """Return the cells between these edges. Each has the outer corners of the cells that it holds."""
        pairs = zip(self.edges, edges, strict=True)
        i, j, k = (np.searchsorted((own[1:] + own[:-1]) / 2, wanted) for own, wanted in pairs)
        outer = (np.stack([2 * faces[:-1], 2 * faces[1:] - 1], axis=1).ravel() for faces in (k, j, i))
        depths = _gathered(self.points).reshape(2 * np.array(self.points.shape))[np.ix_(*outer)]
        return CornerPoints(self.pillars[np.ix_(j, i)], depths.reshape(len(k) - 1, 2, len(j) - 1, 2, -1, 2))


def _gathered(points: CornerPoints) -> Array:
    """Return ZCORN with the cells that have no thickness, and so may lie anywhere, next to the others."""
    has_rock = ~points.collapsed
    if has_rock.all():
        return points.depths
    from scipy.ndimage import distance_transform_edt

    depths, is_rock = points.down * points.depths, has_rock[:, None, :, None, :, None]
    top = depths.min(axis=(0, 1), where=is_rock, initial=np.inf)
    depths = depths.clip(top, depths.max(axis=(0, 1), where=is_rock, initial=-np.inf))
    # A column without any rock takes the depths of the nearest corner that has some.
    by_corner = depths.reshape(*depths.shape[:2], *(2 * np.array(points.shape[1:])))
    j, i = distance_transform_edt(np.isinf(by_corner[0, 0]), return_distances=False, return_indices=True)
    return points.down * by_corner[..., j, i]
