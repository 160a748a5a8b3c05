"""Discs or balls of phase 1 at random places. They may overlap, and wrap around the sides."""

from functools import reduce

import numpy as np


def generate(
    shape: tuple[int, ...], rng: np.random.Generator, volume_fraction: float, radius: float
) -> np.ndarray:
    """Add inclusions until the volume fraction is exact: the last is shrunk to fit."""
    inside = np.zeros(shape, dtype=bool)
    wanted = round(volume_fraction * inside.size)
    while wanted:
        near, squares = [], []
        for n in shape:
            offsets = (np.arange(n) + 0.5 - rng.uniform(0, n) + n / 2) % n - n / 2
            near.append(np.flatnonzero(np.abs(offsets) <= radius))
            squares.append(offsets[near[-1]] ** 2)
        window = np.ix_(*near)
        distance = reduce(np.add.outer, squares)
        fresh = np.flatnonzero((distance <= radius**2) & ~inside[window])
        fresh = fresh[np.argsort(distance.flat[fresh], kind="stable")[:wanted]]
        patch = inside[window]
        patch.flat[fresh] = True
        inside[window] = patch
        wanted -= fresh.size
    return inside
