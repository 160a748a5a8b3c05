"""What one command may use for its pieces: memory, a Dask cluster, and scratch folders."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from homogcli.errors import InputError, RunError, SolveError, ToleranceError, option, warn
from homogcli.executors.base import Executor
from homogcli.executors.serial import Serial
from homogcli.interrupts import interruptible
from homogcli.machine import limited_memory, room_within, scan_memory
from homogcli.threads import one_blas_thread

if TYPE_CHECKING:
    from homogcli.executors.cluster import Cluster
    from homogcli.pieces.scratch import Scratch

_WORKER_SHARE = 0.8  # the share of its memory limit beyond which Dask pauses a worker


class Resources:
    """The executor and the scratch folders of one command. Neither exists until a piece needs it."""

    def __init__(self, scheduler: str | None, stack: ExitStack) -> None:
        self.scheduler, self._stack = scheduler, stack
        self.folders: dict[bytes, Scratch] = {}

    @cached_property
    def executor(self) -> Executor:
        """The executor for the pieces: the cluster if there is one, and otherwise this process.

        Here the pieces go one at a time, on all cores, since wider columns need fewer passes.
        """
        self._stack.enter_context(interruptible())
        if self.scheduler is None:
            self._stack.enter_context(one_blas_thread())  # as on a worker, so that sums round alike
            return Serial()
        from homogcli.executors.cluster import cluster_executor

        return self._stack.enter_context(cluster_executor(self.scheduler))

    @cached_property
    def _worker_room(self) -> int | None:
        limit = self.scheduler and cast("Cluster", self.executor).worker_memory()
        return room_within(int(_WORKER_SHARE * limit)) if limit else None

    @property
    def piece_memory(self) -> int:
        """The bytes that one piece may take, here and on every worker."""
        return min(scan_memory(), self._worker_room or scan_memory())

    def scratch(self, key: bytes) -> "Scratch":
        """Return the folder of one solve. It lasts until the command ends, so a resumed one repeats none."""
        from homogcli.pieces.scratch import Scratch

        if key not in self.folders:
            self.folders[key] = Scratch(key)
        return self.folders[key]

    def close(self, keep: bool) -> bool:
        """Remove the scratch folders unless they are to be kept. Return whether any finished pieces
        remain."""
        return sum(scratch.close(keep) for scratch in self.folders.values()) > 0


_current: ContextVar[Resources | None] = ContextVar("resources", default=None)


@contextmanager
def resources(memory: Any = None, scheduler: str | None = None) -> Iterator[Resources]:
    """Keep the block within these options. Without a scheduler of its own, it joins a block around it."""
    if scheduler is not None and not isinstance(scheduler, str):
        raise InputError(f"{option('scheduler')} must be an address such as tcp://HOST:8786, or a file.")
    with limited_memory(memory), ExitStack() as stack:
        if (outer := _current.get()) and scheduler is None:
            yield outer
            return
        own = Resources(scheduler, stack)
        stack.callback(_current.reset, _current.set(own))
        try:
            yield own
        except (KeyboardInterrupt, MemoryError, RunError) as error:
            if own.close(keep=not isinstance(error, SolveError | ToleranceError)) and isinstance(
                error, KeyboardInterrupt
            ):
                raise KeyboardInterrupt("The finished pieces are kept: the same command resumes.") from None
            raise
        except BaseException:
            own.close(keep=False)
            raise
        own.close(keep=False)
        if scheduler is not None and not own.folders:
            warn(f"nothing had to be solved in columns, so {option('scheduler')} was not used.")
