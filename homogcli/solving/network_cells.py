"""Cell problems on a network: flows under a unit mean gradient, with a cell BC on the sides.

The potential is ψ = x_j + φ. Each connection spans a step in space, so its drop in ψ is that step along j
plus the drop in φ. φ is 0 on a held side. A periodic side shares a node with the opposite one in each row.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import prod

import numpy as np

from homogcli.errors import SolveError
from homogcli.model.arrays import Array, symmetric_part
from homogcli.model.connections import index_along
from homogcli.model.medium import Medium
from homogcli.model.network import Network
from homogcli.model.sizes import Shape
from homogcli.remedies import against_rounding
from homogcli.schemes.two_point import element_fluxes
from homogcli.solving.cells import CellTensors, warn_of_pathless_conduction
from homogcli.solving.flows import HeldNetwork
from homogcli.solving.on_network import face_fluxes, node_ends

# A dissipation below this share of what the whole drop would give in every connection is rounding.
_NOISE = 1e-28


class NetworkCells:
    """One cell, or many that are not connected, as a network whose terminals are the sides xmin, xmax, ..."""

    def __init__(self, network: Network, rows: Array, cell_bc: str) -> None:
        """`rows` numbers the connections to the sides. Periodic partners on opposite sides share a number."""
        self._cell_bc, self._cells, self._held = cell_bc, network.cells, dict[tuple[str, ...], HeldNetwork]()
        self.network = network
        if cell_bc == "periodic":
            ends, (distinct, places) = network.ends.copy(), np.unique(rows, return_inverse=True)
            ends[1, ~network.inner] = network.cells + places
            self.network = Network(
                np.pad(network.volumes, (0, len(distinct))), ends, network.transmissibilities
            )

    def solve(self, axis: int, steps: Array) -> tuple[Array, Array]:
        """Return φ in each cell, and the drop in ψ across each connection, which is 0 at a sealed side.

        `steps` are the places along the axis of the connections' first ends, less those of their second ends.
        """
        terminals = self.network.terminals
        sides = terminals[2 * axis : 2 * axis + 2] if self._cell_bc == "confined" else terminals
        if sides not in self._held:
            self._held = {sides: HeldNetwork(self.network, sides)}
        held = self._held[sides]
        network, steps, drops = held.network, steps[held.is_open], np.zeros(len(steps))
        phi = held.solve({}, -network.outflows(network.transmissibilities * steps))
        drops[held.is_open] = steps + network.drops(phi)
        return phi[: self._cells], drops


def row_numbers(blocks: Array, shape: Shape, axes: Array | int) -> Array:
    """Return a number for each block, which it shares with the others in its row along its own axis."""
    strides, counts = np.cumprod((1, *shape[:0:-1]))[axes], np.array(shape[::-1])[axes]
    return (blocks - blocks // strides % counts * strides) * len(shape) + axes


class WholeCell:
    """The cell problems of a whole medium with connections. Positions are on its grid of mean widths."""

    def __init__(self, medium: Medium, cell_bc: str) -> None:
        self.grid, self.cell_bc, self.network = medium.grid, cell_bc, medium.network()
        self._outer = outer = self.network.where(~self.network.inner)
        self._sides, self._labels = outer.ends[1] - outer.cells, self.network.compartments()
        self._rows = row_numbers(outer.ends[0], medium.shape, self._sides // 2)
        self._cells = NetworkCells(self.network, self._rows, cell_bc)

    def _steps(self, axis: int) -> Array:
        """Return for each connection the position along an axis of its first end, less that of its second."""
        first, second = self.grid.centres(axis)[index_along(self.network.ends, self.grid.shape, axis)]
        outer, on_side = ~self.network.inner, self.grid.edges(axis)[-(self._sides % 2)]
        second[outer] = np.where(self._sides // 2 == axis, on_side, first[outer])
        return first - second

    def _reaching(self, *sides: int) -> Array:
        """Return for each cell whether its compartment is connected to any of these sides."""
        return np.isin(self._labels, self._labels[self._outer.ends[0, np.isin(self._sides, sides)]])

    def _on_paths(self, axis: int) -> Array:
        """Return for each cell whether its compartment leads from side to side, or around, along an axis."""
        if self.cell_bc != "periodic":
            return self._reaching(2 * axis) & self._reaching(2 * axis + 1)
        # With each compartment as one node, a jump across the seam drives flow only through those that wrap.
        ends = np.stack([self._labels[self._outer.ends[0]], self._outer.ends[1]])
        contracted = replace(self._outer, ends=ends, transmissibilities=np.ones(len(self._sides)))
        cells = NetworkCells(contracted, self._rows, "periodic")
        drops, groups = cells.solve(axis, 1.0 * (self._sides == 2 * axis))[1], cells.network.compartments()
        return np.isin(groups[self._labels], groups[ends[0, abs(drops) > 1e-7]])

    @cached_property
    def percolates(self) -> Array:
        return np.array([self._on_paths(axis).any() for axis in range(self.grid.dim)])

    def solve(self, axis: int) -> tuple[Array, Array]:
        """Return ψ in each block, NaN off the paths of the flow, and the rate in each connection."""
        grid, network = self.grid, self.network
        carries = self._reaching(*range(2 * grid.dim)) if self.cell_bc == "uniform" else self._on_paths(axis)
        if not carries.any():
            return np.full(grid.shape, np.nan), np.zeros(len(network.transmissibilities))
        phi, drops = self._cells.solve(axis, self._steps(axis))
        if self.cell_bc == "periodic":  # φ is known but for a constant.
            phi -= phi[carries].mean()
        places = (grid.centres(axis) - grid.origin[axis]).reshape(-1, *[1] * axis)
        psi = np.where(carries, phi, np.nan).reshape(grid.shape) + places
        return psi, network.transmissibilities * drops * carries[network.ends[0]]

    def fields(self, axis: int) -> tuple[Array, Array]:
        """Return ψ and the mean of D∇ψ in each block, whose components are the last axis."""
        psi, rates = self.solve(axis)
        faces = face_fluxes(node_ends(self.network, self.grid.shape), rates, self.grid)
        return psi, -np.moveaxis(element_fluxes(faces)[:, 0], 0, -1) + 0.0

    def tensors(self, axes: Sequence[int]) -> CellTensors:
        """Return the mean of D∇ψ over the grid's box for a gradient along each axis, as a batch of one."""
        dim, conductances = self.grid.dim, self.network.transmissibilities
        tensor, percolates = np.full((dim, dim), np.nan), self.percolates
        for axis in axes:
            rates = self.solve(axis)[1]
            tensor[:, axis] = [self._steps(other) @ rates for other in range(dim)]
            # The dissipation is the same number, but the solve's error enters it only to second order.
            tensor[axis, axis] = dissipation = (rates**2 / conductances).sum()
            if dissipation <= _NOISE * conductances.sum() * self.grid.lengths[axis] ** 2:
                if percolates[axis]:
                    raise SolveError(f"the contrast is too high: the flux is lost. {against_rounding()}")
                tensor[:, axis] = 0
            elif not percolates[axis]:
                warn_of_pathless_conduction()
        if self.cell_bc == "periodic":
            tensor[~percolates] *= 0
        if self.cell_bc != "confined" and len(axes) == dim:
            tensor = symmetric_part(tensor)
        return CellTensors(tensor[None] / prod(self.grid.lengths) + 0.0, percolates[None])
