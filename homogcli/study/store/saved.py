"""A piece of finished work: what it is, and where its numbers lie."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from homogcli.study.design import Design


class Store(Protocol):
    def load(self, place: Any, design: Design, /) -> np.ndarray:
        """The table at `place`, with a row for each point of `design`."""


class Saved(NamedTuple):
    source: bytes
    design: Design
    warnings: tuple[str, ...]
    store: Store
    place: Any
    partial: bool = False  # it lacks a measure, which a run adds
