"""Coarse two-point (TPFA) models whose cells are connected only where their blocks are.

`rock_cells` chooses the cells, and `local` finds their transmissibilities from flows within them.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from homogcli.errors import option, warn
from homogcli.model.arrays import Array, diagonal
from homogcli.model.batch import Batch
from homogcli.model.connections import Connections, in_series
from homogcli.model.medium import Medium
from homogcli.model.network import Network
from homogcli.model.partition import Partition
from homogcli.model.sizes import Cell, cell_counts
from homogcli.upscaling.local import LocalFlows, face_shares
from homogcli.upscaling.rock_cells import between_wells, claims, rock_partition

# In a reservoir, a connection with a multiplier up to this cuts a box in pieces as a seal does.
BARRIER = 0.005


class Coarsening:
    """A fine medium's partition into cells of about `cell` blocks, and the coarse media on that partition."""

    def __init__(self, fine: Medium, cell: Cell) -> None:
        self.fine, self.cell, self.boxes = fine, cell, Partition.boxes(fine.shape, cell)

    @cached_property
    def connections(self) -> Connections:
        """The fine medium's connections that conduct, in the order of those of `network`."""
        found = self.fine.as_connections()
        return found.where(found.transmissibilities(self.fine.diagonal) > 0)

    @cached_property
    def network(self) -> Network:
        return self.connections.network(self.fine.diagonal, self.fine.axes)

    @cached_property
    def _is_solid(self) -> bool:
        """Whether the medium is a box of blocks that nothing cuts, which needs no look at its network."""
        fine = self.fine
        if fine.connections or fine.regions is not None or not Batch.of(fine).is_definite:
            return False
        if fine.wells and fine.wells.sharing(self.boxes.cell_of).any():
            return False
        return not (fine.is_reservoir and any(it.min() <= BARRIER for it in fine.multipliers or ()))

    @cached_property
    def partition(self) -> Partition:
        if self._is_solid:
            return self.boxes
        fine, network, own = self.fine, self.network, self.connections
        rock, strong = fine.conducts.ravel(), np.ones(len(own.multipliers), bool)
        if fine.is_reservoir:
            strong = (own.multipliers > BARRIER) | (own.added > 0)
        else:  # The closed pores of a scan are many, and matter to no flow.
            labels = network.compartments()
            rock = np.isin(labels, labels[network.ends[0, ~network.inner]])
        regions = None if fine.regions is None else fine.regions.ravel()
        if fine.wells:
            strong &= ~between_wells(network, self.boxes, fine.wells, fine.shape)
            rock[fine.wells.cells] = True
        network = replace(network, volumes=claims(fine))
        found = rock_partition(network, self.boxes, cell_counts(fine.shape, self.cell), rock, strong, regions)
        if fine.is_reservoir and (lost := rock & ~found.linked).any():
            warn(
                f"the coarse grid has no place for {len(np.unique(network.compartments()[lost])):,} of the "
                f"compartments or regions, with {lost.sum():,} blocks. Their pore volume goes to the cells "
                f"around them, and their connections are left out. A smaller {option('k')} has more places."
            )
        return found

    @property
    def moved(self) -> Array:
        """A boolean array that is true for each block that belongs to another cell than that of its box."""
        return self.partition.cell_of != self.boxes.cell_of

    @cached_property
    def _is_box(self) -> Array:
        """A boolean array that is true for each coarse cell that holds exactly the blocks of its box."""
        return self.boxes.sums(self.moved) + self.partition.sums(self.moved) == 0

    @cached_property
    def _local(self) -> LocalFlows:
        return LocalFlows(self.fine, self.connections, self.cell, self.partition)

    def medium(self, cell_bc: str, of_boxes: Medium | None = None, holds_faces: bool = False) -> Medium:
        """Return the coarse medium, from each cell's own flow under a cell BC.

        `of_boxes` is the medium that a method gives for the plain boxes. It is returned if its cells are
        connected as their blocks are. Otherwise its tensors are reused for the cells that are whole boxes and
        conduct along the same axes. `holds_faces` says that they include the multipliers between the cells.
        """
        if of_boxes and self._is_connected_rightly(of_boxes):
            return of_boxes
        local, partition = self._local, self.partition
        weights = np.array([partition.sums(it) for it in local.weights])
        known, suits = np.zeros(weights.shape), np.zeros(partition.count, bool)
        if of_boxes:
            known = diagonal(of_boxes.D).reshape(partition.count, -1).T * weights
            suits = self._is_box & ((known > 0) == (local.rock_weights > 0)).all(axis=0)
            if holds_faces:
                ends = self.connections.ends[:, abs(np.log(self.connections.multipliers + 1e-300)) > 0.05]
                suits[partition.cell_of[ends[ends < len(partition.cell_of)]]] = False
        dissipations = np.where(suits, known, local.dissipations(cell_bc, ~suits))
        D, rock = ((dissipations / np.where(it > 0, it, np.inf)).T for it in (weights, local.rock_weights))
        coarse = self._with_cells(D, network := local.coarse_network(dissipations))
        coarse.provenance = replace(coarse.provenance, rock_diagonal=rock)
        return self._as_blocks(coarse, network)

    def _is_connected_rightly(self, coarse: Medium) -> bool:
        if self._is_solid:
            return True
        if self.fine.connections or self.fine.has_inactive_border or not self._is_box.all():
            return False
        return np.array_equal(coarse.network().merged().ends, self.network.coarsened(self.partition).ends)

    def _with_cells(self, D: Array, network: Network) -> Medium:
        """Return the medium of a coarse network.

        Each cell has the shape of its box, and what its blocks store.
        """
        fine, partition, grid = self.fine, self.partition, self.fine.grid.of_cells(self.cell)
        volumes = self.boxes.sums(fine.grid.volumes)
        volumes = np.where(volumes > 0, volumes, network.volumes).reshape(grid.shape)
        weights = (self.boxes.sums(it).reshape(grid.shape) for it in self._local.weights)
        factors = np.array([[2 * weight / h**2] * 2 for weight, h in zip(weights, grid.sizes, strict=True)])
        D = D.reshape(*grid.shape, fine.dim)
        coarse = Medium(
            D[..., None] * np.eye(fine.dim),
            grid,
            stands_for=fine.stands_for,
            connections=Connections.of_cells(volumes, factors).giving(network, D),
            provenance=replace(fine.provenance.without_labels(), partition=partition),
        )
        if fine.capacity is not None:
            coarse.capacity = fine.in_cells(fine.capacity, coarse, self.cell)
        if fine.active is not None:
            coarse.active = (partition.sums(fine.active) > 0).reshape(grid.shape)
        if fine.regions is not None:
            coarse.regions, regions = np.zeros(grid.shape, np.int32), fine.regions.ravel()
            order = np.argsort(partition.linked + 2 * (regions > 0))  # The blocks that count come last.
            coarse.regions.flat[partition.cell_of[order]] = regions[order]
        return coarse

    def giving(self, start: Medium, network: Network) -> Medium:
        """Return a coarse medium like `start` with this network, as plain blocks if possible."""
        connections = start.as_connections().giving(network, start.diagonal)
        provenance = replace(start.provenance, partition=self.partition)
        found = replace(start, resistances=None, connections=connections, provenance=provenance)
        return self._as_blocks(found, network)

    def _as_blocks(self, found: Medium, network: Network) -> Medium:
        """Return the box of blocks with multipliers that has the medium's network, or else the medium."""
        if self.fine.connections or not self._is_box.all():
            return found
        # No multiplier acts on a side, so there the permeability must give the connection.
        cells, D = found.as_connections(), np.array(found.diagonal)
        sides = cells.giving(network.where(~network.inner), D)
        D.reshape(network.cells, -1)[sides.ends[0], sides.faces // 2] *= sides.multipliers
        multipliers = cells.giving(network, D).face_multipliers(D)
        blocks = replace(
            found, D=D[..., None] * np.eye(found.dim), connections=None, stands_for=self.fine.stands_for
        )
        blocks = blocks.with_multipliers(multipliers)
        own, wanted = blocks.network().merged(), network.merged()
        is_same = np.array_equal(own.ends, wanted.ends) and np.allclose(
            own.transmissibilities, wanted.transmissibilities, 1e-9, 0
        )
        return blocks if is_same else found

    def on_fine_cells(self, coarse: Medium) -> Medium:
        """Return the constant mesh's model: each block takes its cell's permeability, but keeps its
        connections.

        Within a cell, the permeability stands for the multipliers too.
        """
        fine, partition, own = self.fine, self.partition, self.connections
        assert coarse.provenance.rock_diagonal is not None
        D = coarse.provenance.rock_diagonal[partition.cell_of] * partition.linked[:, None]
        D = D.reshape(*fine.shape, fine.dim) * (fine.diagonal > 0)
        first, second = partition.cell_of[own.ends.clip(max=len(partition.cell_of) - 1)]
        within = (first == second) & (own.ends[1] < len(partition.cell_of))
        own = replace(own, multipliers=np.where(within, face_shares(own).min(axis=0), own.multipliers))
        provenance = replace(fine.provenance, partition=partition)
        found = replace(fine, D=D[..., None] * np.eye(fine.dim), provenance=provenance)
        if fine.connections:
            return replace(found, connections=own)
        return replace(found, resistances=None).with_multipliers(own.face_multipliers(fine.diagonal))


def nearest_blocks(medium: Medium) -> Medium:
    """Approximate cells of any shape by rectangular blocks, for the methods that need blocks."""
    own, boxes = medium.as_connections(), Connections.of_boxes(medium.grid.plain)
    true, plain = (np.moveaxis(in_series(it.factors.swapaxes(0, 1)), 0, -1) for it in (own, boxes))
    D = (medium.diagonal * true / plain)[..., None] * np.eye(medium.dim)
    return replace(medium, D=D, connections=None).with_multipliers(medium.multipliers)


def warn_of_closed_cells(fine: Medium, coarse: Medium, cell: Cell) -> None:
    """Warn if coarse cells have D = 0 across a face through which their blocks are connected."""
    if coarse.connections or coarse.diagonal.all():
        return
    linked = fine.network().coarsened(Partition.boxes(fine.shape, cell))
    faces = Connections.of_boxes(coarse.grid).giving(linked.where(linked.inner), coarse.diagonal)
    if len(closed := np.unique(faces.ends[faces.halves(coarse.diagonal) == 0])):
        remedy = option("scheme", "two-point") + f" with {option('inactive_zeros')}" * (fine.active is None)
        warn(
            f"{len(closed):,} cells with active rock get permeability 0 along an axis that no path crosses, "
            f"which cuts them off. Use {remedy} to keep them connected."
        )
