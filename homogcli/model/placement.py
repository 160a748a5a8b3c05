"""Where a reservoir grid lies, so that its coarse grid can be written in the same place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

Vector = tuple[float, ...]


@dataclass(frozen=True)
class Placement:
    origin: Vector = (0.0, 0.0, 0.0)  # the outer corner of the first block
    directions: tuple[Vector, ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))  # of I, J and K
    records: tuple[tuple[str, str], ...] = ()  # Eclipse keywords on units and the map, each with its data

    def at(self, distances: Sequence[float] | np.ndarray) -> np.ndarray:
        """The points at these distances along I, J and K, which are the last axis."""
        return np.array(self.origin) + np.asarray(distances) @ np.array(self.directions) + 0.0

    def moved(self, distances: Sequence[float]) -> "Placement":
        return replace(self, origin=tuple(self.at(distances).tolist()))
