"""The steady flows between a medium's wells, from which every other such flow is a sum."""

from functools import cached_property

import numpy as np

from homogcli.machine import require_memory
from homogcli.model.arrays import Array
from homogcli.model.graph import components
from homogcli.model.medium import Medium
from homogcli.model.network import Network
from homogcli.model.wells import Wells
from homogcli.progress import progress
from homogcli.remedies import advise, take_a_part
from homogcli.solving.flows import Flow, HeldNetwork

_NOISE = 1e-7  # A smaller share of a flow is within the error of the solve, and counts as 0.


class WellFlows:
    """One flow for each well, through a medium whose sides are sealed.

    In a well's flow its pressure is 1, and that of all others is 0. A well that no rock connects to another
    has no such flow. In its place it depletes its compartment: it produces a rate of 1, which every cell
    gives up in proportion to its pore volume (the pseudo-steady state).
    """

    def __init__(self, medium: Medium, wells: Wells) -> None:
        self.medium, self.wells = medium, wells
        whole = wells.attached_to(medium.network())
        self.network: Network = whole.where(whole.open_to(wells.terminals))
        labels = components(self.network.nodes, *self.network.ends)
        self._cell_labels, self._well_labels = labels[: whole.cells], labels[-len(wells.names) :]

    @property
    def connected(self) -> Array:
        """A matrix that is true where fluid can pass between two wells, through rock or other wells'
        bores."""
        return np.equal.outer(self._well_labels, self._well_labels)

    @property
    def is_alone(self) -> Array:
        """A mask of the wells from which no fluid can reach another well."""
        return self.connected.sum(axis=1) == 1

    @property
    def reached(self) -> Array:
        """A mask of the cells that are connected to a well."""
        return np.isin(self._cell_labels, self._well_labels)

    @cached_property
    def flows(self) -> list[Flow]:
        """The flow of each well, in their order."""
        count, cells, found = len(self.wells.names), self.network.cells, []
        what = f"keeping a flow through {cells:,} cells for each of {count:,} wells"
        require_memory(8 * count * cells, what, advise(take_a_part()))
        held = HeldNetwork(self.network, self.wells.terminals, count)
        with progress("solving the wells' flows") as advance:
            for well in range(count):
                found.append(self.flow_of(well, held))
                advance(len(found) / count)
        return found

    def flow_of(self, well: int, held: HeldNetwork | None = None) -> Flow:
        """Return the flow of one well. `held` is the network with all wells held, if that is at hand."""
        terminals, is_alone = self.wells.terminals, self.is_alone[well]
        held = held or HeldNetwork(self.network, terminals)
        pressures = dict.fromkeys(terminals, 0.0) | {terminals[well]: float(not is_alone)}
        if is_alone:
            flow = held.flow(pressures, self._pore_shares(self._cell_labels == self._well_labels[well]))
        else:
            flow = held.flow(pressures)
        least = _NOISE * abs(flow.rates[terminals[well]])
        return flow._replace(rates={name: rate * (abs(rate) > least) for name, rate in flow.rates.items()})

    def _pore_shares(self, cells: Array) -> Array:
        """Return each cell's share of the pore volume of these cells, or of their volume if they have no
        pores."""
        volumes, porosity = self.network.volumes * cells, self.medium.capacity
        pores = volumes if porosity is None else volumes * porosity.ravel()
        amounts = pores if pores.any() else volumes if volumes.any() else 1.0 * cells
        return amounts / amounts.sum()

    def pattern(self) -> Flow | None:
        """Return the flow with all injectors at 1 and all producers at 0, or None if nothing flows then."""
        injects = self.wells.injects
        is_driven = (self.connected & (injects != injects[:, None])).any(axis=0)
        if not is_driven.any():
            return None
        held, terminals = injects & is_driven, self.wells.terminals
        values = sum(flow.values for flow, is_held in zip(self.flows, held, strict=True) if is_held)
        pressures = dict(zip(terminals, (1.0 * held).tolist(), strict=True))
        rates = dict(zip(terminals, (held @ self.rates).tolist(), strict=True))
        return Flow(pressures, np.asarray(values), rates)

    @cached_property
    def rates(self) -> Array:
        """The rate into the rock at each well (column) while one (row) is at 1 and all others are at 0.

        A well that is alone has its productivity on the diagonal: its rate per unit of the mean drawdown.
        """
        rates = np.array([[flow.rates[name] for name in self.wells.terminals] for flow in self.flows])
        for well in np.flatnonzero(self.is_alone):
            rates[well, well] = 1 / np.nansum(self.flows[well].sources * self.flows[well].values)
        return rates

    def passing(self, flow: Flow) -> Array:
        """Return the rate of one of the flows through each connection of `network`."""
        held = [flow.held.get(name, 0.0) for name in self.network.terminals]
        return self.network.transmissibilities * self.network.drops(
            np.append(np.nan_to_num(flow.values), held)
        )
