"""The arithmetic of one small front, in LANES problems at once. All of it is traced: see tracing.py.

The factorisation is left-looking, by tiles of TILE × TILE entries. A front is stored as its lower triangle.
If it is not symmetric, the lower triangle of its transpose follows, and each of the two is called a half.

Every row of every matrix here sums to zero over the nodes, so a pivot is taken as minus the sum of the other
entries in its row. This follows Grassmann, Taksar and Heyman, "Regenerative analysis and steady state
distributions for Markov chains" (1985). Where those entries have one sign the sum cannot cancel, whatever the
contrast. It is exactly zero for the last node of a floating cluster, which is then skipped.

The factors are the pivots' rows divided by the pivots, with the pivots' inverses on the diagonal. The second
half holds their columns likewise. Entry i of pivot p is at TILE·(i // TILE·pivots + p) + i % TILE.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from homogcli.linalg.dissection.tracing import (
    Pointer,
    Value,
    choose,
    loop,
    reciprocal_or_zero,
    registers,
    when,
)

TILE = 4
_SPAN = range(TILE)
# These list the entries of a tile, split into passes that each fit into 16 registers.
_WHOLE = [[(i, j) for j in pair for i in _SPAN] for pair in ((0, 1), (2, 3))]
_LOWER = [[(i, j) for j in _SPAN for i in _SPAN[j:]]]
_TWO_ROWS = [[(i, j) for j in _SPAN for i in (0, 1)]]
# How many vectors ahead to prefetch. Stored factors outgrow the cache, and are not visited in an order that
# the processor foresees.
_AHEAD = 256


def tile_row(row: Any) -> Any:
    """Return where a row of tiles begins. Entry (i, j) is at tile_row(i // TILE) + TILE·j + i % TILE."""
    return TILE * TILE // 2 * row * (row + 1)


def tiles_of(size: Any) -> Any:
    return (size + TILE - 1) // TILE


class Triangle(NamedTuple):
    """One half of a front."""

    entries: Pointer
    sources: Pointer  # where each entry is to be found, in floats from the front's start
    factors: Pointer  # those that multiply its columns


def _update_tile(
    front: Pointer, half: Triangle, row: Value, tile: Value, pivots: Value, depth: Value, passes: list
) -> None:
    """Assemble one tile from its sources, and subtract the updates of the first `depth` pivots."""
    columns, scaled = half.entries + tile_row(row), half.factors + TILE * tile * pivots
    at = tile_row(row) + TILE * TILE * tile
    for entries in passes:
        sums = registers([front.shifted((half.sources + at)[TILE * j + i])[0] for i, j in entries])
        for p in loop(0, TILE * depth, TILE):
            for n, (i, j) in enumerate(entries):
                sums[n] -= (columns + p)[i] * (scaled + p)[j]
        for n, (i, j) in enumerate(entries):
            (half.entries + at)[TILE * j + i] = sums[n]


def _pivot_places(tile: Value, pivots: Value) -> list[Value]:
    """Return the offsets of one tile's pivots within the factors of any row of tiles.

    Columns beyond the last pivot repeat the offset of that pivot.
    """
    return [TILE * choose(TILE * tile + p < pivots, TILE * tile + p, pivots - 1) for p in _SPAN]


def _factor_columns(halves: list[Triangle], tile: Value, tiles: Value, pivots: Value, nodes: Value) -> None:
    """Eliminate the pivots in one column of tiles: first within the diagonal tile, then below it."""
    first, beyond = TILE * tile, registers([0.0] * TILE)
    for node in loop(first + TILE, nodes):
        entries = halves[-1].entries + tile_row(node // TILE) + TILE * first + (node - node // TILE * TILE)
        for p in _SPAN:
            beyond[p] -= entries[TILE * p]
    corners = [half.entries + tile_row(tile) + TILE * first for half in halves]
    blocks = [{(i, j): corner[TILE * j + i] for i in _SPAN for j in range(i + 1)} for corner in corners]
    scaled: list[dict] = [{} for _ in halves]
    inverses = []
    for p in _SPAN:
        pivot, later = beyond[p], range(p + 1, TILE)
        for i in later:
            pivot -= choose(first + i < nodes, blocks[-1][i, p], 0)
        inverses.append(choose(first + p < pivots, reciprocal_or_zero(pivot), 0))
        for own, block in zip(scaled, blocks[::-1], strict=True):
            own |= {(i, p): block[i, p] * inverses[p] for i in later} | {(p, p): inverses[p]}
        for j in later:
            beyond[j] -= scaled[-1][j, p] * beyond[p]
            for (block, own), i in product(zip(blocks, scaled, strict=True), range(j, TILE)):
                block[i, j] -= block[i, p] * own[j, p]

    # Factors are stored last to first, so that a true pivot overwrites those that repeat its place.
    places = _pivot_places(tile, pivots)
    for half, other, corner, block, own in zip(halves, halves[::-1], corners, blocks, scaled, strict=True):
        for i, p in reversed(block):
            corner[TILE * p + i], (half.factors + TILE * tile * pivots + places[p])[i] = (
                block[i, p],
                own[i, p],
            )
        for row in loop(tile + 1, tiles):
            entries, factors = (
                half.entries + tile_row(row) + TILE * first,
                other.factors + TILE * row * pivots,
            )
            for n in range(0, TILE * TILE, 2):
                (factors + places[0]).prefetch(_AHEAD + n)
            for i in _SPAN:
                line = [entries[TILE * p + i] for p in _SPAN]
                for j in _SPAN[1:]:
                    for p in range(j):
                        line[j] -= line[p] * own[j, p]
                    entries[TILE * j + i] = line[j]
                for p in reversed(_SPAN):
                    (factors + places[p])[i] = line[p] * inverses[p]


def eliminate(halves: list[Triangle], size: Value, pivots: Value, nodes: Value) -> None:
    """Assemble the front and eliminate its pivots, leaving the Schur complement in place.

    The first `nodes` of its `size` unknowns count in the row sums. The others are the mean gradient.
    """
    front, tiles, pivot_tiles = halves[0].entries, tiles_of(size), tiles_of(pivots)
    for tile in loop(0, pivot_tiles):
        for half in halves:
            _update_tile(front, half, tile, tile, pivots, TILE * tile, _LOWER)
            for row in loop(tile + 1, tiles):
                _update_tile(front, half, row, tile, pivots, TILE * tile, _WHOLE)
        _factor_columns(halves, tile, tiles, pivots, nodes)
    for half in halves:
        for row in loop(pivot_tiles, tiles):
            for passes, condition in ((_WHOLE, TILE * row + 2 < size), (_TWO_ROWS, TILE * row + 3 > size)):
                with when(condition):
                    for tile in loop(pivot_tiles, row):
                        _update_tile(front, half, row, tile, pivots, pivots, passes)
            _update_tile(front, half, row, row, pivots, pivots, _LOWER)


def _below(
    factors: Pointer, unknowns: Pointer, tile: Value, size: Value, pivots: Value, ahead: int
) -> Iterator[tuple[Value, list[Value]]]:
    """Yield each unknown below a diagonal tile, with its multipliers for that tile's pivots."""
    places = _pivot_places(tile, pivots)
    for row in loop(tile + 1, tiles_of(size)):
        strip = factors + TILE * row * pivots
        for n in range(0, TILE * TILE, 2):
            (strip + places[0]).prefetch(ahead + n)
        for i in _SPAN:
            yield (unknowns + TILE * row)[i], [(strip + place)[i] for place in places]


def pass_loads(factors: Pointer, unknowns: Pointer, size: Value, pivots: Value, loads: Pointer) -> None:
    """Do one front's forward substitution: each pivot passes its load on to the later unknowns."""
    for tile in loop(0, tiles_of(pivots)):
        own, handed = unknowns + TILE * tile, registers([0.0] * TILE)
        corner = factors + TILE * tile * (pivots + TILE)
        for p in _SPAN:
            with when(TILE * tile + p < pivots):
                handed[p] = loads[own[p]]
                for i in range(p + 1, TILE):
                    loads[own[i]] -= corner[TILE * p + i] * handed[p]
        for unknown, shares in _below(factors, unknowns, tile, size, pivots, _AHEAD):
            load = loads[unknown]
            for p in _SPAN:
                load -= shares[p] * handed[p]
            loads[unknown] = load


def substitute(factors: Pointer, unknowns: Pointer, size: Value, pivots: Value, values: Pointer) -> None:
    """Do one front's back substitution: replace the pivots' loads by their values, given the others'."""
    for done in loop(0, tiles_of(pivots)):
        tile, sums = tiles_of(pivots) - done - 1, registers([0.0] * TILE)
        own, corner = unknowns + TILE * tile, factors + TILE * tile * (pivots + TILE)
        for unknown, shares in _below(factors, unknowns, tile, size, pivots, -_AHEAD):
            for p in _SPAN:
                sums[p] -= shares[p] * values[unknown]
        for p in reversed(_SPAN):
            with when(TILE * tile + p < pivots):
                value = sums[p] + corner[TILE * p + p] * values[own[p]]
                for i in range(TILE - 1, p, -1):
                    value -= corner[TILE * p + i] * values[own[i]]
                values[own[p]] = value
