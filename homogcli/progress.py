"""Shows the progress of long work on stderr, if the command line turns it on.

A terminal gets a bar, and a redirected stderr an occasional line.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from time import monotonic

show_progress = ContextVar("show_progress", default=False)

Advance = Callable[..., None]

LOG_SECONDS = 60.0  # between the plain lines that a redirected stderr gets in place of a bar


def _log_lines(what: str) -> Advance:
    last = monotonic()

    def advance(fraction: float, note: str = "") -> None:
        nonlocal last
        if monotonic() - last >= LOG_SECONDS:
            last = monotonic()
            print(f"{what}: {min(fraction, 0.99):.0%} done{note and ', '}{note}", file=sys.stderr, flush=True)

    return advance


@contextmanager
def _bar(what: str, foretell: bool) -> Iterator[Advance]:
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}" + "<{remaining}" * foretell + "{postfix}"
    with tqdm(
        total=1.0, desc=what, delay=1.5, mininterval=0.5, smoothing=0.1, leave=False, bar_format=layout
    ) as bar:

        def advance(fraction: float, note: str = "") -> None:
            bar.set_postfix_str(note, refresh=False)
            bar.update(max(0.0, min(fraction, 0.999) - bar.n))

        yield advance


@contextmanager
def progress(what: str, *, shown: bool = True, foretell: bool = False) -> Iterator[Advance]:
    """Yield a function that takes the fraction done, and a note if there is one.

    Quick work and nested work show nothing. `foretell` adds the time left, for work that advances evenly.
    """
    if not (shown and show_progress.get() and sys.stderr):
        yield lambda fraction, note="": None
        return
    outer = show_progress.set(False)
    try:
        with _bar(what, foretell) if sys.stderr.isatty() else nullcontext(_log_lines(what)) as advance:
            yield advance
    finally:
        show_progress.reset(outer)
