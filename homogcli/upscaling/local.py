"""Local flow-based upscaling of a two-point network, for coarse cells of any shape.

Along each axis, a cell problem gives the permeability of a cell's rock. Each fine connection that leaves
the cell is then lengthened to the cell's centre through such rock, and keeps the resistance of its own face.
The coarse connections are the sums of those. For whole boxes, that equals the usual two-point formula.
"""

from dataclasses import replace
from math import prod

import numpy as np

from homogcli.model.arrays import Array, along
from homogcli.model.connections import Connections, in_series
from homogcli.model.medium import Medium
from homogcli.model.names import side_names
from homogcli.model.network import Network
from homogcli.model.partition import Partition
from homogcli.model.sizes import Cell, cell_sizes
from homogcli.solving.network_cells import NetworkCells, row_numbers


class LocalFlows:
    """The cell problems within the coarse cells of a partition. Arrays of fine and coarse cells are flat."""

    def __init__(self, medium: Medium, connections: Connections, cell: Cell, partition: Partition) -> None:
        self._medium, self._partition, dim = medium, partition, medium.dim
        self._connections = connections.where(partition.linked[connections.ends[0]])
        self._factors = connections.factors.reshape(dim, 2, -1)
        self._D = np.moveaxis(np.broadcast_to(medium.diagonal, (*medium.shape, dim)), -1, 0).reshape(dim, -1)
        self._centres, self._widths = np.swapaxes(
            [_places(medium, connections, cell, a) for a in range(dim)], 0, 1
        )
        # What a block of unit permeability dissipates under a unit gradient: for a box, its volume.
        self.weights = self._widths**2 * in_series(self._factors.swapaxes(0, 1))
        self._conducts = partition.linked & (self._D * self._factors.min(axis=1) > 0)
        self.rock_weights = np.array([partition.sums(it) for it in self.weights * self._conducts])
        self.lengths = medium.grid.of_cells(cell).sizes

    def dissipations(self, cell_bc: str, wanted: Array) -> Array:
        """Return what each of the `wanted` coarse cells dissipates under a unit gradient, as (dim, cells).

        A cell's sides are the two ends of each of its rows, so rock that reaches no face of its box counts.
        """
        partition, count = self._partition, len(self._partition.cell_of)
        first, second = np.minimum(self._connections.ends, count - 1)
        owners, is_wanted = partition.cell_of[first], wanted[partition.cell_of]
        within = (
            is_wanted[first] & (self._connections.ends[1] < count) & (owners == partition.cell_of[second])
        )
        network, rows = self._connections.where(within).network(self._medium.diagonal, ()), list[Array]()
        for side, name in enumerate(side_names(self._medium.axes)):
            axis, end = divmod(side, 2)
            blocks = np.flatnonzero(self._conducts[axis] & is_wanted)[:: -1 if end else 1]
            numbers = (
                row_numbers(blocks, self._medium.shape, axis) * partition.count + partition.cell_of[blocks]
            )
            numbers, outermost = np.unique(numbers, return_index=True)
            blocks, rows = blocks[outermost], [*rows, numbers]
            network = network.with_terminal(
                name, blocks, self._D[axis, blocks] * self._factors[axis, end, blocks]
            )

        # Each cell is scaled to its own size, so that an iteration solves them all equally well.
        owners, given = partition.cell_of[network.ends[0]], network.transmissibilities
        scaled = replace(network, transmissibilities=given / np.bincount(owners, given)[owners])
        cells, found = NetworkCells(scaled, np.concatenate(rows), cell_bc), []
        (first, second), sides = np.minimum(network.ends, count - 1), network.ends[1] - count
        for axis, (centres, widths) in enumerate(zip(self._centres, self._widths, strict=True)):
            to_side = (sides // 2 == axis) * (0.5 - sides % 2) * widths[first]
            drops = cells.solve(axis, np.where(sides < 0, centres[first] - centres[second], to_side))[1]
            found.append(np.bincount(owners, given * drops**2, partition.count))
        return np.array(found)

    @np.errstate(divide="ignore", invalid="ignore")
    def coarse_network(self, dissipations: Array) -> Network:
        """Return the coarse network, given each cell's dissipation under a unit gradient along each axis."""
        partition, count = self._partition, len(self._partition.cell_of)
        first, second = self._connections.ends
        leaves = (second >= count) | (
            partition.cell_of[first] != partition.cell_of[second.clip(max=count - 1)]
        )
        permeabilities, amounts = dissipations / self.rock_weights, self.weights * self._conducts
        middles = np.array([partition.sums(it) for it in amounts * self._centres]) / self.rock_weights
        own, shares = self._connections.where(leaves), face_shares(self._connections)[:, leaves]

        # The resistances of a block's half, of that half in the cell's rock, and of the way to its centre.
        blocks, (axes, ends) = own.ends.clip(max=count - 1), np.divmod([own.faces, own.faces ^ 1], 2)
        cells, is_cell, halves = partition.cell_of[blocks], own.ends < count, self._widths[axes, blocks] / 2
        distances = (self._centres[axes, blocks] - middles[axes, cells]) * (2 * ends - 1) + halves
        in_rock = 1 / (permeabilities[axes, cells] * self._factors[axes, ends, blocks] * shares)
        half, short, long = (
            np.where(is_cell, resistances, 0).sum(axis=0)
            for resistances in (
                1 / (own.halves(self._medium.diagonal) * shares),
                in_rock,
                in_rock * np.maximum(distances / halves, 1),
            )
        )
        excess = 1 / (own.multipliers * in_series(own.halves(self._medium.diagonal)) * half) - 1
        lengthened = np.nan_to_num(1 / (long + excess * np.where(excess > 0, half, short))) + own.added
        sides = tuple(side_names(self._medium.axes))
        return Network(own.volumes.ravel(), own.ends, lengthened, sides).coarsened(partition)


def face_shares(connections: Connections) -> Array:
    """Return the share of its cell's face that each connection takes, at its first and at its second end."""
    faces = connections.ends.astype(np.int64) * 6 + [connections.faces, connections.faces ^ 1]
    weights = np.broadcast_to(connections.multipliers, faces.shape)
    totals = np.bincount(faces.ravel(), weights.ravel())[faces]
    return np.divide(
        weights,
        totals,
        out=np.ones(faces.shape),
        where=(totals > 0) & (connections.ends < prod(connections.shape)),
    )


def _places(medium: Medium, connections: Connections, cell: Cell, axis: int) -> tuple[Array, Array]:
    """Return the centre and the width of each block along an axis, where all rows of a box are equally long.

    Within its row a block takes its true share, so one that has collapsed takes no room.
    """
    factors, counts = connections.factors[axis].mean(axis=0), cell_sizes(medium.shape, cell)[-1 - axis]
    true = np.sqrt(np.divide(connections.volumes, factors, out=np.zeros(medium.shape), where=factors > 0))
    box_of, starts = np.arange(len(counts)).repeat(counts), np.cumsum(counts) - counts
    rows, coarse = np.add.reduceat(true, starts, -1 - axis)[along(axis, box_of)], medium.grid.of_cells(cell)
    lengths, lows = (
        np.asarray(it)[box_of].reshape(-1, *[1] * axis) for it in (coarse.widths[axis], coarse.edges(axis))
    )
    widths = lengths * np.divide(true, rows, out=np.zeros(medium.shape), where=rows > 0)
    before = widths.cumsum(axis=-1 - axis) - widths
    before -= before[along(axis, starts[box_of])]
    return (lows - coarse.origin[axis] + before + widths / 2).ravel(), widths.ravel()
