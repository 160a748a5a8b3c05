"""This module sends a study's jobs to an executor, and saves each result as it arrives."""

from contextlib import AbstractContextManager

from homogcli.executors.base import Executor, describe_failure, stream
from homogcli.executors.pool import pool_executor
from homogcli.executors.serial import serial_executor
from homogcli.machine import machine_memory, require_libraries, usable_cores
from homogcli.progress import progress
from homogcli.study.backlog import Task
from homogcli.study.jobs import JobResult, compile_solver, compute
from homogcli.study.notices import Notices
from homogcli.study.store.finished import Finished
from homogcli.study.store.journal import Journal

_IDLE_WORKER_BYTES = 250e6


def local_workers(job_memory: float, tasks: int, cores: int | None) -> int:
    return max(
        1, min(cores or usable_cores(), tasks, int(machine_memory() / (job_memory + _IDLE_WORKER_BYTES)))
    )


def local_executor(job_memory: float, tasks: int, cores: int | None) -> AbstractContextManager[Executor]:
    """Return an executor with a worker per core, or fewer if there are too few jobs or too little memory.

    The cores that are left over become threads of the workers.
    """
    require_libraries(kernels=True)
    workers = local_workers(job_memory, tasks, cores)
    threads = max(1, min(cores or usable_cores(), usable_cores()) // workers)
    return pool_executor(workers, threads) if workers > 1 else serial_executor(threads)


def run_tasks(tasks: list[Task], executor: Executor, journal: Journal, finished: Finished) -> Notices:
    """Run the tasks, add their results to the journal and to `finished`, and return the failures."""
    failures = Notices()
    if executor.capacity() > 1:  # One worker compiles before any gets a job, and the others load its cache.
        for dim in sorted({task.ensemble.dim for task in tasks}):
            list(stream(executor, compile_solver, [dim]))  # If this fails, the jobs will say why.
    total = len(tasks)
    # A single job shows the solver's progress instead.
    with progress("Jobs", shown=total > 1, foretell=True) as advance:
        for done, (job, outcome) in enumerate(stream(executor, compute, map(Task.job, tasks)), 1):
            if isinstance(outcome, BaseException):
                outcome = JobResult(failure=describe_failure(outcome))
            for part in outcome.parts:
                finished.add(job.key, journal.append(job.key, job.source, part))
            if outcome.failure:
                failures.add(job.label, [outcome.failure])
            advance(done / total, f"{done:,} of {total:,}" + f", {len(failures):,} failed" * bool(failures))
    return failures
