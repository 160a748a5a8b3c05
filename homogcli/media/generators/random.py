"""This generator puts each block in phase 1 independently, with probability `volume_fraction`."""

import numpy as np


def generate(shape: tuple[int, ...], rng: np.random.Generator, volume_fraction: float) -> np.ndarray:
    return rng.random(shape) < volume_fraction
