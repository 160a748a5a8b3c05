"""This generator places straight round fibres of phase 1 at random. They may overlap and wrap around.

In 2D a fibre is a strip. The seed fixes the fibres' directions, and their places as shares of the box.
"""

from itertools import count
from math import ceil

import numpy as np

from homogcli.media.generators.bodies import Body, overlapping

# A fibre's direction may have components along this many of the axes x, y and z.
_SPANNED_AXES = {"aligned": 1, "planar": 2, "isotropic": 3}


def generate(
    shape: tuple[int, ...],
    rng: np.random.Generator,
    volume_fraction: float,
    radius: float,
    orientation: str,
    length: float | None = None,
) -> np.ndarray:
    def random_fibre() -> Body:
        centre, direction = rng.random(len(shape)) * shape, rng.standard_normal(len(shape))
        direction[: -_SPANNED_AXES[orientation]] = 0
        return fibre(shape, centre, direction / np.linalg.norm(direction), radius, length or max(shape))

    return overlapping(shape, (random_fibre() for _ in count()), volume_fraction)


def fibre(
    shape: tuple[int, ...], centre: np.ndarray, direction: np.ndarray, radius: float, length: float
) -> Body:
    """Return a cylinder with flat ends. Its centre and its unit direction are in array order.

    Only a small window is searched in each layer of blocks that the cylinder crosses.
    """
    dim, main = len(shape), int(np.abs(direction).argmax())
    reach = ceil(abs(direction[main]) * length / 2 + radius) + 1
    layers = np.floor(centre[main]) + np.arange(-reach, reach + 1)
    crossings = centre + np.outer((layers + 0.5 - centre[main]) / direction[main], direction)
    half_widths = np.full(dim, ceil(radius / abs(direction[main])))
    half_widths[main] = 0
    window = np.indices(2 * half_widths + 1).reshape(dim, -1).T - half_widths
    blocks = (np.floor(crossings).astype(int)[:, None] + window).reshape(-1, dim)

    offsets = blocks + 0.5 - centre
    along = (offsets * direction).sum(axis=1)
    distances = ((offsets - np.outer(along, direction)) ** 2).sum(axis=1)
    within = (distances <= radius**2) & (np.abs(along) <= length / 2)
    indices, first = np.unique(np.ravel_multi_index(blocks[within].T, shape, mode="wrap"), return_index=True)
    return indices, distances[within][first]
