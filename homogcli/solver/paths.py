"""Which of the three paths solves a problem. They give the same results; only their cost differs."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import prod

from homogcli.solver.sizes import DIRECT_ELEMENTS, Shape

PATHS = ("plain", "direct", "iterative")

# A lone problem this small is solved before the compiled kernels could be loaded.
_PLAIN_ELEMENTS = 1024
# Elimination costs the cube of the longest cut, so its limit is on the cross-section, in nodes.
_DIRECT_CUT = {2: 1600, 3: 230}

_forced: ContextVar[str | None] = ContextVar("forced_path", default=None)


@contextmanager
def forced_path(path: str) -> Iterator[None]:
    """For tests and benchmarks, which compare the paths."""
    token = _forced.set(path)
    try:
        yield
    finally:
        _forced.reset(token)


def choose_path(elements: Shape, problems: int) -> str:
    if forced := _forced.get():
        return forced
    count, dim = prod(elements), len(elements)
    if problems == 1 and count <= _PLAIN_ELEMENTS:
        return "plain"
    small = count <= DIRECT_ELEMENTS[dim] and count // max(elements) <= _DIRECT_CUT[dim]
    return "direct" if small else "iterative"
