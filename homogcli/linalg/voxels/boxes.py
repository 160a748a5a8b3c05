"""The first coarsening of a mask. In each box of 3³ voxels, those that are connected become one aggregate.

A set of a box's voxels is 27 bits, with x running fastest, so flooding and counting faces take a few shifts.
"""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.multigrid.graphs import Graph
from homogcli.linalg.multigrid.vectors import on_pieces
from homogcli.linalg.voxels.lattice import MaskLattice, Side
from homogcli.linalg.voxels.sizes import STRONG
from homogcli.model.arrays import Array, along
from homogcli.model.graph import components
from homogcli.threads import spans

_PLACES = np.indices((3, 3, 3)).reshape(3, -1)[::-1]  # each bit's position in its box, along x, y and z
_SHIFTS = (1, 3, 9)
# For each axis, the voxels of a box's first layer, and those of its first two.
_FIRST, _NOT_LAST = (
    tuple(int(sum(1 << bit for bit in np.flatnonzero(places < layers))) for places in _PLACES)
    for layers in (1, 2)
)
_SLAB_BOXES = 20_000


@kernel
def _size(voxels: Any) -> int:
    """Return the number of bits that are set."""
    voxels -= voxels >> 1 & 0x55555555
    voxels = (voxels & 0x33333333) + (voxels >> 2 & 0x33333333)
    return ((voxels + (voxels >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24 & 0xFF


@kernel
def _flood(mask: Array, movable: Array, boxes: Array, shapes: Array) -> int:
    """Store the voxels of each aggregate in `shapes`, and how many aggregates each box has in `boxes`, which
    starts as zeros. Returns their total. `movable` has, for each axis, the voxels that may join the next."""
    whole = mask.shape[2] // 3
    for z in range(mask.shape[0]):
        for y in range(mask.shape[1]):
            row, bits, shift = mask[z, y], boxes[z // 3, y // 3], 9 * (z % 3) + 3 * (y % 3)
            for box in range(whole):
                bits[box] |= (row[3 * box] | row[3 * box + 1] << 1 | row[3 * box + 2] << 2) << shift
            for x in range(3 * whole, len(row)):
                bits[whole] |= row[x] << (shift + x % 3)
    flat, count, along_x, along_y, along_z = boxes.reshape(-1), 0, movable[0], movable[1], movable[2]
    for box in range(len(flat)):
        left, before = np.int64(flat[box]), count
        while left:
            shape, grown = np.int64(0), left & -left
            while grown != shape:
                shape = grown
                for _ in range(2):
                    grown = (grown | (grown & along_x) << 1 | (grown >> 1 & along_x)) & left
                    grown = (grown | (grown & along_y) << 3 | (grown >> 3 & along_y)) & left
                    grown = (grown | (grown & along_z) << 9 | (grown >> 9 & along_z)) & left
            shapes[count] = shape
            count += 1
            left ^= shape
        flat[box] = count - before
    return count


@kernel
def _connect(
    firsts: Array,
    shapes: Array,
    counts: tuple,
    links: Array,
    ground: Array,
    degrees: Array,
    others: Array,
    conductances: Array,
    start: int,
    stop: int,
) -> int:
    """Write the links of the aggregates in these boxes, and return their number. `counts` go x first."""
    used, strides = 0, (1, counts[0], counts[0] * counts[1])
    for box in range(start, stop):
        places = (box % counts[0], box // counts[0] % counts[1], box // strides[2])
        for own in range(firsts[box], firsts[box + 1]):
            shape, row = np.int64(shapes[own]), used
            for axis in range(3):
                shift, first, inner = _SHIFTS[axis], _FIRST[axis], _NOT_LAST[axis]
                for step in range(-1, 2):
                    if step == 0:  # Only along a weak axis do aggregates of one box touch.
                        reach = ((shape & inner) << shift | (shape >> shift & inner)) & ~shape
                        reach *= links[axis] < STRONG
                    else:
                        reach = (shape & first) << 2 * shift if step < 0 else shape >> 2 * shift & first
                    if reach and 0 <= places[axis] + step < counts[axis]:
                        beside = box + step * strides[axis]
                        for other in range(firsts[beside], firsts[beside + 1]):
                            faces = _size(reach & shapes[other])
                            others[used], conductances[used] = other, faces * links[axis]
                            used += faces > 0
            others[used], conductances[used] = len(shapes), ground[own]
            used += ground[own] > 0
            degrees[own] = used - row
    return used


@kernel
def _red_members(
    firsts: Array, shapes: Array, corners: Array, offsets: Array, sizes: Array, members: Array
) -> int:
    """List the red voxels of each aggregate by their place in a vector, and return their number. `corners`
    and `offsets` are the flat indices in the lattice of each box, and of each bit within a box."""
    used = 0
    for box in range(len(corners)):
        corner = corners[box]
        for own in range(firsts[box], firsts[box + 1]):
            shape, before = shapes[own], used
            for bit in range(corner & 1, 27, 2):
                members[used] = (corner + offsets[bit]) >> 1
                used += shape >> bit & 1
            sizes[own] = used - before
    return used


class Boxes:
    """The aggregates of a mask. Box i, in row order, has those from firsts[i] to firsts[i + 1], whose voxels
    are the bits of `shapes`.
    """

    def __init__(self, mask: Array, links: Sequence[float]) -> None:
        self.mask, self.links = mask, np.array(links, float)
        self.counts = tuple(-(-n // 3) for n in mask.shape)
        self._layer = prod(self.counts[1:])
        self._slabs = spans(self.counts[0], prod(self.counts) // _SLAB_BOXES)
        boxes, movable = np.zeros(self.counts, np.uint32), np.multiply(_NOT_LAST, self.links >= STRONG)

        def flood(start: int, stop: int) -> Array:
            voxels = np.ascontiguousarray(mask[3 * start : 3 * stop])
            shapes = np.empty(voxels.size, np.uint32)
            return shapes[: _flood(voxels, movable, boxes[start:stop], shapes)].copy()

        self.shapes = np.concatenate(on_pieces(self._slabs, flood))
        self.firsts = np.append(0, np.cumsum(boxes, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.shapes)

    def at(self, side: Side) -> Array:
        """Return the aggregate of each voxel on a side, or one past the last where it does not conduct."""
        places = [np.arange(n) for n in self.mask.shape]
        places[2 - side[0]] = places[2 - side[0]][[side[1]]]
        z, y, x = np.ix_(*places)
        conducts = self.mask[along(*side)] > 0
        box = ((z // 3 * self.counts[1] + y // 3) * self.counts[2] + x // 3)[along(*side)][conducts]
        bit = (z % 3 * 9 + y % 3 * 3 + x % 3)[along(*side)][conducts]
        own = self.firsts[box]
        while len(wrong := np.flatnonzero(self.shapes[own] >> bit & 1 == 0)):
            own[wrong] += 1
        found = np.full(conducts.shape, len(self))
        found[conducts] = own
        return found

    def network(self, ground: Array) -> Graph:
        """Return the network of the aggregates, given each one's conductance to ground."""
        degrees = np.empty(len(self), np.int64)

        def connect(start: int, stop: int) -> tuple[Array, Array]:
            most = 7 * 27 * self._layer * (stop - start)
            links = np.empty(most, np.uint32), np.empty(most, np.float32)
            boxes = (self.firsts, self.shapes, self.counts[::-1], self.links)
            used = _connect(*boxes, ground, degrees, *links, start * self._layer, stop * self._layer)
            return links[0][:used].copy(), links[1][:used].copy()

        others, conductances = map(np.concatenate, zip(*on_pieces(self._slabs, connect), strict=True))
        return Graph(np.append(0, np.cumsum(degrees)), others, conductances)

    def red_members(self, lattice: MaskLattice) -> tuple[Array, Array]:
        """Return the `starts` and the `members` of the aggregates, on the lattice's vector of red nodes."""
        sizes, offsets = np.empty(len(self), np.uint32), np.dot(lattice.strides, _PLACES)
        z, y, x = (
            (3 * np.arange(n) + 1) * s for n, s in zip(self.counts, lattice.strides[::-1], strict=True)
        )

        def gather(start: int, stop: int) -> Array:
            corners = np.ravel(sum(np.ix_(z[start:stop], y, x)))
            firsts, members = self.firsts[start * self._layer :], np.empty(14 * len(corners) + 1, np.uint32)
            return members[: _red_members(firsts, self.shapes, corners, offsets, sizes, members)].copy()

        members = np.concatenate(on_pieces(self._slabs, gather))
        return np.append(np.uint32(0), np.cumsum(sizes, dtype=np.uint32)), members

    def without(self, dropped: Array) -> Array:
        """Return the mask without the voxels of these aggregates."""
        kept, boxes = self.mask.copy(), self.firsts.searchsorted(dropped, "right") - 1
        corners, shapes = 3 * np.array(np.unravel_index(boxes, self.counts)), self.shapes[dropped]
        for bit, place in enumerate(_PLACES.T):
            kept[*(corners[:, shapes >> bit & 1 > 0] + place[::-1, None])] = 0
        return kept


def paths_along(mask: Array, axis: int) -> tuple[Array, list[bool]]:
    """Return the mask of the clusters that lead from side to side along an axis, and for each axis whether
    any cluster does."""
    boxes = Boxes(mask, (1, 1, 1))
    graph = boxes.network(np.zeros(len(boxes)))
    rows = np.arange(len(boxes), dtype=np.uint32).repeat(np.diff(graph.starts))
    upward = graph.others > rows
    clusters = components(len(boxes) + 1, rows[upward], graph.others[upward])
    spanning = np.ones((3, len(clusters)), bool)
    for side in ((each, end) for each in range(3) for end in (0, -1)):
        spanning[side[0]] &= np.bincount(clusters[boxes.at(side).ravel()], minlength=len(clusters)) > 0
    dropped = np.flatnonzero(~spanning[axis][clusters[:-1]])
    return boxes.without(dropped), [bool(each[:-1].any()) for each in spanning]
