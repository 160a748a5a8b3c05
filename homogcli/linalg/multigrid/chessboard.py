"""Where a batch of lattices lies in memory: coloured like a chessboard, one colour after the other.

The lattices are stacked and padded so that every stride is odd. A node's colour is then the parity of its
flat index, and its neighbours lie at fixed distances in the other colour's array. So every sweep is one plain
loop over contiguous memory, without index arrays.

A wrapped axis has a ghost layer at each end. Where its period is odd, one more layer of nodes halves the
links across the seam, so that the colours still alternate.
"""

from collections.abc import Iterator
from itertools import product
from math import prod

import numpy as np
from numpy.lib.stride_tricks import as_strided

from homogcli.compiled import kernel
from homogcli.linalg.system import Side, System
from homogcli.model.arrays import Array

RED, BLACK = 0, 1


@kernel
def copy_entries(x: Array, targets: Array, sources: Array) -> None:
    """Copy each source's entry of x to its target."""
    for i in range(len(targets)):
        x[targets[i]] = x[sources[i]]


@kernel
def fold_entries(x: Array, targets: Array, sources: Array) -> None:
    """Add each target's entry of x to its source's, and clear it. This is the transpose of `copy_entries`."""
    for i in range(len(targets)):
        x[sources[i]] += x[targets[i]]
        x[targets[i]] = 0
    x[0] = 0


class Chessboard:
    """The red-black ordering of a batch of lattices. Its axes are in array order.

    A vector has the shape (2, half), with a row for each colour. An address is an index into the flattened
    vector. The first entry of each colour is no node, and is always 0.
    """

    def __init__(self, system: System) -> None:
        self.systems, self.nodes, self.sides = len(system), system.nodes, system.sides[::-1]
        self.ghosts = [int(low is Side.WRAPPED) for low, _ in self.sides]
        self.used = [(n | 1) + 1 if ghost else n for n, ghost in zip(self.nodes, self.ghosts, strict=True)]
        self.shape = (self.used[0] + self.used[0] % 2, *(n | 1 for n in self.used[1:]))
        self.strides = [prod(self.shape[axis + 1 :]) for axis in range(system.dim)]
        self.margin, share = sum(self.strides) // 2 + 2, prod(self.shape) // 2
        self.count = self.systems * share
        self.half = self.count + 2 * self.margin
        self.spans = [(self.margin + i * share, self.margin + (i + 1) * share) for i in range(self.systems)]
        # Held nodes and ghosts, and where their values come from. Those of a ghost have its colour.
        self.rim = self._pairs([(-1, size - 2) for size in self.used])
        halves = (self.rim[:, self.rim[0] // self.half == colour] % self.half for colour in (RED, BLACK))
        self.rims = [tuple(np.ascontiguousarray(pairs)) for pairs in halves]
        # Likewise held nodes, and the repeated ones at the end of a wrapped axis.
        self.repeats = tuple(self._pairs([(0, n - 1) for n in self.nodes]))

    def address(self, flat: Array | int) -> Array:
        """Return the address of the nodes with these flat indices in the padded lattices."""
        return np.add((flat & 1) * self.half + self.margin, flat >> 1)

    def _pairs(self, periods: list[tuple[int, int]]) -> Array:
        """Return the addresses of the nodes that take their values from others, and of those others. A
        wrapped axis spans the nodes from `first` to `period`.
        """
        places, sources = [], []
        for (first, period), n, ghost, ends in zip(periods, self.nodes, self.ghosts, self.sides, strict=True):
            place = np.arange(first, period + 1) if ghost else np.arange(n)
            source = place % period if ghost else place.copy()
            source[[end for side, end in zip(ends, (0, -1), strict=True) if side.is_held]] = -(2**40)
            places.append(place + ghost)
            sources.append(source + ghost)
        chosen, pairs = [np.ones(len(place), bool) for place in places], []
        for axis, (place, source) in enumerate(zip(places, sources, strict=True)):
            chosen[axis] = place != source
            pairs.append([self._flat(indices, chosen) for indices in (places, sources)])
            chosen[axis] = place == source
        flat: Array = np.concatenate(pairs, axis=1)
        return np.where(flat < 0, 0, self.address(flat)).astype(np.uint32)

    def _flat(self, indices: list[Array], chosen: list[Array]) -> Array:
        steps = (
            stride * index[keep] for stride, index, keep in zip(self.strides, indices, chosen, strict=True)
        )
        return np.ravel(sum(np.ix_(prod(self.shape) * np.arange(self.systems), *steps)))

    def views(
        self, vector: Array, shape: tuple[int, ...], first: tuple[int, ...]
    ) -> Iterator[tuple[Array, tuple]]:
        """Yield strided views of a vector that together cover a box of nodes, each with its index in an array
        (systems, *shape). The box starts at the node `first`.
        """
        strides = [vector.itemsize * stride for stride in (prod(self.shape) // 2, *self.strides)]
        for offsets in product(*(range(min(2, n)) for n in shape)):
            flat = sum(
                s * (o + f + g) for s, o, f, g in zip(self.strides, offsets, first, self.ghosts, strict=True)
            )
            counts = [(n - offset + 1) // 2 for n, offset in zip(shape, offsets, strict=True)]
            view = as_strided(vector[flat & 1, self.margin + (flat >> 1) :], (self.systems, *counts), strides)
            yield view, (slice(None), *(slice(offset, None, 2) for offset in offsets))

    def put(self, vector: Array, nodal: Array, first: tuple[int, ...] = ()) -> None:
        """Write an array of nodes into a vector, from the node `first` on."""
        for view, index in self.views(vector, nodal.shape[1:], first or (0,) * len(self.nodes)):
            view[...] = nodal[index]

    def by_system(self, vector: Array) -> Array:
        """Return a view of a vector of one colour or of both, as (..., systems, nodes)."""
        return vector[..., self.margin : -self.margin].reshape(*vector.shape[:-1], self.systems, -1)


def scaled(values: Array, factors: Array, dtype: type = float) -> Array:
    """Return each system's values times its factor."""
    return np.multiply(
        values, factors.reshape(-1, *[1] * (values.ndim - 1)), out=np.empty(values.shape, dtype)
    )
