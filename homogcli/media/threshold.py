"""Histograms of grey levels, and the thresholds that separate their classes best (Otsu, 1979)."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from homogcli.errors import InputError, option
from homogcli.threads import run_spans, spans

_CHUNK = 1 << 18
_MOST_CUTS = 1024


def is_small_integer(values: np.ndarray) -> bool:
    """Whether the values can index a table of at most 65,536 entries."""
    return values.dtype.kind in "iu" and values.min() >= 0 and values.max() <= 0xFFFF


def in_chunks(function: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Apply an elementwise function in chunks, so that its temporary arrays stay small."""
    flat = values.reshape(-1)
    parts = [function(flat[start : start + _CHUNK]) for start in range(0, flat.size, _CHUNK)]
    return np.concatenate(parts).reshape(values.shape)


def looked_up(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Return table[indices], using all cores."""
    flat, found = indices.reshape(-1), np.empty((indices.size, *table.shape[1:]), table.dtype)
    run_spans(
        lambda start, stop: table.take(flat[start:stop], 0, found[start:stop], "clip"),
        spans(flat.size, flat.size // _CHUNK),
    )
    return found.reshape(*indices.shape, *table.shape[1:])


def histogram(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct values in rising order, and how often each occurs."""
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


def merged_histogram(parts: Iterable[np.ndarray], most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the histogram of all the parts together. Beyond `most` levels, neighbours are counted as one."""
    levels: np.ndarray = np.empty(0)
    counts: np.ndarray = np.empty(0)
    for own, how_often in (histogram(part) for part in parts if part.size):
        levels, places = np.unique(np.append(levels, own), return_inverse=True)
        counts = np.bincount(places, np.append(counts, how_often))
        if len(levels) > most:
            starts = np.unique(levels.searchsorted(np.linspace(levels[0], levels[-1], most // 2)))
            levels, counts = levels[starts], np.add.reduceat(counts, starts)
    return levels, counts


def otsu(values: np.ndarray, classes: int = 2) -> tuple[float, ...]:
    """Return the thresholds of `otsu_of_histogram` for these values."""
    return otsu_of_histogram(*histogram(values), classes)


def otsu_of_histogram(levels: np.ndarray, counts: np.ndarray, classes: int) -> tuple[float, ...]:
    """Return the lowest value of each class but the first, for the largest variance between the classes.

    This is Otsu's method. The best split into each further class is built on those into fewer.
    """
    if levels.size < classes:
        found = f"every block has the value {levels[0]:g}" if levels.size == 1 else "it has too few values"
        raise InputError(
            f"{found}, so {option('threshold', 'otsu')} has nothing to separate. Give the threshold as a "
            "number."
        )
    scaled = levels.astype(np.float64) - float(levels[0])
    scaled /= scaled[-1]
    shares = counts / counts.sum()
    # A class runs from one cut to another. With more than two, the cuts are limited to 1,024 places.
    places = np.linspace(0, 1, _MOST_CUTS, endpoint=False)
    few = classes == 2 or levels.size <= _MOST_CUTS
    cuts = np.arange(levels.size + 1) if few else np.unique([*scaled.searchsorted(places), levels.size])
    weight, moment = (np.r_[0, np.cumsum(it)][cuts] for it in (shares, shares * (scaled - shares @ scaled)))

    def variance(start: Any, stop: Any) -> np.ndarray:
        size = weight[stop] - weight[start]
        return np.where(size > 0, (moment[stop] - moment[start]) ** 2 / np.maximum(size, 1e-300), -np.inf)

    every = np.arange(len(cuts))
    best, starts = variance(0, every), []
    for _ in range(classes - 2):
        totals = best[:, None] + variance(every[:, None], every)
        best = totals.max(axis=0)
        starts.append(totals.argmax(axis=0))
    chosen = [int(np.argmax(best + variance(every, -1)))]
    for start in reversed(starts):
        chosen.insert(0, start[chosen[0]])
    return tuple(levels[cuts[chosen]].astype(float).tolist())
