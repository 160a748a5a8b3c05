"""This generator makes ln D a correlated Gaussian field with mean 0 and standard deviation `sigma`."""

import numpy as np

from homogcli.media.generators.noise import smooth_noise


def generate(shape: tuple[int, ...], rng: np.random.Generator, sigma: float, length: float) -> np.ndarray:
    return np.exp(sigma * smooth_noise(shape, rng, length))
