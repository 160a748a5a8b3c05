"""A piece of finished work: what it is, and where its numbers lie."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from homogcli.study.analyses.analysis import Analysis


class Store(Protocol):
    def load(self, place: Any, analysis: Analysis, /) -> np.ndarray:
        """Return the table at `place`, with a row for each point of the analysis's design."""


class Saved(NamedTuple):
    source: bytes
    analysis: Analysis
    warnings: tuple[str, ...]
    store: Store
    place: Any
    partial: bool = False  # it lacks a measure, which a run adds

    @property
    def design(self) -> Any:
        return self.analysis.design
