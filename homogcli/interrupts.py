"""Handles Ctrl-C and SIGTERM, both as KeyboardInterrupt.

An exception that is raised inside a library's callback can be swallowed. So the signal is also recorded, and
long loops call `check_interrupt`.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _State(threading.local):
    requested = False
    deferred = False


_state = _State()


def _handle(*_: object) -> None:
    _state.requested = True
    if not _state.deferred:
        raise KeyboardInterrupt


def check_interrupt() -> None:
    if _state.requested:
        raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """Within the block, let both signals raise KeyboardInterrupt. This works only in the main thread."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, _handle) for number in numbers}
    show_swallowed = sys.unraisablehook

    def show_others(swallowed: Any) -> None:
        if swallowed.exc_type is not KeyboardInterrupt:
            show_swallowed(swallowed)

    if numbers:
        sys.unraisablehook = show_others
    try:
        yield
    finally:
        if numbers:
            sys.unraisablehook = show_swallowed
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _state.requested = False


@contextmanager
def deferred_interrupts() -> Iterator[None]:
    """Within the block a signal is only recorded, and `check_interrupt` raises it."""
    outer, _state.deferred = _state.deferred, True
    try:
        yield
    finally:
        _state.deferred = outer
