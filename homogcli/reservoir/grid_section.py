"""The keywords from which a simulator gets a medium's geometry, connections and pore volumes."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from homogcli.errors import InputError
from homogcli.media.formats.space import distances, grid_in_space, placement_of
from homogcli.model.arrays import Array
from homogcli.model.connections import Connections, are_neighbours
from homogcli.model.medium import Medium
from homogcli.model.names import AXES, side_names
from homogcli.model.network import Network
from homogcli.model.placement import Placement
from homogcli.reservoir.corner_points import CornerPoints
from homogcli.reservoir.own_notes import SideLink
from homogcli.reservoir.pinches import Pinch, Stacks
from homogcli.reservoir.transmissibilities import across, contacts_of
from homogcli.reservoir.units import DEFAULT, SYSTEMS, UnitSystem, system_with

_OPENING = 0.01  # of its layer's mean thickness: what a cell gets that holds rock but has collapsed
_TRACE = 1e-4  # of the mean porosity: keeps a cell active that conducts but stores nothing


@dataclass
class GridSection:
    """A medium as a simulator's grid. Its arrays are [z, y, x], for a plane too."""

    points: CornerPoints
    active: Array
    permeabilities: Array  # [z, y, x, axis]
    porosity: Array  # the pore volume over the volume of the cell in `points`, which may exceed 1
    multipliers: list[Array]  # MULTX, MULTY and MULTZ
    units: UnitSystem
    listed: Network | None = None  # the connections that the faces do not give, for NNC
    sides: tuple[SideLink, ...] = ()  # where a simulator's held side would differ from the medium's
    pore_factors: Array | float = 1.0  # what multiplies the pore volume that `porosity` gives

    @classmethod
    def of(cls, medium: Medium) -> "GridSection":
        """Return the grid that has the medium's pore volumes and connections, those to its sides included."""
        found = cls.of_cells(medium)
        if medium.connections or (medium.placement and medium.placement.corners):
            found.open_collapsed_cells(medium)
            network = network_in_space(medium)
            found._connect_sides(network, medium.axes)
            found.connect_cells(network)
            if medium.capacity is not None:
                volumes = np.where(found.active, found.points.volumes, np.inf)
                found.porosity = found.porosity * network.volumes.reshape(volumes.shape) / volumes
        trace = _TRACE * (found.porosity.mean() or 1)
        found.porosity = np.where(found.active & (found.porosity == 0), trace, found.porosity)
        return found

    @classmethod
    def of_cells(cls, medium: Medium) -> "GridSection":
        """Return the medium's cells with their own values. Only for boxes do those give its connections."""
        space = grid_in_space(medium.grid, medium.thickness)
        own = {name: medium.along(axis).reshape(space.shape) for axis, name in enumerate(medium.axes)}
        D = np.stack([own[name] if name in own else np.mean(list(own.values()), axis=0) for name in AXES], -1)
        conducts = medium.conducts.reshape(space.shape)
        rock = conducts if medium.active is None else medium.active.reshape(space.shape)
        porosity = 1.0 * rock if medium.capacity is None else medium.capacity.reshape(space.shape)
        active = conducts | (porosity > 0)

        placement, edges = placement_of(medium, "xy"), distances(space)  # z is depth, which always grows
        points = _box(placement, edges) if placement.corners is None else placement.corners.of(edges)
        units = SYSTEMS.get(placement.units or "") or system_with(medium.unit) or DEFAULT
        given = dict(zip(medium.axes, medium.multipliers or (), strict=False))
        multipliers = [np.reshape(given.get(name, np.ones(space.shape)), space.shape) for name in AXES]
        return cls(points, active, D, porosity, multipliers, units)

    def arrays(self) -> dict[str, Array]:
        """Return the keywords that have a number for each cell, corner or pillar."""
        arrays = {
            "COORD": self.points.pillars,
            "ZCORN": self.points.depths,
            "ACTNUM": self.active.astype(int),
        }
        arrays |= {f"PERM{name}": self.permeabilities[..., axis] for axis, name in enumerate("XYZ")}
        arrays["PORO"] = np.minimum(self.porosity, 1)
        factors = {f"MULT{name}": values for name, values in zip("XYZ", self.multipliers, strict=True)}
        factors["MULTPV"] = np.maximum(self.porosity, 1) * self.pore_factors
        return arrays | {name: values for name, values in factors.items() if np.abs(values - 1).max() > 1e-12}

    def open_collapsed_cells(self, medium: Medium) -> None:
        """Give a little thickness to each cell that holds rock though it has none at its corners.

        The cells below it move down.
        """
        points, thickness = self.points, grid_in_space(medium.grid, medium.thickness).sizes[2]
        if (added := (self.active & points.collapsed) * _OPENING * thickness).any():
            below = np.cumsum(added, axis=0)
            lowered = np.stack([below - added, below], axis=1)[:, :, :, None, :, None]
            depths = points.depths + points.down * lowered
            touch = points.depths[1:, 0] == points.depths[:-1, 1]
            np.copyto(depths[1:, 0], depths[:-1, 1], where=touch)  # Rounding must not open a gap.
            self.points = CornerPoints(points.pillars, depths)
        if (self.active & (self.points.volumes == 0)).any():
            raise InputError(
                "a cell with rock has no volume between its pillars. Use another k, or write .h5."
            )

    def _connect_sides(self, network: Network, axes: tuple[str, ...]) -> None:
        """Give the outermost cells the permeability that connects them to their side as the network does.

        No multiplier acts there. What no permeability can give is noted in `sides`.
        """
        measures, count = self.points.measures, self.active.size
        sides = [side_names(AXES).index(name) for name in side_names(axes)]
        grid = Connections.of_cells(measures.volumes, measures.factors).with_sides(self.active, sides)
        wanted = np.zeros((6, count))
        outer = network.where(~network.inner)
        wanted[outer.ends[1] - count, outer.ends[0]] = outer.transmissibilities
        cells, faces = grid.ends[0], grid.faces
        factors = measures.factors.reshape(6, -1)[faces, cells]
        fits = (factors > 0) & (wanted[faces, cells] > 0)
        needed = wanted[faces, cells][fits] / factors[fits]
        self.permeabilities.reshape(-1, 3)[cells[fits], faces[fits] // 2] = needed
        found = np.zeros(wanted.shape)
        found[faces, cells] = grid.transmissibilities(self.permeabilities)
        differing = np.argwhere(~np.isclose(found, wanted, rtol=1e-9, atol=0)).tolist()
        self.sides = tuple((side, cell, float(wanted[side, cell])) for side, cell in differing)

    def connect_cells(self, network: Network) -> None:
        """Give the cells a network's connections.

        A face that touches only its neighbour gets a multiplier. The other faces are closed, and the
        connections that remain are listed for NNC.
        """
        network = network.where(network.inner)
        points, active, left = self.points, self.active, network.transmissibilities.copy()
        columns = Stacks(Pinch(), active, np.zeros(active.shape, bool), points.thickness, points)
        pairs = network.pair_numbers()
        for axis, contacts in enumerate(contacts_of(points, points.measures, active, columns)):
            plain, first = across(contacts, self.permeabilities[..., axis]), contacts.ends[0]
            usable = (
                are_neighbours(contacts.ends, active.shape) & (np.bincount(first)[first] == 1) & (plain > 0)
            )
            factors = self.multipliers[axis] = np.ones(active.shape)
            factors.flat[first] = 0
            if axis == 2:  # Whether a simulator connects across a gap depends on its kind, and on PINCH.
                usable &= np.pad(
                    (points.depths[1:, 0] == points.depths[:-1, 1]).all(axis=(2, 4)).ravel(), (0, 1)
                )[first]
                factors[:-1][active[:-1] & np.logical_or.accumulate(active[:0:-1])[::-1]] = 0
            own = replace(network, ends=contacts.ends[:, usable]).pair_numbers()
            _, ours, theirs = np.intersect1d(own, pairs, assume_unique=True, return_indices=True)
            factors.flat[first[usable][ours]] = left[theirs] / plain[usable][ours]
            left[theirs] = 0
        self.listed = network.where(left > 0) if left.any() else None


def _box(placement: Placement, edges: list[Array]) -> CornerPoints:
    x, y, z = edges
    j, i, end = np.indices((len(y), len(x), 2))
    pillars = placement.at(np.stack([x[i], y[j], end * z[-1]], axis=-1))
    depths = placement.at(np.outer(z, [0, 0, 1]))[:, 2]
    return CornerPoints.from_nodes(pillars, np.broadcast_to(depths[:, None, None], (len(z), len(y), len(x))))


def network_in_space(medium: Medium) -> Network:
    """Return the medium's network with all six sides as terminals. A plane's is scaled by its thickness."""
    thickness = prod(grid_in_space(medium.grid, medium.thickness).lengths) / prod(medium.grid.lengths)
    network, sides = medium.network(), tuple(side_names(AXES))
    nodes = np.append(np.arange(network.cells), [network.cells + sides.index(it) for it in network.terminals])
    scaled = thickness * network.transmissibilities
    return Network(thickness * network.volumes, nodes[network.ends], scaled, sides).merged()
