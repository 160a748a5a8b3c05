"""Timing on machines whose speed wanders: rivals take turns, and each keeps its best turn."""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from homogcli import machine
from homogcli.media.generators import generate

HOMOG = (sys.executable, "-m", "homogcli")
PAPER_KS = [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30]


def row(work: str, measured: str, target: str = "", met: bool | None = None) -> dict[str, Any]:
    return {"work": work, "measured": measured, "target": target, "met": met}


def image(*shape: int) -> np.ndarray:
    return generate("aggregated", shape, seed=1, volume_fraction=0.5, diffusivity_ratio=100)


@contextmanager
def one_thread() -> Iterator[None]:
    machine.limit_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        machine.limit_threads(None)


class Timed(NamedTuple):
    seconds: float
    result: Any


def race(*rivals: Callable[[], Any], turns: int) -> list[Timed]:
    best = [Timed(np.inf, None)] * len(rivals)
    for _ in range(turns):
        for place, rival in enumerate(rivals):
            started = time.perf_counter()
            result = rival()
            best[place] = Timed(min(best[place].seconds, time.perf_counter() - started), result)
    return best


def profile(work: Callable[[], Any], kernels: Sequence[tuple]) -> tuple[Counter, Counter, float]:
    """Each kernel's seconds and operations, and the seconds in all. A profiler would slow the Python.

    A kernel is its module, its name, what it does, and a function that counts one call's operations.
    """
    seconds, operations = Counter[str](), Counter[str]()

    def timed(kernel: Callable[..., Any], what: str, count: Callable[..., float]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started, result = time.perf_counter(), kernel(*arguments)
            seconds[what] += time.perf_counter() - started
            operations[what] += count(*arguments)
            return result

        return call

    with ExitStack() as stack:
        for module, name, what, count in kernels:
            stack.enter_context(patch.object(module, name, timed(getattr(module, name), what, count)))
        return seconds, operations, race(work, turns=1)[0].seconds


def require_agreement(work: str, ours: Any, theirs: Any, tolerance: float) -> None:
    difference = np.max(np.abs(np.subtract(ours, theirs))) / np.max(np.abs(theirs))
    if not difference <= tolerance:
        raise SystemExit(f"{work}: the answers differ by {difference:.1e}, more than {tolerance:g}.")


class Process(NamedTuple):
    seconds: float
    peak: int  # bytes
    output: str


# A child starts with its parent's peak memory, so a small process stands between.
_LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[2], sys.argv[2:]), 0)
open(sys.argv[1], "w").write(str(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)))
sys.exit(os.waitstatus_to_exitcode(status))
"""


def process(command: Sequence[object], exit_code: int = 0, **environment: str) -> Process:
    """A command from its start to its exit."""
    with tempfile.NamedTemporaryFile("r") as peak:
        words = [sys.executable, "-S", "-c", _LAUNCHER, peak.name, *map(str, command)]
        started = time.perf_counter()
        done = subprocess.run(words, env=os.environ | environment, capture_output=True, text=True)
        seconds = time.perf_counter() - started
        if done.returncode != exit_code:
            raise SystemExit(f"{' '.join(words[5:])} ended with exit code {done.returncode}:\n{done.stderr}")
        return Process(seconds, int(peak.read()), done.stdout)
