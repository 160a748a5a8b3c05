"""A coarse medium to export, and how far its tensors can be trusted."""

import warnings
from math import gcd, prod
from typing import NamedTuple

import numpy as np

from homogcli.errors import InputError, LooseBoundsWarning, option
from homogcli.model.arrays import Array, diagonal
from homogcli.model.batch import Batch
from homogcli.model.medium import Kind, Medium
from homogcli.model.names import choose
from homogcli.model.sizes import Shape, cell_counts
from homogcli.schemes import SCHEMES
from homogcli.upscaling.bounds import FAR_APART, UPPER_SCHEME, CellProblems
from homogcli.upscaling.cells import CellTensors, cell_batches, tensor_field
from homogcli.upscaling.coarse import coarse_medium
from homogcli.upscaling.comparison import coarse_media
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.methods import ESTIMATE, METHODS, TENSOR_METHODS

# All cells of a medium of this many blocks are bracketed; of a larger one as many, or one cell in a hundred.
_BRACKETED_BLOCKS = 4096
# One cell whose half-width is above this is worth a warning, even where the median is narrow.
_VERY_FAR_APART = 0.25


class Upscaled(NamedTuple):
    medium: Medium
    scheme: str
    refine: int
    half_widths: Array  # of each cell that was bracketed, along its worst axis


def upscale_medium(
    medium: Medium, k: object, method: str, scheme: str | None, refine: int | None
) -> Upscaled:
    cell, chosen = medium.grid.cell(k), METHODS[choose(method, TENSOR_METHODS, option("cell_bc"))]
    scheme = scheme and choose(scheme, (*SCHEMES, ESTIMATE), option("scheme"))
    if scheme == ESTIMATE and chosen.name != chosen.cell_bc:
        raise InputError(
            f"{chosen.name} has no bounds, and so no estimate. Use periodic, uniform or confined."
        )
    fine = FineModel(medium, UPPER_SCHEME if scheme == ESTIMATE else chosen.default_scheme(scheme), 1, refine)
    chosen.check(medium.dim, fine.scheme.name)
    refine, scheme = fine.refine_in(cell), scheme or fine.scheme.name

    def estimates(batch: Batch) -> Array:
        problems = CellProblems(batch, chosen.cell_bc, refine)
        if not problems.has_bracket or problems.bounds.estimate is None:
            raise InputError(
                f"no bounds hold for these tensors, so there is no estimate. Leave out {option('scheme')}."
            )
        return problems.bounds.estimate

    if prod(cell) == 1:
        coarse = coarse_medium(medium, cell, medium.tensors.copy(), with_faces=False)
        coarse.resistances = medium.resistances
        return Upscaled(coarse, scheme, refine, np.empty(0))
    if scheme == ESTIMATE:
        coarse = coarse_medium(medium, cell, tensor_field(medium, cell, estimates))
    else:
        coarse = coarse_media(fine, [cell], [chosen.name])[cell, chosen.name]
    known = {scheme: coarse.D} if chosen.name == chosen.cell_bc else {}
    half_widths = (
        np.empty(0) if chosen.fitted else _sample_brackets(medium, cell, chosen.cell_bc, refine, known)
    )
    _warn_if_wide(half_widths, scheme, refine)
    return Upscaled(coarse, scheme, refine, half_widths)


def _sample_brackets(
    medium: Medium, cell: Shape, cell_bc: str, refine: int, known: dict[str, Array]
) -> Array:
    """`known` has the tensors that need not be solved again, by scheme."""
    if medium.resistances or medium.stands_for or medium.kind is Kind.GENERAL:
        return np.empty(0)
    counts = cell_counts(medium.shape, cell)
    step = min(100, max(1, prod(medium.shape) // _BRACKETED_BLOCKS))
    while gcd(step, prod(counts[1:])) > 1:  # so that the sample is not a few columns
        step += 1
    widths = [np.empty(0)]
    for group, batch in cell_batches(medium, cell, step):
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
    warnings.warn(message, LooseBoundsWarning, stacklevel=4)
