"""A medium as a sample of a material: its interfaces, its fields and its sampling error."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from homogcli.api.arguments import as_medium, as_opened, as_sample
from homogcli.errors import InputError, LooseBoundsWarning, option, warn
from homogcli.media.interfaces import add_interface
from homogcli.media.options import parse_options
from homogcli.model.medium import Medium
from homogcli.pieces.bracket import shortfall
from homogcli.pieces.resources import resources
from homogcli.remedies import note_medium
from homogcli.sample.fields import Fields, cell_fields
from homogcli.sample.rev import SamplingInterval, sampling_interval
from homogcli.schemes import ESTIMATE, scheme_for
from homogcli.upscaling.bounds import CellProblems
from homogcli.upscaling.tensor import cell_options, whole_cell
from homogcli.upscaling.whole import TwoPointProblems, cell_that_fits, loaded_if_ample


def with_interface(
    D: Any, interface: str | Mapping[Any, float], spacing: Any = None, *, interface_shape: str | None = None
) -> Medium:
    """Return the medium with a resistance R between two phases, across which u jumps by R times the flux.

    The phases are named by their labels or, in an array of a few distinct values, by their diffusivities.
    interface_shape: "smooth" for the curved interfaces of a scan, or "blocks" for the faces as they are.

    >>> from homogcli import effective_diffusivity
    >>> layers = with_interface([[1, 0.5]], {(1, 0.5): 5})
    >>> round(float(effective_diffusivity(layers, "confined")[0, 0]), 9)
    0.25
    """
    options = parse_options(interface=interface or "", interface_shape=interface_shape)
    return add_interface(as_medium(D, spacing), options.interface or {}, options.interface_shape)


def fields(
    D: Any,
    cell_bc: str | None = None,
    refine: int | None = None,
    spacing: Any = None,
    *,
    scheme: str | None = None,
    axis: str | None = None,
) -> Fields:
    """Return the block means of ψ and of D∇ψ, for a unit gradient along each axis, or along `axis` alone.

    `.potential` is [drive, (z,) y, x] and `.flux` [drive, (z,) y, x, component]. The volume mean of
    `flux[j]` is column j of `effective_diffusivity`.

    >>> found = fields([[1, 3]], "confined", axis="x")
    >>> found.potential.round(9).tolist(), found.flux[..., 0].round(9).tolist()
    ([[[0.75, 1.75]]], [[[1.5, 1.5]]])
    """
    medium, cell_bc = as_sample(D, spacing, cell_bc)
    cell = whole_cell(medium, cell_bc, refine, axis)
    return cell_fields(medium, cell.cell_bc, scheme_for(medium, scheme), cell.refine, cell.axes)


def rev(
    D: Any,
    *,
    cell_bc: str = "confined",
    scheme: str | None = None,
    refine: int | None = None,
    spacing: Any = None,
    tolerance: float = 0.05,
    memory: float | str | None = None,
    scheduler: str | None = None,
) -> SamplingInterval:
    """Find whether the sample is large enough to be a representative elementary volume (REV).

    `.value` is the diagonal of its tensor, and `.low` and `.high` are a 95% interval for its material's.

    Where the sample is too small, has a trend or barely percolates, they are NaN, and a warning and `.doubts`
    say why. `.shape_needed` is the size in blocks at which the half-width would be `tolerance`, and
    `.windows` holds the diagonals of windows of several sizes. `scheme` may also be "estimate". The interval
    leaves out the errors of segmentation, resolution and mesh, and the cell BC's bias. `memory` and
    `scheduler` are as for `tensor`.

    >>> import numpy as np
    >>> found = rev(np.random.default_rng(0).uniform(1, 3, (32, 32)))
    >>> bool((found.low < found.value).all() and (found.half_width < 0.05).all())
    True
    """
    if not (isinstance(tolerance, Real) and 0 < tolerance <= 1):
        raise InputError(f"{option('tolerance')} is a relative error. Give a number above 0 and up to 1.")
    with resources(memory, scheduler):
        medium = note_medium(loaded_if_ample(as_opened(D, spacing))).without_border()
        named = None if str(scheme).lower() == ESTIMATE else scheme
        whole = cell_that_fits(medium, cell_options(medium, cell_bc, None)[0], refine, None, named, not named)
        found = sampling_interval(medium, whole, scheme, tolerance)
        for doubt in found.doubts:
            warn(doubt.message)
        if found.pieces and (message := shortfall(medium, found.pieces, None)):
            warn(message, LooseBoundsWarning)
        if isinstance(whole, TwoPointProblems) and not named:
            message = (
                "the interval lies around the two-point value, a lower bound, as nothing else fits in memory."
            )
            warn(message, LooseBoundsWarning)
        if scheme is None and medium.is_refinable and whole.has_bracket:
            _warn_if_off_centre(found, whole)
    return found


def _warn_if_off_centre(found: SamplingInterval, whole: CellProblems) -> None:
    """Warn where the default scheme, an upper bound, moves the interval by over a third of its half-width."""
    assert whole.bounds.estimate is not None
    estimate = np.diagonal(whole.bounds.estimate[0])
    if (found.value - estimate > (found.high - found.value) / 3 + 1e-3 * estimate).any():
        figures = ", ".join(f"{D:.4g} along {axis}" for axis, D in zip(found.axes, estimate, strict=True))
        warn(
            f"the interval lies around {found.scheme}'s value, an upper bound, and the estimate is lower: "
            f"{figures}. Use {option('scheme', 'estimate')} or `analyse` to centre it on that.",
            LooseBoundsWarning,
        )
