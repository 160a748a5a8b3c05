"""Jobs in this process, one at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from homogcli import machine
from homogcli.threads import one_blas_thread


@contextmanager
def limited_threads(count: int) -> Iterator[None]:
    """Give the solver `count` threads. BLAS always has one, since its sums depend on how many it has."""
    import scipy.linalg  # noqa: F401  (its BLAS can be limited only once it is loaded)

    machine.limit_threads(count)
    try:
        with one_blas_thread():
            yield
    finally:
        machine.limit_threads(None)


class Serial:
    """An executor that runs each job at once, in the calling thread."""

    def capacity(self) -> int:
        return 1

    def submit(self, function: Callable[[Any], Any], item: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(item))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def serial_executor(threads: int) -> Iterator[Serial]:
    with limited_threads(threads):
        yield Serial()
