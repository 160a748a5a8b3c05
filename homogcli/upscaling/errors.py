"""How far a coarse model's solution is from the fine one's. docs/method.md defines each measure."""

from functools import cached_property, lru_cache
from math import isnan, nan, sqrt
from typing import TYPE_CHECKING

import numpy as np

from homogcli.errors import warn
from homogcli.model.arrays import Array, along, cell_sums
from homogcli.model.grid import Grid
from homogcli.model.sizes import Cell
from homogcli.schemes.scheme import Scheme
from homogcli.solving.solution import Solution

if TYPE_CHECKING:
    from homogcli.upscaling.plane_sums import PlaneSums


def relative_error(values: Array, reference: Array, weights: Array) -> tuple[float, int]:
    """Return the relative error in the weighted L2 norm, and the number of entries that it leaves out.

    An entry is left out where either array is NaN. An error relative to zero is NaN.
    """
    squares, left_out = np.square(values - reference) * weights, 0
    norms = np.square(reference) * weights
    if np.isnan(total := squares.sum()):
        undefined = np.isnan(squares)
        total, norms = squares[~undefined].sum(), norms[~undefined]
        left_out = int(np.count_nonzero(undefined & (weights > 0)))
    return sqrt(total / norms.sum()) if norms.any() else nan, left_out


def warn_of_offset(*states: Array) -> None:
    """Warn if u, over all these states, varies so little beside its size that a relative error misleads."""
    low, high = np.fmin.reduce(states, axis=None), np.fmax.reduce(states, axis=None)
    if 1e-9 * abs(high) < high - low < 0.2 * max(abs(low), abs(high)):
        warn(
            "u varies by under a fifth of its size. E_U is relative to that size, and so makes any coarse "
            "model look good. Subtract a common offset from the sides' values and the initial state."
        )


def _weights(mesh: Grid, scheme: Scheme, held: tuple[tuple, ...]) -> tuple[Array, Array]:
    """Return the weights of the elements and of the nodes in the error norms.

    An element's weight is its volume. A node's is the mean volume of its elements, so that all nodes of an
    even mesh count equally. Nodes on a Dirichlet side have weight 0.
    """
    volumes, shares = mesh.volumes / mesh.volumes.max(), scheme.lump(np.ones(mesh.shape), mesh.dim)
    weights = scheme.lump(volumes, mesh.dim) / np.where(shares > 0, shares, 1)
    for axis, end, _ in held:
        weights[along(axis, end)] = 0
    return volumes, weights


_kept_weights = lru_cache(maxsize=16)(_weights)  # for the many small media of a study


class Reference:
    """A fine solution, against which the errors of other solutions on its mesh are measured."""

    def __init__(self, fine: Solution) -> None:
        self.fine, mesh = fine, fine.mesh
        weights = _kept_weights if fine.nodes.size < 20_000 else _weights
        self.volumes, self.weights = weights(mesh, fine.scheme, tuple(fine.problem.boundary.held))
        self.flux_unit, self.axis = abs(fine.fluxes).max() or 1.0, fine.problem.axis

    @cached_property
    def _plane_sums(self) -> "PlaneSums | None":
        if self.fine.scheme.has_element_values or self.fine.mesh.dim != 2 or np.isnan(self.fine.nodes).any():
            return None
        from homogcli.upscaling.plane_sums import PlaneSums

        return PlaneSums(self.fine, self.weights, self.volumes, self.flux_unit)

    def flux_error(self, flux: Array) -> float:
        """Return the relative error of a mean flux along the driven axis, or as a vector if there is none."""
        axis, truth = self.axis, self.fine.mean_flux
        if axis is None:
            if abs(truth).max() < 1e-7 * self.flux_unit:  # It is 0 by symmetry.
                return nan
            return relative_error(flux / self.flux_unit, truth / self.flux_unit, np.ones(1))[0]
        return abs(flux.item(axis) / expected - 1) if (expected := truth.item(axis)) else nan

    def cell_error(self, coarse: Solution, cell: Cell) -> float:
        """Return the relative error of the mean values in cells of `cell` elements.

        The means are weighted by volume, and leave out the elements where the fine solution is NaN.
        """
        means = self.fine.means
        volumes = self.volumes * ~np.isnan(means)
        if partition := coarse.problem.medium.provenance.partition if coarse is not self.fine else None:
            partition = partition.on(means.shape)
            weights = volumes.ravel() * partition.linked
            truth, found = (partition.means(u.ravel(), weights) for u in (means, coarse.means))
            found = found if coarse.solved is None else coarse.solved.means.ravel()
            return relative_error(found, truth, partition.sums(weights))[0]
        totals = cell_sums(volumes, cell)
        with np.errstate(invalid="ignore"):
            truth, found = (
                cell_sums(np.where(volumes > 0, u, 0) * volumes, cell) / totals for u in (means, coarse.means)
            )
        return relative_error(found if coarse.solved is None else coarse.solved.means, truth, totals)[0]

    def measure(self, coarse: Solution, cell: Cell) -> dict:
        """Return the errors and mean fluxes of a coarse solution, as keywords for `Comparison`.

        The solution must be given on the fine mesh, and its model has cells of `cell` elements.
        """
        E_U, left_out = nan, 0
        if self._plane_sums:
            E_U, E_flux, flux, flux_eff = self._plane_sums(coarse)
        if isnan(E_U):
            E_U, left_out = relative_error(coarse.nodes, self.fine.nodes, self.weights)
            fields = (solution.fluxes / self.flux_unit for solution in (coarse, self.fine))
            E_flux = relative_error(*fields, self.volumes[..., None])[0]  # type: ignore[call-arg]
            # As in the fine model, blocks that no path leads through do not count.
            flux, flux_eff = Solution(self.fine.discrete, coarse.nodes, "").mean_flux, coarse.mean_flux
        return {
            "E_U": E_U,
            "E_J": self.flux_error(flux),
            "E_J_eff": self.flux_error(flux_eff),
            "E_flux": E_flux,
            "E_U_cells": self.cell_error(coarse, cell) if self.fine.scheme.has_element_values else nan,
            "nodes_left_out": left_out,
            "flux": flux,
            "flux_eff": flux_eff,
        }
