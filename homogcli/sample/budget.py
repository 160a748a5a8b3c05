"""The error budget of a scan: the ranges that segmentation and sampling give, and their sum with others."""

from collections.abc import Iterable
from math import nan, prod
from typing import Any, NamedTuple

import numpy as np

from homogcli.errors import InputError, collected_warnings, option
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.model.provenance import Greys
from homogcli.model.scan import greys_of
from homogcli.sample.quoted import Quoted, conducting_fraction, quote
from homogcli.sample.rev import LEAST_WINDOWS, sampling_interval
from homogcli.sample.settings import Settings
from homogcli.sample.specimens import Specimen, specimens
from homogcli.schemes import quickest_scheme
from homogcli.upscaling.whole import cell_that_fits

PLAUSIBLE = (0.4, 0.6)  # plausible thresholds, as shares of the way between two phases' grey levels


class ErrorPart(NamedTuple):
    """The range that one source of error gives each figure. NaN where it was not measured."""

    low: Array
    high: Array
    tortuosity_low: Array
    tortuosity_high: Array
    porosity_low: Array | float
    porosity_high: Array | float


def doubt(part: str, axes: Iterable[str], message: str) -> dict[str, Any]:
    return {"part": part, "axes": list(axes), "message": message}


def of_range(low: Array, high: Array, quoted: Quoted, porosity: float) -> ErrorPart:
    """Return the part that moves the diffusivity alone, and the tortuosity factor with it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return ErrorPart(low, high, quoted.mean / high, quoted.mean / low, porosity, porosity)


def summed(parts: Iterable[ErrorPart], values: Iterable[Any], unbounded: ErrorPart) -> ErrorPart:
    """Return the total range, by adding the parts' distances from the `values` on each side.

    That is the worst case, in which no error cancels another. A part that was not measured adds nothing, but
    the sum is NaN where `unbounded` is.
    """
    sums = []
    for value, limit, *ends in zip(values, unbounded, *parts, strict=True):
        with np.errstate(invalid="ignore"):
            total = value + np.nansum([end - value for end in ends], axis=0)
        sums.append(np.where(np.isnan(limit), nan, np.maximum(total, 0)))
    return ErrorPart(*sums)


def plausible_thresholds(greys: Greys, given: tuple[tuple[float, float], ...] | None) -> Array:
    """Return the lowest and the highest value of each threshold, which enclose the one that was used.

    A phase's grey level is the peak of its voxels or, where that gives the wider range, their median.
    """
    used = np.array(greys.thresholds)
    if given is None:
        sample = np.sort(greys.some_levels()).astype(float)
        levels = np.array([_peak_and_median(it) for it in np.split(sample, sample.searchsorted(used))])
        lows, highs = (levels[:-1] + share * np.diff(levels, axis=0) for share in PLAUSIBLE)
        ranges = np.column_stack([lows.min(axis=1), highs.max(axis=1)])
    elif len(given) == len(used):
        ranges = np.array(given)
    else:
        raise InputError(f"{option('threshold_range')} needs a range for each of the {len(used)} thresholds.")
    ranges = np.column_stack([np.fmin(ranges[:, 0], used), np.fmax(ranges[:, 1], used)])
    if (ranges[1:, 0] <= ranges[:-1, 1]).any():
        raise InputError(
            f"the ranges of the thresholds overlap. Give narrower ones in {option('threshold_range')}."
        )
    return ranges


def _peak_and_median(rising: Array) -> tuple[float, float]:
    """Return the mode and the median of sorted values.

    The mode is taken as the median of the quarter of the values that lie closest together.
    """
    if not (count := len(rising)):
        return nan, nan
    spans = rising[count // 4 :] - rising[: count - count // 4]
    starts = np.flatnonzero(spans == spans.min())  # Whole numbers give many.
    return rising[starts + count // 8].mean(), rising[count // 2]


def is_grey(greys: Greys) -> bool:
    """Return whether the image has clearly more levels than phases, so that its thresholds are a choice."""
    return len(np.unique(greys.some_levels())) > 2 * (len(greys.thresholds) + 1)


def segmentation(
    medium: Medium, ranges: Array, settings: Settings, axes: tuple[int, ...], quoted: Quoted
) -> ErrorPart:
    """Solve the scan with every doubtful voxel in the poorer of its two phases, and again in the better.

    No voxel's D lies outside those two media at any thresholds in the ranges, so neither does D_eff.
    """
    greys = greys_of(medium)
    assert greys is not None
    # A higher threshold gives more voxels to the darker phase.
    darker_is_better = (np.diff(greys.diffusivities) < 0).astype(int)
    found = [(quoted.value, quoted.tortuosity, conducting_fraction(medium) or nan)]
    for ends in (1 - darker_is_better, darker_is_better):
        other = greys.segmented_at(tuple(ranges[range(len(ranges)), ends].tolist()))
        with collected_warnings():  # They would repeat those of the scan itself.
            there = quote(specimens(other, axes, settings.cell_bc), settings, quoted.smoothed)
        found.append((there.value, there.tortuosity, conducting_fraction(other) or 0.0))
    values, tortuosities, porosities = map(np.array, zip(*found, strict=True))
    least, most = np.fmin.reduce(tortuosities), np.fmax.reduce(tortuosities)
    return ErrorPart(values.min(axis=0), values.max(axis=0), least, most, porosities.min(), porosities.max())


def sampling(
    medium: Medium, solved: list[Specimen], settings: Settings, quoted: Quoted
) -> tuple[ErrorPart | None, list[dict[str, Any]]]:
    """Return the 95% interval of `homog rev`, around the quoted value, and the doubts that withhold it.

    The windows only have to show the relative scatter, so they take the quickest scheme at refine 1.
    """
    axes = tuple(sorted(axis for specimen in solved for axis in specimen.axes))
    names = [medium.axes[axis] for axis in axes]
    if prod(medium.shape) < LEAST_WINDOWS:
        return None, [doubt("sampling", names, "the sample has too few blocks to be cut into windows.")]
    cell = quoted.two_point
    if cell is None or cell.axes != axes or solved[-1].medium is not medium:
        cell = cell_that_fits(medium, settings.cell_bc, 1, axes, quickest_scheme(medium).name)
    found = sampling_interval(medium, cell, quickest_scheme(medium).name, table=False)
    doubts = [doubt("sampling", (a for a in it.axes if a in names), it.message) for it in found.doubts]

    # The windows lie in the largest box of a masked sample. What is larger than that scatters less.
    def shrink(inside: Array | None) -> float:
        return 1.0 if inside is None else (prod(medium.shape) / np.count_nonzero(inside)) ** 0.5

    factors = np.full(medium.dim, nan)
    for specimen in solved:
        factors[list(specimen.axes)] = shrink(specimen.inside)
    half, spread, porosity, reach = quoted.value * found.half_width * factors, nan, nan, nan
    if found.porosity_high is not None and found.porosity is not None:
        core = medium.provenance.core
        porosity = conducting_fraction(medium) or nan
        reach = (found.porosity_high - found.porosity) * shrink(core.inside if core else None)
        with np.errstate(invalid="ignore"):
            spread = np.divide(found.tortuosity_high, found.tortuosity_factor) ** factors  # type: ignore[arg-type]
    tortuosities = quoted.tortuosity / spread, quoted.tortuosity * spread
    part = ErrorPart(
        np.maximum(quoted.value - half, 0),
        quoted.value + half,
        *tortuosities,
        porosity - reach,
        porosity + reach,
    )
    return None if np.isnan(half).all() else part, doubts
