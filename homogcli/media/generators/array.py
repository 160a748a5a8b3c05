"""This generator draws a regular array of discs, cylinders or spheres of phase 1. Nothing is random.

The box holds whole unit cells, and its sides are planes of symmetry.
"""

from functools import reduce

import numpy as np

from homogcli.errors import warn
from homogcli.media.generators import MOST_ROUNDING
from homogcli.media.generators.packings import LATTICES

_TIE = 1e-13  # Distances that differ by less are equal but for rounding.


def generate(
    shape: tuple[int, ...], rng: np.random.Generator, volume_fraction: float, lattice: str, cells: int
) -> np.ndarray:
    """Mark the blocks nearest to the lattice sites, as close to the volume fraction as symmetry allows."""
    cell = LATTICES[lattice]
    counts = cell.cell_counts(shape, cells)

    def distances_from(site: tuple[float, ...]) -> np.ndarray:
        terms = []
        for blocks, count, share, edge in zip(shape[::-1], counts, site, cell.edges, strict=False):
            offsets = (((np.arange(blocks) + 0.5) * count / blocks - share + 0.5) % 1 - 0.5) * edge
            # The fourth power breaks ties between blocks that are equally far by accident, not by symmetry.
            terms.append(offsets**2 + 1e-6 * offsets**4)
        return reduce(np.add.outer, terms[::-1])

    distances = reduce(np.minimum, map(distances_from, cell.sites))
    wanted = volume_fraction * distances.size
    last = np.partition(distances, int(wanted), axis=None)[int(wanted)]
    choices = distances < last - _TIE, distances <= last + _TIE
    inside = min(choices, key=lambda choice: abs(np.count_nonzero(choice) - wanted))
    if abs((reached := inside.mean()) - volume_fraction) > MOST_ROUNDING:
        warn(f"so few blocks round the fraction {volume_fraction:g} to {reached:.2g}. Use more blocks.")
    return np.broadcast_to(inside, shape)
