"""Where a grid lies, so that its coarse grid can be written in the same place."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from homogcli.reservoir.true_corners import TrueCorners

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


@dataclass(frozen=True)
class Placement:
    """The position and orientation of a grid in space, and the units of the deck that it came from."""

    origin: Vector = (0.0, 0.0, 0.0)  # the outer corner of the first block
    directions: tuple[Vector, ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))  # of I, J and K
    records: tuple[tuple[str, str], ...] = ()  # Eclipse keywords on units and the map, each with its data
    corners: "TrueCorners | None" = None  # the true corners, where the blocks are not boxes
    units: str | None = None  # the name of a deck's unit system

    def at(self, distances: Sequence[float] | np.ndarray) -> np.ndarray:
        """Return the points at these distances from the origin. Their last axis is I, J and K."""
        return np.array(self.origin) + np.asarray(distances) @ np.array(self.directions) + 0.0

    def moved(self, distances: Sequence[float]) -> "Placement":
        corners = self.corners and self.corners.moved(distances)
        return replace(self, origin=tuple(self.at(distances).tolist()), corners=corners)
