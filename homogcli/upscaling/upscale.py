"""A coarse medium to export, and how far its tensors can be trusted."""

from dataclasses import replace
from math import gcd, nan, prod
from typing import NamedTuple

import numpy as np

from homogcli.errors import InputError, LooseBoundsWarning, option, warn
from homogcli.linalg.choice import require_solvable, solve_memory
from homogcli.machine import room_for_small_solves, usable_memory
from homogcli.model.arrays import Array, along, diagonal
from homogcli.model.batch import Batch
from homogcli.model.medium import Kind, Medium
from homogcli.model.names import BCS, choose
from homogcli.model.problem import Problem
from homogcli.model.scan import loaded
from homogcli.model.sizes import Cell, cell_counts, in_elements, is_one_block, largest_cell
from homogcli.schemes import ESTIMATE, SCHEMES
from homogcli.solving.cells import CellTensors
from homogcli.solving.steady import solve_steady
from homogcli.upscaling.bounds import FAR_APART, UPPER_SCHEME, CellProblems
from homogcli.upscaling.cells import cell_batches, tensor_field
from homogcli.upscaling.coarse import as_solved, coarse_medium
from homogcli.upscaling.comparison import coarse_media
from homogcli.upscaling.errors import Reference
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.methods import METHODS, TENSOR_METHODS
from homogcli.upscaling.networks import warn_of_closed_cells
from homogcli.upscaling.whole import fits

# Bounds are computed for a sample of cells with about this many blocks, or for one cell in a hundred if more.
_BRACKETED_BLOCKS = 4096
# One cell whose half-width is above this is worth a warning, even where the median is narrow.
_VERY_FAR_APART = 0.25
_MEASURED_BLOCKS = 2_000_000


class Upscaled(NamedTuple):
    medium: Medium
    scheme: str
    refine: int
    half_widths: Array  # of the bounds in each sampled cell, along its worst axis
    fine: FineModel
    cell: Cell
    is_fitted: bool


class FlowError(NamedTuple):
    """The error on one flow of a coarse grid that is solved as a simulator would solve it."""

    axis: int | None  # the axis that drives the flow; None for `Problem.diagonal`
    E_U_cells: float
    rate: float  # the coarse rate through the driven side, under a unit drop
    fine_rate: float


@room_for_small_solves()
def upscale_medium(
    medium: Medium, k: object, method: str, scheme: str | None, refine: int | None
) -> Upscaled:
    cell, chosen = medium.grid.cell(k), METHODS[choose(method, TENSOR_METHODS, option("cell_bc"))]
    scheme = scheme and choose(scheme, (*SCHEMES, ESTIMATE), option("scheme"))
    if scheme == ESTIMATE and not chosen.is_cell_problem:
        raise InputError(
            f"{chosen.name} has no bounds, and so no estimate. Use periodic, uniform or confined."
        )
    if is_one_block(cell) or not chosen.is_cell_problem or _is_cheap(medium):
        if chosen.fitted:
            require_solvable(medium.shape)
        medium = loaded(medium)  # Only cell problems go through a scan tile by tile.
    solved_by = UPPER_SCHEME if scheme == ESTIMATE else chosen.default_scheme(scheme)
    # A fitted method's only mesh is that of the fine flows.
    fine_refine = refine if chosen.fitted and refine is not None else 1
    fine = FineModel(medium, solved_by, fine_refine, fine_refine if chosen.fitted else refine)
    chosen.check(medium.dim, fine.scheme.name)
    refine, scheme = fine.refine_in(cell), scheme or fine.scheme.name

    def estimates(batch: Batch) -> Array:
        problems = CellProblems(batch, chosen.cell_bc, refine)
        if not problems.has_bracket or problems.bounds.estimate is None:
            raise InputError(
                f"no bounds hold for these tensors, so there is no estimate. Leave out {option('scheme')}."
            )
        return problems.bounds.estimate

    if is_one_block(cell):
        coarse = replace(medium, D=medium.tensors.copy(), provenance=medium.provenance.without_labels())
        return Upscaled(coarse, scheme, refine, np.empty(0), fine, cell, chosen.fitted)
    if scheme == ESTIMATE:
        coarse = coarse_medium(medium, cell, tensor_field(medium, cell, estimates, refine))
    else:
        coarse = coarse_media(fine, [cell], [chosen.name])[cell, chosen.name]
    known = {scheme: coarse.D} if chosen.is_cell_problem and coarse.provenance.partition is None else {}
    half_widths = (
        np.empty(0) if chosen.fitted else _sample_brackets(medium, cell, chosen.cell_bc, refine, known)
    )
    _warn_if_wide(half_widths, scheme, refine)
    if medium.active is not None:
        warn_of_closed_cells(medium, coarse, cell)
    return Upscaled(coarse, scheme, refine, half_widths, fine, cell, chosen.fitted)


def _is_cheap(medium: Medium) -> bool:
    """Return whether the fine solutions are so quick and small that the errors are measured unasked."""
    return prod(medium.shape) <= _MEASURED_BLOCKS and 3 * solve_memory(medium.shape) < usable_memory()


def flow_errors(found: Upscaled) -> list[FlowError] | None:
    """Return the errors of the flow along each axis, and of the diagonal flow.

    The result is None if the fine solves are too costly to make unasked.
    """
    fine, medium = found.fine, found.fine.medium
    if not (_is_cheap(medium) or found.is_fitted):
        return None
    problems = [*(Problem.driven(medium, bc) for bc in BCS[: medium.dim]), Problem.diagonal(medium)]
    coarse = as_solved(found.medium, fine)
    solutions = solve_steady([problem.on_cells(coarse, found.cell) for problem in problems], fine.scheme)
    elements, errors = in_elements(found.cell, fine.refine), []
    for problem, solution in zip(problems, solutions, strict=True):
        axis, (truth,) = problem.axis, fine.solve([problem])
        error = Reference(truth).cell_error(solution.on(truth.mesh), elements)
        rates = (
            nan if axis is None else s.mean_flux[axis] * medium.grid.areas(axis)[along(axis, 0)].sum()
            for s in (solution, truth)
        )
        errors.append(FlowError(axis, error, *rates))
    return errors


def _sample_brackets(medium: Medium, cell: Cell, cell_bc: str, refine: int, known: dict[str, Array]) -> Array:
    """Return the relative half-width of the bounds in each of a sample of the cells.

    `known` holds the tensors that need not be solved again, by scheme.
    """
    if medium.resistances or medium.stands_for or medium.kind is Kind.GENERAL:
        return np.empty(0)
    if not fits(medium.part(tuple(map(slice, largest_cell(cell)))), cell_bc, refine, None, [UPPER_SCHEME]):
        warn(
            "the cells' bounds do not fit in memory, so their mesh error is not measured.", LooseBoundsWarning
        )
        return np.empty(0)
    counts = cell_counts(medium.shape, cell)
    step = min(100, max(1, prod(medium.shape) // _BRACKETED_BLOCKS))
    while gcd(step, prod(counts[1:])) > 1:  # so that the sample is not a few columns
        step += 1
    widths = [np.empty(0)]
    for group, batch in cell_batches(medium, cell, step, refine):
        problems = CellProblems(batch, cell_bc, refine)
        for scheme, tensors in known.items():
            own = tensors[*group.cells.T]
            problems.by_scheme[scheme] = CellTensors(own, diagonal(own) > 0)
        if problems.has_bracket and (half_widths := problems.bounds.half_widths) is not None:
            widths.append(half_widths.max(axis=1))
    return np.concatenate(widths)


def _warn_if_wide(half_widths: Array, scheme: str, refine: int) -> None:
    if not len(half_widths) or (np.median(half_widths) <= FAR_APART and half_widths.max() <= _VERY_FAR_APART):
        return
    wide, more = np.count_nonzero(half_widths > FAR_APART), f"a higher {option('refine')}"
    error = "high" if scheme == UPPER_SCHEME else "low"
    consequence = f"these tensors may be far too {error}. Use {option('scheme', ESTIMATE)}, or {more}."
    if scheme == ESTIMATE:
        consequence = f"their estimates are uncertain. Use {more}."
    message = (
        f"the bounds are far apart in {wide:,} of {len(half_widths):,} cells checked (up to "
        f"±{half_widths.max():.0%} at refine {refine}), so {consequence}"
    )
    warn(message, LooseBoundsWarning)
