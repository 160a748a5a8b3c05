"""Two labels from many grey levels."""

from collections.abc import Callable

import numpy as np

from homogcli.errors import InputError, option
from homogcli.threads import run_spans, spans

_CHUNK = 1 << 18


def is_small_integer(values: np.ndarray) -> bool:
    """Whether the values can index a table of at most 65,536 entries."""
    return values.dtype.kind in "iu" and values.min() >= 0 and values.max() <= 0xFFFF


def in_chunks(function: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Apply a function of each value without temporaries of the whole size."""
    flat = values.reshape(-1)
    parts = [function(flat[start : start + _CHUNK]) for start in range(0, flat.size, _CHUNK)]
    return np.concatenate(parts).reshape(values.shape)


def looked_up(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """table[indices], on all cores."""
    flat, found = indices.reshape(-1), np.empty((indices.size, *table.shape[1:]), table.dtype)
    run_spans(
        lambda start, stop: table.take(flat[start:stop], 0, found[start:stop], "clip"),
        spans(flat.size, flat.size // _CHUNK),
    )
    return found.reshape(*indices.shape, *table.shape[1:])


def histogram(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in rising order, and how often each occurs."""
    if not is_small_integer(values):
        return np.unique(values, return_counts=True)
    flat = values.reshape(-1)
    counts = np.zeros(int(flat.max()) + 1, np.int64)
    for start in range(0, flat.size, _CHUNK):  # bincount copies its input as int64
        part = flat[start : start + _CHUNK]
        if counts.size <= 8:
            counts += [np.count_nonzero(part == level) for level in range(counts.size)]
        else:
            counts += np.bincount(part.astype(np.intp), minlength=counts.size)
    levels = np.flatnonzero(counts)
    return levels, counts[levels]


def otsu(values: np.ndarray) -> float:
    """The lowest value of the upper class, for the split with the largest variance between the classes."""
    levels, counts = histogram(values)
    if levels.size < 2:
        raise InputError(
            f"every block has the value {levels[0]:g}, so {option('threshold', 'otsu')} has nothing to "
            "separate. Give the threshold as a number."
        )
    scaled = levels.astype(np.float64) - float(levels[0])
    scaled /= scaled[-1]
    weights = counts / counts.sum()
    below = np.cumsum(weights)[:-1]
    moment = np.cumsum(weights * (scaled - weights @ scaled))[:-1]
    return float(levels[np.argmax(moment**2 / (below * (1 - below))) + 1])
