"""A `Saved` describes a piece of finished work, and says in which store its table lies."""

import json
from typing import Any, NamedTuple, Protocol

import numpy as np

from homogcli.digest import digest
from homogcli.study.analyses.analysis import Analysis


def alias_of(settings: dict[str, Any], geometry: object, sweep: tuple[int, ...]) -> bytes:
    """Return a hash of a medium as its config names it, which stays the same when the project is moved.

    It identifies work whose key a new version has changed, which then counts as outdated and not as dropped.
    """
    return digest(json.dumps(settings, sort_keys=True), str(geometry), sweep)


class Store(Protocol):
    def load(self, place: Any, analysis: Analysis, /) -> np.ndarray:
        """Return the table at `place`, with a row for each point of the analysis's design."""


class Saved(NamedTuple):
    source: bytes
    analysis: Analysis
    warnings: tuple[str, ...]
    store: Store
    place: Any
    partial: bool = False  # whether it lacks a measure that a run can add
    alias: bytes = b""  # set if another version stored it: see `alias_of`

    @property
    def design(self) -> Any:
        return self.analysis.design
