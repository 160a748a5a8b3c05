"""Running a plan on a batch of small problems: its index lists for the lanes kernel, and the buffers."""

import threading
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from homogcli.linalg.dissection import lanes
from homogcli.linalg.dissection.lanes import UNUSED_ENTRY, Nodal, Problems, Program
from homogcli.linalg.dissection.plan import Layout, Plan
from homogcli.linalg.dissection.vectors import LANES, TILE
from homogcli.machine import solver_threads
from homogcli.model.arrays import Array
from homogcli.threads import run_spans, spans

_THREADED_FROM_FLOPS = 2e7
_buffers = threading.local()


def padded(count: int, unit: int = LANES) -> int:
    return -(-count // unit) * unit


def _half(size: int) -> int:
    return padded(size, TILE) * (padded(size, TILE) + TILE) // 2


def _entries(rows: Array, columns: Array, size: int, layout: Layout) -> Array:
    high, low = np.maximum(rows, columns), np.minimum(rows, columns)
    top = high - high % TILE
    at = top * (top + TILE) // 2 + TILE * low + high % TILE
    return at if layout.symmetric else at + (rows < columns) * _half(size)


def _part_moves(places: Array, size: int, layout: Layout) -> Array:
    """For each LANES entries of the part's table row: where they begin, and their targets. Those that would
    all land on the nodes' diagonal are left out; those with one target have it once, and then -1."""
    rows, columns = (places[index] for index in layout.stored_entries(len(places)))
    used = (rows != columns) | (rows >= size - layout.gradients)
    entries = np.where(used, _entries(rows, columns, size, layout), UNUSED_ENTRY)
    targets = np.append(entries, np.full(-len(entries) % LANES, UNUSED_ENTRY)).reshape(-1, LANES)
    blocks = np.column_stack([LANES * np.arange(len(targets)), targets])
    blocks[(targets == targets[:, :1]).all(axis=1), 2] = -1
    return blocks[(targets != UNUSED_ENTRY).any(axis=1)]


def _child_moves(places: Array, size: int, kind: int, child_pivots: int, layout: Layout) -> Array:
    """For each entry of the front its source in a gathered child; else (source, target) pairs."""
    rows, columns = layout.stored_entries(len(places))
    targets = _entries(places[rows], places[columns], size, layout)
    sources = _entries(rows + child_pivots, columns + child_pivots, child_pivots + len(places), layout)
    if kind == lanes.ADDED:
        return np.stack([sources, targets], axis=1)[np.argsort(targets, kind="stable")]
    source_of = np.full(_half(size) * layout.halves, UNUSED_ENTRY)
    source_of[targets] = sources
    return source_of


@lru_cache(maxsize=256)
def program_of(plan: Plan) -> Program:
    layout, halves = plan.layout, plan.layout.halves
    fronts, links, moves = [], [], []
    waiting: list[int] = []
    known_moves: dict[tuple, tuple[int, int]] = {}
    move_count = first_unknown = factors_at = widest = 0

    def link(part: int, child: int, places: Array, size: int) -> None:
        nonlocal move_count
        of_child = (part, plan.steps[child].pivots) if part < 0 else None
        key = (places.tobytes(), size, of_child)
        if key not in known_moves:
            moves.append(
                _child_moves(places, size, *of_child, layout)
                if of_child
                else _part_moves(places, size, layout)
            )
            known_moves[key] = (move_count, len(moves[-1]))
            move_count += moves[-1].size
        links.append((part, child, *known_moves[key]))

    for number, step in enumerate(plan.steps):
        size, first_link = len(step.unknowns), len(links)
        for rank, places in enumerate(reversed(step.children)):
            gathered = rank < 2 <= len(step.children)
            link(lanes.GATHERED if gathered else lanes.ADDED, waiting.pop(), places, size)
        for part, places in step.parts:
            link(part, 0, places, size)
        waiting.append(number)
        fronts.append([0, size, step.pivots, first_link, len(links), first_unknown, factors_at])
        first_unknown += size
        factors_at += halves * padded(size, TILE) * step.pivots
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
        np.setdiff1d(np.arange(plan.count), plan.kept),
        LANES * np.concatenate([sources, np.full(-len(sources) % LANES, at)]),
        halves,
        layout.gradients,
        work_size,
        (halves * widest, factors_at),
        halves * float((sizes**3 - kept**3.0).sum()) / 3,
    )


def _aligned(vectors: int) -> Array:
    space = np.zeros(LANES * (vectors + 1))
    return space[-(space.ctypes.data // 8) % LANES :][: LANES * vectors]


def _buffer(name: str, vectors: int) -> Array:
    """Scratch space of this thread, which is reused, since fresh pages are slow."""
    if len(getattr(_buffers, name, ())) <= LANES * vectors:
        setattr(_buffers, name, _aligned(vectors + 1))
    return getattr(_buffers, name)


def _in_groups(task: Callable[[int, int], None], program: Program, items: int, threaded: bool = True) -> None:
    threads = solver_threads() if threaded and program.flops * items > _THREADED_FROM_FLOPS else 1
    run_spans(task, spans(padded(items) // LANES, threads))


def schur_shape(plan: Plan, items: int) -> tuple[int, int]:
    return padded(items), len(program_of(plan).schur_sources)


def schur_rows(plan: Plan, problems: Problems, rows: Array) -> None:
    """Write each problem's Schur complement onto plan.kept into `rows`, which has `schur_shape`."""
    program = program_of(plan)

    def task(start: int, stop: int) -> None:
        space = _buffer("work", program.work_size), _buffer("factors", program.factor_sizes[0])
        lanes.condense(program, problems, (start, stop), space, rows)

    _in_groups(task, program, len(problems.offsets))


class LaneFactors:
    """Unless they are kept, each sweep finds them again: that is cheaper than fresh memory."""

    def __init__(self, plan: Plan, problems: Problems) -> None:
        self.program, self.problems = program_of(plan), problems
        self.kept: Array | None = None

    def sweep(self, nodal: Nodal, forward: bool, keep: bool) -> None:
        program, items, factorise = self.program, len(nodal.origins), self.kept is None
        kept, size = self.kept, program.factor_sizes[1]
        if keep and kept is None:
            groups = padded(items) // LANES
            kept = _aligned(groups * size).reshape(groups, LANES * size)

        def task(start: int, stop: int) -> None:
            factors = _buffer("factors", size)[None] if kept is None else kept
            space = _buffer("work", program.work_size), factors, _buffer("values", len(nodal.places))
            lanes.sweep(program, self.problems, (start, stop), space, nodal, factorise, forward)

        # Neighbouring boxes add to the same loads.
        _in_groups(task, program, items, threaded=not forward)
        self.kept = kept
