"""Converts systems into parts of one element each, from which the merging starts."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from math import fsum, prod

import numpy as np

from homogcli.linalg.dissection.parts import Parts, distinct_rows
from homogcli.linalg.dissection.plan import Layout, unit_widths
from homogcli.linalg.dissection.program import padded
from homogcli.linalg.system import System, corner_offsets
from homogcli.model.arrays import Array, corners, refined
from homogcli.model.sizes import Shape

Order = tuple[int, ...]  # of the array axes, as for np.transpose


def _gradient_outflows(terms: Array, dim: int) -> Array:
    """Return the outflows for a unit gradient along each axis, as (terms, corners, dim).

    They are exact sums of differences, so that those of opposite corners cancel exactly. Otherwise rounding
    would leave a source in every element, and along a long sample those would add up.
    """
    offsets = corner_offsets(dim)
    return np.apply_along_axis(fsum, 2, terms[..., None] * (offsets - offsets[:, None]))


@lru_cache(maxsize=256)
def _term_rows(basis: bytes, order: Order, layout: Layout) -> tuple[Array, Array]:
    """Return the table row of each basis matrix A, for an element with unit edges and its axes in `order`.

    The row holds [I P]ᵀ A [I P], where P is the corners' offsets, so that the last unknowns are the mean
    gradient. With ground, a row follows for each corner's link to it. The second result gives the power of
    each edge length by which each entry scales.
    """
    dim, count = len(order), 2 ** len(order)
    size = count + layout.grounded + layout.gradients
    nodes = np.eye(count, size)[np.arange(count).reshape((2,) * dim).transpose(np.argsort(order)).ravel()]
    is_gradient = np.eye(dim, size, size - layout.gradients, dtype=int)
    spread = nodes + corner_offsets(dim) @ is_gradient
    terms = np.frombuffer(basis).reshape(-1, count, count)
    matrices = spread.T @ terms @ spread
    if layout.gradients:
        matrices[:, :, -dim:] = spread.T @ _gradient_outflows(terms, dim)
        matrices[:, -dim:, :count] = (
            _gradient_outflows(terms.swapaxes(1, 2), dim).swapaxes(1, 2) @ nodes[:, :count]
        )
    if layout.grounded:
        links = nodes - np.eye(size)[count]
        matrices = np.concatenate([matrices, links[:, :, None] * links[:, None, :]])
    rows, columns = layout.stored_entries(size)
    padding = (0, 0), (0, padded(len(rows)) - len(rows))
    powers = is_gradient[:, rows] + is_gradient[:, columns]
    return np.pad(matrices[:, rows, columns], padding), np.pad(powers, padding)


def _terms(system: System, order: Order, layout: Layout) -> tuple[Array, Array, Array]:
    """Return the elements' weights, followed by the two results of `_term_rows`.

    A system with ground must be expanded. Each node's ground becomes an extra weight of one of its elements.
    """
    weights = np.asarray(system.weights, dtype=float)
    if layout.grounded:
        left, shares = np.zeros((len(system), *system.nodes)), []
        left += 0 if system.ground is None else system.ground
        for corner in corners(system.dim):
            shares.append(left[corner].copy())
            left[corner] = 0
        weights = np.concatenate([weights, np.stack(shares, axis=-1)], axis=-1)
    return weights, *_term_rows(np.asarray(system.basis, dtype=float).tobytes(), order, layout)


def _distinct_vectors(weights: Array) -> tuple[Array, Array]:
    """Return the distinct vectors along the last axis, and each vector's index among them."""
    listed = np.require(weights.reshape(-1, weights.shape[-1]), None, ["C", "W"])
    first, kind = distinct_rows(listed.view(np.int64))
    return listed[first], kind.reshape(weights.shape[:-1])


def box_parts(system: System, layout: Layout) -> Parts:
    """Return one element of each box as a part, with the mean gradient among its unknowns.

    Equal elements share a table row. With one basis matrix and equal edges, all are multiples of a single
    row.
    """
    weights, rows, powers = _terms(system, tuple(range(system.dim)), layout)
    shape, terms = weights.shape[:-1], weights.shape[-1]
    uneven = []
    for edge, power in zip(system.edges, powers, strict=True):
        if edge.size == 1:
            rows = rows * edge.item() ** power
        else:
            uneven.append((np.broadcast_to(edge, shape)[..., None], power))
    if terms == 1 and not uneven:
        return Parts(rows.ravel(), np.zeros(shape, np.int64), weights[..., 0], unit_widths(shape[1:]), layout)
    kinds, kind = _distinct_vectors(
        np.concatenate([weights, *(edge for edge, _ in uneven)], -1) if uneven else weights
    )
    table = kinds[:, :terms] @ rows
    for column, (_, power) in enumerate(uneven, terms):
        for least in (1, 2):
            table[:, power >= least] *= kinds[:, column, None]
    return Parts(table.ravel(), table.shape[1] * kind, None, unit_widths(shape[1:]), layout)


def _per_element(values: Array, repeat: Shape, order: Order) -> Array:
    """Repeat values of shape (systems, *boxes) for every element, and put the axes in `order`."""
    return refined(values, repeat, 1).transpose(0, *(1 + axis for axis in order))


@lru_cache(maxsize=256)
def _own_rows(boxes: Shape, repeat: Shape, order: Order, length: int) -> Array:
    """Return each element's offset in a table that has a row of this length for every box."""
    return _per_element(length * np.arange(prod(boxes)).reshape(1, *boxes), repeat, order).copy()


def element_parts(systems: Sequence[System], orders: Sequence[Order], share: bool) -> Parts:
    """Join batches into one, with a part for each element. With `share`, equal elements share a table row.

    The batches must have the same lattice once the axes of each are put in its entry of `orders`.
    """
    layout = Layout(all(each.symmetric for each in systems), any(each.ground is not None for each in systems))
    systems = [system.expanded() for system in systems] if layout.grounded else systems
    terms = [_terms(system, order, layout)[:2] for system, order in zip(systems, orders, strict=True)]
    elements, first = tuple(systems[0].elements[axis] for axis in orders[0]), terms[0][1]
    shape, length = (sum(map(len, systems)), *elements), first.shape[1]
    batches = zip(systems, orders, terms, strict=True)
    if len(first) == 1 and all(np.array_equal(rows, first) for _, rows in terms[1:]):
        scales = [
            _per_element(weights[..., 0], system.repeat, order) for system, order, (weights, _) in batches
        ]
        joined = np.concatenate(scales) if len(scales) > 1 else scales[0]
        return Parts(first.ravel(), np.zeros(shape, np.int64), joined, unit_widths(elements), layout)
    factors, start, offsets = [], 0, np.empty(shape, np.int64)
    for (system, order, (weights, rows)), end in zip(batches, accumulate(map(len, systems)), strict=True):
        if share:
            weights, kind = _distinct_vectors(weights)
            places = _per_element(length * kind, system.repeat, order)
        else:
            places = _own_rows(weights.shape[1:-1], system.repeat, order, length)
            if len(weights) > 1:
                places = np.add.outer(length * weights[0, ..., 0].size * np.arange(len(weights)), places[0])
        np.add(places, length * start, out=offsets[end - len(places) : end])
        factors.append((start, weights.reshape(-1, len(rows)), rows))
        start += len(factors[-1][1])
    table = np.empty((start, length))
    for start, weights, rows in factors:
        np.dot(weights, rows, out=table[start : start + len(weights)])
    return Parts(table.ravel(), offsets, None, unit_widths(elements), layout)
