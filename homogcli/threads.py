"""Running kernels that release the GIL side by side. How work is cut never depends on the thread count,
or never affects the arithmetic, so results are the same on any number of cores."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from homogcli.machine import solver_threads

Result = TypeVar("Result")
_THREAD_NAME = "homog-kernels"


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process too, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix=_THREAD_NAME)


@cache
def _blas(with_scipy: bool) -> Any:
    """The libraries that are loaded. SciPy brings its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For work whose products are small. After each, BLAS's threads would spin on the kernels' cores."""
    blas = _blas("scipy.linalg" in sys.modules)
    # Only who lowers the count restores it, so callers on several threads leave it as it was.
    with (
        blas.limit(limits=1) if any(each.num_threads > 1 for each in blas.lib_controllers) else nullcontext()
    ):
        yield


def spans(count: int, pieces: int) -> list[tuple[int, int]]:
    """range(count) as at most `pieces` (start, stop) pairs of near-equal length."""
    pieces = max(1, min(pieces, count))
    return list(pairwise(count * piece // pieces for piece in range(pieces + 1)))


def run_spans(task: Callable[[int, int], Result], ranges: Sequence[tuple[int, int]]) -> list[Result]:
    """Work that a task starts stays on the task's own thread."""
    if len(ranges) < 2 or solver_threads() == 1 or threading.current_thread().name.startswith(_THREAD_NAME):
        return [task(start, stop) for start, stop in ranges]
    context = copy_context()  # A task's messages are spelled as the caller's are.
    pool = _pool(solver_threads(), os.getpid())
    return list(pool.map(lambda span: context.copy().run(task, *span), ranges))
