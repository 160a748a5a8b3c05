"""Which blocks of a medium with zeros carry flux. Blocks are connected through faces, never corners.

Everything here takes a batch of fields.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from homogcli.solver.field import Array, Spacing, diagonal


class Clusters:
    """The face-connected clusters of conducting blocks, labelled from 1. Label 0 does not conduct."""

    def __init__(self, D: Array, dim: int) -> None:
        self.dim, self.fields = dim, len(D)
        self.conducts = np.broadcast_to(diagonal(D, dim) > 0, (*D.shape[: dim + 1], dim))
        faces = np.zeros((3,) * (dim + 1), dtype=bool)
        faces[1] = ndimage.generate_binary_structure(dim, 1)
        if D.ndim == dim + 1 or (self.conducts == self.conducts[..., :1]).all():
            self.labels, count = ndimage.label(self.conducts[..., 0], faces)
        else:
            labels, count = ndimage.label(self._blocks_and_faces(), faces)
            self.labels = labels[(slice(None), *[slice(None, None, 2)] * dim)].copy()
        self.count = count + 1

    def _blocks_and_faces(self) -> Array:
        """For blocks that conduct along some axes only: a lattice with a site for each face as well."""
        blocks = [slice(None, None, 2)] * self.dim
        lattice = np.zeros((self.fields, *(2 * n - 1 for n in self.conducts.shape[1:-1])), dtype=bool)
        lattice[:, *blocks] = self.conducts.any(axis=-1)
        for axis in range(self.dim):
            faces = blocks.copy()
            faces[self.dim - 1 - axis] = slice(1, None, 2)
            along = np.moveaxis(self.conducts[..., axis], self.dim - axis, 0)
            lattice[:, *faces] = np.moveaxis(along[:-1] & along[1:], 0, self.dim - axis)
        return lattice

    def side(self, axis: int, end: int) -> Array:
        """The labels that conduct through the low (0) or high (-1) side of `axis`, as (fields, blocks)."""
        index: tuple = (*[slice(None)] * (self.dim - axis), end)
        return (self.labels[index] * self.conducts[..., axis][index]).reshape(self.fields, -1)

    def touching(self, axis: int, end: int) -> Array:
        """For each label, whether it reaches that side."""
        touches = np.zeros(self.count, dtype=bool)
        touches[self.side(axis, end)] = True
        touches[0] = False
        return touches

    def spanning(self, axis: int) -> Array:
        return self.touching(axis, 0) & self.touching(axis, -1)

    def percolates(self) -> Array:
        """(fields, dim): whether a path leads from side to side."""
        return np.stack([self.spanning(a)[self.side(a, 0)].any(axis=1) for a in range(self.dim)], axis=1)

    def keep(self, D: Array, wanted: Array) -> Array:
        """D with zeros in place of the labels that are not wanted."""
        kept = wanted[self.labels]
        return D * (kept if D.ndim == kept.ndim else kept[..., None, None])


class CellPaths(NamedTuple):
    D: Array  # without the clusters that carry no flux
    percolates: Array  # (cells, dim)
    projector: Array | None  # for periodic cells: onto the directions in which paths wrap


def cell_paths(D: Array, spacing: Spacing, cell_bc: str, axes: tuple[int, ...]) -> CellPaths:
    """Dropping idle clusters leaves the exact tensor alone, and stops the paper's scheme from conducting
    through the corners that they share with others."""
    dim = len(spacing)
    clusters = Clusters(D, dim)
    if cell_bc == "periodic":
        wraps, spans = _windings(clusters)
        extent = np.array(spacing) * D.shape[dim:0:-1]
        return CellPaths(clusters.keep(D, wraps), diagonal(spans, 0) > 0, _projector(spans, extent))
    if cell_bc == "confined":
        wanted = [clusters.spanning(axis) for axis in axes]
    else:
        wanted = [clusters.touching(axis, end) for axis in range(dim) for end in (0, -1)]
    return CellPaths(clusters.keep(D, np.any(wanted, axis=0)), clusters.percolates(), None)


def _windings(clusters: Clusters) -> tuple[Array, Array]:
    """Which labels lie on a path that wraps around, and per field the sum of w·wᵀ over its loops, where w
    counts the periods that a loop crosses along each axis."""
    dim, count = clusters.dim, clusters.count
    joins = []
    for axis in range(dim):
        high, low = clusters.side(axis, -1), clusters.side(axis, 0)
        field, block = np.nonzero((high > 0) & (low > 0))
        pairs = high[field, block].astype(np.int64) * count + low[field, block]
        pairs, first = np.unique(pairs, return_index=True)
        joins.append(np.stack([pairs // count, pairs % count, field[first], np.full(len(pairs), axis)]))
    start, end, field, axes = np.concatenate(joins, axis=1)
    step = np.eye(dim)[axes]
    graph = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
    groups, group = connected_components(graph, directed=False)

    # Place one label of each group in period 0 and the others by following the joins.
    period = np.full((count, dim), np.nan)
    period[np.unique(group, return_index=True)[1]] = 0
    while np.isnan(period[:, 0]).any():
        for known, other, sign in ((start, end, 1), (end, start, -1)):
            new = np.flatnonzero(~np.isnan(period[known, 0]) & np.isnan(period[other, 0]))
            new = new[np.unique(other[new], return_index=True)[1]]
            period[other[new]] = period[known[new]] + sign * step[new]
    winding = period[start] + step - period[end]
    wraps = np.zeros(groups, dtype=bool)
    wraps[group[start[winding.any(axis=1)]]] = True
    spans = np.zeros((clusters.fields, dim, dim))
    np.add.at(spans, field, winding[:, :, None] * winding[:, None, :])
    return wraps[group], spans


def _projector(spans: Array, extent: Array) -> Array:
    """Onto the range of each of `spans`, once periods are turned into lengths. Exact for whole axes."""
    projector = (diagonal(spans, 0) > 0)[:, None, :] * np.eye(len(extent))
    rank = np.linalg.matrix_rank(spans, hermitian=True)
    for cell in np.flatnonzero(rank < np.trace(projector, axis1=1, axis2=2)):
        directions = np.linalg.eigh(spans[cell])[1][:, -rank[cell] :]
        basis = projector[cell] @ np.linalg.qr(extent[:, None] * directions)[0]
        projector[cell] = basis @ basis.T
    return projector


class DrivenPaths(NamedTuple):
    """One field, driven along one axis."""

    D: Array  # only the clusters that join the two driven sides
    carries: Array  # for each block, whether it is in one of those
    at_one: Array  # whether it is joined to the low side
    at_zero: Array  # likewise the high side


def driven_paths(D: Array, dim: int, axis: int) -> DrivenPaths:
    clusters = Clusters(D[None], dim)
    low, high, labels = clusters.touching(axis, 0), clusters.touching(axis, -1), clusters.labels[0]
    return DrivenPaths(clusters.keep(D[None], low & high)[0], (low & high)[labels], low[labels], high[labels])
