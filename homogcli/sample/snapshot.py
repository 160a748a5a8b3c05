"""What a figure shows of a scan, in little memory: a middle slice, and the histogram of its grey levels."""

from typing import NamedTuple

import numpy as np

from homogcli.model.arrays import Array
from homogcli.model.grid import Grid
from homogcli.model.medium import Medium
from homogcli.model.scan import thinned

_BINS = 128


class Snapshot(NamedTuple):
    grid: Grid  # of the whole sample
    values: Array  # the middle slice across z: its grey levels, or else D; NaN outside a mask
    histogram: tuple[Array, Array] | None  # of the grey levels: the counts and the edges of their bins
    thresholds: tuple[float, ...]

    @classmethod
    def of(cls, medium: Medium) -> "Snapshot":
        medium = thinned(medium)
        greys, core = medium.provenance.greys, medium.provenance.core
        whole = core.whole if core else medium
        middle = (whole.shape[0] // 2,) if whole.dim == 3 else ()
        counted = greys.counted if greys else core.inside if core else None
        values = greys.values[middle].astype(float) if greys else whole.diagonal[middle].mean(axis=-1)
        values = values if counted is None else np.where(counted[middle], values, np.nan)
        if not greys:
            return cls(whole.grid, values, None, ())
        levels = greys.some_levels()
        low, high = np.quantile(levels.astype(float), [1e-4, 1 - 1e-4])
        if levels.dtype.kind in "iub":  # Each bin must hold as many levels as the next.
            step = np.ceil((high - low + 1) / _BINS)
            edges = np.arange(np.floor(low) - 0.5, high + step, step)
        else:
            edges = np.linspace(low, high + (high == low), _BINS + 1)
        return cls(whole.grid, values, np.histogram(levels, edges), greys.thresholds)
