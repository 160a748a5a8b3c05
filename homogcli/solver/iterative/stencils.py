"""Both schemes without a matrix: each is a few grids of small elements that share one local matrix.

A grid of numbers gives each node its unknown. Nodes that are held, or that touch nothing that conducts, share
a spare unknown after the last, whose value stays 0.
"""

from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.compiled import kernel
from homogcli.solver.element import cvfe_basis
from homogcli.solver.field import Array, Spacing, diagonal, diffusivity_along
from homogcli.solver.iterative.vectors import on_pieces, piece_count
from homogcli.solver.nodal import along, corners_of
from homogcli.solver.sides import Side, Sides
from homogcli.threads import spans

_LINK = np.array([[[1.0, -1.0], [-1.0, 1.0]]])


class Stencil(NamedTuple):
    """Element e has the matrix Σ weights[e, t]·matrices[t], on the nodes at origin + e + shifts."""

    weights: Array  # (*elements, terms)
    matrices: Array  # (terms, nodes, nodes)
    origin: tuple[int, ...]  # in array order, as are the shifts
    shifts: Array  # (nodes, dim)
    positions: Array  # (nodes, dim): coordinates within the element, x first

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
    rise: Array,
    x: Array,
    y: Array,
    start: int,
    stop: int,
) -> Array:
    """Add each element's outflows to y, and return their totals by corner. Only differences of x enter, so a
    nearly constant potential in a good conductor loses no digits."""
    count = len(corners)
    local, flows, totals = np.zeros(count), np.zeros(count), np.zeros(count)
    for i in range(start, stop):
        for j in range(weights.shape[1]):
            nodes, row = number[first + i * plane + j * line :], weights[i, j]
            for e in range(len(row)):
                if row[e, 0] == 0:
                    continue
                base = x[np.uint32(nodes[e])]
                flows[0] = 0.0
                for c in range(1, count):
                    local[c] = x[np.uint32(nodes[np.uint64(e + corners[c])])] - base + rise[c]
                    flows[c] = 0.0
                for term in range(len(matrices)):
                    for r in range(count):
                        total = 0.0
                        for c in range(1, count):
                            total += matrices[term, r, c] * local[c]
                        flows[r] += row[e, term] * total
                for c in range(count):
                    y[np.uint32(nodes[np.uint64(e + corners[c])])] += flows[c]
                    totals[c] += flows[c]
    return totals


@kernel
def _apply_links(
    number: Array,
    weights: Array,
    first: int,
    plane: int,
    line: int,
    corners: tuple[int, int],
    matrices: Array,
    rise: Array,
    x: Array,
    y: Array,
    start: int,
    stop: int,
) -> Array:
    """The same for elements of two nodes, which need no local arrays."""
    total, scale, offset = 0.0, matrices[0, 0, 0], rise[1]
    for i in range(start, stop):
        for j in range(weights.shape[1]):
            at, row = first + i * plane + j * line, weights[i, j]
            lows, highs = number[at:], number[at + corners[1] :]
            for e in range(len(row)):
                if row[e, 0] != 0:
                    low, high = np.uint32(lows[e]), np.uint32(highs[e])
                    flow = scale * row[e, 0] * (x[high] - x[low] + offset)
                    y[low] -= flow
                    y[high] += flow
                    total += flow
    return np.array([-total, total])


class Operator:
    def __init__(self, number: Array, count: int, stencils: list[Stencil]) -> None:
        self.number, self.count, self.stencils = number, count, stencils
        self._calls = []
        for stencil in stencils:
            slabs = spans(len(stencil.weights), piece_count(prod(stencil.weights.shape)))
            if len(slabs) > 1 and len(slabs) % 2:
                slabs[-2:] = [(slabs[-2][0], slabs[-1][1])]
            # Neighbouring slabs share nodes, the last and the first too, so even and odd ones take turns.
            turns = [turn for turn in (slabs[::2], slabs[1::2]) if turn]
            self._calls.append((turns, (number.ravel(), *stencil.layout(number), stencil.matrices)))

    def apply(self, x: Array, y: Array, gradient: Array | None = None) -> Array:
        """Set y to the net outflows of the potential gradient·position + x. Returns the sum of its D∇ψ."""
        y[:] = 0
        flux = np.zeros(self.number.ndim)
        for stencil, (turns, arguments) in zip(self.stencils, self._calls, strict=True):
            rise = np.zeros(len(stencil.positions)) if gradient is None else stencil.positions @ gradient
            for turn in turns:
                flux += (
                    sum(on_pieces(turn, _apply_links if len(rise) == 2 else _apply, *arguments, rise, x, y))
                    @ stencil.positions
                )
        y[-1] = 0
        return flux


class Discretisation(NamedTuple):
    operator: Operator
    distinct: Array  # the part of the numbering in which no unknown occurs twice


def _numbered(free: Array) -> tuple[Array, int]:
    count = int(np.count_nonzero(free))
    number = np.full(free.shape, count, dtype=np.int32)
    number[free] = np.arange(count, dtype=np.int32)
    return number, count


def _links(weights: Array, axis: int, length: float, edge: float, origin: tuple[int, ...]) -> Stencil:
    """Conductors along `axis`, each `length` long, between elements that are `edge` long."""
    step = np.outer([0, 1], np.eye(weights.ndim, dtype=int)[axis])
    return Stencil(
        np.ascontiguousarray(weights)[..., None],
        _LINK / (length * edge),
        origin,
        step[:, ::-1],
        step * length,
    )


def cvfe(D: Array, spacing: Spacing, sides: Sides) -> Discretisation:
    dim = len(spacing)
    free = corners_of(diagonal(D, dim, batch=False)[..., 0] > 0)
    for axis, ends in enumerate(reversed(sides)):
        if ends[0] is Side.WRAPPED:
            free[along(axis, 0)] |= free[along(axis, -1)]
            free = free[along(axis, slice(-1))]
        for side, end in zip(ends, (0, -1), strict=True):
            free[along(axis, end)] &= side in (Side.SEALED, Side.WRAPPED)
    distinct, count = _numbered(free)
    number = np.pad(distinct, [(0, int(low is Side.WRAPPED)) for low, _ in sides], mode="wrap")

    basis = cvfe_basis(spacing)[..., : 2**dim, : 2**dim]
    if D.ndim == dim:
        weights, matrices = D[..., None], np.trace(basis)[None]
    else:
        # The first term is D_xx, which is 0 only in blocks that do not conduct at all.
        rows, columns = np.nonzero(D.any(axis=tuple(range(dim))) | np.eye(dim, dtype=bool))
        weights, matrices = D[..., rows, columns], basis[rows, columns]
    shifts = np.array(list(product((0, 1), repeat=dim)))
    arrays = np.ascontiguousarray(weights), np.ascontiguousarray(matrices)
    stencil = Stencil(*arrays, (0,) * dim, shifts, shifts[:, ::-1] * np.array(spacing))
    return Discretisation(Operator(number, count, [stencil]), number[*map(slice, distinct.shape)])


def lumped_links(D: Array, spacing: Spacing, axis: int) -> Stencil:
    """The paper's scheme with each element's conductance moved onto its edges. For diagonal D the two
    energies differ by a factor of at most 2 in 2D and 4 in 3D, whatever the contrast and the spacing."""
    dim = len(spacing)
    weights = np.pad(diffusivity_along(D, dim, axis), [(int(a != axis),) * 2 for a in reversed(range(dim))])
    for other in range(dim):
        if other != axis:
            weights = weights[along(other, slice(1, None))] + weights[along(other, slice(-1))]
            weights /= 2
    return _links(weights, axis, spacing[axis], spacing[axis], (0,) * dim)


def two_point(D: Array, spacing: Spacing, sides: Sides) -> Discretisation:
    """Unknowns at the element centres, within a rim of spare ones."""
    dim = len(spacing)
    distinct, count = _numbered((D if D.ndim == dim else np.trace(D, axis1=-2, axis2=-1)) > 0)
    wrapped = sides[0][0] is Side.WRAPPED
    number = np.pad(distinct, 1, mode="wrap") if wrapped else np.pad(distinct, 1, constant_values=count)

    def origin(axis: int, index: int) -> tuple[int, ...]:
        return tuple(index if other == axis else 1 for other in reversed(range(dim)))

    stencils = []
    for axis, (edge, ends) in enumerate(zip(spacing, reversed(sides), strict=True)):
        values = diffusivity_along(D, dim, axis)
        with np.errstate(divide="ignore"):
            resistance = 0.5 / values
        faces = (
            np.roll(resistance, -1, axis=-1 - axis)
            if wrapped
            else resistance[along(axis, slice(1, None))].copy()
        )
        faces += resistance if wrapped else resistance[along(axis, slice(-1))]
        stencils.append(_links(np.reciprocal(faces, out=faces), axis, edge, edge, origin(axis, 1)))
        if ends[0] is Side.ZERO:
            for layer, index in ((slice(1), 0), (slice(-1, None), values.shape[-1 - axis])):
                stencils.append(_links(values[along(axis, layer)], axis, edge / 2, edge, origin(axis, index)))
    operator = Operator(number, count, [stencil for stencil in stencils if stencil.weights.size])
    return Discretisation(operator, number[(slice(1, -1),) * dim])
