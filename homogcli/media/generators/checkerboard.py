"""This generator draws a checkerboard of `square` blocks to an edge, with phase 1 at the origin."""

import numpy as np


def generate(shape: tuple[int, ...], rng: np.random.Generator, square: int) -> np.ndarray:
    return np.asarray(sum(index // square for index in np.indices(shape, sparse=True))) % 2 == 0
