"""The wells of a reservoir: the cells that each is connected to, and how strongly."""

from dataclasses import dataclass, replace

import numpy as np

from homogcli.model.arrays import Array
from homogcli.model.network import Network


@dataclass(frozen=True, eq=False)
class Wells:
    """Wells and their connections to cells, which are numbered in row order.

    A connection's factor is its transmissibility: the rate through it is the factor times the drop in
    pressure from the well to the cell. In a plane it counts per unit of thickness, as all transmissibilities
    there do.
    """

    names: Array
    injects: Array  # for each well, whether the deck ever makes it an injector
    radii: Array  # the radius of each well's bore
    owners: Array  # for each connection, the position of its well
    cells: Array
    factors: Array

    @property
    def terminals(self) -> tuple[str, ...]:
        """The wells' names in a network, where they must differ from those of the sides."""
        return tuple(f"well {name}" for name in self.names)

    def attached_to(self, network: Network) -> Network:
        """Return the network with each well as one more terminal."""
        ends = np.array([self.cells, network.nodes + self.owners], network.ends.dtype)
        return Network(
            network.volumes,
            np.concatenate([network.ends, ends], axis=1),
            np.concatenate([network.transmissibilities, self.factors]),
            (*network.terminals, *self.terminals),
        )

    def detached_from(self, network: Network) -> tuple[Network, "Wells"]:
        """Return a network without these wells, and the wells with the connections that they have in it."""
        count = len(self.names)
        cells, owners = network.ends[0], network.ends[1] - (network.nodes - count)
        own = owners >= 0
        wells = replace(self, owners=owners[own], cells=cells[own], factors=network.transmissibilities[own])
        return replace(network.where(~own), terminals=network.terminals[:-count]), wells

    def part(self, blocks: Array) -> "Wells | None":
        """Return the wells within a part of the grid, whose blocks have these numbers in the whole."""
        places = np.flatnonzero(np.isin(blocks, self.cells))
        place_of = dict(zip(blocks.flat[places].tolist(), places.tolist(), strict=True))
        cells = np.array([place_of.get(cell, -1) for cell in self.cells.tolist()])
        if not (kept := cells >= 0).any():
            return None
        wells, owners = np.unique(self.owners[kept], return_inverse=True)
        names = np.asarray(self.names)[wells]
        return Wells(names, self.injects[wells], self.radii[wells], owners, cells[kept], self.factors[kept])

    def sharing(self, cell_of: Array) -> Array:
        """Return for each connection whether its coarse cell, by `cell_of`, has another well too."""
        cells = cell_of[self.cells]
        places, counts = np.unique(np.unique([cells, self.owners], axis=1)[0], return_counts=True)
        return np.isin(cells, places[counts > 1])

    def per_thickness(self, thickness: float) -> "Wells":
        return replace(self, factors=self.factors / thickness)


def peaceman_radius(permeabilities: Array, widths: Array) -> Array:
    """Return the distance from a well at which radial flow has the pressure of the well's cell.

    Both arguments hold the two directions across the well on their first axis (Peaceman, SPE Journal 23,
    1983).

    >>> round(float(peaceman_radius(np.ones(2), np.ones(2))), 3)
    0.198
    """
    first, second = np.sqrt(permeabilities)
    return 0.28 * np.hypot(second * widths[0], first * widths[1]) / (first + second)
