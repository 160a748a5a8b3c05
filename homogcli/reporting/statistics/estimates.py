"""This module estimates means over geometries, with 95% intervals. NaN marks a geometry without a value."""

from dataclasses import dataclass
from math import nan, sqrt

import numpy as np
from scipy.special import stdtrit

# A relative error below this is rounding error, so no ranking or ratio rests on it.
ROUNDING = 1e-10


@dataclass(frozen=True)
class Estimate:
    mean: float
    standard_error: float  # NaN for fewer than two geometries, and for an infinite mean
    count: int

    @property
    def margin(self) -> float:
        """Return half the width of the 95% confidence interval, by Student's t distribution."""
        return float(stdtrit(self.count - 1, 0.975)) * self.standard_error if self.count > 1 else nan

    @property
    def sign(self) -> int:
        """Return -1 or 1 if the interval lies wholly on that side of zero, and else 0.

        One geometry has no interval, so the sign of its value is returned.
        """
        clearance = abs(self.mean) - (self.margin if self.count > 1 else 0)
        return int(np.sign(self.mean)) if clearance > ROUNDING else 0


def mean_of(sample: np.ndarray) -> Estimate:
    values = sample[~np.isnan(sample)]
    count = len(values)
    if count < 2 or np.isinf(values).any():
        return Estimate(sum(values.tolist()) / count if count else nan, nan, count)
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / sqrt(count), count)


def difference(a: np.ndarray, b: np.ndarray) -> Estimate:
    """Estimate the mean of a - b, paired by geometry."""
    return mean_of(a - b)


def ratio(a: np.ndarray, b: np.ndarray) -> Estimate:
    """Estimate mean(a) / mean(b) over the geometries that have both. The delta method gives its error."""
    both = ~np.isnan(a + b)
    a, b = a[both], b[both]
    if not both.any() or b.mean() < ROUNDING:
        return Estimate(nan, nan, 0)
    value = float(a.mean() / b.mean())
    return Estimate(value, mean_of(a - value * b).standard_error / float(b.mean()), len(a))
