"""Working with nodal values. Arrays may have any leading axes before the `dim` axes of nodes."""

from itertools import product
from math import prod

import numpy as np

from homogcli.solver.field import Array, Spacing, on_mesh
from homogcli.solver.sizes import Shape


def along(axis: int, index: slice | int) -> tuple:
    """Index the array axis of `axis` (x first)."""
    return (..., index, *[slice(None)] * axis)


def mean_gradients(u: Array, spacing: Spacing, box: Shape) -> Array:
    """The mean of ∇u over each box of elements, along a new last axis. NaN where u is undefined on it."""
    gradients = []
    for axis, edge in enumerate(spacing):
        width = box[-1 - axis]
        values = np.diff(u[along(axis, slice(None, None, width))], axis=-1 - axis) / (width * edge)
        for other in range(len(spacing)):
            if other != axis:
                values = (values[along(other, slice(1, None))] + values[along(other, slice(-1))]) / 2
                if (count := box[-1 - other]) > 1:
                    starts = np.arange(0, values.shape[-1 - other], count)
                    values = np.add.reduceat(values, starts, axis=-1 - other) / count
        gradients.append(values)
    return np.stack(gradients, axis=-1)


def mean_flux(D: Array, u: Array, spacing: Spacing) -> Array:
    """The mean of -D∇u for a batch of fields, with u shaped (fields, cases, *nodes) on a mesh that may be
    finer than the blocks. Blocks where u is undefined carry none."""
    dim = len(spacing)
    blocks = D.shape[1 : dim + 1]
    box = tuple((n - 1) // count for n, count in zip(u.shape[2:], blocks, strict=True))
    gradients = mean_gradients(u, spacing, box).reshape(*u.shape[:2], -1, dim)
    if np.isnan(gradients).any():
        gradients[np.isnan(gradients).any(axis=-1)] = 0
    count = gradients.shape[2]
    if D.ndim == dim + 1:
        return -(D.reshape(len(D), 1, 1, count) @ gradients)[:, :, 0] / count
    weights = D.reshape(len(D), count, dim, dim).swapaxes(2, 3).reshape(len(D), -1, dim)
    return -(gradients.reshape(*u.shape[:2], -1) @ weights) / count


def interpolate(u: Array, factors: Shape) -> Array:
    """Multilinearly onto a mesh that is `factors` times finer. A NaN spreads only where it has weight."""
    for axis, factor in enumerate(reversed(factors)):
        if factor > 1:
            place = np.arange((u.shape[-1 - axis] - 1) * factor + 1)
            weight = (place % factor / factor).reshape(-1, *[1] * axis)
            low = np.take(u, place // factor, axis=-1 - axis)
            u = np.take(u, -(-place // factor), axis=-1 - axis)
            u -= low
            u *= weight
            u += low
    return u


def corners_of(elements: Array) -> Array:
    """For each node, whether it is a corner of one of the marked elements."""
    nodes = np.zeros([n + 1 for n in elements.shape], dtype=bool)
    for shift in product((slice(None, -1), slice(1, None)), repeat=elements.ndim):
        nodes[shift] |= elements
    return nodes


class FluxMeter:
    """`mean_flux` of one field for many solutions: it is linear in u, so each costs one dot product."""

    def __init__(self, D: Array, spacing: Spacing, mesh: Shape) -> None:
        self.dim, self.spacing = len(mesh), spacing
        self.D = on_mesh(D, mesh)
        self.weights = np.zeros((self.dim, *(n + 1 for n in mesh)))
        for shift in product((0, 1), repeat=self.dim):
            slope = (1 - 2 * np.array(shift[::-1])) / np.array(spacing) / 2 ** (self.dim - 1) / prod(mesh)
            share = (
                np.multiply.outer(slope, self.D) if D.ndim == self.dim else np.moveaxis(self.D @ slope, -1, 0)
            )
            self.weights[:, *(slice(at, at + n) for at, n in zip(shift, mesh, strict=True))] += share

    def __call__(self, u: Array) -> Array:
        """u is (models, *nodes)."""
        flux = u.reshape(len(u), -1) @ self.weights.reshape(self.dim, -1).T
        if (gapped := np.isnan(flux).any(axis=1)).any():
            flux[gapped] = mean_flux(self.D[None], u[None, gapped], self.spacing)[0]
        return flux
