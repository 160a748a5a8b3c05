"""Chooses coarse cells that do not straddle a seal, a fault or a region's border.

Any of these may cut a box of blocks in pieces, and a cell has only one pressure. So one piece keeps the box's
place, which is its index in the coarse grid, and each of the others joins a cell on its own side. A
compartment is a set of pieces that are connected to each other and to no others.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from homogcli.model.arrays import Array
from homogcli.model.graph import components
from homogcli.model.medium import Medium
from homogcli.model.network import Network
from homogcli.model.partition import Partition
from homogcli.model.sizes import Shape
from homogcli.model.wells import Wells

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Pieces with no cell beside them may take a place if together they have this share of its owner's volume.
_WORTH_A_PLACE = 0.5
# Compartments smaller than that may take up to this share of all places, or this many if that is more.
_FOR_POCKETS = 0.1, 10


def rock_partition(
    network: Network, boxes: Partition, places: Shape, rock: Array, strong: Array, regions: Array | None
) -> Partition:
    """Return cells that are each connected within themselves, and hold one region.

    `places` is the shape of the coarse grid. Cells without `rock` stay in their boxes, and are not linked.
    A connection that is not `strong` cuts a box as a seal does, but still serves a piece that has no other.
    """
    first, second = np.minimum(network.ends, network.cells - 1)
    joins = network.inner & rock[first] & (True if regions is None else regions[first] == regions[second])
    in_one_box = boxes.cell_of[first] == boxes.cell_of[second]
    labels = components(network.cells, *network.ends[:, joins & strong & in_one_box])
    roots = np.flatnonzero(rock & (labels == np.arange(network.cells)))
    if len(np.unique(boxes.cell_of[roots])) == len(roots):
        return Partition(boxes.cell_of, boxes.count, rock)

    piece_of = Partition(np.where(rock, roots.searchsorted(labels), 0), len(roots), rock)
    volumes = piece_of.sums(network.volumes * rock)
    strongly, at_all = (network.where(kept).coarsened(piece_of) for kept in (joins & strong, joins))
    pieces = _Pieces(boxes.cell_of[roots], volumes, strongly, at_all, places)
    pieces.share_places()
    pieces.place_compartments(piece_of.cell_of[first[~network.inner & rock[first]]])
    hosts = pieces.hosts()[piece_of.cell_of]
    linked = rock & (hosts >= 0)
    return Partition(np.where(linked, hosts, boxes.cell_of), boxes.count, linked)


def claims(medium: Medium) -> Array:
    """Return each block's weight in deciding which piece of a box is the largest, and so keeps its place.

    That is its volume, but a piece with a well comes before all others. In a corner-point grid, the volumes
    are evened out to a product of one for the column and one for the layer, so that the same side of a fault
    wins in all layers. Otherwise the cells of a coarse column would alternate between the sides, and a
    simulator's linear solver would take several times the iterations.
    """
    sizes, wells = np.array(medium.grid.volumes), medium.wells
    if medium.connections and "z" in medium.axes:
        sizes = sizes.reshape(len(sizes), -1)  # [layer, column]
        sizes = np.outer(sizes.sum(axis=1), sizes.sum(axis=0) / sizes.sum())
        if wells:
            sizes[:, wells.cells % sizes[0].size] *= sizes[0].size
    if wells:
        sizes.flat[wells.cells] = sizes.sum()
    return sizes.ravel()


def between_wells(network: Network, boxes: Partition, wells: Wells, shape: Shape) -> Array:
    """Return for each connection whether it lies halfway between two wells that share a box.

    A cell has one pressure, so such a box is cut there, and its wells get different cells where they can.
    """
    from scipy.spatial import KDTree

    nearest, in_box = np.full(network.nodes, -1), boxes.cell_of[wells.cells]
    for box in np.unique(in_box[wells.sharing(boxes.cell_of)]):
        blocks, own = np.flatnonzero(boxes.cell_of == box), in_box == box
        places, drilled = (np.transpose(np.unravel_index(it, shape)) for it in (blocks, wells.cells[own]))
        nearest[blocks] = wells.owners[own][KDTree(drilled).query(places)[1]]
    first, second = np.minimum(network.ends, network.cells - 1)
    return (
        network.inner & (boxes.cell_of[first] == boxes.cell_of[second]) & (nearest[first] != nearest[second])
    )


class _Pieces:
    """The pieces of all boxes, and the one that owns each place. At first that is the largest in its box."""

    def __init__(self, boxes: Array, volumes: Array, strong: Network, every: Network, places: Shape) -> None:
        self._boxes, self._volumes, self._places = boxes, volumes, places
        self._graphs, self._by_size = (strong, every), np.argsort(-volumes, kind="stable")
        self._neighbours = [_adjacency(graph) for graph in self._graphs]
        self._owners = np.full(np.prod(places), -1)
        self._owners[boxes[self._by_size[::-1]]] = self._by_size[::-1]
        self._is_placed = np.isin(np.arange(len(boxes)), self._owners)

    def _beside(self, piece: int, weak_too: bool = False) -> Array:
        graph = self._neighbours[weak_too]
        return graph.indices[graph.indptr[piece] : graph.indptr[piece + 1]]

    def _supports(self, piece: int, weak_too: bool = False) -> int:
        """Return how many of a piece's neighbours own a place, and so are cells that it could join."""
        return int(self._is_placed[self._beside(piece, weak_too)].sum())

    def _give(self, place: int, piece: int) -> None:
        if self._owners[place] >= 0:
            self._is_placed[self._owners[place]] = False
        self._owners[place], self._is_placed[piece] = piece, True

    def share_places(self) -> None:
        """Let a thin zone that is the smaller piece of many boxes take some of their places.

        Otherwise all of it would become one cell. An owner gives up its place only if it can join a
        neighbouring cell, and so can every piece that would have joined it.
        """
        strong = self._graphs[0]
        groups = strong.where(~self._is_placed[strong.ends].any(axis=0)).compartments()
        is_large = np.bincount(groups, self._volumes)[groups] >= _WORTH_A_PLACE * self._owned_volumes()
        for piece in self._by_size[(is_large & ~self._is_placed)[self._by_size]]:
            owner = self._owners[self._boxes[piece]]
            if self._supports(piece) or not self._supports(owner):
                continue
            if all(self._is_placed[other] or self._supports(other) > 1 for other in self._beside(owner)):
                self._give(self._boxes[piece], piece)

    def _owned_volumes(self) -> Array:
        return self._volumes[self._owners[self._boxes]]

    def place_compartments(self, at_terminals: Array) -> None:
        """Give a place to each compartment without one: first those at a terminal, then by size."""
        labels = self._graphs[1].compartments()
        volumes, is_reached = (
            np.bincount(labels, self._volumes)[labels],
            np.isin(labels, labels[at_terminals]),
        )
        homeless = self._by_size[~np.isin(labels, labels[self._is_placed])[self._by_size]]
        largest = homeless[np.unique(labels[homeless], return_index=True)[1]]
        is_pocket = volumes < _WORTH_A_PLACE * self._owned_volumes()
        budget = max(_FOR_POCKETS[0] * len(self._owners), _FOR_POCKETS[1])
        for piece in largest[np.lexsort((-volumes[largest], ~is_reached[largest]))]:
            if is_pocket[piece] and (budget := budget - 1) < 0:
                continue
            free = (it for it in self._nearest(self._boxes[piece]) if self._is_spare(self._owners[it]))
            if (place := next(free, None)) is None:
                return
            self._give(place, piece)

    def _is_spare(self, owner: int) -> bool:
        return owner < 0 or self._supports(owner, weak_too=True) > 0

    def _nearest(self, place: int) -> Iterable[int]:
        """Yield a place, and then all others from the nearest on."""
        yield place
        offsets = np.indices(self._places).reshape(len(self._places), -1).T - np.unravel_index(
            place, self._places
        )
        yield from np.argsort(abs(offsets).sum(axis=1), kind="stable")[1:]

    def hosts(self) -> Array:
        """Return the place of each piece's cell, or -1 if it has none.

        A piece that owns no place joins the cell to which it is most strongly connected.
        """
        hosts, count = np.full(len(self._boxes), -1), len(self._owners)
        hosts[self._owners[self._owners >= 0]] = np.flatnonzero(self._owners >= 0)
        for graph in (matrix.tocoo() for matrix in self._neighbours):
            pieces, others, strengths = graph.row, graph.col, graph.data
            while (offered := (hosts[pieces] < 0) & (hosts[others] >= 0)).any():
                pairs, index = np.unique(
                    pieces[offered] * np.int64(count) + hosts[others[offered]], return_inverse=True
                )
                piece, host = np.divmod(
                    pairs[np.argsort(np.bincount(index, strengths[offered]), kind="stable")], count
                )
                hosts[piece] = host  # The strongest comes last.
                pieces, others, strengths = (it[hosts[pieces] < 0] for it in (pieces, others, strengths))
        return hosts


def _adjacency(graph: Network) -> "csr_array":
    from scipy.sparse import csr_array

    ends = np.concatenate([graph.ends, graph.ends[::-1]], axis=1)
    return csr_array((np.tile(graph.transmissibilities, 2), tuple(ends)), (graph.cells, graph.cells))
