"""Running a plan's jobs, and saving each as it arrives."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from tqdm import tqdm

from homogcli.errors import HomogWarning
from homogcli.machine import usable_cores, usable_memory
from homogcli.progress import show_progress
from homogcli.study.config.load import Study
from homogcli.study.executors.base import Executor, stream
from homogcli.study.executors.cluster import cluster_executor
from homogcli.study.executors.pool import pool_executor
from homogcli.study.executors.serial import serial_executor
from homogcli.study.jobs import Outcome, compute, describe_failure
from homogcli.study.notices import Notices
from homogcli.study.plan import Task
from homogcli.study.store.finished import Finished, Saved
from homogcli.study.store.journal import Journal

_IDLE_WORKER_BYTES = 250e6


def _executor(
    study: Study, tasks: int, cores: int | None, scheduler: str | None
) -> AbstractContextManager[Executor]:
    if scheduler:
        return cluster_executor(scheduler)
    cores = cores or usable_cores()
    workers = min(cores, tasks, int(usable_memory() / (study.job_memory + _IDLE_WORKER_BYTES)))
    threads = max(1, min(cores, usable_cores()) // max(1, workers))
    return pool_executor(workers, threads) if workers > 1 else serial_executor(threads)


@contextmanager
def _job_bar(total: int) -> Iterator[tqdm]:
    """One bar for all jobs. A lone job shows the solver's own bars instead."""
    shown = show_progress.get() and total > 1
    outer = show_progress.set(show_progress.get() and not shown)
    interval = 0.2 if sys.stderr and sys.stderr.isatty() else 5  # A log gets fewer lines.
    try:
        with tqdm(
            total=total, desc="Jobs", unit="job", disable=not shown, mininterval=interval, smoothing=0.1
        ) as bar:
            yield bar
    finally:
        show_progress.reset(outer)


def run_tasks(
    study: Study,
    tasks: list[Task],
    journal: Journal,
    finished: Finished,
    cores: int | None,
    scheduler: str | None,
) -> Notices:
    """Return the failures."""
    failures, cautions = Notices(), Notices()
    try:
        with _executor(study, len(tasks), cores, scheduler) as executor:
            if not scheduler:  # Workers get their first job after this, so only one process compiles.
                from homogcli.solver.compiled import warm_up

                for dim in {task.ensemble.dim for task in tasks}:
                    warm_up(dim)
            with _job_bar(len(tasks)) as bar:
                for job, outcome in stream(executor, compute, map(Task.job, tasks)):
                    if isinstance(outcome, BaseException):
                        outcome = Outcome(failure=describe_failure(outcome))
                    for grid, table in outcome.tables:
                        offset = journal.append(job.key, job.source, grid, table)
                        finished.add(job.key, Saved(job.source, grid, journal, offset))
                    cautions.add(job.label, outcome.warnings)
                    if outcome.failure:
                        failures.add(job.label, [outcome.failure])
                        bar.set_postfix(failed=len(failures), refresh=False)
                    bar.update()
    finally:
        for line in cautions.lines():
            warnings.warn(line, HomogWarning, stacklevel=2)
    return failures
