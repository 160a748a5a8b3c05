"""A two-point flux approximation (TPFA) of any shape: cells, the connections between them, and terminals."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from homogcli.model.arrays import Array
from homogcli.model.graph import components
from homogcli.model.partition import Partition

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Network:
    """Cells with volumes, and connections with transmissibilities.

    A terminal is a named set of connections to the outside, such as a side of the grid or a well. It counts
    as one more node: the nodes are the cells, and then the terminals in their order. The rate through a
    connection is its transmissibility times the drop in potential from its first end to its second.

    >>> row = Network(np.ones(3), np.array([[0, 1], [1, 2]]), np.array([2.0, 3.0]))
    >>> fed = row.with_terminal("well", np.array([0, 1]), np.array([5.0, 6.0]))
    >>> coarse = fed.coarsened(Partition.boxes((3,), (2,)))
    >>> coarse.volumes.tolist(), coarse.ends.T.tolist(), coarse.transmissibilities.tolist()
    ([2.0, 1.0], [[0, 1], [0, 2]], [3.0, 11.0])
    """

    volumes: Array  # of each cell, whether it has connections or not
    ends: Array  # (2, connections): a cell, and a cell or a terminal
    transmissibilities: Array  # all positive
    terminals: tuple[str, ...] = ()

    @property
    def cells(self) -> int:
        return len(self.volumes)

    @property
    def nodes(self) -> int:
        return self.cells + len(self.terminals)

    @property
    def inner(self) -> Array:
        """A boolean array that is true for each connection between two cells, and false for one to a
        terminal.
        """
        return self.ends[1] < self.cells

    def node(self, terminal: str) -> int:
        return self.cells + self.terminals.index(terminal)

    def with_terminal(self, name: str, cells: Array, transmissibilities: Array) -> "Network":
        """Return the network with one more terminal, which is connected to these cells."""
        ends = np.stack([cells, np.full(len(cells), self.nodes)]).astype(self.ends.dtype)
        return Network(
            self.volumes,
            np.concatenate([self.ends, ends], axis=1),
            np.concatenate([self.transmissibilities, transmissibilities]),
            (*self.terminals, name),
        )

    def where(self, kept: Any) -> "Network":
        """Return the network with only those connections for which `kept` is true."""
        return replace(self, ends=self.ends[:, kept], transmissibilities=self.transmissibilities[kept])

    def open_to(self, terminals: Collection[str]) -> Array:
        """Return a mask of the connections that join two cells, or a cell to one of the named terminals."""
        return self.inner | np.isin(self.ends[1], [self.node(name) for name in terminals])

    def compartments(self) -> Array:
        """Label the connected components of the cells, each by its lowest cell.

        Paths through a terminal do not count.
        """
        return components(self.cells, *self.ends[:, self.inner])

    def drops(self, values: Array) -> Array:
        """Return the drop across each connection, given the value at each node."""
        return values[self.ends[0]] - values[self.ends[1]]

    def outflows(self, rates: Array) -> Array:
        """Return each node's net outflow, given the rate through each connection."""
        first, second = (np.bincount(end, rates, self.nodes) for end in self.ends)
        return first - second

    def pair_numbers(self) -> Array:
        """Return a number for each connection that identifies its pair of nodes, in either order."""
        return np.minimum(*self.ends).astype(np.int64) * self.nodes + np.maximum(*self.ends)

    def beside(self, other: "Network") -> "Network":
        """Return this network in parallel with another on the same nodes, with their connections `merged`."""
        ends = np.concatenate([self.ends, other.ends], axis=1)
        values = np.concatenate([self.transmissibilities, other.transmissibilities])
        return replace(self, ends=ends, transmissibilities=values).merged()

    def merged(self) -> "Network":
        """Return the network with one connection for each pair of nodes: the sum of those in parallel.

        The lower node comes first in each, and the connections are sorted. None joins a node to itself.
        """
        kept = (self.ends[0] != self.ends[1]) & (self.transmissibilities > 0)
        pairs, places = np.unique(self.pair_numbers()[kept], return_inverse=True)
        ends = np.array(np.divmod(pairs, self.nodes), self.ends.dtype)
        sums = np.bincount(places, self.transmissibilities[kept], len(pairs))
        return replace(self, ends=ends, transmissibilities=sums.astype(float))

    def coarsened(self, partition: Partition) -> "Network":
        """Return the network of a partition's cells, whose volumes and transmissibilities are sums.

        A coarse connection is longer than the fine ones that it sums. `upscaling.local` allows for that.
        """
        return self._between_cells(partition)[0].merged()

    def summing(self, partition: Partition, coarse: "Network") -> "csr_array":
        """Return the matrix that sums the rates through these connections into those of a coarse network.

        The coarse network must be `merged`.
        """
        from scipy.sparse import csr_array

        between, kept = self._between_cells(partition)
        pairs, own = coarse.pair_numbers(), between.pair_numbers()
        rows = pairs.searchsorted(own).clip(max=len(pairs) - 1)
        signs = np.sign(between.ends[1] - between.ends[0]) * (pairs[rows] == own)
        at = signs != 0
        return csr_array((signs[at], (rows[at], np.flatnonzero(kept)[at])), (len(pairs), len(kept)))

    def _between_cells(self, partition: Partition) -> tuple["Network", Array]:
        """Return the connections of linked cells, renumbered to end in coarse cells, and a mask that selects
        them.
        """
        outside = np.arange(len(self.terminals))
        node_of = np.concatenate([partition.cell_of, partition.count + outside]).astype(self.ends.dtype)
        kept = np.logical_and(*np.append(partition.linked, outside >= 0)[self.ends])
        fine = self.where(kept)
        return replace(fine, volumes=partition.sums(self.volumes), ends=node_of[fine.ends]), kept
