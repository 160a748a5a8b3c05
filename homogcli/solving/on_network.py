"""The discrete form of a problem on a medium with connections.

Its nodes are laid out as those of the two-point scheme: the cells, within a rim of nodes on the sides. So the
code that reads a two-point solution also reads these.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from homogcli.linalg.networks import NetworkSystem
from homogcli.model.arrays import Array, along
from homogcli.model.connections import index_along, rows_reaching
from homogcli.model.grid import Grid
from homogcli.model.network import Network
from homogcli.model.problem import SEALED, Held, Problem, Transfer
from homogcli.model.sizes import Shape
from homogcli.schemes.scheme import Scheme
from homogcli.schemes.two_point import element_fluxes, finer_fluxes
from homogcli.solving.discrete import Discretisation


def node_ends(network: Network, shape: Shape) -> Array:
    """Return the ends of each connection as nodes. A side's is the node on the rim in the row of its cell."""
    nodes, outer = np.add(shape, 2), np.flatnonzero(~network.inner)
    inside = np.arange(nodes.prod(), dtype=np.int32).reshape(nodes)[(slice(1, -1),) * len(shape)].ravel()
    ends = inside[network.ends.clip(max=network.cells - 1)]
    axes, is_high = np.divmod(network.ends[1, outer] - network.cells, 2)
    strides, counts = np.cumprod((1, *nodes[:0:-1]))[axes], nodes[::-1][axes]
    ends[1, outer] = ends[0, outer] + (is_high * (counts - 1) - ends[0, outer] // strides % counts) * strides
    return ends


def face_fluxes(ends: Array, rates: Array, grid: Grid) -> list[Array]:
    """Return for each axis the flux through every face across it, for rates between pairs of nodes.

    A connection passes through all the faces between its ends, half in the row of each. So the same total
    crosses every plane that the flow does, and the mean flux is that of the rate through the sides.
    """
    nodes, faces = tuple(np.add(grid.shape, 2)), []
    for axis in range(grid.dim):
        steps = np.diff(index_along(ends, nodes, axis), axis=0)[0]
        own = np.flatnonzero(steps)
        first, second, shift = *ends[:, own], steps[own] * np.prod(nodes[grid.dim - axis :], dtype=int)
        starts, stops = (
            np.bincount(np.concatenate(places), np.tile(rates[own] / 2, 2), np.prod(nodes))
            for places in ((first, second - shift), (first + shift, second))
        )
        within = tuple(slice(-1) if other == axis else slice(1, -1) for other in reversed(range(grid.dim)))
        passing = (starts - stops).reshape(nodes).cumsum(axis=-1 - axis)[within]
        faces.append(passing[None] / grid.areas(axis)[along(axis, slice(1))])
    return faces


class Compartments:
    """The compartments of a network whose terminals are the sides, in the form of `Clusters`."""

    def __init__(self, network: Network, conducts: Array) -> None:
        distinct, labels = np.unique(network.compartments() + 1, return_inverse=True)
        self.labels, self.count = ((labels + 1).reshape(conducts.shape) * conducts)[None], len(distinct) + 1
        self._network = network

    def touching(self, axis: int, end: int) -> Array:
        """Return for each label whether it reaches the low (0) or the high (-1) side of an axis."""
        first, second = self._network.ends
        cells = first[second == self._network.cells + 2 * axis - end]
        return np.bincount(self.labels.flat[cells], minlength=self.count) > 0


class NetworkDiscretisation(Discretisation):
    """A problem on a network. Its areas and fluxes refer to the medium's grid of mean widths."""

    is_network = True

    def __init__(self, problem: Problem, scheme: Scheme, network: Network, conducts: Array) -> None:
        super().__init__(problem, scheme, problem.medium.grid, problem.blocks)
        self.network, self._conducts = network, conducts

    @property
    def conducts(self) -> Array:
        return self._conducts

    def clusters(self) -> Compartments:
        return Compartments(self.network, self.conducts)

    def gradient_paths(self) -> Array:
        clusters = self.clusters()
        held = [clusters.touching(axis, end) for axis, end, _ in self.boundary.held]
        return np.any(held, axis=0)[clusters.labels]

    def only(self, kept: Array) -> "NetworkDiscretisation":
        network = self.network.where(kept.flat[self.network.ends[0]])
        return NetworkDiscretisation(self.problem, self.scheme, network, self.conducts & kept[0])

    @cached_property
    def _links(self) -> NetworkSystem:
        """The connections that are not sealed, between the nodes."""
        sides = [side for *_, side in self.boundary.sides]
        names = [name for name, side in zip(self.network.terminals, sides, strict=True) if side != SEALED]
        network = self.network.where(self.network.open_to(names))
        return NetworkSystem(node_ends(network, self.mesh.shape), network.transmissibilities, self.held())

    def _side_cells(self, axis: int, end: int) -> Network:
        return self.network.where(self.network.ends[1] == self.network.cells + 2 * axis - end)

    def _reached(self, axis: int, end: int) -> Array:
        return rows_reaching(self.network, self.mesh.shape, axis, end)

    def spread(self, values: Array, combine: np.ufunc) -> Array:
        nodes, outer = super().spread(values, combine), self.network.where(~self.network.inner)
        cells, rim = node_ends(outer, self.mesh.shape)
        nodes.flat[rim] = nodes.flat[cells]
        return nodes

    def _unloaded_system(self) -> NetworkSystem:
        return replace(self._links)

    def ramp_outflows(self) -> Array:
        return self._links.outflows(self.ramp)[None, None]

    def rate_noise(self) -> float:
        levels = (
            (side.value if isinstance(side, Held) else side.outside, self._side_cells(axis, end))
            for axis, end, side in self.boundary.sides
            if isinstance(side, Held | Transfer)
        )
        return 1e-16 * max((abs(level) * own.transmissibilities.sum() for level, own in levels), default=0)

    def _face_fluxes(self, nodes: Array) -> list[Array]:
        return face_fluxes(self._links.ends, np.nan_to_num(self._links.flows(nodes)), self.mesh)

    def fluxes(self, nodes: Array) -> Array:
        return element_fluxes(self._face_fluxes(nodes))

    def finer_fluxes(self, nodes: Array, finer: Grid) -> Array:
        return finer_fluxes(self._face_fluxes(nodes), self.mesh, finer)

    def interpolate(self, nodes: Array, finer: Grid) -> Array:
        """Interpolate linearly between the cells' centres, but not across a face that is closed.

        A block that has left its box for another cell takes that cell's value.
        """
        from scipy.ndimage import map_coordinates

        mesh, dim, found = self.mesh, self.mesh.dim, super().interpolate(nodes, finer)
        boxes = [mesh.edges(axis).searchsorted(finer.centres(axis)) - 1 for axis in reversed(range(dim))]
        box = np.ravel_multi_index(np.ix_(*boxes), mesh.shape)
        own, linked = box, np.ones(finer.shape, bool)
        if partition := self.problem.medium.provenance.partition:
            partition = partition.on(finer.shape)
            own, linked = (it.reshape(finer.shape) for it in (partition.cell_of, partition.linked))
        centre = np.array(np.unravel_index(own, mesh.shape)) + 1  # among the nodes
        own_node, places = np.ravel_multi_index(tuple(centre), nodes.shape), centre.astype(float)
        for axis in range(dim):
            stride, ends = np.prod(nodes.shape[dim - axis :], dtype=int), self._links.ends
            is_open = np.zeros(nodes.size, bool)  # towards the next node
            is_open[np.minimum(*ends)[abs(ends[1] - ends[0]) == stride]] = True
            known = self.scheme.coordinates(mesh, axis)
            wanted = np.interp(finer.centres(axis), known, np.arange(len(known))).reshape(-1, *[1] * axis)
            is_free = is_open[own_node - stride * (wanted < centre[-1 - axis])] & (own == box)
            np.copyto(places[-1 - axis], wanted, where=is_free)
        sums, weights = (
            map_coordinates(u, places, order=1) for u in (np.nan_to_num(nodes), 1.0 * ~np.isnan(nodes))
        )
        is_known = linked & ~np.isnan(nodes.flat[own_node])
        self.scheme.means(found, dim)[...] = sums / np.where(is_known, weights, np.nan)
        return found
