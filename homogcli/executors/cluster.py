"""Jobs on Dask distributed. Only the pieces of a scan need a file that the workers share."""

import asyncio
import json
import logging
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from homogcli import version
from homogcli.errors import InputError, RunError, option, warn
from homogcli.executors.base import ExecutorError
from homogcli.executors.serial import limited_threads

CONNECT_SECONDS = 5
_CENSUS_SECONDS = 2.0
_DASK_LOGS = ("distributed", "tornado", "asyncio")
# Per worker process, since a job is planned to have the worker's memory to itself.
_one_job = threading.Lock()


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise InputError(
            f"{option('scheduler')} needs Dask. Install it with: pip install 'homogcli[cluster]'"
        )


def scheduler_address(scheduler: str) -> str:
    """Return a scheduler's address, given either the address or a scheduler file."""
    if "://" in scheduler or (":" in scheduler and not Path(scheduler).is_file()):
        return scheduler
    try:
        return str(json.loads(Path(scheduler).read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it holds no address"
        raise InputError(
            f"cannot use {scheduler} as a scheduler file: {cause}. Give an address such as tcp://HOST:8786, "
            "or the file that `dask scheduler --scheduler-file` wrote."
        ) from error


@cache
def _limit_worker() -> Any:
    limit = limited_threads(1)
    limit.__enter__()  # for the life of the worker: finding the libraries costs more than a small job
    return limit


def run_pickled(call: bytes) -> Any:
    function, item = pickle.loads(call)
    with _one_job:
        _limit_worker()
        return function(item)


def _remote() -> Callable[..., tuple[str, Any]]:
    """Return the function that checks a worker's version and runs a job.

    Dask sends it by value, so it also runs where homog is absent or of another version.
    """

    def homog(expected: str, call: bytes | None = None) -> tuple[str, Any]:
        try:
            from homogcli.version import NUMERICS_VERSION, __version__
        except ImportError:
            return "no homogcli", None
        found = f"homogcli {__version__} (numerics {NUMERICS_VERSION})"
        if found != expected or call is None:
            return found, None
        from homogcli.executors.cluster import run_pickled

        return found, run_pickled(call)

    return homog


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._function = _remote()
        self._version = f"homogcli {version.__version__} (numerics {version.NUMERICS_VERSION})"
        self._workers, self._counted = -1, -_CENSUS_SECONDS
        # Fetching a result never returns if the client closes meanwhile. Python would wait at exit for Dask's
        # callback thread, so results are fetched by a daemon.
        self._arrived: SimpleQueue[tuple[Future[Any], Any] | None] = SimpleQueue()
        threading.Thread(target=self._fetch_results, daemon=True).start()

    def _fetch_results(self) -> None:
        while arrival := self._arrived.get():
            self._settle(*arrival)

    def close(self) -> None:
        self._arrived.put(None)
        with suppress(Exception, asyncio.CancelledError):
            self._client.close(timeout=2)

    def _check_version(self, found: str, worker: str) -> None:
        if found != self._version:
            raise ExecutorError(
                f"{worker} has {found}, and this is {self._version}. Install this version on every worker."
            )

    def check_workers(self) -> None:
        """Check the version of each worker that has joined. Later ones are checked with each job."""
        with self._talking():
            replies = self._client.run(self._function, self._version, on_error="ignore")
            threads = max(self._client.nthreads().values(), default=1)
        for address, reply in replies.items():
            self._check_version(reply[0], f"the Dask worker {address}")
        if threads > 1:
            message = "a Dask worker runs one job at a time. To use its cores: --nworkers N --nthreads 1."
            warn(message)

    def worker_memory(self) -> int | None:
        """Return the lowest memory limit among the workers that have joined, if any has one."""
        with self._talking():
            limits = self._client.run(
                lambda dask_worker: dask_worker.memory_manager.memory_limit, on_error="ignore"
            )
        return min(filter(None, limits.values()), default=None)

    def _lost(self) -> ExecutorError:
        return ExecutorError(
            f"lost the Dask scheduler at {self._address}. Finished work is saved: start it and run again."
        )

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """Report any error within the block as a lost scheduler.

        A client that is losing its scheduler raises errors of any kind, depending on the moment.
        """
        try:
            yield
        except MemoryError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            raise self._lost() from error

    def capacity(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        if time.monotonic() - self._counted > _CENSUS_SECONDS:
            with self._talking():
                workers = len(self._client.nthreads())
            if self._workers and not workers:
                print(f"Waiting for workers to join {self._address} (Ctrl-C stops).", file=sys.stderr)
            self._workers, self._counted = workers, time.monotonic()
        return 4 * max(1, self._workers)

    def submit(self, function: Callable[[Any], Any], item: Any) -> Future[Any]:
        future: Future[Any] = Future()
        call = pickle.dumps((function, item), pickle.HIGHEST_PROTOCOL)
        warnings.filterwarnings("ignore", "Sending large graph")  # A medium has no other way to go.
        with self._talking():
            remote = self._client.submit(self._function, self._version, call, pure=False)
            remote.add_done_callback(lambda finished: self._arrived.put((future, finished)))
        return future

    def _settle(self, future: Future[Any], remote: Any) -> None:
        from distributed import KilledWorker

        try:
            found, result = remote.result()
            self._check_version(found, "a Dask worker")
            future.set_result(result)
        except KilledWorker:
            future.set_exception(RunError("each worker that tried it died. Give the workers more memory."))
        except BaseException as error:
            future.set_exception(error if remote.status in ("error", "finished") else self._lost())
        finally:
            with suppress(Exception):
                remote.release()


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Silence Dask's loggers, whose tracebacks only repeat what our errors say.

    Some have a level of their own, so each is set.
    """
    names = [name for name in logging.root.manager.loggerDict if name.partition(".")[0] in _DASK_LOGS]
    levels = {log: log.level for log in map(logging.getLogger, [*_DASK_LOGS, *names])}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


@contextmanager
def cluster_executor(scheduler: str) -> Iterator[Cluster]:
    require_dask()
    address = scheduler_address(scheduler)
    from distributed import Client

    with _quiet_logs():
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"cannot use the address {address}: {error}. Write it as tcp://HOST:8786."
            ) from error
        except (OSError, RuntimeError) as error:
            raise RunError(
                f"cannot reach a Dask scheduler at {address} within {CONNECT_SECONDS} s. "
                "Check the address, and that `dask scheduler` runs there."
            ) from error
        with closing(Cluster(client, address)) as cluster:
            cluster.check_workers()
            yield cluster
