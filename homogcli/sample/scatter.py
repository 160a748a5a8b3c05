"""The statistics of one sample's windows. docs/scans.md gives the reason for each rule."""

from math import e, inf, prod, sqrt

import numpy as np
from scipy.special import stdtr, stdtrit

from homogcli.model.arrays import Array, cell_sums
from homogcli.model.sizes import Shape

CONFIDENCE = 0.95
ROUNDING = 1e-9  # a relative scatter below this is none
MOST_VALUES = 2_000_000  # the most values of a field from which its correlation is estimated
_SPILL = 0.7  # a window's variance understates its share of the sample's by this times feature over edge


def window_counts(shape: Shape, least: int) -> Shape:
    """Return how many windows to cut along each axis, for at least `least` that are nearly cubes."""
    counts = np.ones(len(shape), dtype=int)
    while counts.prod() < min(least, prod(shape)):
        edges = np.divide(shape, counts)
        counts += (edges >= 0.95 * edges.max()) & (edges > 1)
    return tuple(counts.tolist())


def influence(D: Array, effective: float, dim: int) -> Array:
    """Return the influence, from 0 to 1, of a part with diffusivity D on Bruggeman's effective medium."""
    return D / (D + (dim - 1) * effective)


def effective_medium(values: Array, dim: int) -> float:
    """Return Bruggeman's effective diffusivity of equal parts, at which their influences average 1/dim."""
    effective, floor = values.mean(), ROUNDING * values.mean()
    for _ in range(300):
        effective = max(floor, np.average(values, weights=1 / (values + (dim - 1) * effective)))
    return float(effective)


def deviations(values: Array, dim: int) -> Array:
    """Return how far each window's diffusivity moves that of a sample that is made of such windows.

    The windows are combined as their mean, and as an effective medium, in which the poor ones weigh more.
    The one with the larger scatter counts.
    """
    values, scale = values / values.max(), values.max()
    effective = effective_medium(values, dim)
    slope = (dim - 1) * np.mean(values / (values + (dim - 1) * effective) ** 2)
    larger = max(values, influence(values, effective, dim) / slope, key=np.std)
    return scale * (larger - larger.mean()) * (larger.std(ddof=1) >= ROUNDING)


def half_width(values: Array, feature_over_edge: Array | float = 0.0) -> float:
    """Return the half-width of Student's interval for the mean of windows that features reach across."""
    spill = np.prod(1 + _SPILL * np.asarray(feature_over_edge))
    return float(
        stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) * sqrt(spill / len(values))
    )


def line_stride(shape: Shape, most: int) -> int:
    """Return the step between the lines along one axis that together hold about `most` blocks."""
    return max(1, round((prod(shape) / most) ** (1 / (len(shape) - 1))))


def feature_length(field: Array, axis: int) -> float:
    """Return the distance in blocks at which the autocorrelation falls to 1/e, or inf if it never does."""
    stride = line_stride(field.shape, MOST_VALUES)
    lines = np.moveaxis(field, -1 - axis, -1)[(slice(None, None, stride),) * (field.ndim - 1)]
    lines, n = lines - lines.mean(dtype=float), lines.shape[-1]
    power = np.square(abs(np.fft.rfft(lines, 2 * n))).reshape(-1, n + 1).sum(axis=0)
    products = np.fft.irfft(power)[:n] / np.arange(n, 0, -1)
    below = np.flatnonzero(products < products[0] / e)
    if not below.size:
        return inf
    lag = below[0]
    return float(lag - (products[0] / e - products[lag]) / (products[lag - 1] - products[lag]))


def neighbour_correlation(field: Array, box: Shape) -> float:
    """Return the correlation between adjacent boxes' means, which reveals large features among fine ones."""
    whole = field[tuple(slice(n - n % k) for n, k in zip(field.shape, box, strict=True))]
    means = cell_sums(whole, box) / prod(box)
    if means.std() <= ROUNDING:
        return 0.0
    means = (means - means.mean()) / means.std()
    layers = (np.moveaxis(means, axis, 0) for axis in range(means.ndim))
    return float(np.concatenate([(each[1:] * each[:-1]).ravel() for each in layers]).mean())


def trend_chances(values: Array) -> Array:
    """Return the p-value of a linear trend along each axis, x first, in a lattice of windows' values."""
    dim, deviations = values.ndim, (values - values.mean()).ravel()
    if deviations.std() <= ROUNDING:
        return np.ones(dim)
    places = np.indices(values.shape).reshape(dim, -1)[::-1].astype(float)
    places -= places.mean(axis=1, keepdims=True)
    places /= np.maximum(np.linalg.norm(places, axis=1, keepdims=True), 1e-300)
    slopes, freedom = places @ deviations, values.size - 1 - dim
    noise = max(np.linalg.norm(deviations - slopes @ places) / sqrt(freedom), ROUNDING)
    return 2 * stdtr(freedom, -abs(slopes) / noise)
