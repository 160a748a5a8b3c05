"""Squares or cubes of `square` blocks, with a whole one of phase 1 at the origin. Nothing is random."""

import numpy as np


def generate(shape: tuple[int, ...], rng: np.random.Generator, square: int) -> np.ndarray:
    return np.asarray(sum(index // square for index in np.indices(shape, sparse=True))) % 2 == 0
