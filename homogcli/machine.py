"""The cores and memory that this process may use."""

import errno
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import NamedTuple

from homogcli.errors import InputError, RunError, option

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_thread_limit: int | None = None
_memory_limit: ContextVar[int | None] = ContextVar("memory_limit", default=None)
# What Python, the libraries and the compiled kernels take of a limit, and the least room for work.
_LIBRARY_BYTES, _LEAST_ROOM = 300_000_000, 32_000_000
# The least limit that also leaves room for the largest system that is eliminated directly.
LEAST_KEPT_BYTES = _LIBRARY_BYTES + 200_000_000
_SHARE_FOR_SCANS = 0.92  # the share of the machine's memory; the system needs the rest


class _Ulimit(NamedTuple):
    """A limit on one process. It counts what is reserved, of which the libraries take a lot."""

    name: str
    resource: str
    usage: str  # psutil's name for what it counts
    least: float  # what NumPy and SciPy need
    libraries: float  # what is in use once the kernels are loaded too


_ULIMITS = (
    _Ulimit("ulimit -v", "RLIMIT_AS", "vms", 300e6, 500e6),
    _Ulimit("ulimit -d", "RLIMIT_DATA", "data", 200e6, 250e6),
)
_SMALL_WORK = 20e6  # needs no kernels, so it may have the room that is kept for them
# How libraries say that memory ran out, when not by a MemoryError.
_EXHAUSTED = (
    "cannot allocate memory",
    "memory allocation failed",
    "failed to map segment",
    "cannot map zero-fill pages",
    "bad_alloc",
    "malloc fail",
)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def limit_threads(count: int | None) -> None:
    """Cap the solver's own threads in this process; None lifts the cap. BLAS has its own (threadpoolctl)."""
    global _thread_limit
    _thread_limit = count


def solver_threads() -> int:
    return _thread_limit or usable_cores()


@cache
def machine_memory() -> int:
    """Return the bytes that all processes share: the physical memory, or a container's lower limit."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def _ulimits() -> dict[_Ulimit, int]:
    """Return the memory limits that are set, in bytes. Only Linux enforces them."""
    if sys.platform != "linux":
        return {}
    import resource

    sizes = {limit: resource.getrlimit(getattr(resource, limit.resource))[0] for limit in _ULIMITS}
    return {limit: size for limit, size in sizes.items() if size != resource.RLIM_INFINITY}


def _room_under_ulimits() -> dict[str, int]:
    import psutil

    rooms = {}
    for limit, size in _ulimits().items():
        free = max(0, size - getattr(psutil.Process().memory_info(), limit.usage))
        rooms[limit.name] = int(min(free, max(size - limit.libraries, _SMALL_WORK)))
    return rooms


def usable_memory() -> int:
    """Return the bytes that work in this process may take."""
    limit = _memory_limit.get()
    return min([machine_memory(), *_room_under_ulimits().values(), *([room_within(limit)] if limit else [])])


def scan_memory() -> int:
    """Return the bytes that work may take if it is cut to fill them, as the pieces of a scan are."""
    return min(usable_memory(), room_within(int(_SHARE_FOR_SCANS * machine_memory())))


def room_within(limit: int) -> int:
    """Return the bytes that a limit on the process leaves for work, beside the libraries.

    A limit that is too low for the libraries is taken to apply to the work alone, up to `_LEAST_ROOM`.
    """
    return max(limit - _LIBRARY_BYTES, min(limit, _LEAST_ROOM))


def limit_for(room: float) -> float:
    """Return the least limit that leaves this much room for work."""
    return room if room <= _LEAST_ROOM else room + _LIBRARY_BYTES


def parse_memory(value: object) -> int:
    """Return the bytes in a size such as 4GB, 500 MB or 2GiB, or in a plain number of bytes.

    >>> parse_memory("4GB"), parse_memory("1.5 GiB"), parse_memory(2e9)
    (4000000000, 1610612736, 2000000000)
    """
    found = re.fullmatch(r"(\d+\.?\d*(?:e\+?\d\d?)?|\.\d+) *(?:([kmgt])(i?))?b?", str(value).strip().lower())
    power = " kmgt".index(found[2] or " ") if found else 0
    size = float(found[1]) * (1024 if found[3] else 1000) ** power if found else 0
    if not 1e4 <= size < 1e30:
        raise InputError(
            f"{option('memory')} cannot be {value!r:.40}. Give a size with its unit, such as 4GB."
        )
    return int(size)


def memory_limit() -> int | None:
    """Return the bytes that the option memory allows, if it is given."""
    return _memory_limit.get()


@contextmanager
def limited_memory(memory: object) -> Iterator[None]:
    """Plan all work within the block for this much memory. None leaves any limit as it is."""
    token = _memory_limit.set(_memory_limit.get() if memory is None else parse_memory(memory))
    try:
        yield
    finally:
        _memory_limit.reset(token)


@contextmanager
def room_for_small_solves() -> Iterator[None]:
    """Raise a low limit within the block, so that it refuses no system that is eliminated directly.

    Such cells, windows and coarse models do not grow with the medium, and cannot be cut into pieces.
    """
    limit = _memory_limit.get()
    with limited_memory(limit and max(limit, LEAST_KEPT_BYTES)):
        yield


def require_libraries(*, kernels: bool) -> None:
    """Refuse a limit under which a library would end the process, with a message of its own or none."""
    for limit, size in _ulimits().items():
        if size < (limit.libraries if kernels else limit.least):
            raise RunError(
                f"`{limit.name}` allows {format_bytes(size)} of memory, too little to load homog's "
                f"libraries. Raise it to at least {format_bytes(2 * limit.libraries)}."
            )


def adapt_to_ulimits() -> None:
    """Under a ulimit, use one BLAS thread and one malloc arena, since each reserves tens of MB.

    This must be called before NumPy is loaded.
    """
    if _ulimits():
        import ctypes

        require_libraries(kernels=False)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if os.environ.setdefault("MALLOC_ARENA_MAX", "1") == "1":  # for workers
            with suppress(AttributeError):
                ctypes.CDLL(None).mallopt(-8, 1)  # glibc's M_ARENA_MAX


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether this error, or one that led to it, came from a lack of memory."""
    if error is None:
        return False
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    signs = (*_EXHAUSTED, "can't start new thread") if _ulimits() else _EXHAUSTED
    said = any(sign in str(error).lower() for sign in signs)
    return said or is_out_of_memory(error.__cause__ or error.__context__)


def more_memory() -> str:
    """Return a phrase that says how to get more memory, to begin a remedy with."""
    limits = [f"`{limit.name}` (now {format_bytes(size)})" for limit, size in _ulimits().items()]
    return f"Raise {' and '.join(limits)}" if limits else "Close other programs"


def return_freed_memory() -> None:
    """Hand freed memory back to the system.

    glibc keeps freed blocks of up to 32 MB for itself, though it cannot make larger arrays of them.
    """
    import ctypes

    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def format_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit, before any of its memory is taken."""
    if needed <= (usable := usable_memory()):
        return
    has = f"this machine has {format_bytes(usable)}"
    rooms, limit = _room_under_ulimits(), _memory_limit.get()
    if limit and usable == room_within(limit):
        has, needed = f"{option('memory')} allows {format_bytes(limit)}", limit_for(min(needed, 1e300))
        remedy += " Or raise that limit." * (needed <= machine_memory())
    elif rooms and usable < machine_memory():
        has = f"`{min(rooms, key=rooms.__getitem__)}` leaves {format_bytes(usable)}"
        remedy += " Or raise that limit." * (needed <= machine_memory())
    raise InputError(f"{what} needs about {format_bytes(min(needed, 1e300))} of memory, and {has}. {remedy}")
