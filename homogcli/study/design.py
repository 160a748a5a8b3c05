"""A design says at which settings a medium is measured.

It is a tuple of axes, whose product is its points.
"""

from __future__ import annotations

import itertools
import json
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from homogcli.model.sizes import CellSize, Edge, format_k, k_of
from homogcli.schemes import scheme_named
from homogcli.study.layout import FLOW_ERRORS, WELL_ERRORS
from homogcli.study.scenarios import NamedProblem, scenario
from homogcli.upscaling.methods import METHODS


class Resolution(NamedTuple):
    """A resolution is a cell size k, with the mesh refinements and the scheme that its errors depend on."""

    edges: tuple[Edge, ...]  # a coarse cell's blocks along each axis, x first
    refine_fine: int
    refine_cell: int
    scheme: str = "cvfe"

    @property
    def k(self) -> CellSize:
        return k_of(self.edges[::-1])

    @property
    def label(self) -> str:
        return format_k(self.k)


Point = tuple[Any, ...]


class PropertyDesign(NamedTuple):
    """The design for a medium's properties has a single point, which is their settings as JSON."""

    settings: tuple[str]

    @classmethod
    def of(cls, settings: dict[str, Any]) -> PropertyDesign:
        return cls((json.dumps(settings, sort_keys=True),))


class Design(NamedTuple):
    """The design for the errors of coarse models combines every k, method, scenario and mesh."""

    resolutions: tuple[Resolution, ...]
    methods: tuple[str, ...]
    bcs: tuple[str, ...]  # each is the text of a `Scenario`: a problem, steady or at one time
    meshes: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self))

    @property
    def scheme(self) -> str:
        return self.resolutions[0].scheme

    @property
    def errors(self) -> tuple[str, ...]:
        """Return the names in `layout.ERRORS` that apply to this design's scheme and methods."""
        on_cells, fitted = (
            scheme_named(self.scheme).has_element_values,
            any(METHODS[m].fitted for m in self.methods),
        )
        own = (e for e in FLOW_ERRORS if (on_cells or "cells" not in e) and (fitted or "unfitted" not in e))
        return (*own, *WELL_ERRORS * any(METHODS[m].needs_wells for m in self.methods))

    @property
    def names(self) -> list[str]:
        """Return the names of the design's problems, each once."""
        return list(dict.fromkeys(scenario(text).name for text in self.bcs))

    @property
    def times(self) -> list[float]:
        return sorted({time for _, _, time in map(scenario, self.bcs) if time is not None})

    @property
    def problems(self) -> list[NamedProblem]:
        """Return the problems' definitions. The design must be a study's full one, with all its scenarios."""
        definitions = {(name, time is None): text for name, text, time in map(scenario, self.bcs)}
        return [NamedProblem(n, definitions[n, True], definitions.get((n, False), "")) for n in self.names]

    @property
    def dim(self) -> int:
        return len(self.resolutions[0].edges)


AnyDesign = Design | PropertyDesign


@lru_cache(maxsize=256)
def points(design: AnyDesign) -> dict[Point, int]:
    """Map each point to its position in the flattened design."""
    return {point: position for position, point in enumerate(itertools.product(*design))}


@lru_cache(maxsize=256)
def overlap(first: AnyDesign, second: AnyDesign) -> tuple[list[int], list[int]]:
    """Return the flat positions of the points that two designs share, first in one and then in the other."""
    shared = [point for point in points(first) if point in points(second)]
    return [points(first)[point] for point in shared], [points(second)[point] for point in shared]


def boxes(wanted: Collection[Point], kind: type[AnyDesign] = Design) -> tuple[AnyDesign, ...]:
    """Cover exactly these points with a few designs, since one call of the solver takes a whole design."""
    return tuple(kind(*axes) for axes in _products(list(wanted)))


def _products(tuples: Sequence[tuple[Any, ...]]) -> Iterator[tuple[tuple[Any, ...], ...]]:
    if tuples and not tuples[0]:
        yield ()
        return
    tails: dict[Any, list[tuple[Any, ...]]] = {}
    for head, *tail in tuples:
        tails.setdefault(head, []).append(tuple(tail))
    heads: dict[tuple[Any, ...], list[Any]] = {}
    for head, its_tails in tails.items():
        heads.setdefault(tuple(its_tails), []).append(head)
    for shared, its_heads in heads.items():
        for rest in _products(shared):
            yield (tuple(its_heads), *rest)


@lru_cache(maxsize=256)
def remainder(design: AnyDesign, covered: tuple[AnyDesign, ...]) -> tuple[AnyDesign, ...]:
    """Return designs that hold the points of `design` that are in none of the designs `covered`."""
    left = [point for point in points(design) if not any(point in points(other) for other in covered)]
    return boxes(left, type(design))


def count_points(designs: Collection[AnyDesign]) -> int:
    return sum(len(points(design)) for design in designs)
