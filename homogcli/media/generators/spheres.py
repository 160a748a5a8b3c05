"""This generator packs equal discs or spheres of phase 1 at random in a periodic box, without overlap.

The centres are found in a box whose longest side is 1, so that they are the same at every resolution.
"""

import numpy as np
from scipy.spatial import cKDTree

from homogcli.errors import InputError, warn
from homogcli.media.generators.bodies import ball
from homogcli.media.generators.noise import highest
from homogcli.media.generators.packings import DENSEST_RANDOM, ball_radius, equal_spheres

_ATTEMPTS, _PUSHES, _SWEEPS = 50, 500, 100
_CLEARANCE = 1.01  # Spheres are pushed apart as if they were this much larger, so that the pushing ends.
_MOMENTUM = 0.8


def generate(
    shape: tuple[int, ...], rng: np.random.Generator, volume_fraction: float, radius: float
) -> np.ndarray:
    if not volume_fraction:
        return np.zeros(shape, dtype=bool)
    count, radius = equal_spheres(shape, volume_fraction, radius)
    centres = hard_spheres(np.array(shape) / max(shape), count, volume_fraction, rng)
    return _voxelised(shape, centres * max(shape), radius, volume_fraction)


def hard_spheres(box: np.ndarray, count: int, volume_fraction: float, rng: np.random.Generator) -> np.ndarray:
    """Return the centres of spheres that fill this fraction of a periodic box, without overlap.

    Random spheres are pushed apart, which leaves many in contact. Monte Carlo moves then loosen those.
    """
    dim = len(box)
    diameter = 2 * ball_radius(volume_fraction * box.prod() / count, dim)
    for _ in range(_ATTEMPTS):  # A few spheres in a small box may jam.
        if (centres := _pushed_apart(rng.random((count, dim)) * box, box, diameter)) is not None:
            break
    else:
        raise InputError(
            f"{count} spheres jammed before they filled {volume_fraction:g} of the box. Lower the volume "
            "fraction, or use more blocks."
        )
    usual_gap = diameter * min(1, (1.1 * DENSEST_RANDOM[dim] / volume_fraction) ** (1 / dim) - 1)
    for _ in range(_SWEEPS):
        centres = _metropolis_sweep(centres, rng.uniform(-1, 1, centres.shape) * usual_gap / 3, box, diameter)
    return centres


def _neighbours(centres: np.ndarray, box: np.ndarray, reach: float) -> np.ndarray:
    """Return the two ends of each pair within reach, in an order that does not depend on SciPy's version."""
    # The second `% box` handles a tiny negative coordinate, which the first rounds up to the box's length.
    pairs = cKDTree(centres % box % box, boxsize=box).query_pairs(reach, output_type="ndarray")
    return pairs[np.argsort(pairs[:, 0] * len(centres) + pairs[:, 1])].T


def _minimum_image(offsets: np.ndarray, box: np.ndarray) -> np.ndarray:
    return offsets - box * np.round(offsets / box)


def _pushed_apart(centres: np.ndarray, box: np.ndarray, diameter: float) -> np.ndarray | None:
    """Push overlapping spheres apart, and return their centres, or None if some still overlap at the end."""
    velocities = np.zeros_like(centres)
    for _ in range(_PUSHES):
        one, other = _neighbours(centres, box, _CLEARANCE * diameter)
        offsets = _minimum_image(centres[one] - centres[other], box)
        distances = np.linalg.norm(offsets, axis=1, keepdims=True)
        if (distances >= diameter).all():
            return centres
        pushes = offsets * (_CLEARANCE * diameter / distances - 1) / 3
        velocities *= _MOMENTUM
        np.add.at(velocities, one, pushes)
        np.subtract.at(velocities, other, pushes)
        centres = centres + velocities
    return None


def _metropolis_sweep(centres: np.ndarray, moves: np.ndarray, box: np.ndarray, diameter: float) -> np.ndarray:
    """Make one Metropolis sweep: each sphere in turn takes its move, unless it would then overlap another."""
    one, other = _neighbours(centres, box, diameter + 2 * np.linalg.norm(moves, axis=1).max())
    offsets = centres[one] - centres[other]

    def overlap(shifts: np.ndarray) -> np.ndarray:
        return (_minimum_image(offsets + shifts, box) ** 2).sum(axis=1) < diameter**2

    # The sequential sweep is found by fixed-point iteration. In each pair, `one` moves before `other`, so
    # each pass settles at least one more sphere.
    clear = np.ones(len(centres), dtype=bool)
    clear[one[overlap(moves[one])]] = False
    if_moved, if_stayed = overlap(moves[one] - moves[other]), overlap(-moves[other])
    moved, assumed = clear, ~clear
    while (moved != assumed).any():
        moved, assumed = clear.copy(), moved
        moved[other[np.where(assumed[one], if_moved, if_stayed)]] = False
    return centres + moves * moved[:, None]


def _voxelised(
    shape: tuple[int, ...], centres: np.ndarray, radius: float, volume_fraction: float
) -> np.ndarray:
    """Mark the blocks nearest to the centres, avoiding face contacts between different spheres.

    Such a contact would open or block a path in a way that the true spheres do not.
    """
    reach = radius + 1  # The spheres grow a little, to make up for the blocks between them.
    distances, owners = np.full(shape, np.inf), np.zeros(shape, dtype=np.int32)
    for owner, centre in enumerate(centres):
        blocks, squares = ball(shape, centre, reach)
        nearer = squares < distances.flat[blocks]
        distances.flat[blocks[nearer]], owners.flat[blocks[nearer]] = squares[nearer], owner
    between = np.zeros(shape, dtype=bool)
    for axis in range(len(shape)):
        for step in (-1, 1):
            between |= (owners != np.roll(owners, step, axis)) & (distances >= np.roll(distances, step, axis))
    distances[between] += reach**2  # Blocks that would join two spheres are taken last.
    inside = highest(-distances, volume_fraction)
    if (inside & between).any():
        warn(
            f"spheres of radius {radius:.2g} blocks are too coarse to be kept apart at a volume fraction of "
            f"{volume_fraction:g}, so some share faces. Use a larger radius, and more blocks."
        )
    return inside
