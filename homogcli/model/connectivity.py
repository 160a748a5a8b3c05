"""Which blocks of media with zeros carry flux. Blocks are connected through open faces, never corners."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from homogcli.model.arrays import Array, along, diagonal
from homogcli.model.batch import Batch
from homogcli.model.problem import Conditions, Held, Periodic


class Clusters:
    """The face-connected clusters of conducting blocks, labelled from 1. Label 0 does not conduct."""

    def __init__(self, batch: Batch) -> None:
        dim = self.dim = batch.dim
        self.fields = len(batch)
        conducts = batch.diagonal > 0
        self.conducts = np.broadcast_to(conducts, (*conducts.shape[:-1], dim))
        self.closed = [np.isinf(faces) for faces in batch.resistances or ()]
        faces = np.zeros((3,) * (dim + 1), dtype=bool)
        faces[1] = ndimage.generate_binary_structure(dim, 1)
        if (conducts[..., 1:] == conducts[..., :1]).all() and not np.any(self.closed):
            self.labels, count = ndimage.label(conducts[..., 0], faces)
        else:
            labels, count = ndimage.label(self._blocks_and_faces(), faces)
            self.labels = labels[(slice(None), *[slice(None, None, 2)] * dim)].copy()
        self.count = count + 1

    def _blocks_and_faces(self) -> Array:
        """For closed faces, and blocks that conduct along some axes only: a site for each face as well."""
        blocks = [slice(None, None, 2)] * self.dim
        lattice = np.zeros((self.fields, *(2 * n - 1 for n in self.conducts.shape[1:-1])), dtype=bool)
        lattice[:, *blocks] = self.conducts.any(axis=-1)
        for axis in range(self.dim):
            faces, low, high = blocks.copy(), along(axis, slice(-1)), along(axis, slice(1, None))
            faces[-1 - axis] = slice(1, None, 2)
            joined = self.conducts[..., axis][low] & self.conducts[..., axis][high]
            lattice[:, *faces] = joined & ~self.closed[axis][low] if self.closed else joined
        return lattice

    def side(self, axis: int, end: int) -> Array:
        """The labels that conduct through the low (0) or high (-1) side of `axis`, as (fields, blocks)."""
        index = along(axis, end)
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


class CellPaths(NamedTuple):
    carries: Array  # for each block, whether it is on a path
    percolates: Array  # (cells, dim)
    projector: Array | None  # for periodic cells: onto the directions in which paths wrap


def cell_paths(batch: Batch, conditions: Conditions) -> CellPaths:
    """For a mean gradient under a cell BC. Dropping the other clusters leaves the exact tensor alone, and
    stops the paper's scheme from conducting through the corners that they share with these."""
    clusters = Clusters(batch)
    if isinstance(conditions[0][0], Periodic):
        wraps, spans = _windings(clusters)
        lengths = np.broadcast_to(batch.lengths, spans.shape[:2])
        return CellPaths(wraps[clusters.labels], diagonal(spans) > 0, _projector(spans, lengths))
    held = [axis for axis, (low, _) in enumerate(conditions) if isinstance(low, Held)]
    touching = [clusters.touching(axis, end) for axis in held for end in (0, -1)]
    # One held side drives nothing, unless the value varies along it.
    wanted = np.all(touching, axis=0) if len(held) == 1 else np.any(touching, axis=0)
    return CellPaths(wanted[clusters.labels], clusters.percolates(), None)


def _windings(clusters: Clusters) -> tuple[Array, Array]:
    """Which labels lie on a path that wraps around, and per field the sum of w·wᵀ over its loops, where w
    counts the periods that a loop crosses along each axis."""
    dim, count = clusters.dim, clusters.count
    joins = []
    for axis in range(dim):
        high, low = clusters.side(axis, -1), clusters.side(axis, 0)
        if clusters.closed:
            high = high * ~clusters.closed[axis][along(axis, -1)].reshape(high.shape)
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


def _projector(spans: Array, lengths: Array) -> Array:
    """Onto the range of each of `spans`, once periods are turned into lengths. Exact for whole axes."""
    projector = (diagonal(spans) > 0)[:, None, :] * np.eye(lengths.shape[1])
    rank = np.linalg.matrix_rank(spans, hermitian=True)
    for cell in np.flatnonzero(rank < np.trace(projector, axis1=1, axis2=2)):
        directions = np.linalg.eigh(spans[cell])[1][:, -rank[cell] :]
        basis = projector[cell] @ np.linalg.qr(lengths[cell, :, None] * directions)[0]
        projector[cell] = basis @ basis.T
    return projector
