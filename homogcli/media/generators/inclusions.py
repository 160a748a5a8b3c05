"""This generator places discs or balls of phase 1 at random. They may overlap and wrap around the sides."""

from itertools import count

import numpy as np

from homogcli.media.generators.bodies import ball, overlapping


def generate(
    shape: tuple[int, ...], rng: np.random.Generator, volume_fraction: float, radius: float
) -> np.ndarray:
    balls = (ball(shape, [rng.uniform(0, n) for n in shape], radius) for _ in count())
    return overlapping(shape, balls, volume_fraction)
