"""Running a plan on a batch of small problems: its index lists for the lanes kernel, and the buffers."""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from homogcli.machine import solver_threads
from homogcli.solver.direct import lanes
from homogcli.solver.direct.plan import Layout, Plan
from homogcli.solver.direct.vectors import LANES, TILE
from homogcli.solver.field import Array
from homogcli.solver.threads import run_spans, spans

# Entry (0, 1) of a front lies above the diagonal, so the padding of table rows may be added to it.
_UNUSED_ENTRY = TILE
_THREADED_FROM_FLOPS = 2e7
_buffers = threading.local()


class Program(NamedTuple):
    fronts: Array  # at, size, pivots, first link, last link + 1, first unknown, factors at
    links: Array  # part (-1 for a child), where the child is, first move, moves
    moves: Array  # a part's targets, or a child's (source, target) pairs
    unknowns: Array
    schur_sources: Array
    work_size: int
    factor_sizes: tuple[int, int]  # without and with keeping them
    flops: float  # per problem


def padded(count: int, unit: int = LANES) -> int:
    return -(-count // unit) * unit


def _half(size: int) -> int:
    return padded(size, TILE) * (padded(size, TILE) + TILE) // 2


def _entries(rows: Array, columns: Array, size: int, layout: Layout) -> Array:
    high, low = np.maximum(rows, columns), np.minimum(rows, columns)
    top = high - high % TILE
    at = top * (top + TILE) // 2 + TILE * low + high % TILE
    return at if layout.symmetric else at + (rows < columns) * _half(size)


def _moves(places: Array, size: int, child_pivots: int | None, layout: Layout) -> Array:
    rows, columns = layout.stored_entries(len(places))
    targets = _entries(places[rows], places[columns], size, layout)
    if child_pivots is None:
        return np.concatenate([targets, np.full(-len(targets) % LANES, _UNUSED_ENTRY)])
    sources = _entries(rows + child_pivots, columns + child_pivots, child_pivots + len(places), layout)
    return np.stack([sources, targets], axis=1)[np.argsort(targets, kind="stable")]


@lru_cache(maxsize=256)
def program_of(plan: Plan) -> Program:
    layout, halves = plan.layout, 1 if plan.layout.symmetric else 2
    fronts, links, moves = [], [], []
    waiting: list[int] = []
    known_moves: dict[tuple, tuple[int, int]] = {}
    move_count = first_unknown = factors_at = widest = 0

    def link(part: int, child: int, places: Array, size: int, child_pivots: int | None) -> None:
        nonlocal move_count
        key = (places.tobytes(), size, child_pivots)
        if key not in known_moves:
            moves.append(_moves(places, size, child_pivots, layout))
            known_moves[key] = (move_count, len(moves[-1]))
            move_count += moves[-1].size
        links.append((part, child, *known_moves[key]))

    for number, step in enumerate(plan.steps):
        size, first_link = len(step.unknowns), len(links)
        for places in reversed(step.children):
            child = waiting.pop()
            link(-1, child, places, size, plan.steps[child].pivots)
        for part, places in step.parts:
            link(part, 0, places, size, None)
        waiting.append(number)
        fronts.append([0, size, step.pivots, first_link, len(links), first_unknown, factors_at])
        first_unknown += size
        factors_at += padded(size, TILE) * step.pivots
        widest = max(widest, padded(size, TILE) * step.pivots)

    # Children sit above their parent, the first lowest, so no subtree overwrites a result that waits.
    fronts[-1][0] = work_size = lanes.STAGING
    for at_size in reversed(fronts):
        free = at_size[0] + halves * _half(at_size[1])
        for part, child, *_ in reversed(links[at_size[3] : at_size[4]]):
            if part < 0:
                fronts[child][0] = free
                free += halves * _half(fronts[child][1])
        work_size = max(work_size, free)
    front_array, link_array = np.array(fronts), np.array(links)
    link_array[:, 1] = front_array[link_array[:, 1], 0]

    at, size, pivots = fronts[-1][:3]
    rows, columns = layout.stored_entries(size - pivots)
    sources = at + _entries(rows + pivots, columns + pivots, size, layout)
    sizes, kept = front_array[:, 1].astype(float), front_array[:, 1] - front_array[:, 2]
    return Program(
        front_array,
        link_array,
        np.concatenate([block.ravel() for block in moves]).astype(np.int32),
        np.concatenate([step.unknowns for step in plan.steps]),
        LANES * np.concatenate([sources, np.full(-len(sources) % LANES, at)]),
        work_size,
        (halves * widest, factors_at + widest),
        halves * float((sizes**3 - kept**3.0).sum()) / 3,
    )


def _buffer(name: str, vectors: int) -> Array:
    """Scratch space of this thread, aligned to a vector and reused, since fresh pages are slow."""
    if len(getattr(_buffers, name, ())) < LANES * (vectors + 1):
        space = np.zeros(LANES * (vectors + 2))
        setattr(_buffers, name, space[-(space.ctypes.data // 8) % LANES :])
    return getattr(_buffers, name)


def _by_lanes(items: Array) -> Array:
    """(items, ...) to (groups, ..., LANES). Spare lanes repeat the last item."""
    if len(items) % LANES:
        items = items[np.minimum(np.arange(padded(len(items))), len(items) - 1)]
    return np.ascontiguousarray(np.moveaxis(items.reshape(-1, LANES, *items.shape[1:]), 1, -1))


def _run(
    plan: Plan, table: Array, offsets: Array, scales: Array | None, schur: Array | None, values: Array | None
) -> None:
    program, keep = program_of(plan), values is not None
    fronts, halves = program.fronts, 1 if plan.layout.symmetric else 2
    group_offsets = _by_lanes(offsets)
    group_scales = np.ones((len(group_offsets), 1, LANES)) if scales is None else _by_lanes(scales)

    def run_groups(start: int, stop: int) -> None:
        work, factors = _buffer("work", program.work_size), _buffer("factors", program.factor_sizes[keep])
        for group in range(start, stop):
            lanes.factorise(
                fronts,
                program.links,
                program.moves,
                halves,
                plan.layout.gradients,
                table,
                group_offsets[group],
                group_scales[group],
                work,
                factors,
                keep,
            )
            if schur is not None:
                lanes.write_schur(work, program.schur_sources, schur[LANES * group : LANES * (group + 1)])
            for case in () if values is None else values[group]:
                lanes.substitute(fronts, program.unknowns, factors, work, case)

    threaded = program.flops * len(offsets) > _THREADED_FROM_FLOPS
    run_spans(run_groups, spans(len(group_offsets), solver_threads() if threaded else 1))


def schur_shape(plan: Plan, items: int) -> tuple[int, int]:
    return padded(items), len(program_of(plan).schur_sources)


def schur_rows(plan: Plan, table: Array, offsets: Array, scales: Array | None, rows: Array) -> None:
    """Write each problem's Schur complement onto plan.kept into `rows`, which has `schur_shape`."""
    _run(plan, table, offsets, scales, rows, None)


def complete(plan: Plan, table: Array, offsets: Array, scales: Array | None, given: Array) -> Array:
    """From the values of plan.kept, shaped (items, cases, kept), those of all unknowns."""
    values = np.empty((padded(len(given)) // LANES, given.shape[1], plan.count, LANES))
    values[:, :, plan.kept] = _by_lanes(given)
    _run(plan, table, offsets, scales, None, values)
    return np.moveaxis(values, -1, 1).reshape(-1, given.shape[1], plan.count)[: len(given)]
