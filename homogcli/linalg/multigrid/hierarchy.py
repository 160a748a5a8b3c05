"""The coarse levels of the preconditioner. Each takes two steps of conjugate gradients on the next coarser
network, which makes a K-cycle, and then relaxes by Gauss-Seidel.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.multigrid.graphs import Graph, coarsen, row_sums
from homogcli.linalg.multigrid.vectors import Pieces, combine, dots, on_pieces, piece_count
from homogcli.model.arrays import Array
from homogcli.threads import spans

_COARSEST_NODES = 120
_WORST_PAIR = 6.0
_MOST_LENIENCE = 52  # Four to this power is beyond the ratio of any two links.


@kernel
def _relax(
    starts: Array,
    others: Array,
    conductances: Array,
    inverse: Array,
    b: Array,
    x: Array,
    forward: bool,
    start: int,
    stop: int,
) -> None:
    """Do one Gauss-Seidel sweep over some nodes of a network, forwards or backwards."""
    for step in range(start, stop):
        i = np.uint64(step if forward else start + stop - 1 - step)
        total = b[i]
        # The nearest neighbours come first in a row. Adding them last spares the wait for their new values.
        for back in range(starts[i + np.uint64(1)] - 1, starts[i] - 1, -1):
            link = np.uint64(back)
            total += conductances[link] * x[others[link]]
        x[i] = total * inverse[i]


@kernel
def _outflow(
    starts: Array, others: Array, conductances: Array, x: Array, y: Array, start: int, stop: int
) -> None:
    """Set y to each node's net outflow for the potential x."""
    for i in range(np.uint64(start), np.uint64(stop)):
        total, own = 0.0, x[i]
        for link in range(np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)])):
            total += conductances[link] * (own - x[others[link]])
        y[i] = total


@kernel
def _restrict(starts: Array, members: Array, fine: Array, coarse: Array, start: int, stop: int) -> None:
    """Set each aggregate's entry to the sum of its members'."""
    for i in range(np.uint64(start), np.uint64(stop)):
        total = 0.0
        for member in range(starts[i], starts[i + np.uint64(1)]):
            total += fine[members[member]]
        coarse[i] = total


@kernel
def _prolong(
    starts: Array, members: Array, coarse: Array, weight: float, fine: Array, start: int, stop: int
) -> None:
    """Set each member's entry to its aggregate's, times the weight."""
    for i in range(np.uint64(start), np.uint64(stop)):
        for member in range(starts[i], starts[i + np.uint64(1)]):
            fine[members[member]] = weight * coarse[i]


class Aggregates(NamedTuple):
    """Node i of the coarse network stands for the fine nodes members[starts[i] : starts[i + 1]]."""

    starts: Array
    members: Array
    network: Graph


def _colours(graph: Graph, pieces: Pieces) -> list[Pieces]:
    """Group the pieces of a network so that those of one group have no links between them. Relaxing those at
    once is still Gauss-Seidel.
    """
    firsts, colours = [start for start, _ in pieces], list[int]()
    for start, stop in pieces:
        others = graph.others[graph.starts[start] : graph.starts[stop]]
        touches = np.bincount(
            np.searchsorted(firsts[1:], others[others < start], "right"), minlength=len(colours)
        )
        taken = {colour for colour, touched in zip(colours, touches, strict=False) if touched}
        colours.append(next(colour for colour in count() if colour not in taken))
    return [
        [piece for piece, c in zip(pieces, colours, strict=True) if c == colour]
        for colour in range(max(colours) + 1)
    ]


class Level:
    """One coarse level: the network of some aggregates, with all coarser levels. Its vectors end in an entry
    for ground, which is 0.
    """

    def __init__(self, aggregates: Aggregates, work_above: int) -> None:
        self.members, self.graph = aggregates[:2], aggregates.network
        nodes = self.graph.nodes
        self.pieces, self.work = (
            spans(nodes, piece_count(len(self.graph.others) // 4)),
            np.zeros((5, nodes + 1)),
        )
        self.coarser: Level | None = None
        # A second step doubles the work below, which only a fast enough coarsening pays for.
        self.two_steps = _COARSEST_NODES < nodes <= 0.4 * work_above
        if nodes <= _COARSEST_NODES:
            self.inverse_root = _inverse_root(self.graph)
            return
        diagonal = np.zeros(nodes + 1)
        on_pieces(self.pieces, row_sums, self.graph.starts, self.graph.conductances, diagonal)
        # Worse pairs are allowed until the network shrinks. It may not, where relaxation settles all the
        # neighbours of most nodes; those then drop out on the next level.
        for lenience in range(_MOST_LENIENCE):
            coarse, place = coarsen(self.graph, diagonal, _WORST_PAIR * 4**lenience)
            if coarse.nodes <= 0.6 * nodes:
                break
        self.inverse = np.reciprocal(diagonal, out=diagonal, where=diagonal > 0)
        self.colours = _colours(self.graph, self.pieces)
        starts = np.cumsum(np.bincount(place + 1, minlength=coarse.nodes + 1), dtype=np.uint32)
        self.coarser = Level(
            Aggregates(starts, np.argsort(place, kind="stable").astype(np.uint32), coarse), nodes
        )

    def solve(self, inflows: Array, x: Array, weight: float = 1.0) -> None:
        """Set the aggregates' members in x, a vector of the finer level, to the approximate potential that
        its inflows cause.
        """
        on_pieces(self.pieces, _restrict, *self.members, inflows, self.work[0])
        on_pieces(self.pieces, _prolong, *self.members, self._solution(), weight, x)

    def _cycle(self, b: Array, x: Array) -> None:
        """Set x to an approximate solution. Relaxing before the coarse solve too would not pay."""
        if self.coarser is None:
            x[:-1] = np.einsum("i,ij", np.einsum("ij,j", self.inverse_root, b[:-1]), self.inverse_root)
            return
        x[:] = 0
        self.coarser.solve(b, x)
        for forward, colours in ((False, self.colours[::-1]), (True, self.colours)):
            for colour in colours:
                on_pieces(colour, _relax, *self.graph, self.inverse, b, x, forward)

    def _solution(self) -> Array:
        """Return the approximate solution for the right-hand side in `work[0]`, by one or two Krylov
        steps."""
        b, first, first_out, second, second_out = self.work
        self._cycle(b, first)
        if not self.two_steps:
            return first
        on_pieces(self.pieces, _outflow, *self.graph, first, first_out)
        energy, gain = dots(first, first_out, b)
        if not energy > 0:
            return first
        step = gain / energy
        combine(b, 1.0, first_out, -step)
        self._cycle(b, second)
        on_pieces(self.pieces, _outflow, *self.graph, second, second_out)
        (whole, gain), overlap = dots(second, second_out, b), dots(second, first_out, b)[0]
        new_energy = whole - overlap * (overlap / energy)
        second_step = gain / new_energy if new_energy > 1e-12 * whole else 0.0
        combine(first, step - second_step * overlap / energy, second, second_step)
        return first


def _inverse_root(graph: Graph) -> Array:
    """Return a matrix R for which RᵀR is the inverse of the network's matrix. Each pivot is a sum of
    conductances, so none cancels.
    """
    links, root = np.zeros((graph.nodes, graph.nodes + 1)), np.eye(graph.nodes)
    rows = np.repeat(np.arange(graph.nodes), np.diff(graph.starts))
    np.add.at(links, (rows, graph.others), graph.conductances)
    for i in range(graph.nodes):
        later = links[i, i + 1 :]
        if (pivot := later.sum()) > 0:
            links[i + 1 :, i + 1 :] += np.outer(later[:-1] / pivot, later)
            root[i + 1 :, : i + 1] += np.outer(later[:-1] / pivot, root[i, : i + 1])
        root[i] *= pivot**-0.5 if pivot > 0 else 0
    return root
