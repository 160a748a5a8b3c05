"""A flux that is conservative, from a potential that only nearly balances.

What each node leaves over is sent to the held ends along a spanning forest of the links. That costs a
dissipation of second order in the solve's error. The forest prefers strong links, so that what is left over
in a good conductor cancels there, before it must cross a poor one.

The nodes are a box of blocks within a rim. Way 2a leads forwards along the axis a, and way 2a + 1 backwards.
"""

from math import prod
from typing import Any, NamedTuple

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.multigrid.vectors import on_pieces, pieces_of
from homogcli.model.arrays import Array, along

# A node's state is the way to its parent, or one of these. A root is that of a cluster that reaches no end,
# and the nodes apart are those without a link and the rest of the rim.
_ROOT, _END, _QUEUED, _WAITING, _APART = range(6, 11)
_GRADES = 50  # of the nodes' strongest links, by factors of four


class BoxLinks(NamedTuple):
    """The link from node i to the next along the axis a is units[a]·weights[a, i]. None is above 2."""

    weights: Array
    units: Array
    strides: Array


@kernel
def _step(weights: Array, units: Array, strides: Array, node: int, way: int) -> tuple[Any, float]:
    """Return a node's neighbour along one way, and the link to it."""
    axis = way >> 1
    other = node - strides[axis] if way & 1 else node + strides[axis]
    return np.uint64(other), units[axis] * weights[axis, np.uint64(min(node, other))]


@kernel
def _grade(
    weights: Array, units: Array, strides: Array, states: Array, grades: Array, start: int, stop: int
) -> None:
    """Grade each node by its strongest link, in factors of four, and set apart those that have none."""
    for node in range(start, stop):
        if states[node] == _WAITING:
            strongest = 0.0
            for way in range(2 * len(strides)):
                strongest = max(strongest, _step(weights, units, strides, node, way)[1])
            if strongest == 0:
                states[node] = _APART
            while 0 < strongest < 0.25 and grades[node] < _GRADES - 1:
                strongest *= 4
                grades[node] += 1


@kernel
def _grow(
    weights: Array,
    units: Array,
    strides: Array,
    states: Array,
    grades: Array,
    seeds: Array,
    queue: Array,
    heads: Array,
) -> None:
    """Grow the forest from the seeds, and then from any node that it has not reached.

    Each grade has its own part of the queue, from `heads` on. The strongest node there joins next, by its
    best link to the forest, which is nearly Prim's method. From then on `grades` counts its children.
    """
    tails, grade, unreached = heads.copy(), 0, 0
    for node in seeds:
        queue[tails[grades[node]]], states[node] = node, _QUEUED
        tails[grades[node]] += 1
    for _ in range(len(queue)):
        while grade < _GRADES and heads[grade] == tails[grade]:
            grade += 1
        if grade < _GRADES:
            node = np.int64(queue[heads[grade]])
            heads[grade] += 1
        else:
            while states[unreached] != _WAITING:
                unreached += 1
            node = unreached
        state, parent, best = _ROOT, np.uint64(0), 0.0
        for way in range(2 * len(strides)):
            other, link = _step(weights, units, strides, node, way)
            if link > 0 and states[other] == _WAITING:
                queue[tails[grades[other]]], states[other] = other, _QUEUED
                tails[grades[other]] += 1
                grade = min(grade, int(grades[other]))
            elif link > best and states[other] <= _END:
                state, parent, best = way, other, link
        states[node], grades[node] = state, 0
        grades[parent] += state != _ROOT


@kernel
def _leftovers(
    weights: Array, units: Array, strides: Array, states: Array, u: Array, sent: Array, start: int, stop: int
) -> None:
    """Set `sent` to each node's net inflow, which it must pass on to its parent."""
    for node in range(start, stop):
        if states[node] <= _ROOT:
            inflow = 0.0
            for way in range(2 * len(strides)):
                other, link = _step(weights, units, strides, node, way)
                inflow += link * (u[other] - u[node])
            sent[node] = inflow


@kernel
def _gather(strides: Array, states: Array, children: Array, sent: Array) -> None:
    """From the leaves to the roots, add what each node sends to what its parent does."""
    for leaf in range(len(states)):
        node = leaf
        while states[node] < _ROOT and children[node] == 0:
            parent = node + (1 - 2 * (states[node] & 1)) * strides[states[node] >> 1]
            sent[parent] += sent[node]
            children[node] = 255  # It is done.
            children[parent] -= 1
            node = parent


@kernel
def _measure(
    weights: Array, units: Array, strides: Array, states: Array, u: Array, sent: Array, start: int, stop: int
) -> tuple[float, float, float]:
    """Return the dissipation of the corrected flux, that of the correction alone, and the imbalance that
    remains.
    """
    dissipation = detours = imbalance = 0.0
    for node in range(start, stop):
        if states[node] <= _ROOT:
            outflow = 0.0
            for way in range(2 * len(strides)):
                other, link = _step(weights, units, strides, node, way)
                if link > 0:
                    detour = np.float64(sent[node]) * (states[node] == way)
                    detour -= sent[other] * (states[other] == way ^ 1)
                    flux = link * (u[node] - u[other]) + detour
                    resistance = (0.5 if states[other] <= _ROOT else 1.0) / link  # Inner links come twice.
                    outflow += flux
                    dissipation += flux * flux * resistance
                    detours += detour * detour * resistance
            imbalance += abs(outflow)
    return dissipation, detours, imbalance


class ConservativeFlux:
    """The flux of the potential `u`, with the forest's on top. The rim across `axis` holds the two ends, and
    the flux through the rest of the rim stays that of the potential.

    dissipation: the sum of flux²/link over all links.
    detours: the same of the forest's part alone, which is what the solve's error costs.
    imbalance: the sum of the sizes of what the nodes still leave over. It is measured, not assumed to be 0.
    """

    def __init__(self, links: BoxLinks, u: Array, axis: int) -> None:
        self._links, self._u, pieces = links, u, pieces_of(u.size)
        self._states, counts = np.full(u.shape, _APART, np.uint8), np.zeros(u.size, np.uint8)
        self._states[(slice(1, -1),) * u.ndim] = _WAITING
        self._states[along(axis, np.array([0, -1]))] = _END
        states = self._states.ravel()
        on_pieces(pieces, _grade, *links, states, counts)
        sizes = sum(np.bincount(counts[a:b][states[a:b] == _WAITING], minlength=_GRADES) for a, b in pieces)
        queue = np.empty(np.sum(sizes), np.min_scalar_type(max(u.size, 2**31)))
        _grow(*links, states, counts, self._beside_ends(axis), queue, np.cumsum(sizes) - sizes)
        del queue
        self._sent = np.zeros(u.shape, np.float32)
        flat = (states, u.ravel(), self._sent.ravel())
        on_pieces(pieces, _leftovers, *links, *flat)
        _gather(links.strides, states, counts, self._sent.ravel())
        self.dissipation, self.detours, self.imbalance = np.sum(on_pieces(pieces, _measure, *links, *flat), 0)

    def _weights(self, axis: int, layer: int) -> Array:
        return self._links.weights[axis].reshape(self._u.shape)[along(axis, layer)]

    def _beside_ends(self, axis: int) -> Array:
        """Return the flat index of each node that is linked to an end."""
        shape, found = self._u.shape, []
        for layer, own in ((0, 1), (-2, shape[-1 - axis] - 2)):
            places = list(np.nonzero(self._weights(axis, layer)))
            places.insert(len(shape) - 1 - axis, np.array(own))
            found.append(np.ravel_multi_index(places, shape))
        return np.unique(np.concatenate(found))

    def through(self, axis: int, layer: int) -> Array:
        """Return the flux from each node of a layer across an axis to the next. Layer 0 is the rim."""
        low, high, inner = along(axis, layer), along(axis, layer + 1), (slice(1, -1),) * (self._u.ndim - 1)
        flux = self._links.units[axis] * self._weights(axis, layer) * (self._u[low] - self._u[high])
        flux += self._sent[low] * (self._states[low] == 2 * axis)
        flux -= self._sent[high] * (self._states[high] == 2 * axis + 1)
        return flux[inner]


def strides_of(shape: tuple[int, ...]) -> Array:
    """Return the flat distance to the next node along each axis, x first."""
    return np.array([prod(shape[len(shape) - axis :]) for axis in range(len(shape))])
