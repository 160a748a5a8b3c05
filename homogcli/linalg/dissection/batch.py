"""Runs the kernels of lanes.py on a batch of small problems, and provides their buffers and threads."""

import threading
from collections.abc import Callable

import numpy as np

from homogcli.linalg.dissection import lanes
from homogcli.linalg.dissection.lanes import Nodal, PartTables
from homogcli.linalg.dissection.plan import Plan
from homogcli.linalg.dissection.program import Program, padded, program_of
from homogcli.linalg.dissection.tracing import LANES
from homogcli.machine import solver_threads
from homogcli.model.arrays import Array
from homogcli.threads import run_spans, spans

_THREADED_FROM_FLOPS = 2e7
_CACHE_LINE = 8  # floats
_buffers = threading.local()

# Once glibc has seen a block of this size freed, it keeps smaller ones for reuse. Otherwise each batch's
# arrays come as fresh pages, which take a tenth of a small study's time.
np.empty(16 << 20, dtype=np.uint8)


def _aligned(vectors: int) -> Array:
    """Return zeros for this many vectors of LANES floats, starting on a cache line."""
    space = np.zeros(LANES * vectors + _CACHE_LINE)
    return space[-(space.ctypes.data // 8) % _CACHE_LINE :][: LANES * vectors]


def buffer(name: str, vectors: int) -> Array:
    """Return this thread's scratch space of that name. It is reused, since fresh pages are slow."""
    if len(getattr(_buffers, name, ())) <= LANES * vectors:
        setattr(_buffers, name, _aligned(vectors + 1))
    return getattr(_buffers, name)[: LANES * vectors]


def _in_groups(task: Callable[[int, int], None], program: Program, items: int, threaded: bool = True) -> None:
    """Call `task` on ranges of groups of LANES problems, on several threads if the work is large enough."""
    threads = solver_threads() if threaded and program.flops * items > _THREADED_FROM_FLOPS else 1
    run_spans(task, spans(padded(items) // LANES, threads))


def schur_shape(plan: Plan, items: int) -> tuple[int, int]:
    return padded(items), len(program_of(plan).schur_sources) - 1


def schur_rows(plan: Plan, problems: PartTables, rows: Array) -> None:
    """Write each problem's Schur complement onto plan.kept into `rows`, which has `schur_shape`."""
    program = program_of(plan)

    def task(start: int, stop: int) -> None:
        space = buffer("work", program.work_size), buffer("factors", 2 * program.front_factors)
        lanes.condense(tuple(program), tuple(problems), (start, stop), space, rows)

    _in_groups(task, program, len(problems.offsets))


class LaneFactors:
    """The factors of a batch of problems whose fronts are small enough for the lanes.

    Unless a sweep is told to keep them, the next one factorises again, which is cheaper than fresh memory.
    """

    def __init__(self, plan: Plan, problems: PartTables) -> None:
        self.program, self.problems = program_of(plan), tuple(problems)
        self.kept: Array | None = None

    def sweep(self, nodal: Nodal, forward: bool, keep: bool) -> None:
        """Do the forward or the back substitution. With `keep`, store the factors for later sweeps."""
        program, items, kept = self.program, len(nodal.origins), self.kept
        size, halves = program.halves * program.all_factors, 0 if kept is not None else 1 + (keep or forward)
        if keep and kept is None:
            groups = padded(items) // LANES
            kept = _aligned(groups * size).reshape(groups, LANES * size)

        def task(start: int, stop: int) -> None:
            factors = buffer("factors", size)[None] if kept is None else kept
            space = buffer("work", program.work_size), factors, buffer("values", len(nodal.places) + 2)
            lanes.sweep(tuple(program), self.problems, (start, stop), space, tuple(nodal), halves, forward)

        # The forward sweep stays on one thread, since neighbouring boxes add to the same loads.
        _in_groups(task, program, items, threaded=not forward)
        self.kept = kept
