"""Networks of conductances, and coarsening them by pairwise aggregation (Notay, 2010).

Row i lists the links of node i. Links to the spare node, after the last, lead to ground.
"""

from typing import NamedTuple

import numpy as np

from homogcli.compiled import kernel
from homogcli.model.arrays import Array
from homogcli.model.graph import components, floating_anchors

# A node with this share of its conductance to ground is settled by relaxation alone.
_GROUNDED = 0.8


class Graph(NamedTuple):
    """A network in compressed sparse rows: the neighbours of each node, and the conductances to them."""

    starts: Array
    others: Array
    conductances: Array  # single precision: only the preconditioner uses them

    @property
    def nodes(self) -> int:
        return len(self.starts) - 1


def ground_floating_clusters(graph: Graph) -> None:
    """Turn the best-linked node of each cluster that has no way to ground into ground. Otherwise the cycle
    would blow rounding errors up into constants, which drown the solution."""
    nodes = np.arange(graph.nodes + 1, dtype=graph.others.dtype)
    rows = nodes[:-1].repeat(np.diff(graph.starts))
    upward = np.flatnonzero(graph.others > rows)
    clusters = components(len(nodes), rows.take(upward), graph.others.take(upward))
    sizes = np.zeros(len(nodes))
    row_sums(graph.starts, graph.conductances, sizes, 0, graph.nodes)
    if len(anchors := floating_anchors(clusters, nodes == graph.nodes, sizes)):
        is_anchor = np.zeros(len(nodes), dtype=bool)
        is_anchor[anchors] = True
        own = is_anchor[rows]
        graph.others[own | is_anchor[graph.others]] = graph.nodes
        graph.conductances[own] = 0


@kernel
def row_sums(starts: Array, conductances: Array, sums: Array, start: int, stop: int) -> None:
    """Set `sums` to each node's total conductance, which is the matrix's diagonal."""
    for i in range(start, stop):
        total = 0.0
        for link in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            total += conductances[link]
        sums[i] = total


@kernel
def _pair(
    starts: Array,
    others: Array,
    conductances: Array,
    sizes: Array,
    worst: float,
    drop: bool,
    group: Array,
    totals: Array,
) -> int:
    """Join each node to the neighbour that gives the best pair. A pair's measure is its nodes' sizes in
    series over the conductance between them: it bounds the condition number, so a weak link between two
    good conductors is never closed. Sets each node's group and the groups' sizes. Returns their count,
    which is also the group of dropped nodes."""
    count = len(starts) - 1
    group[:] = -1
    group[count] = -2
    for i in range(count if drop else 0):
        linked = 0.0
        for link in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            linked += conductances[link] * (others[link] != count)
        if linked <= (1 - _GROUNDED) * sizes[i]:
            group[i] = -2
    groups = 0
    for i in range(count):
        if group[i] != -1:
            continue
        partner, host, best_free, best_taken = -1, -1, 1 / worst, 2 / worst
        for link in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            other = others[link]
            if group[other] == -2:
                continue
            size = sizes[other] if group[other] == -1 else totals[group[other]]
            quality = conductances[link] * (sizes[i] + size) / (sizes[i] * size)
            if group[other] == -1 and quality > best_free:
                partner, best_free = int(other), 1.001 * quality
            elif group[other] >= 0 and quality > best_taken:
                host, best_taken = group[other], quality
        if partner < 0 and host >= 0:
            group[i] = host
            totals[host] += sizes[i]
            continue
        group[i], totals[groups] = groups, sizes[i]
        if partner >= 0:
            group[partner] = groups
            totals[groups] += sizes[partner]
        groups += 1
    for i in range(count + 1):
        if group[i] == -2:
            group[i] = groups
    return groups


@kernel
def _contract(
    starts: Array,
    others: Array,
    conductances: Array,
    group: Array,
    new_starts: Array,
    new_others: Array,
    summed: Array,
    scratch: Array,
    totals: Array,
) -> None:
    """Write the network of the groups, in which links between the same two add up and those within one
    vanish.

    Sums are formed in double precision, so that both ends of a link round alike and no flux is lost between
    them.
    """
    groups, used = len(new_starts) - 1, 0
    scratch[:] = -1
    head, seen_by, following = scratch[: groups + 1], scratch[groups + 1 :], scratch[2 * groups + 2 :]
    for i in range(len(starts) - 2, -1, -1):
        following[i], head[group[i]] = head[group[i]], i
    for g in range(groups):
        i, first = head[g], used
        while i >= 0:
            for link in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                other = group[others[link]]
                if other == g or conductances[link] == 0:
                    continue
                if seen_by[other] != g:
                    seen_by[other], new_others[used], totals[other] = g, other, 0.0
                    used += 1
                totals[other] += conductances[link]
            i = following[i]
        for new in range(first, used):
            summed[new] = totals[new_others[new]]
        new_starts[g + 1] = used


def coarsen(graph: Graph, diagonal: Array, worst: float) -> tuple[Graph, Array]:
    """Pair the nodes three times over. Returns the coarse network, and each node's place in it."""
    sizes, place = diagonal, None
    for _ in range(3):
        # NumPy allocates, since it asks for huge pages and Numba does not.
        marks, totals = np.empty(graph.nodes + 1, dtype=np.int32), np.empty(graph.nodes + 1)
        groups = _pair(*graph, sizes, worst, place is None, marks, totals)
        group, starts = marks.view(np.uint32), np.zeros(groups + 1, dtype=np.int64)
        others, conductances = np.empty_like(graph.others), np.empty_like(graph.conductances)
        scratch = np.empty(2 * groups + 2 + graph.nodes, dtype=np.int32)
        _contract(*graph, group, starts, others, conductances, scratch, np.empty(groups + 1))
        graph, sizes = Graph(starts, others[: starts[-1]], conductances[: starts[-1]]), totals
        place = group if place is None else group[place]
    assert place is not None
    return Graph(*map(np.copy, graph)), place
