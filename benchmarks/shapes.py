"""Seeded smooth shapes that can be drawn at any resolution, by the value at each voxel's centre."""

from collections.abc import Callable
from functools import reduce
from math import pi
from statistics import NormalDist

import numpy as np

# Takes how many times finer than the scan to draw, and marks the voxels that lie in the shapes.
Drawing = Callable[[int], np.ndarray]


def _centres(edge: int, finer: int) -> np.ndarray:
    return (np.arange(edge * finer) + 0.5) / finer


def noise(rng: np.random.Generator, dim: int, edge: int, radius: float, fraction: float) -> Drawing:
    """White noise, smoothed by a Gaussian of 0.7 radii and cut at the level that gives the fraction."""
    length = 0.7 * radius
    knots = np.arange(-4 * length, edge + 4 * length, length / 1.5)
    white = rng.standard_normal((len(knots),) * dim)

    def draw(finer: int) -> np.ndarray:
        kernel = np.exp(-0.5 * ((_centres(edge, finer)[:, None] - knots) / length) ** 2)
        kernel /= np.linalg.norm(kernel, axis=1, keepdims=True)
        field = reduce(lambda values, _: np.tensordot(values, kernel, (0, 1)), range(dim), white)
        return field < NormalDist().inv_cdf(fraction)

    return draw


def _capsules(middles: np.ndarray, halves: np.ndarray, edge: int, radius: float) -> Drawing:
    """All points within `radius` of the segments from middle − half to middle + half."""

    def draw(finer: int) -> np.ndarray:
        centres = _centres(edge, finer).astype(np.float32)
        inside = np.zeros((len(centres),) * middles.shape[1], bool)
        for middle, half in zip(middles.tolist(), halves.tolist(), strict=True):
            ends = ((m - abs(h) - radius, m + abs(h) + radius) for m, h in zip(middle, half, strict=True))
            box = tuple(slice(*np.searchsorted(centres, pair)) for pair in ends)
            offsets = np.ix_(*(centres[cut] - m for cut, m in zip(box, middle, strict=True)))
            along = sum(x * h for x, h in zip(offsets, half, strict=True)) / (sum(h * h for h in half) or 1)
            nearest = np.clip(along, -1, 1)
            inside[box] |= sum((x - nearest * h) ** 2 for x, h in zip(offsets, half, strict=True)) < radius**2
        return inside

    return draw


def fibres(
    rng: np.random.Generator, dim: int, edge: int, radius: float, fraction: float, aspect: float = 5
) -> Drawing:
    """Overlapping fibres in all directions, whose straight part is `aspect` times their diameter."""
    reach, length = (aspect + 1) * radius, 2 * aspect * radius
    volume = pi * radius**2 + 2 * radius * length if dim == 2 else pi * radius**2 * (4 / 3 * radius + length)
    count = round(-np.log(1 - fraction) * (edge + 2 * reach) ** dim / volume)
    directions = rng.standard_normal((count, dim))
    halves = directions * length / 2 / np.linalg.norm(directions, axis=1, keepdims=True)
    return _capsules(rng.uniform(-reach, edge + reach, (count, dim)), halves, edge, radius)


def spheres(rng: np.random.Generator, dim: int, edge: int, radius: float, fraction: float) -> Drawing:
    return fibres(rng, dim, edge, radius, fraction, aspect=0)
