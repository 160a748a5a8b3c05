"""The kernel for small fronts: one plan, run on LANES problems at once.

A front is its lower triangle in TILE × TILE tiles; a non-symmetric one has its transpose's as a second
half. Every row of every matrix here sums to zero over the nodes, so a pivot is taken as minus the sum of
its row (Grassmann, Taksar and Heyman). That never cancels, whatever the contrast, and is exactly zero for
the last node of a floating cluster, which is then skipped.
"""

from typing import NamedTuple

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.dissection.vectors import (
    LANES,
    TILE,
    add,
    keep_loops_rolled,
    load,
    load_column,
    multiply,
    prefetch_column,
    reciprocal_or_zero,
    repeat,
    store,
    subtract,
    sum_column,
    transpose,
    zero,
    zero_column,
)
from homogcli.model.arrays import Array

# The first vectors of the workspace stage a transposed block and its scale.
_SCALE = LANES
STAGING = LANES + 1
# Entry (0, 1) of a front lies above the diagonal: padding may be added to it, or gathered from it.
UNUSED_ENTRY = TILE
# A front's first two children are gathered in one pass, which spares clearing it. Others are added.
GATHERED, ADDED = -2, -1
# Kept factors outgrow the cache, and are not visited in an order that the processor foresees.
_AHEAD = 256


class Program(NamedTuple):
    """A plan as index lists."""

    fronts: Array  # at, size, pivots, first link, last link + 1, first unknown, factors at
    links: Array  # part (or GATHERED or ADDED), where the child is, first move, moves
    moves: Array  # in one form for each kind of link: see batch.py
    unknowns: Array
    eliminated: Array  # the unknowns that are not kept, ascending
    schur_sources: Array
    halves: int
    gradients: int
    work_size: int
    factor_sizes: tuple[int, int]  # without and with keeping them
    flops: float  # per problem


class Problems(NamedTuple):
    """Part p of problem i is scales[i, p] times the table from offsets[i, p] on. No scales means ones."""

    table: Array
    offsets: Array
    scales: Array


class Nodal(NamedTuple):
    """Unknown k of problem i is at origins[i, case] + places[k] in the flat arrays; the ground is at -1."""

    values: Array
    loads: Array  # or empty
    origins: Array
    places: Array


@kernel
def _tile_row(row: int) -> int:
    """Where a row of tiles begins. Entry (i, j) is at _tile_row(i // TILE) + TILE·j + i % TILE."""
    return TILE * TILE // 2 * row * (row + 1)


@kernel
def _update_tile(work: Array, row_at: int, tile: int, factors: Array, factors_at: int, depth: int) -> None:
    """Subtract the first `depth` pivots' updates from one tile, which stays in registers meanwhile."""
    keep_loops_rolled()
    at = row_at + TILE * TILE * tile
    c0, c1 = load_column(work, at), load_column(work, at + TILE)
    c2, c3 = load_column(work, at + 2 * TILE), load_column(work, at + 3 * TILE)
    for pivot in range(depth):
        column, scaled = load_column(work, row_at + TILE * pivot), factors_at + TILE * pivot
        c0 = subtract(c0, multiply(column, repeat(load(factors, scaled))))
        c1 = subtract(c1, multiply(column, repeat(load(factors, scaled + 1))))
        c2 = subtract(c2, multiply(column, repeat(load(factors, scaled + 2))))
        c3 = subtract(c3, multiply(column, repeat(load(factors, scaled + 3))))
    store(work, at, c0)
    store(work, at + TILE, c1)
    store(work, at + 2 * TILE, c2)
    store(work, at + 3 * TILE, c3)


@kernel
def _eliminate(
    work: Array, at: int, size: int, pivots: int, nodes: int, halves: int, factors: Array, factors_at: int
) -> None:
    """Leave the Schur complement in place, and the pivots' rows divided by their pivots in `factors`,
    with the pivots' inverses on the diagonal."""
    keep_loops_rolled()
    tiles, pivot_tiles = (size + TILE - 1) // TILE, (pivots + TILE - 1) // TILE
    half, stride = _tile_row(tiles), TILE * pivots
    for tile in range(pivot_tiles):
        first = TILE * tile
        for h in range(halves if tile else 0):
            scaled = factors_at + (h * tiles + tile) * stride
            for row in range(tile, tiles):
                _update_tile(work, at + h * half + _tile_row(row), tile, factors, scaled, first)
        for pivot in range(first, min(first + TILE, pivots)):
            for h in range(halves):
                for i in range(pivot - first + 1):
                    store(work, at + h * half + _tile_row(tile) + TILE * pivot + i, zero())
            sums, pivot_row = zero_column(), at + (halves - 1) * half + TILE * pivot
            for row in range(tile, nodes // TILE):
                sums = subtract(sums, load_column(work, pivot_row + _tile_row(row)))
            total = sum_column(sums)
            for i in range(nodes % TILE):
                total = subtract(total, load(work, pivot_row + _tile_row(nodes // TILE) + i))
            reciprocal = reciprocal_or_zero(total)
            inverse = repeat(reciprocal)
            for h in range(halves):
                scaled = factors_at + h * tiles * stride + TILE * pivot
                for row in range(tile, tiles):
                    other = load_column(work, pivot_row - h * half + _tile_row(row))
                    prefetch_column(factors, scaled + row * stride + _AHEAD)
                    store(factors, scaled + row * stride, multiply(other, inverse))
                store(factors, scaled + tile * stride + pivot - first, reciprocal)
                for j in range(pivot + 1, first + TILE):
                    weight = repeat(load(factors, scaled + tile * stride + j - first))
                    for row in range(tile, tiles):
                        row_at = at + h * half + _tile_row(row)
                        update = multiply(load_column(work, row_at + TILE * pivot), weight)
                        store(work, row_at + TILE * j, subtract(load_column(work, row_at + TILE * j), update))
    for h in range(halves):
        for row in range(pivot_tiles, tiles):
            for tile in range(pivot_tiles, row + 1):
                scaled = factors_at + (h * tiles + tile) * stride
                _update_tile(work, at + h * half + _tile_row(row), tile, factors, scaled, pivots)


@kernel
def _factorise(
    program: Program, problems: Problems, first_item: int, work: Array, factors: Array, keep_factors: bool
) -> None:
    fronts, links, moves, halves = program.fronts, program.links, program.moves, program.halves
    table, offsets, scales = problems
    row_starts, items = np.empty(LANES, dtype=np.int64), np.empty(LANES, dtype=np.int64)
    for lane in range(LANES):
        items[lane] = min(first_item + lane, len(offsets) - 1)
    work[LANES * _SCALE : LANES * (_SCALE + 1)] = 1
    for f in range(len(fronts)):
        at, size, pivots = fronts[f, 0], fronts[f, 1], fronts[f, 2]
        link, entries = fronts[f, 3], halves * _tile_row((size + TILE - 1) // TILE)
        gathered = 2 if links[link, 0] == GATHERED else 0
        if gathered:
            one, other = links[link, 1], links[link + 1, 1]
            store(work, one + UNUSED_ENTRY, zero())
            store(work, other + UNUSED_ENTRY, zero())
            from_one, from_other = links[link, 2], links[link + 1, 2]
            for entry in range(entries):
                first = load(work, one + moves[np.uint64(from_one + entry)])
                store(work, at + entry, add(first, load(work, other + moves[np.uint64(from_other + entry)])))
        else:
            for entry in range(at, at + entries, TILE):
                store(work, entry, zero_column())
        for link in range(fronts[f, 3] + gathered, fronts[f, 4]):
            part, source, start, count = links[link, 0], links[link, 1], links[link, 2], links[link, 3]
            if part == ADDED:
                for move in range(start, start + 2 * count, 2):
                    target = at + moves[np.uint64(move + 1)]
                    store(work, target, add(load(work, target), load(work, source + moves[np.uint64(move)])))
                continue
            for lane in range(LANES):
                row_starts[lane] = offsets[np.uint64(items[lane]), np.uint64(part)]
            for lane in range(LANES if len(scales) else 0):
                work[LANES * _SCALE + lane] = scales[np.uint64(items[lane]), np.uint64(part)]
            scale = load(work, _SCALE)
            for block in range(start, start + (LANES + 1) * count, LANES + 1):
                transpose(table, row_starts, moves[np.uint64(block)], work, 0, 1)
                if moves[np.uint64(block + 2)] < 0:
                    total = sum_column(add(load_column(work, 0), load_column(work, TILE)))
                    target = at + moves[np.uint64(block + 1)]
                    store(work, target, add(load(work, target), multiply(scale, total)))
                    continue
                for lane in range(LANES):
                    target = at + moves[np.uint64(block + 1 + lane)]
                    store(work, target, add(load(work, target), multiply(scale, load(work, lane))))
        nodes = size - program.gradients
        _eliminate(work, at, size, pivots, nodes, halves, factors, fronts[f, 6] * keep_factors)


@kernel
def _pass_loads(program: Program, factors: Array, work: Array, loads: Array) -> None:
    """From the leaves up, each pivot hands its load on to the unknowns that outlast it."""
    keep_loops_rolled()
    fronts, unknowns = program.fronts, program.unknowns
    for f in range(len(fronts)):
        size, pivots, first = fronts[f, 1], fronts[f, 2], fronts[f, 5]
        tiles = (size + TILE - 1) // TILE
        factors_at = fronts[f, 6] + (program.halves - 1) * tiles * TILE * pivots
        store(work, TILE * (tiles - 1), zero_column())
        for i in range(size):
            store(work, i, load(loads, unknowns[first + i]))
        for pivot in range(pivots):
            own = load(work, pivot)
            for row in range(pivot // TILE, tiles):
                at = factors_at + TILE * (row * pivots + pivot)
                prefetch_column(factors, at + _AHEAD)
                share = multiply(load_column(factors, at), repeat(own))
                store(work, TILE * row, subtract(load_column(work, TILE * row), share))
            store(work, pivot, own)
        for i in range(size):
            store(loads, unknowns[first + i], load(work, i))


@kernel
def _substitute(program: Program, factors: Array, work: Array, values: Array) -> None:
    """From the root down. `values` begins with those of the kept unknowns, and the others' loads."""
    keep_loops_rolled()
    fronts, unknowns = program.fronts, program.unknowns
    for f in range(len(fronts) - 1, -1, -1):
        size, pivots, first, factors_at = fronts[f, 1], fronts[f, 2], fronts[f, 5], fronts[f, 6]
        tiles = (size + TILE - 1) // TILE
        store(work, TILE * (tiles - 1), zero_column())
        for i in range(pivots):
            store(work, i, subtract(zero(), load(values, unknowns[first + i])))
        for i in range(pivots, size):
            store(work, i, load(values, unknowns[first + i]))
        for pivot in range(pivots - 1, -1, -1):
            sums = zero_column()
            for row in range(tiles - 1, pivot // TILE - 1, -1):
                at = factors_at + TILE * (row * pivots + pivot)
                prefetch_column(factors, at - _AHEAD)
                sums = subtract(sums, multiply(load_column(factors, at), load_column(work, TILE * row)))
            value = sum_column(sums)
            store(work, pivot, value)
            store(values, unknowns[first + pivot], value)


@kernel
def condense(
    program: Program, problems: Problems, groups: tuple[int, int], space: tuple, schur: Array
) -> None:
    """Write the Schur complements of a range of groups of LANES problems; spare lanes repeat the last."""
    work, factors = space
    sources = program.schur_sources
    for first in range(LANES * groups[0], LANES * groups[1], LANES):
        _factorise(program, problems, first, work, factors, len(schur) == 0)
        for entry in range(0, len(sources), LANES):
            at = (first * len(sources) + entry) // LANES
            transpose(work, sources[entry:], 0, schur, at, len(sources) // LANES)


@kernel
def sweep(
    program: Program,
    problems: Problems,
    groups: tuple[int, int],
    space: tuple,
    nodal: Nodal,
    factorise: bool,
    forward: bool,
) -> None:
    """Pass the loads on to the kept unknowns or, not `forward`, find the others' values from theirs.
    The factors have a row for each group, or one row that all use in turn."""
    work, all_factors, vector = space
    values, loads, origins, places = nodal
    root = program.fronts[-1]
    kept = program.unknowns[root[5] + root[2] :]
    for group in range(groups[0], groups[1]):
        first, factors = LANES * group, all_factors[group % len(all_factors)]
        used = min(LANES, len(origins) - first)
        if factorise:
            _factorise(program, problems, first, work, factors, len(values) > 0)
        for case in range(origins.shape[1]):
            for k in range(len(places)):
                store(vector, k, zero())
            for lane in range(used):
                origin = origins[first + lane, case]
                for k in program.eliminated[: len(loads)]:
                    vector[np.uint64(LANES * k + lane)] = loads[np.uint64(origin + places[np.uint64(k)])]
                for k in kept:
                    if places[k] >= 0 and not forward:
                        vector[LANES * k + lane] = values[origin + places[k]]
            if forward:
                _pass_loads(program, factors, work, vector)
            else:
                _substitute(program, factors, work, vector)
            target = loads if forward else values
            for lane in range(used):
                origin = origins[first + lane, case]
                for k in program.eliminated:
                    target[np.uint64(origin + places[np.uint64(k)])] = vector[np.uint64(LANES * k + lane)]
                for k in kept:
                    if places[k] >= 0 and forward:
                        loads[origin + places[k]] += vector[LANES * k + lane]
