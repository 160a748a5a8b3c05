"""The errors and warnings of homog, and how their messages name options.

Every message names the cause and the remedy.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum
from typing import Any


class HomogError(Exception):
    """The base of all errors that the command line reports as a message, without a traceback."""

    exit_code = 1


class InputError(HomogError, ValueError):
    """A file, config, option or array that cannot be used."""

    exit_code = 2


class RunError(HomogError, RuntimeError):
    """A run, a write or a check that failed."""


class SolveError(RunError):
    """A solve that did not converge, or whose result rounding has destroyed."""


class ToleranceError(RunError):
    """A tolerance that was out of reach. `best` is the nearest result."""

    def __init__(self, message: str, best: Any = None) -> None:
        super().__init__(message)
        self.best = best


class HomogWarning(UserWarning):
    """Something the user must know to trust a result."""


class LooseBoundsWarning(HomogWarning):
    """The discretisation error is large, or has no bound."""


_subject: ContextVar[str] = ContextVar("subject", default="")


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Within the block, start each warning with this subject, such as a file's name."""
    token = _subject.set(f"{subject}: ")
    try:
        yield
    finally:
        _subject.reset(token)


_collector: ContextVar[list[HomogWarning] | None] = ContextVar("collector", default=None)


def warn(message: str, category: type[HomogWarning] = HomogWarning) -> None:
    """Issue a warning, or hand it to the innermost `collected_warnings`."""
    warning = category(_subject.get() + message)
    if (collected := _collector.get()) is None:
        warnings.warn(warning, stacklevel=3)
    else:
        collected.append(warning)


@contextmanager
def collected_warnings() -> Iterator[list[HomogWarning]]:
    """Gather the block's warnings in a list, instead of issuing them.

    Unlike `warnings.catch_warnings`, this changes nothing for other threads.
    """
    collected: list[HomogWarning] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


class Spelling(Enum):
    """How the user gives an option and its value, which is how messages must name them."""

    PYTHON = "{key}", "{key}={value!r}"
    SHELL = "{flag}", "{flag} {value}"
    CONFIG = "`{key}`", "`{key}: {value}`"


_spelling = ContextVar("spelling", default=Spelling.PYTHON)


@contextmanager
def spelled(spelling: Spelling) -> Iterator[None]:
    """Within the block, let `option` name options in this spelling."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


def spelling() -> Spelling:
    return _spelling.get()


def option(key: str, value: object = None, flag: str | None = None) -> str:
    """Return an option, and its value if given, as the user would write it, for use in a message.

    For example, option("cell_bc") is --cell-bc in the shell, and cell_bc in Python.
    """
    flag = "-" * min(2, len(key)) + (flag or key).replace("_", "-")
    return _spelling.get().value[value is not None].format(key=key, flag=flag, value=value)
