"""Runs kernels that release the GIL on several threads.

Callers either cut their work without regard to the thread count, or in a way that does not affect the
arithmetic. So results are the same on any number of cores.
"""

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
    """Return a shared thread pool. The process is part of the key, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix=_THREAD_NAME)


@cache
def _blas(with_scipy: bool) -> Any:
    """Return a controller of the loaded BLAS libraries. It is cached by whether SciPy's own is among them."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread within the block, for work whose matrix products are small.

    Otherwise BLAS's threads would spin after each product, on the cores that the kernels need.
    """
    blas = _blas("scipy.linalg" in sys.modules)
    # Only the caller that lowers the count restores it, so callers on several threads leave it as it was.
    with (
        blas.limit(limits=1) if any(each.num_threads > 1 for each in blas.lib_controllers) else nullcontext()
    ):
        yield


def spans(count: int, pieces: int) -> list[tuple[int, int]]:
    """Split range(count) into at most `pieces` (start, stop) pairs of nearly equal length."""
    pieces = max(1, min(pieces, count))
    return list(pairwise(count * piece // pieces for piece in range(pieces + 1)))


def run_spans(task: Callable[[int, int], Result], ranges: Sequence[tuple[int, int]]) -> list[Result]:
    """Call task(start, stop) for each range, on the thread pool, and return the results in order.

    If a task itself calls this, that work stays on the task's own thread.
    """
    if len(ranges) < 2 or solver_threads() == 1 or threading.current_thread().name.startswith(_THREAD_NAME):
        return [task(start, stop) for start, stop in ranges]
    context = copy_context()  # A task's messages are spelled as the caller's are.
    pool = _pool(solver_threads(), os.getpid())
    return list(pool.map(lambda span: context.copy().run(task, *span), ranges))
