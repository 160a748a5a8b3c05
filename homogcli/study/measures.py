"""The paper's error measures: each coarse model against the fine model of the same medium."""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from homogcli.errors import InputError
from homogcli.solver.field import Array, as_tensors, checked_medium
from homogcli.solver.flow import Flows
from homogcli.solver.models import Model, Models
from homogcli.solver.names import BCS, CELL_BCS, MESHES, MULTISCALE_METHODS, check_method, choose, driven_axis
from homogcli.solver.nodal import along
from homogcli.solver.paths import forced_path
from homogcli.solver.sizes import CellSize, cell_shape


class Solution(NamedTuple):
    u: Array  # on the fine mesh; NaN at nodes that are cut off
    flux: Array  # the mean of -D∇u with the fine D
    flux_eff: Array  # the same with D_eff; NaN for the multiscale methods
    tensors: Array | None


def _models(
    medium: Any, spacing: Any, bcs: Sequence[str], refine_fine: int, refine_cell: int | None
) -> Models:
    D, spacing = checked_medium(medium, spacing)
    axes = [driven_axis(bc, len(spacing)) for bc in bcs]
    return Models(D, spacing, axes, refine_fine, refine_cell)


def check_mesh(method: str, mesh: str) -> None:
    if method in MULTISCALE_METHODS and mesh == "constant":
        raise InputError(f"{method} has no constant mesh: its unknowns are the cell corners. Use varying.")


def solve_model(
    D: Any,
    k: CellSize,
    method: str,
    bc: str,
    mesh: str,
    spacing: Any = None,
    refine_fine: int = 1,
    refine_cell: int | None = None,
) -> Solution:
    """One model. k = 1 is the fine one."""
    models = _models(D, spacing, [bc], refine_fine, refine_cell)
    dim = len(models.shape)
    model = Model(cell_shape(k, models.shape), check_method(method, dim), choose(mesh, MESHES, "mesh"))
    if prod(model.cell) == 1:
        u, flux = models.fine()
        return Solution(u[0], flux[0], flux[0], as_tensors(models.D, dim, batch=False))
    check_mesh(model.method, model.mesh)
    solved = next(models.coarse([model.cell], [model.method], [model.mesh]))
    return Solution(solved.u[0, 0], models.flux(solved)[0, 0], solved.flux_eff[0, 0], solved.tensors[0])


def model_errors(fine: Flows, u: Array, flux: Array, flux_eff: Array, axis: int) -> dict[str, Array]:
    """E_U = ‖U - u‖/‖u‖ over the nodes that are not held and that both models define, and the relative error
    of the driven flux. The coarse arrays may have leading axes. An error relative to zero is NaN."""
    inner = along(axis, slice(1, -1))
    leading = flux.shape[:-1]
    reference = fine.u[inner].ravel()
    difference = (u[inner] - fine.u[inner]).reshape(*leading, len(reference))
    squares, norms = np.einsum("...n,...n", difference, difference), np.square(reference).sum()
    left_out = np.zeros(leading)
    if np.isnan(squares).any():
        defined = ~np.isnan(difference)
        squares, norms = np.nansum(difference**2, axis=-1), defined @ np.nan_to_num(reference) ** 2
        left_out = left_out + (~defined).sum(axis=-1)
    driven = fine.flux[axis] or np.nan
    return {
        "E_U": np.sqrt(squares / np.where(norms > 0, norms, np.nan)),
        "E_J": abs(flux[..., axis] / driven - 1),
        "E_J_eff": abs(flux_eff[..., axis] / driven - 1),
        "nodes_left_out": left_out,
    }


def compare_models(
    D: Any,
    spacing: Any,
    ks: Sequence[CellSize],
    methods: Sequence[str],
    bcs: Sequence[str],
    meshes: Sequence[str],
    refine_fine: int = 1,
    refine_cell: int | None = None,
) -> dict[str, Array]:
    """Errors and mean fluxes over a grid, as [k, method, bc, mesh]; `fine_flux` is [bc, component]."""
    models = _models(D, spacing, bcs, refine_fine, refine_cell)
    dim = len(models.shape)
    cells = [cell_shape(k, models.shape) for k in ks]
    methods = [check_method(method, dim) for method in methods]
    grid = (len(cells), len(methods), len(bcs), len(meshes))
    results = {name: np.full(grid, np.nan) for name in ("E_U", "E_J", "E_J_eff", "nodes_left_out")}
    results |= {name: np.full((*grid, dim), np.nan) for name in ("flux", "flux_eff")}
    distinct = list(dict.fromkeys(cells))

    def record(solved: list[Model], u: Array, flux: Array, flux_eff: Array) -> None:
        k, method, mesh = np.array(
            [(distinct.index(m.cell), methods.index(m.method), meshes.index(m.mesh)) for m in solved]
        ).T
        results["flux"][k, method, :, mesh], results["flux_eff"][k, method, :, mesh] = flux, flux_eff
        for bc, axis in enumerate(models.axes):
            reference = Flows(*(values[bc] for values in models.fine()))
            for name, values in model_errors(reference, u[:, bc], flux[:, bc], flux_eff[:, bc], axis).items():
                results[name][k, method, bc, mesh] = values

    for solved in models.coarse([cell for cell in distinct if prod(cell) > 1], methods, meshes):
        record(solved.models, solved.u, models.flux(solved), solved.flux_eff)
    fine = models.fine()
    if (block := (1,) * dim) in distinct:
        for multiscale in (False, True):
            alike = [method for method in methods if (method in MULTISCALE_METHODS) == multiscale]
            kept = [mesh for mesh in meshes if not multiscale or mesh == "varying"]
            if same := [Model(block, method, mesh) for method in alike for mesh in kept]:
                record(same, fine.u[None], fine.flux[None], fine.flux[None] * (np.nan if multiscale else 1))
    order = [distinct.index(cell) for cell in cells]
    return {name: values[order] for name, values in results.items()} | {"fine_flux": fine.flux}


def warm_up(dim: int) -> None:
    """Compile now every kernel that a study may need, so that its workers only load them."""
    D = 1.0 + np.arange(4**dim).reshape((4,) * dim)
    compare_models(D, None, [2], CELL_BCS, BCS[:dim], MESHES)
    if dim == 3:
        with forced_path("iterative"):
            compare_models(np.tile(D, (2, 2, 2)), None, [8], ["periodic"], BCS[:1], ["constant"], 1, 1)
    else:
        compare_models(np.tile(D, (32, 32)), None, [1], ["periodic"], BCS[:1], ["constant"])
