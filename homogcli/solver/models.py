"""The fine model of one medium and its coarse models, all as nodal values on the fine mesh."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.solver.field import Array, Spacing
from homogcli.solver.flow import Flows, check_flux, solve_flows
from homogcli.solver.names import MULTISCALE_METHODS, TENSOR_METHODS
from homogcli.solver.nodal import FluxMeter, interpolate
from homogcli.solver.rounding import is_tame
from homogcli.solver.sizes import Shape, require_solvable, whole_number
from homogcli.solver.upscaling import coarse_fields

# Models are solved side by side until their solutions have this many nodes.
_NODES_AT_ONCE = 1 << 20


class Model(NamedTuple):
    cell: Shape
    method: str
    mesh: str


class Solved(NamedTuple):
    models: list[Model]
    u: Array  # (models, axes, *nodes)
    flux_eff: Array  # (models, axes, dim), with D_eff; NaN for the multiscale methods
    tensors: Sequence[Array | None]


class Models:
    """One medium, driven along each of `axes`."""

    def __init__(
        self, D: Array, spacing: Spacing, axes: Sequence[int], refine_fine: int, refine_cell: int | None
    ) -> None:
        refine_fine = whole_number(refine_fine, "refine")
        self.D, self.spacing, self.axes = D, spacing, axes
        self.refine_fine, self.refine_cell = refine_fine, refine_cell
        self.shape = D.shape[: len(spacing)]
        self.fine_mesh = tuple(refine_fine * n for n in self.shape)
        self.fine_spacing = tuple(edge / refine_fine for edge in spacing)
        self._fine: Flows | None = None
        require_solvable(self.shape, refine_fine)

    def fine(self) -> Flows:
        """As (axes, ...)."""
        if self._fine is None:
            self._on_fine_mesh([])
        assert self._fine is not None
        return self._fine

    def _on_fine_mesh(self, fields: list[Array], with_fine: bool = True) -> Flows:
        """The fine model, if it is still to be solved, takes a place in the same batch."""
        if self._fine is not None or not with_fine:
            return solve_flows(fields, self.axes, self.fine_spacing, self.fine_mesh)
        u, flux = solve_flows([self.D, *fields], self.axes, self.fine_spacing, self.fine_mesh)
        check_flux(self.D, flux[0], self.axes, self.fine_spacing, self.fine_mesh)
        self._fine = Flows(u[0], flux[0])
        return Flows(u[1:], flux[1:])

    def flux(self, solved: Solved) -> Array:
        """The paper's mean flux: that of the coarse solutions in the fine D. As in the fine model, blocks
        that no path leads through do not count."""
        return np.stack([meter(solved.u[:, a]) for a, meter in enumerate(self._meters)], axis=1)

    @cached_property
    def _meters(self) -> list[FluxMeter]:
        dim = len(self.shape)
        if is_tame(self.D, dim, batch=False):
            return [FluxMeter(self.D, self.fine_spacing, self.fine_mesh)] * len(self.axes)
        from homogcli.solver.connectivity import driven_paths

        return [
            FluxMeter(driven_paths(self.D, dim, axis).D, self.fine_spacing, self.fine_mesh)
            for axis in self.axes
        ]

    def coarse(
        self, cells: Sequence[Shape], methods: Sequence[str], meshes: Sequence[str]
    ) -> Iterator[Solved]:
        """In groups. The multiscale methods have the varying mesh only."""
        if cells and "constant" in meshes:
            require_solvable(self.shape, self.refine_fine, weight=3 if "confined" in methods else 2)
        fields = coarse_fields(self.D, self.spacing, cells, methods, self.refine_cell)
        if "constant" in meshes:
            yield from self._constant([Model(*key, "constant") for key in fields], fields)
        for cell in cells if "varying" in meshes else ():
            yield from self._varying(cell, methods, fields)

    def _at_once(self) -> int:
        return max(1, _NODES_AT_ONCE // (len(self.axes) * prod(self.fine_mesh)))

    def _constant(self, models: list[Model], fields: dict) -> Iterator[Solved]:
        for start in range(0, len(models), self._at_once()):
            group = models[start : start + self._at_once()]
            tensors = [fields[model[:2]] for model in group]
            yield Solved(group, *self._on_fine_mesh(tensors, with_fine=len(group) > 1), tensors)

    def _varying(self, cell: Shape, methods: Sequence[str], fields: dict) -> Iterator[Solved]:
        models = [Model(cell, method, "varying") for method in methods if method in TENSOR_METHODS]
        spacing = tuple(edge * k for edge, k in zip(self.spacing, cell[::-1], strict=True))
        for start in range(0, len(models), self._at_once()):
            group = models[start : start + self._at_once()]
            tensors = [fields[model[:2]] for model in group]
            u, flux = solve_flows(tensors, self.axes, spacing, tensors[0].shape[: len(cell)])
            yield Solved(group, interpolate(u, tuple(self.refine_fine * k for k in cell)), flux, tensors)
        if models := [Model(cell, method, "varying") for method in methods if method in MULTISCALE_METHODS]:
            from homogcli.solver.multiscale import multiscale_solutions

            corrected = [model.method == "multiscale-corrected" for model in models]
            u = multiscale_solutions(self.D, self.spacing, cell, self.refine_fine, self.axes, corrected)
            yield Solved(models, u, np.full((*u.shape[:2], 2), np.nan), [None] * len(models))
