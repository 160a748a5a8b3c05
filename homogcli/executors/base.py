"""What every executor offers, and the one loop that feeds them all."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any, Protocol, TypeVar

from homogcli.errors import HomogError, RunError
from homogcli.interrupts import check_interrupt, deferred_interrupts
from homogcli.machine import is_out_of_memory, more_memory

Item = TypeVar("Item")

_POLL_SECONDS = 0.2


class ExecutorError(RunError):
    """The executor itself cannot go on. Any other exception belongs to one job."""


class Executor(Protocol):
    def submit(self, function: Callable[[Any], Any], item: Any) -> Future[Any]:
        """Start function(item), and return its future. `function` must be importable by name."""

    def capacity(self) -> int:
        """Return how many jobs may be in flight now."""


def describe_failure(error: BaseException) -> str:
    if isinstance(error, HomogError):
        return str(error)
    if is_out_of_memory(error):
        return f"out of memory. {more_memory()}, or run on fewer cores."
    return f"{type(error).__name__}: {error}"


def stream(
    executor: Executor, function: Callable[[Item], Any], items: Iterable[Item]
) -> Iterator[tuple[Item, Any]]:
    """Yield each item with its result or its exception, as they finish. Items are drawn as room frees."""
    waiting = iter(items)
    in_flight: dict[Future[Any], Item] = {}
    while True:
        for item in islice(waiting, max(0, executor.capacity() - len(in_flight))):
            in_flight[executor.submit(function, item)] = item
        if not in_flight:
            return
        # An exception in there could leave a future locked, and its thread stuck.
        with deferred_interrupts():
            arrived = wait(in_flight, _POLL_SECONDS, FIRST_COMPLETED).done
        for future in arrived:
            if future.cancelled():
                raise ExecutorError("the jobs in flight were cancelled. Run the same command again.")
            if isinstance(error := future.exception(), ExecutorError):
                raise error
            yield in_flight.pop(future), future.result() if error is None else error
        check_interrupt()
