"""A system without a matrix: a few grids of small elements that share their local matrices.

A grid of numbers gives each node its unknown. Nodes that are held, or that touch nothing that conducts, share
a spare unknown after the last, whose value stays 0.
"""

from collections.abc import Iterator
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.multigrid.vectors import on_pieces, piece_count
from homogcli.linalg.system import Side, System, corner_offsets
from homogcli.model.arrays import Array, along, corners
from homogcli.threads import spans

_LINK = np.array([[[1.0, -1.0], [-1.0, 1.0]]])


class Stencil(NamedTuple):
    """Element e has the matrix Σ weights[e, t]·matrices[t], on the nodes at origin + e + shifts."""

    weights: Array  # (*elements, terms)
    matrices: Array  # (terms, nodes, nodes)
    origin: tuple[int, ...]  # in array order, as are the shifts
    shifts: Array  # (nodes, dim)

    def layout(self, number: Array) -> tuple[Array, int, int, int, tuple[int, ...]]:
        """For the kernels, which always loop over three axes: weights, first node, two strides, corners."""
        strides = np.array(number.strides) // number.itemsize
        weights = self.weights.reshape(len(self.weights), -1, *self.weights.shape[-2:])
        corners = tuple((self.shifts @ strides).tolist())
        return weights, int(strides @ self.origin), int(strides[0]), int(strides[-2]), corners


@kernel
def _apply(
    number: Array,
    weights: Array,
    first: int,
    plane: int,
    line: int,
    corners: tuple[int, ...],
    matrices: Array,
    x: Array,
    y: Array,
    start: int,
    stop: int,
) -> None:
    """Add each element's outflows to y. Only differences of x enter, so a
    nearly constant potential in a good conductor loses no digits."""
    count = len(corners)
    local, flows = np.zeros(count), np.zeros(count)
    for i in range(start, stop):
        for j in range(weights.shape[1]):
            nodes, row = number[first + i * plane + j * line :], weights[i, j]
            for e in range(len(row)):
                if len(matrices) == 1 and row[e, 0] == 0:
                    continue
                base = x[np.uint32(nodes[e])]
                flows[0] = 0.0
                for c in range(1, count):
                    local[c] = x[np.uint32(nodes[np.uint64(e + corners[c])])] - base
                    flows[c] = 0.0
                for term in range(len(matrices)):
                    for r in range(count):
                        total = 0.0
                        for c in range(1, count):
                            total += matrices[term, r, c] * local[c]
                        flows[r] += row[e, term] * total
                for c in range(count):
                    y[np.uint32(nodes[np.uint64(e + corners[c])])] += flows[c]


@kernel
def _apply_links(
    number: Array,
    weights: Array,
    first: int,
    plane: int,
    line: int,
    corners: tuple[int, int],
    matrices: Array,
    x: Array,
    y: Array,
    start: int,
    stop: int,
) -> None:
    """The same for elements of two nodes, which need no local arrays."""
    scale = matrices[0, 0, 0]
    for i in range(start, stop):
        for j in range(weights.shape[1]):
            at, row = first + i * plane + j * line, weights[i, j]
            lows, highs = number[at:], number[at + corners[1] :]
            for e in range(len(row)):
                if row[e, 0] != 0:
                    low, high = np.uint32(lows[e]), np.uint32(highs[e])
                    flow = scale * row[e, 0] * (x[high] - x[low])
                    y[low] -= flow
                    y[high] += flow


class Operator:
    def __init__(self, number: Array, stencils: list[Stencil], ground: Array | None) -> None:
        self.ground = ground
        self._calls = []
        for stencil in stencils:
            slabs = spans(len(stencil.weights), piece_count(prod(stencil.weights.shape)))
            if len(slabs) > 1 and len(slabs) % 2:
                slabs[-2:] = [(slabs[-2][0], slabs[-1][1])]
            # Neighbouring slabs share nodes, the last and the first too, so even and odd ones take turns.
            turns = [turn for turn in (slabs[::2], slabs[1::2]) if turn]
            self._calls.append((turns, (number.ravel(), *stencil.layout(number), stencil.matrices)))

    def apply(self, x: Array, y: Array) -> None:
        """Set y to the net outflows of x."""
        y[:] = 0 if self.ground is None else self.ground * x
        for turns, arguments in self._calls:
            for turn in turns:
                on_pieces(turn, _apply_links if len(arguments[5]) == 2 else _apply, *arguments, x, y)
        y[-1] = 0


def element_stencils(system: System, scale: float) -> list[Stencil]:
    """Of one expanded system, divided by `scale`."""
    weights, shifts, origin = system.weights[0], corner_offsets(system.dim)[:, ::-1], (0,) * system.dim
    touched = [np.flatnonzero(matrix.any(axis=0) | matrix.any(axis=1)) for matrix in system.basis]
    if any(len(nodes) != 2 for nodes in touched):
        return [Stencil(np.ascontiguousarray(weights, float), system.basis / scale, origin, shifts)]
    return [
        Stencil(
            np.ascontiguousarray(weights[..., t], float)[..., None],
            _LINK * system.basis[t, nodes[0], nodes[0]] / scale,
            origin,
            shifts[nodes],
        )
        for t, nodes in enumerate(touched)
    ]


def lumped_links(system: System, scale: float) -> Iterator[Stencil]:
    """For each axis, the elements' conductance moved onto their edges. For the paper's scheme and diagonal D
    the two energies differ by a factor of at most 2 in 2D and 4 in 3D, whatever the contrast and spacing."""
    offsets, at = corner_offsets(system.dim), list(corners(system.dim))
    for axis in range(system.dim):
        flows, links = system.basis @ offsets[:, axis] / scale, np.zeros(system.nodes)
        for low in np.flatnonzero(offsets[:, axis] == 0):
            shares = (flows[:, low + 2**axis] - flows[:, low]) / 2
            for t in np.flatnonzero(abs(shares) > 1e-12 * abs(flows).max(axis=1)):
                links[at[low]] += shares[t] * system.weights[0, ..., t].astype(float)
        links = np.ascontiguousarray(links[along(axis, slice(-1))])[..., None]
        yield Stencil(links, _LINK, (0,) * system.dim, offsets[[0, 2**axis], ::-1])


def numbered(system: System) -> tuple[Array, int]:
    """Each node's unknown, and their count."""
    free = ~system.held()
    for axis, (low, _) in enumerate(system.sides):
        if low is Side.WRAPPED:
            free = free[along(axis, slice(-1))]
    count = int(np.count_nonzero(free))
    number = np.full(free.shape, count, dtype=np.int32)
    number[free] = np.arange(count, dtype=np.int32)
    return np.pad(number, [(0, int(low is Side.WRAPPED)) for low, _ in system.sides[::-1]], "wrap"), count
