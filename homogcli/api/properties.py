"""The properties of one medium, as `homog analyse` and a study of properties find them."""

from math import nan, prod
from typing import Any

import numpy as np

from homogcli.errors import InputError, LooseBoundsWarning, option, warn
from homogcli.model.medium import Medium
from homogcli.model.names import choose
from homogcli.model.scan import greys_of, loaded
from homogcli.sample import budget
from homogcli.sample.answer import MESH, listed, with_answer
from homogcli.sample.fields import require_fields
from homogcli.sample.profile import profile, slab_cuts
from homogcli.sample.quoted import Quoted, conducting_fraction, quote
from homogcli.sample.record import Record, plain
from homogcli.sample.settings import Settings
from homogcli.sample.specimens import Specimen, specimens
from homogcli.schemes import ESTIMATE, quickest_scheme, scheme_for
from homogcli.upscaling import properties
from homogcli.upscaling.bounds import LOWER_SCHEME
from homogcli.upscaling.fine import refine_for
from homogcli.upscaling.whole import refine_that_fits
from homogcli.version import __version__

_SEGMENTED = "the image is segmented already, so the error of that is not known. Give its grey levels."


def properties_of(medium: Medium, settings: Settings) -> Record:
    """Return the record of a medium. Its lists have an entry for each axis, NaN where none was found."""
    medium = medium.without_border()
    if settings.profile:
        try:
            require_fields(medium.grid, 1, 1)
        except InputError as error:
            raise InputError(f"{error} Or leave out {option('profile')}.") from error
        medium = loaded(medium)
    axes = tuple(range(medium.dim)) if settings.axis is None else (_axis(medium, "axis", settings.axis),)
    graded = settings.profile and _axis(medium, "profile", settings.profile)
    if settings.profile and graded not in axes:
        raise InputError(f"{option('profile')} needs its axis solved. Leave out {option('axis')}.")
    # What is wrong with the options shows before any solve.
    scheme_for(medium, None if settings.scheme == ESTIMATE else settings.scheme)
    refine_for(medium, settings.refine, medium.shape)
    refine_that_fits(medium, settings.cell_bc, 1, axes, quickest_scheme(medium).name)
    if isinstance(graded, int):
        slab_cuts(medium, graded, settings.slabs)
    solved = specimens(medium, axes, settings.cell_bc)
    greys = greys_of(medium) if settings.threshold_range or "segmentation" in settings.budget else None
    if settings.threshold_range and not greys:
        raise InputError(f"{option('threshold_range')} needs grey levels to cut. Give {option('threshold')}.")
    wanted = greys and "segmentation" in settings.budget
    ranges = budget.plausible_thresholds(greys, settings.threshold_range) if greys and wanted else None

    quoted, porosity = quote(solved, settings), conducting_fraction(medium)
    parts, doubts = _parts(medium, solved, settings, quoted, ranges)
    for doubt in (doubt for doubt in doubts if doubt["message"] != _SEGMENTED):
        what = f"{doubt['part']} is not measured along {listed(doubt['axes'])}"
        warn(f"{what}: {doubt['message']}", LooseBoundsWarning)

    values = [figure for figure in (quoted.value, quoted.tortuosity, porosity or nan) for _end in range(2)]
    total = budget.summed(parts.values(), values, budget.of_range(quoted.low, quoted.high, quoted, 0.0))
    total = total._replace(tortuosity_low=np.maximum(total.tortuosity_low, np.fmin(quoted.tortuosity, 1)))
    record = _description(medium, solved) | settings.plain()
    scheme = LOWER_SCHEME if quoted.is_two_point else settings.scheme or ESTIMATE
    record |= {"scheme": scheme, "refine": quoted.refine, "axis": settings.axis, "pieces": quoted.pieces}
    record |= {"threshold_range": ranges if "segmentation" in parts else None, "porosity": porosity}
    record |= {key: getattr(quoted, key) for key in ("value", "lower", "upper", "tensor")} | total._asdict()
    record["percolates"] = [nan if np.isnan(it) else bool(it) for it in quoted.percolates]
    record |= properties.transport_figures(record["phases"], quoted.mean, quoted.value, porosity is not None)
    if porosity is None:
        record |= dict.fromkeys(("tortuosity_low", "tortuosity_high", "porosity_low", "porosity_high"))
    record |= {"parts": {name: part._asdict() for name, part in parts.items()}, "doubts": doubts}
    if isinstance(graded, int):
        specimen = next(it for it in solved if graded in it.axes)._replace(axes=(graded,))
        record["profile"] = profile(specimen, settings.slabs, quoted.value[graded])
    return with_answer(plain(record))


def _axis(medium: Medium, key: str, name: str) -> int:
    return medium.axes.index(choose(name, medium.axes, option(key)))


def _parts(
    medium: Medium, solved: list[Specimen], settings: Settings, quoted: Quoted, ranges: Any
) -> tuple[dict[str, budget.ErrorPart], list[dict[str, Any]]]:
    """Return the parts of the error that could be measured, and the doubts about the others."""
    axes, parts = tuple(sorted(axis for specimen in solved for axis in specimen.axes)), {}
    doubts = [
        budget.doubt("resolution", (medium.axes[a] for a in at), why) for why, at in quoted.doubts.items()
    ]
    smoothed, porosity = np.isin(range(medium.dim), quoted.smoothed), conducting_fraction(medium) or nan
    for name, own in (("resolution", smoothed), (MESH, ~smoothed & ~np.isnan(quoted.value))):
        if own.any():
            low, high = np.where(own, [quoted.low, quoted.high], nan)
            parts[name] = budget.of_range(low, high, quoted, porosity)
    if "segmentation" in settings.budget:
        greys = greys_of(medium)
        if greys and (settings.threshold_range or budget.is_grey(greys)):
            parts["segmentation"] = budget.segmentation(medium, ranges, settings, axes, quoted)
        else:
            doubts.append(budget.doubt("segmentation", (medium.axes[axis] for axis in axes), _SEGMENTED))
    if "sampling" in settings.budget:
        part, more = budget.sampling(medium, solved, settings, quoted)
        parts |= {"sampling": part} if part else {}
        doubts += more
    return parts, doubts


def _description(medium: Medium, solved: list[Specimen]) -> Record:
    """Return what is known of the sample without a solve. For a masked one, it covers all within the mask."""
    core, fractions = medium.provenance.core, properties.phase_fractions(medium)
    whole, (arithmetic, harmonic) = core.whole if core else medium, properties.means(medium)
    volume = prod(whole.grid.lengths)
    if core:
        volume *= properties.volume_mean(whole, core.inside)
        arithmetic, harmonic = properties.means(whole, core.inside)
        fractions = properties.phase_fractions(whole, core.inside)
    boxed = [medium.axes[axis] for it in solved if it.inside is None for axis in it.axes]
    return {
        "version": __version__,
        "shape": whole.shape[::-1],
        "axes": medium.axes,
        "spacing": whole.spacing,
        "unit": medium.unit,
        "volume": volume,
        "box": {"shape": medium.shape[::-1], "axes": boxed} if core else None,
        "threshold": medium.threshold,
        "labelled": bool(medium.phases),
        "phases": medium.phases or (fractions and {value: value for value in fractions}),
        "phase_fractions": fractions,
        "arithmetic_mean": arithmetic,
        "harmonic_mean": harmonic,
    }
