"""This module estimates Bruggeman's exponent and the percolation threshold of a family of porous media."""

from math import nan, sqrt
from typing import NamedTuple

import numpy as np

from homogcli.reporting.properties.symmetry import Direction
from homogcli.reporting.properties.view import PropertyView
from homogcli.reporting.statistics.estimates import mean_of
from homogcli.reporting.statistics.view import Case

# These parameters change a medium's porosity or its sampled part, but not its kind, so fits pool them.
_POOLED_PARAMETERS = ("volume_fraction", "seed", "threshold", "crop", "slice")
# The site percolation thresholds of the square and the simple cubic lattice, by dimension.
_SITE_THRESHOLDS = {2: 0.5927, 3: 0.3116}


class Fit(NamedTuple):
    """A fit gives the exponent b in D_eff = ε^b · D, so that the tortuosity factor is ε^(1 − b)."""

    porosity: np.ndarray  # of the media that percolate, to which it is fitted
    tortuosity: np.ndarray
    exponent: float
    # The leave-one-out error: the largest factor by which a fit to the other media misses a medium's
    # tortuosity. It is NaN if there is only one medium.
    miss: float


def fit_exponent(porosity: np.ndarray, relative_diffusivity: np.ndarray) -> Fit | None:
    """Fit ln(D_eff / D) = b ln ε by least squares. Returns None if no porous medium percolates."""
    used = (relative_diffusivity > 0) & (porosity < 1 - 1e-12)
    if not used.any():
        return None
    x, y = np.log(porosity[used]), np.log(relative_diffusivity[used])
    miss = nan
    if len(x) > 1:
        without_each = (x @ y - x * y) / (x @ x - x * x)
        with np.errstate(over="ignore"):
            miss = float(np.exp(np.abs(y - without_each * x).max()))
    return Fit(porosity[used], np.exp(x - y), float(x @ y / (x @ x)), miss)


def fits(view: PropertyView) -> dict[str, dict[Direction, Fit]]:
    """Return a fit for each kind of medium, by its title, and for each direction in which any percolates."""
    found: dict[str, dict[Direction, Fit]] = {}
    pooled = [name for name in view.parameters if name.partition(".")[0] in _POOLED_PARAMETERS]
    for title, cases in view.groups(pooled).items():
        porosity = np.concatenate([view.values["porosity"][case] for case in cases])
        for direction in view.directions:
            relative = np.concatenate([view.relative_diffusivity(case, direction) for case in cases])
            if fit := fit_exponent(porosity, relative):
                found.setdefault(title, {})[direction] = fit
    return found


class Onset(NamedTuple):
    """An onset is the share of media that percolate, as a function of the volume fraction."""

    fractions: np.ndarray  # in ascending order
    shares: np.ndarray
    geometries: int  # the smallest number of geometries behind any share
    known: float  # the percolation threshold of an infinite medium of this kind; NaN if unknown

    def fraction_at(self, share: float) -> float:
        """Return the fraction at which this share is first passed, by linear interpolation; NaN if never."""
        gaps = self.shares - share
        crossings = np.flatnonzero((gaps[:-1] < 0) != (gaps[1:] < 0))
        if not crossings.size:
            return nan
        (start, stop), (before, after) = (it[crossings[0] :][:2] for it in (self.fractions, gaps))
        return float(start + (stop - start) * before / (before - after))

    @property
    def interval(self) -> tuple[float, float]:
        """Return the 95% interval of the median percolation threshold. An end outside the sweep is NaN."""
        margin = 1.96 * 0.5 / sqrt(self.geometries)
        ends = self.fraction_at(0.5 - margin), self.fraction_at(0.5 + margin)
        return ends[::-1] if self.shares[0] > self.shares[-1] else ends


def onsets(view: PropertyView) -> dict[str, Onset]:
    """Return, by title, each sweep of the volume fraction that has two or more shares inside (0, 1)."""
    if "volume_fraction" not in view.varied:
        return {}
    found = {}
    for title, cases in view.groups(["volume_fraction"]).items():
        for direction in view.directions:
            onset = _onset(view, [case for case in cases if view.done[case].any()], direction)
            if onset and np.count_nonzero((onset.shares > 0) & (onset.shares < 1)) > 1:
                found[", ".join(filter(None, (title, view.name_of(direction))))] = onset
    return found


def _onset(view: PropertyView, cases: list[Case], direction: Direction) -> Onset | None:
    if not cases:
        return None
    by_fraction = {view.settings_of(case)["volume_fraction"]: case for case in cases}
    fractions = sorted(by_fraction)
    shares = [mean_of(view.along("percolates", by_fraction[it], direction)) for it in fractions]
    known = _SITE_THRESHOLDS[view.stored.dim] if view.generator == "random" else nan
    known = known if view.settings_of(cases[0]).get("conducting", 1) else 1 - known
    count = min(share.count for share in shares)
    return Onset(np.array(fractions), np.array([share.mean for share in shares]), count, known)
