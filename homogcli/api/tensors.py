"""Effective tensors: of a whole medium, and of its cells."""

from collections.abc import Sequence
from typing import Any

from homogcli.api.arguments import as_opened, as_sample
from homogcli.errors import InputError, LooseBoundsWarning, ToleranceError, option, warn
from homogcli.machine import memory_limit
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.model.names import choose
from homogcli.pieces.bracket import shortfall
from homogcli.pieces.resources import resources
from homogcli.sample.details import fields_behind, loaded_for_fields, with_electrode, with_phase_details
from homogcli.sample.electrode import require_walls
from homogcli.schemes import ESTIMATE, SCHEMES, scheme_for
from homogcli.upscaling import tensor as whole
from homogcli.upscaling.bounds import Bounds
from homogcli.upscaling.tensor import EffectiveTensor
from homogcli.upscaling.upscale import upscale_medium
from homogcli.upscaling.whole import TwoPointProblems, cell_that_fits


def tensor(
    D: Any,
    cell_bc: str | None = None,
    refine: int | None = None,
    spacing: Any = None,
    *,
    scheme: str | None = None,
    axis: str | None = None,
    tol: float | None = None,
    max_elements: float | None = None,
    bounds: bool = True,
    details: bool = False,
    electrode: bool = False,
    memory: float | str | None = None,
    scheduler: str | None = None,
) -> EffectiveTensor:
    """Return all that `homog tensor` finds: the (d, d) tensor, bounds, percolation, principal axes,
    tortuosity.

    cell_bc: "uniform", "confined", or "periodic": the default, which warns where opposite sides differ.
        A reservoir is taken without its inactive border, and confined if its sides cannot be joined.
    scheme: whose tensor `.best` is: "estimate", the default, "cvfe" or "two-point".
    axis: "x", "y" or "z", to solve one column only.
    tol: refine until the relative half-width is within it. If `max_elements` or the memory comes first,
        the RunError has the narrowest bracket as its `best`.
    details: also each phase's isolated share and share of the flux, and the areas of the interfaces.
    electrode: also the electrode tortuosity factor, from each side.
    memory: the most to use, such as "4GB". A confined cell that does not fit is solved in pieces, until
        `.pieces` encloses its two-point diagonal within ±0.25% or `tol`.
    scheduler: the address of a Dask cluster for those pieces.

    >>> found = tensor([[1, 1, 1, 1], [0, 0, 0, 0]], "confined")
    >>> found.best.round(9).tolist(), found.percolates.tolist(), found.porosity
    ([[0.5, 0.0], [0.0, 0.0]], [True, False], 0.5)
    """
    if max_elements is not None and not (tol and max_elements >= 1):
        raise InputError(
            f"{option('max_elements')} is where {option('tol')} gives up. Give {option('tol')}, and a number "
            "in the range 1 to 1e15."
        )
    if tol is not None and not tol > 0:
        raise _needs_bounds()
    if scheme is not None and choose(scheme, (*SCHEMES, ESTIMATE), option("scheme")) == ESTIMATE:
        scheme = None
    with resources(memory, scheduler):
        medium, chosen = as_sample(D, spacing, cell_bc, opened=True)
        if details or electrode:
            medium = loaded_for_fields(medium, refine, axis)
        if electrode:
            require_walls(medium)
        chosen, axes = whole.cell_options(medium, chosen, axis)
        cell = cell_that_fits(medium, chosen, refine, axes, scheme, bounds, tol)
        is_alone = isinstance(cell, TwoPointProblems)
        if tol and not (bounds or is_alone or memory_limit()):
            raise _needs_bounds()
        if tol and bounds and not is_alone:
            cell = whole.refine_until(medium, cell, tol, max_elements)
        found = whole.effective_tensor(medium, cell, scheme, bounds)
        if electrode:
            found = with_electrode(found, medium, scheme)
        if details:
            found = with_phase_details(found, fields_behind(found, medium))
        if cell_bc is None and chosen == "periodic":
            whole.warn_of_seams(medium, cell)
        if (bounds and not tol) or (is_alone and (bounds or scheme is None)):
            whole.warn_of_bounds(medium, found)
        if found.pieces and (message := shortfall(medium, found.pieces, tol)):
            if tol:
                raise ToleranceError(message, found)
            warn(message, LooseBoundsWarning)
    if tol and bounds and not is_alone and found.widest > tol:
        raise ToleranceError(
            f"the size limit came first: the best half-width is {whole.percent(found.widest)}, at refine "
            f"{cell.refine}, and {option('tol')} asks for {whole.percent(tol)}. "
            f"Raise {option('max_elements')}, or accept this bracket.",
            found,
        )
    return found


def _needs_bounds() -> InputError:
    flag = option("bounds=False", flag="no-bounds")
    return InputError(f"{option('tol')} refines until the bounds are close. Give it above 0, without {flag}.")


def effective_diffusivity(
    D: Any,
    cell_bc: str | None = None,
    refine: int | None = None,
    spacing: Any = None,
    *,
    scheme: str | None = None,
    axis: str | None = None,
) -> Array:
    """Return the medium's (d, d) tensor, whose column j is the mean of D∇ψ for a unit gradient along j.

    cvfe, the paper's scheme, overestimates, and two-point underestimates; `bounds` says by how much.
    `cell_bc` is as for `tensor`. With an `axis`, only that column is solved, and the others are NaN.

    >>> effective_diffusivity([[1, 4]], spacing=([2, 1], 1)).diagonal().round(9).tolist()
    [1.333333333, 2.0]
    """
    medium, cell_bc = as_sample(D, spacing, cell_bc)
    return whole.whole_cell(medium, cell_bc, refine, axis).solved(scheme_for(medium, scheme).name).tensors[0]


def bounds(
    D: Any,
    cell_bc: str | None = None,
    refine: int | None = None,
    spacing: Any = None,
    *,
    axis: str | None = None,
) -> Bounds:
    """Return `.lower` and `.upper`, each (d, d), which enclose the exact tensor.

    `.estimate` is their geometric mean.

    Each is None where no guarantee holds. For confined cells only the diagonal is bounded.

    >>> found = bounds([[1, 0.01], [0.01, 1]])
    >>> [round(float(T[0, 0]), 3) for T in (found.lower, found.estimate, found.upper)]
    [0.034, 0.1, 0.294]
    """
    medium, cell_bc = as_sample(D, spacing, cell_bc)
    return whole.bounds_of(medium, whole.whole_cell(medium, cell_bc, refine, axis))


def coarsen(
    D: Any,
    k: int | Sequence[int] | str,
    cell_bc: str = "periodic",
    refine: int | None = None,
    spacing: Any = None,
    *,
    scheme: str | None = None,
) -> Medium:
    """Return the medium that `homog upscale` writes: a tensor for each cell of k blocks, on the cells' grid.

    The last cell along an axis takes the remainder. `cell_bc` is any method that gives tensors, and `scheme`
    may also be "estimate". A LooseBoundsWarning says where the cells' bounds are far apart.

    >>> coarsen([[1, 1, 1, 1, 4]] * 2, 2)
    Medium(symmetric D from 1 to 4 on Grid(3x1 blocks; widths x: 1 to 2, y: 2))
    """
    return upscale_medium(as_opened(D, spacing), k, cell_bc, scheme, refine).medium


def upscale(
    D: Any,
    k: int | Sequence[int] | str,
    cell_bc: str = "periodic",
    refine: int | None = None,
    spacing: Any = None,
    *,
    scheme: str | None = None,
) -> Array:
    """Return the tensors of `coarsen` as an array, which in 2D has the shape (⌈ny/k⌉, ⌈nx/k⌉, d, d).

    >>> upscale([[1000, 0.001], [0.001, 1000]], 2, scheme="estimate")[0, 0].diagonal().round(6).tolist()
    [1.0, 1.0]
    """
    coarse = upscale_medium(as_opened(D, spacing), k, cell_bc, scheme, refine).medium
    if coarse.resistances is not None or coarse.connections:
        warn("these tensors lack the multipliers on the cells' faces. Use `coarsen`, whose medium has both.")
    return coarse.D
