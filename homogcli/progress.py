"""Progress bars on stderr for long work. Off unless the command line turns them on."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

show_progress = ContextVar("show_progress", default=False)


@contextmanager
def progress(what: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done. Quick work and work inside other work show no bar."""
    if not show_progress.get():
        yield lambda fraction: None
        return
    from tqdm import tqdm

    outer = show_progress.set(False)
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
    try:
        with tqdm(total=1.0, desc=what, delay=1.5, mininterval=0.5, leave=False, bar_format=layout) as bar:

            def advance(fraction: float) -> None:
                bar.update(max(0.0, min(fraction, 0.999) - bar.n))

            yield advance
    finally:
        show_progress.reset(outer)
