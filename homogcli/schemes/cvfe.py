"""The control-volume finite element (CVFE) scheme.

It follows March, Carr and Turner, "Numerical investigation into coarse-scale models of diffusion in complex
heterogeneous media", which other modules call the paper. The unknowns are at the elements' corners, and u is
bilinear or trilinear in each element. The net flux out of the control volume around each corner is zero. On
an element with the edges h and the volume V, the flux out of its corners' parts of their control volumes is
A·u, where

    A = Σ_ab D_ab · V/(h_a·h_b) · B_ab

and, in 2D, B_xx = M⊗S, B_yy = S⊗M, B_xy = g_x g_yᵀ and B_yx = g_y g_xᵀ. Here g is the shape functions'
gradient at the centre, and M and S are given below. In 3D each B has one more factor M. For symmetric D, the
scheme's effective tensor is an upper bound on the exact one.
"""

from dataclasses import replace
from functools import cache, lru_cache, reduce
from itertools import product
from math import isnan

import numpy as np

from homogcli.linalg.system import Sides, System
from homogcli.model.arrays import Array, along, corners
from homogcli.model.batch import Batch
from homogcli.model.grid import Grid
from homogcli.model.medium import Kind
from homogcli.model.sizes import Shape
from homogcli.schemes.scheme import Scheme

# The factors along one axis of a unit element.
M = np.array([[3.0, 1.0], [1.0, 3.0]]) / 8  # the integral of each shape function over each half
S = np.array([[1.0, -1.0], [-1.0, 1.0]])  # the difference, leaving one half and entering the other
MEAN, SLOPE = np.array([0.5, 0.5]), np.array([-1.0, 1.0])  # g_x is MEAN⊗SLOPE
# A singular tensor gets this share of its trace added along every direction.
_REGULARISATION = 1e-13


@cache
def unit_matrices(dim: int) -> Array:
    """Return the matrices B_ab of a unit element, as (dim, dim, corners, corners)."""
    B = np.empty((dim, dim, 2**dim, 2**dim))
    for a, b in product(range(dim), repeat=2):
        factors = {a: S} if a == b else {a: np.outer(SLOPE, MEAN), b: np.outer(MEAN, SLOPE)}
        B[a, b] = reduce(np.kron, [factors.get(axis, M) for axis in reversed(range(dim))])
    return B


def _shape_factors(edges: Array) -> Array:
    """Return V/(h_a·h_b) for every pair of axes, from edge lengths h along the last axis."""
    return edges.prod(axis=-1)[..., None, None] / edges[..., :, None] / edges[..., None, :]


@lru_cache(maxsize=256)
def _equal_elements(sizes: tuple[float, ...], repeat: Shape, kind: Kind) -> tuple[Array, tuple[Array, ...]]:
    """Return the basis and the edges of a `System` whose elements all have the same size.

    The shape factors then go into the basis, so that the entries of D themselves are the weights.
    """
    edges, dim = np.divide(sizes, repeat[::-1]), len(sizes)
    terms = _shape_factors(edges)[..., None, None] * unit_matrices(dim)
    basis = np.trace(terms)[None] if kind is Kind.SCALAR else _terms(terms, kind, first_axis=0)
    return np.ascontiguousarray(basis), tuple(edges.reshape(dim, *(1,) * (dim + 1)))


@lru_cache(maxsize=64)
def _interpolations(mesh: Grid, finer: Grid) -> tuple[Array, Array]:
    """Return the matrices that interpolate linearly along x and along y, each (nodes, finer nodes)."""
    across, up = (
        np.array([np.interp(finer.edges(a), mesh.edges(a), one) for one in np.eye(len(mesh.edges(a)))])
        for a in range(2)
    )
    return across, up


def _terms(matrices: Array, kind: Kind, first_axis: int) -> Array:
    """Replace the two axes a, b at `first_axis` by one, which lists the entries that this kind of D has."""
    if kind <= Kind.DIAGONAL:
        return np.moveaxis(np.diagonal(matrices, 0, first_axis, first_axis + 1), -1, first_axis)
    return matrices.reshape(*matrices.shape[:first_axis], -1, *matrices.shape[first_axis + 2 :])


def _regularised(batch: Batch) -> Batch:
    """Return the batch with a tiny multiple of the identity added to each singular tensor.

    A block that conducts along some directions only would leave the values at its corners undetermined.
    """
    if batch.kind is Kind.SCALAR or batch.is_definite:
        return batch
    D, entries = batch.D, batch.diagonal
    root = np.sqrt(np.where(entries > 0, entries, 1))
    determinants = np.linalg.det(D / root[..., None] / root[..., None, :])
    singular = (entries == 0).any(axis=-1) | (abs(determinants) < _REGULARISATION)
    return replace(
        batch, D=D + (_REGULARISATION * entries.sum(axis=-1) * singular)[..., None, None] * np.eye(batch.dim)
    )


class CVFE(Scheme):
    name = "cvfe"

    def system(self, batch: Batch, sides: Sides, repeat: Shape) -> System:
        batch = _regularised(batch)
        D, kind, dim = batch.D, batch.kind, batch.dim
        weights = D[..., None] if kind is Kind.SCALAR else _terms(D, kind, dim + 1)
        if batch.is_even:
            basis, edges = _equal_elements(tuple([h.item() for h in batch.sizes]), repeat, kind)
        else:
            edges = tuple(h / n for h, n in zip(batch.sizes, repeat[::-1], strict=True))
            factors = _shape_factors(np.stack(np.broadcast_arrays(*edges), axis=-1))
            weights = weights * _terms(factors, kind, dim + 1)
            basis = _terms(unit_matrices(dim), kind, first_axis=0)
        symmetric = batch.kind is not Kind.GENERAL
        return System(weights, basis, edges, sides, repeat, symmetric, symmetric or batch.is_definite)

    def coordinates(self, mesh: Grid, axis: int) -> Array:
        return mesh.edges(axis)

    def spread(self, values: Array, dim: int, combine: np.ufunc) -> Array:
        for axis in range(dim):
            inner = combine(values[along(axis, slice(-1))], values[along(axis, slice(1, None))])
            ends = values[along(axis, slice(1))], values[along(axis, slice(-1, None))]
            values = np.concatenate([ends[0], inner, ends[1]], axis=-1 - axis)
        return values

    def lump(self, amounts: Array, dim: int) -> Array:
        return self.spread(amounts, dim, np.add) / 2**dim

    def means(self, nodes: Array, dim: int) -> Array:
        return reduce(np.add, (nodes[corner] for corner in corners(dim))) / 2**dim

    def interpolate(self, nodes: Array, mesh: Grid, finer: Grid) -> Array:
        """Interpolate small planes by two matrix products, unless those would spread a NaN everywhere."""
        if mesh.dim == 2 and max(finer.shape) <= 128 and not isnan(nodes.sum()):
            across, up = _interpolations(mesh, finer)
            return up.T.dot(nodes.dot(across))
        return super().interpolate(nodes, mesh, finer)

    def gradients(self, elements: Batch, nodes: Array) -> Array:
        dim = elements.dim
        gradients = np.empty((dim, len(nodes), *elements.shape))
        for axis, h in enumerate(elements.sizes):
            rises = nodes[along(axis, slice(1, None))] - nodes[along(axis, slice(-1))]
            for other in set(range(dim)) - {axis}:
                rises = rises[along(other, slice(1, None))] + rises[along(other, slice(-1))]
            np.multiply(rises, 2.0 ** (1 - dim) / h, out=gradients[axis])
        return gradients

    def fluxes(self, elements: Batch, nodes: Array) -> Array:
        gradients = self.gradients(elements, nodes)
        if np.isnan(nodes).any():
            gradients[:, np.isnan(gradients).any(axis=0)] = 0
        if elements.kind is Kind.SCALAR:
            return np.multiply(gradients, -elements.D, out=gradients)
        return -np.einsum("...ab,b...->a...", elements.D, gradients)
