"""The voxels of a mask as a red-black lattice, on which one byte for each voxel stands for the matrix.

A layer of empty nodes surrounds the voxels, and every stride is odd. A node's colour is then the parity of
its flat index, and each colour has a vector of its own. Nodes that do not conduct always hold 0, so a voxel
may add up all six neighbours without asking which of them it is linked to. It only needs the number of its
links, for the diagonal.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.multigrid.vectors import on_pieces, pieces_of
from homogcli.machine import solver_threads
from homogcli.model.arrays import Array, along
from homogcli.threads import spans

RED, BLACK = 0, 1
Side = tuple[int, int]  # an axis, x first, and its end: 0 or -1
# Several sweeps go through a band of about this many nodes of each plane while it is in the cache.
_BAND_NODES = 16_000


@kernel
def _count_links(
    marks: Array, factors: Array, row: int, plane: int, counts: Array, start: int, stop: int
) -> None:
    """Count the links of each voxel. A mark is 1 in a voxel that conducts, and 2 beyond a face that is held,
    which is half as far away.
    """
    x, y, z = np.uint64(1), np.uint64(row), np.uint64(plane)
    for i in range(np.uint64(start), np.uint64(stop)):
        count = marks[i - x] + marks[i + x] + factors[1] * (marks[i - y] + marks[i + y])
        counts[i] = (count + factors[2] * (marks[i - z] + marks[i + z])) * (marks[i] == 1)


@kernel
def diagonal_entry(count: int, units: tuple | None) -> Any:
    """Return the matrix's diagonal for a count of links. Without `units` the voxels are cubes, and with them
    the count has two bits for each axis.
    """
    if units is None:
        return np.float32(count)
    along_x, along_y = np.float32(np.uint8(count & 3)), np.float32(np.uint8(count >> 2 & 3))
    return units[0] * along_x + units[1] * along_y + units[2] * np.float32(np.uint8(count >> 4))


@kernel
def pull(values: Array, i: int, steps: tuple, units: tuple | None) -> float:
    """Return the sum of each neighbour's value times the link to it."""
    along_x = values[i + steps[0]] + values[i - steps[1]]
    along_y = values[i + steps[2]] + values[i - steps[3]]
    along_z = values[i + steps[4]] + values[i - steps[5]]
    if units is None:
        return along_x + along_y + along_z
    return units[0] * along_x + units[1] * along_y + units[2] * along_z


@kernel
def _sweep_band(
    counts: Array,
    units: tuple | None,
    steps: tuple,
    shape: tuple,
    weights: Array,
    inflows: Array | None,
    red: Array,
    black: Array,
    outflows: Array | None,
    band: Array,
) -> None:
    """Relax a band of rows by half-sweeps, black first, each over-relaxed by its weight.

    With `outflows`, the red half-sweep stores its nodes' outflows there instead. Every half-sweep follows one
    plane behind the one before it. `band` has the first and the last row, and by how much each of them moves
    from one half-sweep to the next.
    """
    planes, rows, row = shape
    for front in range(1, planes + len(weights)):
        for stage in range(max(0, front + 2 - planes), min(front, len(weights))):
            colour, weight, first = 1 - stage % 2, weights[stage], (front - stage) * rows
            start = np.uint64(((first + band[0] + stage * band[2]) * row + 1 - colour) // 2)
            stop = np.uint64(((first + band[1] + stage * band[3]) * row + 1 - colour) // 2)
            own, offsets = counts[colour], steps[colour]
            if colour == BLACK:
                keep = np.float32(1) - weight
                for i in range(start, stop):
                    total = diagonal_entry(own[i], units)
                    value = keep * black[i] + weight * pull(red, i, offsets, units) / total
                    black[i] = value if total > 0 else total
            elif outflows is not None:
                for i in range(start, stop):
                    total = diagonal_entry(own[i], units)
                    outflows[i] = total * red[i] - pull(black, i, offsets, units) if total > 0 else total
            elif inflows is not None:
                keep = np.float32(1) - weight
                for i in range(start, stop):
                    total = diagonal_entry(own[i], units)
                    value = keep * red[i] + weight * (inflows[i] + pull(black, i, offsets, units)) / total
                    red[i] = value if total > 0 else total


def rim(side: Side) -> tuple:
    """Index the nodes just beyond a side, in an array of the voxels with one layer around them."""
    axis, end = side
    return tuple(end if other == axis else slice(1, -1) for other in (2, 1, 0))


class MaskLattice:
    """The finest level of a mask. Its matrix is the Schur complement on the red nodes, with the black ones
    eliminated exactly.
    """

    def __init__(self, mask: Array, links: Sequence[float], held: Mapping[Side, Array]) -> None:
        """`links` are the conductances between voxels along x, y and z; the largest is 1. `held` marks the
        faces of each side that are held."""
        planes, rows, columns = self.voxels = mask.shape
        self.shape = (planes + 2, (rows + 2) | 1, (columns + 2) | 1)
        self.strides = (1, self.shape[2], self.shape[1] * self.shape[2])
        self.half = prod(self.shape) // 2 + 1
        # With so few digits the diagonal is exact in single precision, and no flux leaks away.
        rounded = (np.ldexp(np.rint(np.ldexp(link, 19)), -19) for link in links)
        self.units = None if min(links) == 1 else tuple(map(np.float32, rounded))
        self.counts = self._counted(mask, held)
        self._steps = tuple(
            tuple(np.uint64((s + sign * (2 * colour - 1)) // 2) for s in self.strides for sign in (1, -1))
            for colour in (RED, BLACK)
        )
        self._black = self.vector()

    def _counted(self, mask: Array, held: Mapping[Side, Array]) -> Array:
        marks, counts = np.zeros(self.shape, np.uint8), np.zeros(2 * self.half, np.uint8)
        nodes = self.nodes(marks)
        nodes[1:-1, 1:-1, 1:-1] = mask
        for side, faces in held.items():
            nodes[rim(side)] = 2 * (faces & (mask[along(*side)] > 0))
        _, row, plane = self.strides
        factors = np.array((1, 1, 1) if self.units is None else (1, 4, 16), np.uint8)
        pieces = [(plane + start, plane + stop) for start, stop in pieces_of(plane * len(mask))]
        on_pieces(pieces, _count_links, marks.ravel(), factors, row, plane, counts)
        return np.ascontiguousarray(counts.reshape(-1, 2).T)

    def nodes(self, planes: Array) -> Array:
        """Return a view of some planes without the padding that makes the strides odd."""
        return planes[:, : self.voxels[1] + 2, : self.voxels[2] + 2]

    def vector(self) -> Array:
        """Return a vector of zeros for the nodes of one colour."""
        return np.zeros(self.half, np.float32)

    def relax(self, weights: Array, inflows: Array, red: Array) -> None:
        """Improve `red` by a half-sweep of successive over-relaxation for each weight. The first is 1."""
        self._sweep(weights, inflows, red, None)

    def apply(self, red: Array, outflows: Array) -> None:
        """Set `outflows` to the matrix times `red`."""
        self._sweep(np.ones(2, np.float32), None, red, outflows)

    def _sweep(self, weights: Array, inflows: Array | None, red: Array, outflows: Array | None) -> None:
        """Make the half-sweeps in parallel, in bands of rows.

        The bands shrink with every half-sweep, so that they need nothing from each other, and then the gaps
        between them are filled. The result is exactly that of whole sweeps, one after the other.

        Bands of rows shrink with every turn, so that they need nothing from each other, and then the gaps
        between them are filled. The result is exactly that of whole sweeps, one after the other.
        """
        rows, threads = self.voxels[1], solver_threads()
        count = -(-self.strides[2] // (_BAND_NODES * threads)) * threads
        edges = [1 + start for start, _ in spans(rows, min(count, rows // (2 * len(weights))))] + [1 + rows]
        bands = [(low, high, low > 1, -(high <= rows)) for low, high in pairwise(edges)]
        gaps = [(edge, edge, -1, 1) for edge in edges[1:-1]]
        lattice = (self.counts, self.units, self._steps, self.shape)

        def sweep(group: Array, index: int, _: int) -> None:
            _sweep_band(*lattice, weights, inflows, red, self._black, outflows, group[index])

        for group in filter(None, (bands, gaps)):
            on_pieces(spans(len(group), len(group)), sweep, np.array(group, np.int64))
