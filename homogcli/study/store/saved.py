"""A piece of finished work: what it is, and where its numbers lie."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from homogcli.study.grid import Grid


class Keeper(Protocol):
    def load(self, place: Any, grid: Grid, /) -> np.ndarray:
        """The table at `place`, with a row for each point of `grid`."""


class Saved(NamedTuple):
    source: bytes
    grid: Grid
    warnings: tuple[str, ...]
    keeper: Keeper
    place: Any
