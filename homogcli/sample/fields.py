"""The potential and the flux of a sample's cell problems, as means in its blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from homogcli.errors import SolveError, option, warn
from homogcli.linalg.choice import require_solvable
from homogcli.machine import require_memory
from homogcli.model.arrays import Array
from homogcli.model.connectivity import Clusters, windings
from homogcli.model.grid import Grid
from homogcli.model.medium import Medium
from homogcli.model.problem import Problem
from homogcli.model.sizes import format_size
from homogcli.remedies import advise, against_rounding, take_a_part
from homogcli.schemes.scheme import Scheme
from homogcli.solving.cells import cell_solutions
from homogcli.solving.solution import Solution
from homogcli.upscaling.properties import volume_mean

MOST_IMBALANCE, _HOPELESS = 1e-6, 1e-3


@dataclass(frozen=True, repr=False, eq=False)
class Fields:
    """The potential and the flux in each block, for each drive. A drive is a unit gradient along one axis."""

    medium: Medium
    cell_bc: str
    scheme: str
    refine: int
    drives: tuple[str, ...]
    potential: Array  # ψ as [drive, (z,) y, x]; NaN in zeros, and in clusters that no flow passes through
    flux: Array  # D∇ψ as [drive, (z,) y, x, component]; its volume mean is the drive's column of the tensor

    def __repr__(self) -> str:
        how = f"{self.cell_bc}, {self.scheme}, refine {self.refine}"
        return f"Fields(drives {', '.join(self.drives)} on {format_size(self.medium.shape)} blocks; {how})"

    def axis(self, drive: int) -> int:
        return self.medium.axes.index(self.drives[drive])

    def plane_fluxes(self, drive: int) -> Array:
        """Return the mean flux through each layer of blocks across the driven axis."""
        axis = self.axis(drive)
        return layer_means(self.flux[drive, ..., axis], self.medium.grid, axis)

    @property
    def imbalance(self) -> Array:
        """How far each drive's flux is from being conserved: the range of `plane_fluxes` over their mean.

        It is NaN for a uniform cell, whose other sides let flux through.
        """
        planes = [self.plane_fluxes(drive) for drive in range(len(self.drives))]
        ranges = np.array([np.ptp(fluxes) / (abs(fluxes.mean()) or 1) for fluxes in planes])
        return ranges * (np.nan if self.cell_bc == "uniform" else 1)

    def flux_shares(self, inside: Array) -> Array:
        """Return for each axis the share of the tensor's diagonal entry that the blocks `inside` carry."""
        shares = np.full(self.medium.dim, np.nan)
        for drive, flux in enumerate(self.flux):
            axis = self.axis(drive)
            if total := volume_mean(self.medium, flux[..., axis]):
                shares[axis] = volume_mean(self.medium, flux[..., axis] * inside) / total
        return shares + 0.0


def layer_means(values: Array, grid: Grid, axis: int) -> Array:
    """Return the area-weighted mean in each layer across `axis`, leaving out the values that are NaN."""
    means = np.full(grid.shape[-1 - axis], np.nan)
    layers = (np.moveaxis(array, -1 - axis, 0) for array in (values, grid.areas(axis)))
    for position, (layer, areas) in enumerate(zip(*layers, strict=True)):
        if (known := ~np.isnan(layer)).any():
            means[position] = np.average(layer[known], weights=areas[known])
    return means


def require_fields(grid: Grid, refine: int, drives: int) -> None:
    """Refuse fields for this many drives that cannot be solved or kept in memory."""
    require_solvable(grid.shape, refine)
    require_memory(
        8 * drives * (grid.dim + 1) * prod(grid.shape),
        f"the fields of {format_size(grid.shape)} blocks",
        advise(f"use {option('axis')}" if drives > 1 else "", take_a_part()),
    )


def cell_fields(medium: Medium, cell_bc: str, scheme: Scheme, refine: int, axes: Sequence[int]) -> Fields:
    grid = medium.grid
    require_fields(grid, refine, len(axes))
    potential, flux = np.full((len(axes), *grid.shape), np.nan), np.zeros((len(axes), *grid.shape, grid.dim))
    if medium.connections:
        from homogcli.solving.network_cells import WholeCell

        potential[:], flux[:] = zip(*map(WholeCell(medium, cell_bc).fields, axes), strict=True)
    else:
        solutions = cell_solutions(medium, cell_bc, scheme, refine, tuple(axes))
        for drive, axis in enumerate(axes):
            if solution := next(solutions):
                problem = solution.problem
                _to_blocks(solution, refine, potential[drive], flux[drive])
                del solution  # It makes room for the next.
                if cell_bc == "periodic":
                    _fix_constants(potential[drive], problem, axis)
    drives = tuple(medium.axes[axis] for axis in axes)
    fields = Fields(medium, cell_bc, scheme.name, refine, drives, potential, flux)
    if (worst := np.nan_to_num(fields.imbalance).max()) > MOST_IMBALANCE:
        message = f"the flux differs by {worst:.1g} of itself between planes. {against_rounding()}"
        if worst > _HOPELESS:
            raise SolveError(f"the fields did not converge: {message}")
        warn(message)
    return fields


def _fix_constants(potential: Array, problem: Problem, axis: int) -> None:
    """Fix the constant that a periodic ψ leaves free in each cluster, in place.

    The constants make ψ − x_j continuous across the sides, with mean 0 in every group of joined clusters.
    """
    grid = problem.medium.grid
    places = (grid.centres(axis) - grid.origin[axis]).reshape(-1, *[1] * axis)
    if problem.blocks.is_definite:
        potential -= np.mean(potential - places)
        return
    clusters = Clusters(problem.blocks)
    joined = windings(clusters)
    # The gradient that was solved for differs from the unit one along closed directions.
    closed = np.eye(grid.dim) - joined.projector(problem.blocks.lengths)[0]
    rises = closed @ (problem.gradient - np.eye(grid.dim)[axis]) * grid.lengths
    potential += clusters.by_block(joined.periods @ rises)[0]
    groups = clusters.by_block(joined.groups).ravel()
    means = np.bincount(groups, (potential - places).ravel()) / np.maximum(np.bincount(groups), 1)
    potential -= means[groups].reshape(grid.shape)


def _to_blocks(solution: Solution, refine: int, potential: Array, flux: Array) -> None:
    """Write the blocks' means of ψ and of D∇ψ into the two arrays."""
    mesh, dim = solution.mesh, solution.mesh.dim

    def in_blocks(values: Array) -> Array:
        return values if refine == 1 else mesh.cell_means(values, (refine,) * dim)

    np.copyto(potential, in_blocks(solution.means), where=solution.discrete.blocks.diagonal[0].any(axis=-1))
    for axis in range(dim):
        flux[..., axis] -= in_blocks(solution.fluxes[..., axis])
