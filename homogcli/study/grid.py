"""The points at which one medium is measured: every k, method, bc and mesh."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple


class Cell(NamedTuple):
    """A k, with the meshes that its errors depend on."""

    edges: tuple[int, ...]  # blocks along each axis, x first
    refine_fine: int
    refine_cell: int

    @property
    def k(self) -> int | tuple[int, ...]:
        return self.edges[0] if len(set(self.edges)) == 1 else self.edges

    @property
    def label(self) -> str:
        return str(self.k) if isinstance(self.k, int) else "x".join(map(str, self.edges))


Point = tuple[Cell, str, str, str]


class Grid(NamedTuple):
    cells: tuple[Cell, ...]
    methods: tuple[str, ...]
    bcs: tuple[str, ...]
    meshes: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self))

    @property
    def dim(self) -> int:
        return len(self.cells[0].edges)


@lru_cache(maxsize=256)
def points(grid: Grid) -> dict[Point, int]:
    """Each point's position in the flattened grid."""
    return {point: position for position, point in enumerate(itertools.product(*grid))}


@lru_cache(maxsize=256)
def overlap(first: Grid, second: Grid) -> tuple[list[int], list[int]]:
    """The flat positions, in each grid, of the points that they share."""
    shared = [point for point in points(first) if point in points(second)]
    return [points(first)[point] for point in shared], [points(second)[point] for point in shared]


def boxes(wanted: Collection[Point]) -> tuple[Grid, ...]:
    """A few grids that hold exactly these points, since a solve takes a whole grid at once."""
    return tuple(Grid(*axes) for axes in _products(list(wanted)))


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
def remainder(grid: Grid, covered: tuple[Grid, ...]) -> tuple[Grid, ...]:
    """What is left of `grid` without the points of `covered`."""
    return boxes([point for point in points(grid) if not any(point in points(other) for other in covered)])


def count_points(grids: Collection[Grid]) -> int:
    return sum(len(points(grid)) for grid in grids)
