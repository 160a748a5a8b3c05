"""Thresholded Gaussian noise gives two phases in smooth clumps, which stand in for the paper's geometries."""

import numpy as np

from homogcli.media.generators.noise import highest, smooth_noise


def generate(
    shape: tuple[int, ...], rng: np.random.Generator, volume_fraction: float, length: float
) -> np.ndarray:
    return highest(smooth_noise(shape, rng, length, centred=True), volume_fraction)
