"""The solution of a problem, with its values, its fluxes and the rates through its sides."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from homogcli.model.arrays import Array
from homogcli.model.grid import Grid
from homogcli.model.problem import Problem
from homogcli.model.sizes import format_size
from homogcli.schemes.scheme import Scheme
from homogcli.solving.discrete import Discretisation


@dataclass(eq=False, repr=False)
class Solution:
    """The solution u on a mesh, and what follows from it. `np.asarray(solution)` is its `values`."""

    discrete: Discretisation
    nodes: Array  # u at `coordinates`; NaN where zeros cut a node off
    solver: str  # the name of the linear solver that found it
    solved: "Solution | None" = field(default=None)  # the coarser solution that this interpolates, if any

    def __repr__(self) -> str:
        flux = ", ".join(f"{component:.4g}" for component in self.mean_flux)
        how = f"{self.scheme.name} on {format_size(self.mesh.shape)} elements, by {self.solver}"
        return f"Solution({how}; mean flux {flux})"

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype) if copy else np.asarray(self.values, dtype=dtype)

    @property
    def problem(self) -> Problem:
        return self.discrete.problem

    @property
    def scheme(self) -> Scheme:
        return self.discrete.scheme

    @property
    def mesh(self) -> Grid:
        return self.discrete.mesh

    @property
    def coordinates(self) -> tuple[Array, ...]:
        """The coordinates of `nodes` along each axis, x first."""
        return tuple(self.scheme.coordinates(self.mesh, axis) for axis in range(self.mesh.dim))

    @property
    def values(self) -> Array:
        """The values of u: (ny + 1, nx + 1) at the corners with cvfe, and (ny, nx) with two-point."""
        return self.scheme.values(self.nodes, self.mesh.dim)

    @property
    def means(self) -> Array:
        """The mean of u in each element."""
        return self.scheme.means(self.nodes, self.mesh.dim)

    @cached_property
    def fluxes(self) -> Array:
        """The mean of −D∇u in each element, as (ny, nx, component). Off the paths of the flow it is 0."""
        if (coarse := self.solved) is not None and self.scheme.has_element_values:
            fluxes = coarse.discrete.finer_fluxes(coarse.nodes, self.mesh)
        else:
            fluxes = self.discrete.fluxes(self.nodes)
        return np.moveaxis(fluxes[:, 0], 0, -1)

    @cached_property
    def mean_flux(self) -> Array:
        """The volume mean of −D∇u, x first."""
        return self.discrete.elements.mean(np.moveaxis(self.fluxes, -1, 0)[:, None])[:, 0] + 0.0

    @property
    def rates(self) -> Array:
        """The rates of inflow through the low and the high side of each axis, as (dim, 2)."""
        return self.solved.rates if self.solved else self.discrete.rates(self.nodes)

    def on(self, mesh: Grid) -> "Solution":
        """Return the solution interpolated onto a finer mesh, whose faces include this one's."""
        if mesh.plain == self.mesh.plain:
            return self
        discrete = Discretisation(self.problem, self.scheme, mesh, self.discrete.blocks)
        return Solution(discrete, self.discrete.interpolate(self.nodes, mesh), self.solver, self)
