"""The preconditioner: Gauss-Seidel on each network, and two steps of CG on the next coarser (a K-cycle)."""

from itertools import count

import numpy as np
from scipy.linalg import solve_triangular

from homogcli.compiled import kernel
from homogcli.linalg.multigrid.graphs import Graph, coarsen, row_sums, touching_pieces
from homogcli.linalg.multigrid.vectors import Pieces, combine, dots, on_pieces, pieces_of
from homogcli.model.arrays import Array

_COARSEST_NODES = 250
_WORST_PAIR = 6.0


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
    for i in range(np.uint64(start), np.uint64(stop)):
        total, own = 0.0, x[i]
        for link in range(np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)])):
            total += conductances[link] * (own - x[others[link]])
        y[i] = total


@kernel
def _restrict(place: Array, b: Array, y: Array, coarse: Array) -> None:
    coarse[:] = 0
    for i in range(len(place)):
        coarse[place[i]] += b[i] - y[i]
    coarse[-1] = 0


@kernel
def _prolong(place: Array, coarse: Array, x: Array, start: int, stop: int) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        x[i] += coarse[place[i]]


def _colours(graph: Graph) -> list[Pieces]:
    """Pieces of one colour have no links between them, so relaxing them at once is still Gauss-Seidel."""
    pieces = pieces_of(graph.nodes)
    ends = np.array([stop for _, stop in pieces])
    colours: list[int] = []
    for touches in on_pieces(pieces, touching_pieces, graph.starts, graph.others, ends):
        taken = {colour for colour, touched in zip(colours, touches, strict=False) if touched}
        colours.append(next(colour for colour in count() if colour not in taken))
    return [
        [piece for piece, c in zip(pieces, colours, strict=True) if c == colour]
        for colour in range(max(colours) + 1)
    ]


class Level:
    """One network and all coarser ones. Vectors end in the spare entry, which is 0."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.pieces = graph, pieces_of(graph.nodes)
        self.coarser: Level | None = None
        if graph.nodes <= _COARSEST_NODES:
            self.inverse_root = _inverse_root(graph)
            return
        diagonal = np.zeros(graph.nodes + 1)
        on_pieces(self.pieces, row_sums, graph.starts, graph.conductances, diagonal)
        for lenience in count():
            coarse, self.place = coarsen(graph, diagonal, _WORST_PAIR * 4**lenience)
            if coarse.nodes <= 0.6 * graph.nodes:
                break
        self.inverse = np.reciprocal(diagonal, out=diagonal, where=diagonal > 0)
        self.colours = _colours(graph)
        self.coarser = Level(coarse)
        # A second step doubles the work below, which only a fast enough coarsening pays for.
        self.two_steps = self.coarser.coarser is not None and coarse.nodes <= 0.4 * graph.nodes
        self.work = np.zeros((5, coarse.nodes + 1))

    def cycle(self, b: Array, x: Array, scratch: Array) -> None:
        """Set x to an approximate solution for the inflows b."""
        if self.coarser is None:
            x[:-1] = self.inverse_root @ b[:-1] @ self.inverse_root
            return
        x[:] = 0
        for colour in self.colours:
            on_pieces(colour, _relax, *self.graph, self.inverse, b, x, True)
        on_pieces(self.pieces, _outflow, *self.graph, x, scratch)
        _restrict(self.place, b, scratch, self.work[0])
        on_pieces(self.pieces, _prolong, self.place, self._coarse_solution(self.coarser), x)
        for colour in reversed(self.colours):
            on_pieces(colour, _relax, *self.graph, self.inverse, b, x, False)

    def _coarse_solution(self, coarser: "Level") -> Array:
        b, first, first_out, second, second_out = self.work
        coarser.cycle(b, first, first_out)
        if not self.two_steps:
            return first
        on_pieces(coarser.pieces, _outflow, *coarser.graph, first, first_out)
        energy, gain = dots(first, first_out, b)
        if not energy > 0:
            return first
        step = gain / energy
        combine(b, 1.0, first_out, -step)
        coarser.cycle(b, second, second_out)
        on_pieces(coarser.pieces, _outflow, *coarser.graph, second, second_out)
        (whole, gain), overlap = dots(second, second_out, b), dots(second, first_out, b)[0]
        new_energy = whole - overlap * (overlap / energy)
        second_step = gain / new_energy if new_energy > 1e-12 * whole else 0.0
        combine(first, step - second_step * overlap / energy, second, second_step)
        return first


def _inverse_root(graph: Graph) -> Array:
    """R with RᵀR the network's inverse. Each pivot is a sum of conductances, so none cancels."""
    links = np.zeros((graph.nodes, graph.nodes + 1))
    rows = np.repeat(np.arange(graph.nodes), np.diff(graph.starts))
    np.add.at(links, (rows, graph.others), graph.conductances)
    lower = np.eye(graph.nodes)
    for i in range(graph.nodes):
        later = links[i, i + 1 :]
        if (pivot := later.sum()) > 0:
            lower[i, i], lower[i + 1 :, i] = pivot**0.5, -later[:-1] / pivot**0.5
            links[i + 1 :, i + 1 :] += np.outer(later[:-1] / pivot, later)
    return (
        solve_triangular(lower, np.eye(graph.nodes), lower=True, check_finite=False) if graph.nodes else lower
    )
