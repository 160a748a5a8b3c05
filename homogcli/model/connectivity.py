"""Finds which blocks carry flux in media with zeros. Blocks connect through open faces, never corners."""

from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.model.arrays import Array, along, diagonal
from homogcli.model.batch import Batch
from homogcli.model.graph import components
from homogcli.model.problem import Conditions, Held, Periodic
from homogcli.threads import run_spans


class Clusters:
    """The face-connected clusters of conducting blocks, labelled from 1. Label 0 does not conduct.

    The labelling works on runs of joined blocks along x, of which a scan has far fewer than voxels.
    """

    def __init__(self, batch: Batch) -> None:
        dim = self.dim = batch.dim
        self.fields = len(batch)
        conducts = batch.diagonal > 0
        self.conducts = np.broadcast_to(conducts, (*conducts.shape[:-1], dim))
        self.closed = [np.isinf(faces) for faces in batch.resistances or ()]
        alive: Array = conducts[..., 0] if conducts.shape[-1] == 1 else np.asarray(conducts.any(axis=-1))
        starts = np.ones(alive.shape, dtype=bool)
        starts[..., 1:] = (alive[..., 1:] | alive[..., :-1]) > self._open(0)[..., :-1]
        firsts = self._firsts = np.flatnonzero(starts)
        self._lengths = np.diff(firsts, append=alive.size)

        def joined_runs(axis: int, _: int) -> Array:
            """Return the pairs of runs that are joined along `axis`, from one face of each contact."""
            joins, fresh = self._open(axis), starts.copy()
            fresh[along(axis, slice(-1))] |= starts[along(axis, slice(1, None))]
            np.greater_equal(fresh[..., 1:], joins[..., :-1], out=fresh[..., 1:])
            faces = np.flatnonzero(np.logical_and(fresh, joins, out=fresh))
            return np.stack([self._runs(faces), self._runs(faces + prod(alive.shape[-axis:]))])

        ends = run_spans(joined_runs, [(axis, axis + 1) for axis in range(1, dim)])
        root = components(len(firsts), *np.concatenate(ends, axis=1))
        conducting = alive.take(firsts)
        numbers = np.cumsum((root == np.arange(len(root))) & conducting, dtype=root.dtype)
        self._label_of_run, self.count = numbers[root] * conducting, int(numbers[-1]) + 1

    def _runs(self, blocks: Array) -> Array:
        """Return the run that contains each block, from the blocks' flat indices."""
        return (self._firsts.searchsorted(blocks, "right") - 1).astype(
            np.int32 if len(self._firsts) < 2**31 else np.int64
        )

    def _open(self, axis: int) -> Array:
        """Return for each block whether it conducts into the next along `axis`."""
        conducts, low = self.conducts[..., axis], along(axis, slice(-1))
        joins = np.zeros(conducts.shape, dtype=bool)
        np.logical_and(conducts[low], conducts[along(axis, slice(1, None))], out=joins[low])
        return joins & ~self.closed[axis] if self.closed else joins

    def _runs_to_blocks(self, by_run: Array) -> Array:
        return by_run.repeat(self._lengths).reshape(self.conducts.shape[:-1])

    @cached_property
    def labels(self) -> Array:
        return self._runs_to_blocks(self._label_of_run)

    def by_block(self, by_label: Array) -> Array:
        """Convert one value per label into one per block."""
        return self._runs_to_blocks(by_label[self._label_of_run])

    def side(self, axis: int, end: int) -> Array:
        """Return the labels that conduct through the low (0) or high (-1) side, as (media, blocks)."""
        index = along(axis, end)
        shape = self.conducts.shape[:-1]
        steps = [np.arange(n) * prod(shape[place + 1 :]) for place, n in enumerate(shape)]
        steps[-1 - axis] = steps[-1 - axis][[end]]
        blocks = np.asarray(sum(np.ix_(*steps)))[index]
        labels = self._label_of_run[self._runs(blocks)]
        return (labels * self.conducts[..., axis][index]).reshape(self.fields, -1)

    def touching(self, axis: int, end: int) -> Array:
        """Return for each label whether its cluster conducts through that side."""
        touches = np.zeros(self.count, dtype=bool)
        touches[self.side(axis, end)] = True
        touches[0] = False
        return touches

    def spanning(self, axis: int) -> Array:
        return self.touching(axis, 0) & self.touching(axis, -1)

    def percolates(self) -> Array:
        """Return whether a path leads from side to side along each axis, as (media, dim)."""
        return np.stack([self.spanning(a)[self.side(a, 0)].any(axis=1) for a in range(self.dim)], axis=1)


class CellPaths(NamedTuple):
    """Where a mean gradient drives flux through cells."""

    carries: Array  # for each block, whether it is on a path
    percolates: Array  # (cells, dim)
    projector: Array | None  # for periodic cells: onto the directions in which paths wrap


def cell_paths(batch: Batch, conditions: Conditions) -> CellPaths:
    """Find the blocks through which a mean gradient drives flux, under a cell's boundary conditions.

    Dropping the other clusters does not change the exact tensor. It stops cvfe from conducting through the
    corners that they share with these.
    """
    clusters = Clusters(batch)
    if isinstance(conditions[0][0], Periodic):
        joined = windings(clusters)
        return CellPaths(
            clusters.by_block(joined.wraps), diagonal(joined.spans) > 0, joined.projector(batch.lengths)
        )
    held = [axis for axis, (low, _) in enumerate(conditions) if isinstance(low, Held)]
    touching = [clusters.touching(axis, end) for axis in held for end in (0, -1)]
    # One held side drives nothing, unless the value varies along it.
    wanted = np.all(touching, axis=0) if len(held) == 1 else np.any(touching, axis=0)
    return CellPaths(clusters.by_block(wanted), clusters.percolates(), None)


class Windings(NamedTuple):
    """How the clusters of a periodic cell join across its sides. All but `spans` are indexed by label."""

    groups: Array  # one label for all the clusters that are joined
    periods: Array  # (labels, dim): in which copy of the cell each cluster joins the rest of its group
    wraps: Array  # whether it lies on a path that wraps around
    spans: Array  # (media, dim, dim): the sum of w·wᵀ over the loops, where w counts the periods crossed

    def projector(self, lengths: Array) -> Array:
        """Return for each periodic cell the matrix that projects a gradient onto the directions it conducts
        in.

        Those are the directions in which a conducting path leads from the cell into one of its periodic
        copies. They depend on the cells' edge lengths, and the matrix is exact where they are whole axes.
        """
        spans, lengths = self.spans, np.broadcast_to(lengths, self.spans.shape[:2])
        projector = (diagonal(spans) > 0)[:, None, :] * np.eye(lengths.shape[1])
        rank = np.linalg.matrix_rank(spans, hermitian=True)
        for cell in np.flatnonzero(rank < np.trace(projector, axis1=1, axis2=2)):
            directions = np.linalg.eigh(spans[cell])[1][:, -rank[cell] :]
            basis = projector[cell] @ np.linalg.qr(lengths[cell, :, None] * directions)[0]
            projector[cell] = basis @ basis.T
        return projector


def windings(clusters: Clusters) -> Windings:
    """Join the clusters across the periodic sides, and find the loops that wind around the cell."""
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
    group = components(count, start, end)

    # Place one label of each group in period 0 and the others by following the joins.
    period = np.full((count, dim), np.nan)
    period[group] = 0
    while np.isnan(period[:, 0]).any():
        for known, other, sign in ((start, end, 1), (end, start, -1)):
            new = np.flatnonzero(~np.isnan(period[known, 0]) & np.isnan(period[other, 0]))
            new = new[np.unique(other[new], return_index=True)[1]]
            period[other[new]] = period[known[new]] + sign * step[new]
    winding = period[start] + step - period[end]
    wraps = np.zeros(count, dtype=bool)
    wraps[group[start[winding.any(axis=1)]]] = True
    spans = np.zeros((clusters.fields, dim, dim))
    np.add.at(spans, field, winding[:, :, None] * winding[:, None, :])
    return Windings(group, period, wraps[group], spans)
