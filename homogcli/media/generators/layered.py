"""This generator stacks layers of `thickness` blocks along `normal`, and picks those of phase 1 at random."""

import numpy as np

from homogcli.media.generators.noise import highest


def generate(
    shape: tuple[int, ...], rng: np.random.Generator, volume_fraction: float, thickness: int, normal: str
) -> np.ndarray:
    axis = "xyz".index(normal)
    layer = np.arange(shape[-1 - axis]) // thickness
    profile = highest(rng.random(layer[-1] + 1), volume_fraction)[layer]
    return np.broadcast_to(profile.reshape(-1, *(1,) * axis), shape)
