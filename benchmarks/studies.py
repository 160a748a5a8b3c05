"""Whole studies, timed as a user runs them: `homog run` from its start to its exit, with a compiled solver.

Memory is the peak sum of the resident sizes of the run and its workers, sampled ten times a second.
"""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks.measuring import HOMOG, process, row
from homogcli.executors.base import stream
from homogcli.executors.pool import pool_executor
from homogcli.machine import format_bytes
from homogcli.study.backlog import find_backlog
from homogcli.study.config.load import load_study
from homogcli.study.examples import examples
from homogcli.study.jobs import Job, compute
from homogcli.study.store.finished import Finished

PAPER = examples()["paper"]
# Media so small that any bookkeeping which grows with their number would show.
SMALL = ("ensembles={small: {generator: random, blocks: 12}}", "k=3", "mesh=varying")


class Usage(NamedTuple):
    seconds: float
    peak: int  # bytes


def _resident(run: psutil.Process) -> int:
    with suppress(psutil.NoSuchProcess):
        return sum(process.memory_info().rss for process in (run, *run.children(recursive=True)))
    return 0


def _run(output: Path, workers: int, *overrides: str) -> Usage:
    command = [*HOMOG, "run", str(PAPER), "-o", str(output), "-j", str(workers)]
    command += [f"--set={override}" for override in overrides]
    with tempfile.TemporaryFile("w+") as log:
        started, peak = time.perf_counter(), 0
        with subprocess.Popen(command, stdout=log, stderr=log) as run:
            watched = psutil.Process(run.pid)
            while run.poll() is None:
                peak = max(peak, _resident(watched))
                with suppress(subprocess.TimeoutExpired):
                    run.wait(0.1)
        seconds = time.perf_counter() - started
        if run.returncode != 0:
            log.seek(0)
            raise RuntimeError(f"homog run ended with exit code {run.returncode}:\n{log.read()}")
    return Usage(seconds, peak)


def _most_in_flight(count: int) -> int:
    """The most jobs whose medium had been made and whose results had not come back, on two workers."""
    backlog = find_backlog(load_study(PAPER, [*SMALL, f"ensembles.small.count={count}"]), Finished())
    in_flight = most = 0

    def jobs() -> Iterator[Job]:
        nonlocal in_flight, most
        for task in backlog.tasks:
            in_flight += 1
            most = max(most, in_flight)
            yield task.job()

    with pool_executor(2) as pool:
        for _ in stream(pool, compute, jobs()):
            in_flight -= 1
    return most


def _tenfold(media: str, few: Usage, many: Usage) -> list[dict[str, Any]]:
    slower, larger = many.seconds / few.seconds, many.peak / few.peak
    times = f"{slower:.1f}× ({many.seconds:.1f} s against {few.seconds:.1f} s)"
    peaks = f"{larger:.2f}× ({format_bytes(many.peak)} against {format_bytes(few.peak)})"
    return [
        row(f"{media}: time", times, "at most 11×", slower <= 11),
        row(f"{media}: peak memory", peaks, "at most 1.5×", larger <= 1.5),
    ]


def rows() -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _run(folder / "compile.h5", 2, "ensembles.aggregated.count=1")
        turns = [[_run(folder / f"{n}-{turn}.h5", n) for n in (2, 1)] for turn in range(2)]
        two, one = map(min, zip(*turns, strict=True))
        again = _run(folder / "2-0.h5", 2)
        report = process([*HOMOG, "report", folder / "2-0.h5", "-o", folder / "report"])
        tenth = _run(folder / "tenth.h5", 2, "ensembles.aggregated.count=10")
        few, many = (_run(folder / f"{n}.h5", 2, *SMALL, f"ensembles.small.count={n}") for n in (500, 5000))
    in_flight = [_most_in_flight(count) for count in (50, 500)]
    gain = one.seconds / two.seconds
    return [
        row("The paper's study on two workers: time", f"{two.seconds:.1f} s", "under 30 s", two.seconds < 30),
        row("The paper's study on two workers: memory", format_bytes(two.peak), "under 1 GB", two.peak < 1e9),
        row(
            "The paper's study: two workers against one",
            f"{gain:.2f}× ({two.seconds:.1f} s against {one.seconds:.1f} s)",
            "at least 1.7×",
            gain >= 1.7,
        ),
        *_tenfold("600 of the paper's media against 60", tenth, two),
        *_tenfold("5,000 media of 12×12 against 500", few, many),
        row(
            "Jobs in flight on two workers, of 50 and of 500",
            " and ".join(map(str, in_flight)),
            "at most 2 per worker",
            max(in_flight) <= 4,
        ),
        row("The paper's study, already finished", f"{again.seconds:.2f} s", "under 1 s", again.seconds < 1),
        row("Its report", f"{report.seconds:.1f} s", "under 20 s", report.seconds < 20),
    ]
