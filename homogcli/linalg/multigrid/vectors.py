"""Threaded vector operations. The pieces depend on the length alone, so sums are the same on any machine."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from homogcli.compiled import kernel, summing_kernel
from homogcli.machine import solver_threads
from homogcli.model.arrays import Array
from homogcli.threads import run_spans, spans

Pieces = Sequence[tuple[int, int]]
_SMALLEST_PIECE = 30_000


def piece_count(work: int) -> int:
    """Return into how many pieces to cut some work. It is 1 or a multiple of 4, so that each of two colours
    of pieces divides between threads.
    """
    return max(1, min(32, work // _SMALLEST_PIECE // 4 * 4))


@lru_cache(maxsize=64)
def pieces_of(count: int) -> Pieces:
    """Return the start and the stop of each piece of a vector of this length."""
    return spans(count, piece_count(count))


def on_pieces(pieces: Pieces, function: Callable[..., Any], *arguments: Any) -> list[Any]:
    """Call function(*arguments, start, stop) for each piece, side by side, and return the results in
    order."""
    if len(pieces) == 1:
        return [function(*arguments, *pieces[0])]

    def run(first: int, last: int) -> list[Any]:
        return [function(*arguments, *piece) for piece in pieces[first:last]]

    return [result for share in run_spans(run, spans(len(pieces), solver_threads())) for result in share]


@summing_kernel
def _dots(a: Array, b: Array, c: Array, start: int, stop: int) -> tuple[float, float]:
    with_b = with_c = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        with_b += np.float64(a[i]) * b[i]
        with_c += np.float64(a[i]) * c[i]
    return with_b, with_c


@kernel
def _combine(y: Array, keep: float, x: Array, weight: float, start: int, stop: int) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        y[i] = keep * y[i] + weight * x[i]


def dots(a: Array, b: Array, c: Array) -> tuple[float, float]:
    """Return the dot products a·b and a·c."""
    with_b, with_c = zip(*on_pieces(pieces_of(len(a)), _dots, a, b, c), strict=True)
    return sum(with_b), sum(with_c)


def combine(y: Array, keep: float, x: Array, weight: float) -> None:
    """Set y to keep·y + weight·x."""
    on_pieces(pieces_of(len(y)), _combine, y, y.dtype.type(keep), x, y.dtype.type(weight))


def products(a: Array, b: Array, pieces: Pieces) -> Array:
    """Return the dot product a·b over each of the pieces."""
    return np.array(
        [on_pieces(pieces_of(stop - start), _dots, a[start:], b[start:], b[start:]) for start, stop in pieces]
    )[..., 0].sum(axis=1)
