"""The cores and memory that this process may use."""

import os
from functools import cache
from pathlib import Path

from homogcli.errors import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_thread_limit: int | None = None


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
def usable_memory() -> int:
    """Bytes of physical memory, or the container's limit where that is lower."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for path in _CGROUP_LIMITS:
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)


def format_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit, before any of its memory is taken."""
    if needed > usable_memory():
        raise InputError(
            f"{what} needs about {format_bytes(min(needed, 1e300))} of memory, and this machine has "
            f"{format_bytes(usable_memory())}. {remedy}"
        )
