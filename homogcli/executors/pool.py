"""Jobs in local worker processes, each driven by a thread of this one.

Unlike multiprocessing's, these workers do not import the caller's script, so it needs no main guard; and a
worker's death fails the one job that it held.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from queue import SimpleQueue
from typing import Any

from homogcli.errors import RunError, option
from homogcli.executors.base import ExecutorError
from homogcli.interrupts import deferred_interrupts

_ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")


def _death(code: int) -> str:
    if code >= 0:
        return f"its worker stopped with exit code {code}."
    advice = f" If memory ran out, lower {option('jobs')}." if -code == signal.SIGKILL else ""
    return f"its worker was killed by signal {-code} ({signal.strsignal(-code)}).{advice}"


class _Worker:
    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._guard = threading.Lock()
        self._stopped = False
        self._process = self._start()

    def _start(self) -> Any:
        module = "homogcli.executors.worker"
        search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        try:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(os.getpid()), str(self._threads)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_BLAS_THREAD | {"PYTHONPATH": search_path},
                process_group=0,  # Ctrl-C goes to the parent alone, which ends the workers.
            )
        except OSError as error:
            raise ExecutorError(f"cannot start a worker: {error}. Lower {option('jobs')}.") from error

    def call(self, function: Callable[[Any], Any], item: Any) -> Any:
        with self._guard:
            if self._process.poll() is not None and not self._stopped:
                self.close()
                self._process = self._start()
        try:
            pickle.dump((function, item), self._process.stdin, pickle.HIGHEST_PROTOCOL)
            self._process.stdin.flush()
            result, error = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(2)
            self._process.kill()
            raise RunError(_death(self._process.wait())) from None
        if error:
            raise error
        return result

    def kill(self) -> None:
        with self._guard:
            self._stopped = True
            self._process.kill()

    def close(self) -> None:
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()


class _Pool:
    def __init__(self, size: int) -> None:
        self.workers: list[_Worker] = []
        self.idle: SimpleQueue[_Worker] = SimpleQueue()
        self.drivers = ThreadPoolExecutor(size)

    def capacity(self) -> int:
        return 2 * len(self.workers)  # one running and one ready for each

    def submit(self, function: Callable[[Any], Any], item: Any) -> Future[Any]:
        with deferred_interrupts():  # It takes locks that the drivers need in order to end.
            return self.drivers.submit(copy_context().run, self._call, function, item)

    def _call(self, function: Callable[[Any], Any], item: Any) -> Any:
        worker = self.idle.get()
        try:
            return worker.call(function, item)
        finally:
            self.idle.put(worker)


@contextmanager
def pool_executor(size: int, threads: int = 1) -> Iterator[_Pool]:
    pool = _Pool(size)
    try:
        for _ in range(size):
            pool.workers.append(_Worker(threads))
            pool.idle.put(pool.workers[-1])
        yield pool
    finally:
        for worker in pool.workers:
            worker.kill()
        pool.drivers.shutdown(cancel_futures=True)
        for worker in pool.workers:
            worker.close()
