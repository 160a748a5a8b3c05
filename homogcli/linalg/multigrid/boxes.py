"""The first coarsening. Within each small box of nodes, those that strong links join become one aggregate.

So no aggregate reaches through a thin wall, or joins two good conductors across a poor one.
"""

from itertools import pairwise

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.multigrid.chessboard import Chessboard
from homogcli.linalg.multigrid.graphs import Graph, ground_floating_clusters
from homogcli.linalg.multigrid.hierarchy import Aggregates
from homogcli.linalg.multigrid.vectors import on_pieces, piece_count
from homogcli.model.arrays import Array
from homogcli.threads import spans

_BOX = 3
# A link is strong from this share of the strongest link at both of its ends.
_STRONG = 0.2
_FREE = 64  # the bit that marks an unknown in no aggregate yet; the six below it mark directions in its box


def _boxes(board: Chessboard, axis: int) -> Array:
    """Return the box that each layer of the padded lattice belongs to. The last nodes, and any that halve a
    seam, share the last box.
    """
    return np.minimum(np.arange(board.shape[axis]) - board.ghosts[axis], board.nodes[axis] - 2) // _BOX


def _marks(board: Chessboard) -> Array:
    """Return a byte for each node, whose bits say that it is free and in which directions its box goes on."""
    bits: Array = np.full((board.systems, *[1] * len(board.shape)), _FREE, np.uint8)
    for axis in range(len(board.shape)):
        together = np.diff(_boxes(board, -1 - axis)) == 0
        ways = (np.append(together, 0) + 2 * np.append(0, together)) << 2 * axis
        bits = bits | ways.astype(np.uint8).reshape(-1, *[1] * axis)
    marks = np.zeros((2, board.half), np.uint8)
    marks[:, board.margin : -board.margin] = bits.ravel()[::2], bits.ravel()[1::2]
    marks.put(board.rim[0], 0)
    return marks.ravel()


@kernel
def _flood(
    links: Array,
    units: Array,
    neighbours: Array,
    link_places: Array,
    marks: Array,
    margin: int,
    group: Array,
    members: Array,
    starts: Array,
    start: int,
    stop: int,
) -> int:
    """Grow aggregates from the nodes with these flat indices. Returns their count."""
    half, groups, used = len(marks) // 2, 0, 0
    for flat in range(start, stop):
        seed = np.uint64((flat & 1) * half + margin + (flat >> 1))
        if marks[seed] < _FREE:
            continue
        members[used], visited = seed, used
        used += 1
        marks[seed] -= _FREE
        while visited < used:
            node = np.int64(members[visited])
            colour, strongest = np.uint64(node >= half), np.float32(0)
            for way in range(6):
                strongest = max(
                    strongest, units[way >> 1] * np.float32(links[np.uint64(node + link_places[colour, way])])
                )
            group[np.uint64(node)] = groups
            visited += 1
            if strongest == 0:
                marks[seed] = 0
                break
            for way in range(6):
                other = np.uint64(node + neighbours[colour, way])
                link = units[way >> 1] * np.float32(links[np.uint64(node + link_places[colour, way])])
                if (marks[np.uint64(node)] >> way & 1 != 0) & (link >= _STRONG * strongest) and marks[
                    other
                ] >= _FREE:
                    theirs = np.float32(0)
                    for back in range(6):
                        theirs = max(
                            theirs,
                            units[back >> 1]
                            * np.float32(
                                links[np.uint64(np.int64(other) + link_places[np.uint64(1) - colour, back])]
                            ),
                        )
                    if link >= _STRONG * theirs:
                        marks[other] -= _FREE
                        members[used] = other
                        used += 1
        if strongest == 0:
            used -= 1
            continue
        groups += 1
        starts[groups] = used
    return groups


@kernel
def _connect(
    links: Array,
    units: Array,
    neighbours: Array,
    link_places: Array,
    ground: Array,
    group: Array,
    members: Array,
    starts: Array,
    link_starts: Array,
    others: Array,
    conductances: Array,
    totals: Array,
    first: int,
) -> None:
    """Write the links of some aggregates, of which those to ground go to the node after the last. Only their
    red members are kept.
    """
    half, spare, used, kept, begin = len(group) // 2, len(totals) - 1, 0, 0, 0
    for own in range(len(starts) - 1):
        row = used
        for member in range(begin, starts[own + 1]):
            node = np.int64(members[member])
            colour = np.uint64(node >= half)
            members[kept] = node
            kept += 0 if colour else 1
            for way in range(7):
                if way < 6:
                    link = units[way >> 1] * np.float32(links[np.uint64(node + link_places[colour, way])])
                    other = group[np.uint64(node + neighbours[colour, way])]
                else:
                    link, other = ground[np.uint64(node)], np.uint32(spare)
                if (link > 0) & (other != first + own):
                    others[used] = other
                    used += totals[other] == 0
                    totals[other] += link
        for new in range(row, used):
            conductances[new], totals[others[new]] = totals[others[new]], 0
        begin = starts[own + 1]
        starts[own + 1], link_starts[own + 1] = kept, used


def aggregate(
    board: Chessboard, links: Array, units: Array, ground: Array, neighbours: Array, link_places: Array
) -> Aggregates:
    """Return the first aggregates of a batch of lattices, and their network."""
    lattice = (links.ravel(), units.astype(np.float32), neighbours, link_places)
    marks, group = _marks(board), np.empty((2, board.half), np.uint32)
    # Pieces start where a layer of boxes does.
    layers = np.arange(board.systems) * board.shape[0]
    if board.systems == 1:
        layers = np.unique(_boxes(board, 0), return_index=True)[1]
    cuts: list[int] = [
        int(layers[start]) * board.strides[0] for start, _ in spans(len(layers), piece_count(board.count))
    ]
    pieces = list(pairwise([*cuts, 2 * board.count]))

    def flood(start: int, stop: int) -> tuple[Array, Array]:
        members, starts = np.empty(stop - start + 1, np.uint32), np.zeros(stop - start + 1, np.uint32)
        count = _flood(*lattice, marks, board.margin, group.ravel(), members, starts, start, stop)
        return starts[: count + 1].copy(), members[: starts[count]].copy()

    found = on_pieces(pieces, flood)
    firsts = np.cumsum([0, *(len(starts) - 1 for starts, _ in found)]).tolist()
    for (start, stop), first in zip(pieces, firsts, strict=False):
        for colour, half in enumerate(group[:, board.margin :]):
            half[(start + 1 - colour) // 2 : (stop + 1 - colour) // 2] += first
    group[0, 0] = firsts[-1]
    group.ravel()[board.rim[0]] = group.ravel()[board.rim[1]]

    def connect(piece: int, _: int) -> tuple[Array, ...]:
        starts, members = found[piece]
        link_starts, most = np.zeros(len(starts), np.int64), 7 * len(members) + 1
        others, conductances = np.empty(most, np.uint32), np.empty(most, np.float32)
        rows = (link_starts, others, conductances, np.zeros(firsts[-1] + 1))
        _connect(*lattice, ground.ravel(), group.ravel(), members, starts, *rows, firsts[piece])
        used = link_starts[-1]
        return (
            np.diff(starts),
            members[: starts[-1]],
            np.diff(link_starts),
            others[:used].copy(),
            conductances[:used].copy(),
        )

    parts = on_pieces([(piece, piece + 1) for piece in range(len(pieces))], connect)
    sizes, members, degrees, others, conductances = map(np.concatenate, zip(*parts, strict=True))
    graph = Graph(np.append(0, np.cumsum(degrees)), others, conductances)
    ground_floating_clusters(graph)
    return Aggregates(np.append(0, np.cumsum(sizes)).astype(np.uint32), members, graph)
