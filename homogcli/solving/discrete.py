"""Discretises a problem on a mesh, which gives its linear system, Dirichlet values and right-hand side."""

from dataclasses import replace
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from homogcli.linalg.system import System
from homogcli.model.arrays import Array, along
from homogcli.model.batch import Batch
from homogcli.model.connectivity import Clusters, cell_paths
from homogcli.model.grid import Grid
from homogcli.model.medium import Kind
from homogcli.model.problem import Flux, Held, Problem, Transfer
from homogcli.model.transient import weighted_mean
from homogcli.schemes.scheme import Scheme, sides_of

if TYPE_CHECKING:
    from homogcli.solving.on_network import Compartments


class Discretisation:
    """A problem, discretised by a scheme on a mesh.

    `blocks` is the problem's medium as a batch of one, perhaps with zeros for the blocks that carry no flux.
    Arrays of nodes have no leading axes.
    """

    is_network = False

    def __init__(self, problem: Problem, scheme: Scheme, mesh: Grid, blocks: Batch) -> None:
        self.problem, self.scheme, self.mesh, self.blocks = problem, scheme, mesh, blocks
        self.boundary = problem.boundary

    @property
    def is_definite(self) -> bool:
        """Whether it is known, without a look at the clusters, that all blocks are joined."""
        return not self.is_network and self.blocks.is_definite

    def clusters(self) -> "Clusters | Compartments":
        return Clusters(self.blocks)

    def gradient_paths(self) -> Array:
        """Return for each block whether a mean gradient drives any flux through its cluster."""
        return cell_paths(self.blocks, self.problem.conditions).carries

    def only(self, kept: Array) -> "Discretisation":
        """Return the discretisation of only the `kept` blocks, a (1, *blocks) mask of whole clusters."""
        blocks = self.blocks if kept.all() else self.blocks.where(kept)
        return Discretisation(self.problem, self.scheme, self.mesh, blocks)

    @property
    def conducts(self) -> Array:
        return np.asarray(self.blocks.diagonal[0].any(axis=-1))

    def spread(self, values: Array, combine: np.ufunc) -> Array:
        """Return for each node the values of the blocks that it touches, combined."""
        return self.scheme.spread(self.per_element(values), self.mesh.dim, combine)

    def _reached(self, axis: int, end: int) -> Array:
        """Return for each element on a side whether it conducts across that side."""
        return self.elements.along(axis)[0][along(axis, end)] > 0

    def on_elements(self, blocks: Batch) -> Batch:
        batch, repeat = blocks.on(self.problem.medium.grid, self.mesh)
        return batch.refined(repeat)

    def per_element(self, values: Array) -> Array:
        """Convert one number per block into one per element."""
        field = Batch(values.reshape(1, *self.blocks.shape), Kind.SCALAR, self.blocks.sizes)
        return self.on_elements(field).D[0]

    @cached_property
    def elements(self) -> Batch:
        return self.on_elements(self.blocks)

    def open_areas(self, axis: int, end: int) -> Array:
        """Return for each node on a side its share of the area through which that side conducts."""
        layer = along(axis, end)
        areas = self.mesh.areas(axis)[layer] * self._reached(axis, end)
        if self.problem.openings:
            shares = np.expand_dims(self.problem.openings[axis][end], -1 - axis)
            areas = areas * self.per_element(np.broadcast_to(shares, self.blocks.shape))[layer]
        return self.scheme.lump(areas, self.mesh.dim - 1)

    def lumped(self, density: Array) -> Array:
        """Integrate a density, given in each block, over the conducting part of each control volume."""
        acting = self.per_element(density * self.conducts)
        return self.scheme.lump(acting * self.mesh.volumes, self.mesh.dim)

    def at_nodes(self, values: Array, weights: Array) -> Array:
        """Return the weighted mean of the blocks' values in each node's control volume.

        A node without any weight gets the largest value of the blocks that it touches.
        """
        nearby = self.spread(values, np.maximum)
        return weighted_mean(self.lumped(weights * values), self.lumped(weights), nearby, values)

    def _unloaded_system(self) -> Any:
        problem = self.problem
        batch, repeat = self.blocks.on(problem.medium.grid, self.mesh)
        return self.scheme.system(batch, sides_of(problem.conditions, problem.gradient is None), repeat)

    @cached_property
    def system(self) -> System:
        """The linear system, with Robin sides as ground. On a network it is a `NetworkSystem`."""
        system = self._unloaded_system()
        ground = None
        for axis, end, side in self.boundary.open:
            if isinstance(side, Transfer):
                ground = np.zeros((1, *system.nodes)) if ground is None else ground
                ground[along(axis, end)] += side.coefficient * self.open_areas(axis, end)
        return system if ground is None else replace(system, ground=ground)

    @cached_property
    def loads(self) -> Array | None:
        """The right-hand side: each node's inflow at u = 0, from the source and Neumann and Robin sides."""
        loads = None if self.problem.source is None else self.lumped(self.problem.source)
        for axis, end, side in self.boundary.open:
            loads = np.zeros(self.system.nodes) if loads is None else loads
            inflow = side.inflow if isinstance(side, Flux) else side.coefficient * side.outside
            loads[along(axis, end)] += inflow * self.open_areas(axis, end)
        return loads

    @cached_property
    def ramp(self) -> Array:
        """The linear function gradient·x at the nodes, with x measured from the mesh's origin."""
        assert self.problem.gradient is not None
        places = (self.scheme.coordinates(self.mesh, a) - x for a, x in enumerate(self.mesh.origin))
        rises = (
            g * x.reshape(-1, *[1] * a)
            for a, (g, x) in enumerate(zip(self.problem.gradient, places, strict=True))
        )
        return reduce(np.add, rises)

    def ramp_outflows(self) -> Array:
        """Return what the mean gradient alone drives out of each node."""
        return self.system.outflows(np.zeros((1, 1, *self.system.nodes)), np.array(self.problem.gradient))

    def fluxes(self, nodes: Array) -> Array:
        """Return the mean of −D∇u in each element, as (dim, 1, *elements)."""
        return self.scheme.fluxes(self.elements, nodes[None])

    def finer_fluxes(self, nodes: Array, finer: Grid) -> Array:
        return self.scheme.interpolate_fluxes(self.elements, nodes[None], self.mesh, finer)

    def interpolate(self, nodes: Array, finer: Grid) -> Array:
        return self.scheme.interpolate(nodes, self.mesh, finer)

    def held(self) -> Array:
        """Return for each node whether its value is given by a Dirichlet condition."""
        nodes = np.full(
            [len(self.scheme.coordinates(self.mesh, a)) for a in reversed(range(self.mesh.dim))], np.nan
        )
        self.hold(nodes)
        return ~np.isnan(nodes)

    def hold(self, nodes: Array) -> None:
        """Set u on the held (Dirichlet) sides, in place. Where two meet, the later axis decides."""
        for axis, end, side in self.boundary.held:
            ramp = 0 if self.problem.gradient is None else self.ramp[along(axis, end)]
            nodes[along(axis, end)] = side.value + ramp

    def sharers(self) -> Array:
        """Return for each node the number of held or periodic sides that share what enters there."""
        sharers = np.zeros(self.system.nodes)
        for axis, end, side in self.boundary.sides:
            sharers[along(axis, end)] += not isinstance(side, Flux | Transfer)
        return sharers

    @property
    def produced(self) -> float:
        """The amount that the source produces per unit of time."""
        return 0.0 if self.problem.source is None else float(self.lumped(self.problem.source).sum())

    def rate_noise(self) -> float:
        """Return how much the rounding of u may change the rate through a held or a transfer side."""
        noise = 0.0
        for axis, end, side in self.boundary.sides:
            if isinstance(side, Held | Transfer):
                layer = along(axis, end)
                D, width = self.elements.along(axis)[0][layer], self.mesh.widths[axis][end]
                level, H = (side.value, 0) if isinstance(side, Held) else (side.outside, side.coefficient)
                noise = max(
                    noise, abs(level) * (self.mesh.areas(axis)[layer] * (D / width + H * (D > 0))).sum()
                )
        return 1e-16 * noise

    def rates(self, nodes: Array) -> Array:
        """Return the rate of inflow through each side, as (dim, 2)."""
        u, rates = np.nan_to_num(nodes), np.zeros((self.mesh.dim, 2))
        # A node's residual, after its source and its Neumann and Robin sides, is what enters it through the
        # held or periodic sides.
        lacking = self.system.outflows(u[None, None])[0, 0] - (0 if self.loads is None else self.loads)
        lacking += 0 if self.system.ground is None else self.system.ground[0] * u
        sharers = self.sharers()
        for axis, end, side in self.boundary.sides:
            layer = along(axis, end)
            match side:
                case Flux(inflow):
                    inflows = inflow * self.open_areas(axis, end)
                case Transfer(coefficient, outside):
                    inflows = coefficient * (outside - u[layer]) * self.open_areas(axis, end)
                case _:
                    inflows = lacking[layer] / sharers[layer]
            rates[axis, end] = inflows.sum()
        return rates + 0.0
