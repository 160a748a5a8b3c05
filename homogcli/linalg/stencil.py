"""Stores a system's matrix by its diagonals, which makes repeated products with it fast."""

from itertools import product
from math import prod
from typing import Any

import numpy as np

from homogcli.linalg.system import System, corner_offsets
from homogcli.model.arrays import Array, corners

CACHED = 1 << 13  # nodes whose temporaries stay in the processor's cache


def stencil_of(system: Any) -> "Stencil":
    """Return an object that multiplies by a system's matrix. A network's system does that itself."""
    return Stencil(system) if isinstance(system, System) else system


class Stencil:
    """The matrix of one system without periodic sides. It acts on flat arrays of nodes.

    As in `System.outflows`, only differences of values enter, so a good conductor beside a poor one loses no
    digits.
    """

    def __init__(self, system: System) -> None:
        weights, at = system.expanded().weights[0], list(corners(system.dim))
        places = corner_offsets(system.dim) @ np.cumprod((1, *system.nodes[:0:-1]))
        self.size = prod(system.nodes)
        self.ground = None if system.ground is None else system.ground.ravel()
        # By distance d in the flat order: the entries (i, i + d) and, unless they are equal, (i + d, i).
        entries: dict[int, Array] = {}
        linked = system.basis.any(axis=0)
        for low, high in np.argwhere(np.triu(linked | linked.T, 1)):
            pairs = [(low, high)] if system.symmetric else [(low, high), (high, low)]
            if (distance := int(places[high] - places[low])) not in entries:
                entries[distance] = np.zeros((len(pairs), *system.nodes))
            for diagonal, pair in zip(entries[distance], pairs, strict=True):
                diagonal[at[low]] += weights @ system.basis[:, *pair]
        self.diagonals = {d: both.reshape(len(both), -1)[:, :-d] for d, both in entries.items()}

    def times(self, values: Array, transposed: bool = False) -> Array:
        """Return the matrix times `values`: each node's net outflow, including that to ground."""
        total = np.zeros(len(values)) if self.ground is None else self.ground * values
        for start, (distance, entries) in product(range(0, len(values), CACHED), self.diagonals.items()):
            both = entries[:, start : start + CACHED]
            low, high = (slice(first, first + both.shape[1]) for first in (start, start + distance))
            upper, lower = (both[-1], both[0]) if transposed else (both[0], both[-1])
            rise = values[high] - values[low]
            flow = upper * rise
            total[low] += flow
            total[high] -= flow if len(both) == 1 else lower * rise
        return total

    def inflows(self, loads: Array, values: Array) -> Array:
        """Return each node's net inflow. It is exactly 0 where the loads are balanced but for rounding."""
        net = loads - self.times(values)
        return net * (abs(net) > 1e-15 * abs(loads))

    def strengths(self) -> Array:
        """Return for each node the sum of the absolute values of its links, plus its ground."""
        total = np.zeros(self.size)
        for distance, both in self.diagonals.items():
            total[:-distance] += abs(both[0])
            total[distance:] += abs(both[-1])
        return total if self.ground is None else total + self.ground
