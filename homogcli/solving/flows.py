"""Steady flows between the terminals of a network."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from homogcli.linalg.networks import NetworkSystem, PreparedNetwork, Unknowns
from homogcli.model.arrays import Array
from homogcli.model.network import Network


class Flow(NamedTuple):
    """A steady flow in which some terminals are held at a value (Dirichlet) and the others are sealed."""

    held: Mapping[str, float]  # the value of each held terminal
    values: Array  # the potential in each cell; NaN where no path leads to a held terminal
    rates: Mapping[str, float]  # the inflow through each held terminal
    sources: Array | float = 0.0  # the rate of each cell's source


class HeldNetwork:
    """A network with Dirichlet conditions on some terminals, prepared once to solve any number of flows.

    >>> pair = Network(np.ones(2), np.array([[0, 0, 1], [1, 2, 3]]), np.array([1.0, 2, 2]), ("in", "out"))
    >>> flow = HeldNetwork(pair, pair.terminals).flow({"in": 1, "out": 0})
    >>> flow.values.tolist(), flow.rates
    ([0.75, 0.25], {'in': 0.5, 'out': -0.5})
    """

    def __init__(self, network: Network, held: Collection[str], solves: int = 1) -> None:
        self.is_open = network.open_to(held)  # marks the given network's connections that carry flow
        self.network, self._solves = network.where(self.is_open), solves
        given = np.arange(network.nodes) >= network.cells
        self._system = NetworkSystem(self.network.ends, self.network.transmissibilities, given)
        self._unknowns = Unknowns(self._system)
        self._prepared = PreparedNetwork(self._system, self._unknowns, solves)

    def change_to(self, transmissibilities: Array) -> None:
        """Prepare again with new transmissibilities, one for each connection of the original network."""
        self.network = replace(self.network, transmissibilities=transmissibilities[self.is_open])
        system = replace(self._system, conductances=self.network.transmissibilities)
        self._prepared = PreparedNetwork(system, self._unknowns, self._solves)

    def solve(self, held: Mapping[str, float], loads: Array | None = None) -> Array:
        """Return the value at each node, given the inflows `loads`.

        A held terminal that is not named is at 0.
        """
        values = np.zeros(self.network.nodes)
        values[[self.network.node(name) for name in held]] = list(held.values())
        self._prepared.solve(values, loads)
        return values

    def flow(self, held: Mapping[str, float], sources: Array | float = 0.0) -> Flow:
        """Return the flow in which the held terminals have these values, and the cells these sources."""
        network = self.network
        values = self.solve(held, np.pad(sources + np.zeros(network.cells), (0, len(network.terminals))))
        inflows = network.outflows(network.transmissibilities * network.drops(values))
        rates = {name: float(inflows[network.node(name)]) for name in held}
        return Flow(held, np.where(self._is_reached, values[: network.cells], np.nan), rates, sources)

    @cached_property
    def _is_reached(self) -> Array:
        labels = self.network.compartments()
        return np.isin(labels, labels[self.network.ends[0, ~self.network.inner]])
