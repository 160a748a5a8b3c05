"""These functions draw round bodies in a periodic box. A block belongs to a body if its centre does."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

# A body is the flat indices of its blocks, each once, and their squared distances from its centre or axis.
Body = tuple[np.ndarray, np.ndarray]


def ball(shape: tuple[int, ...], centre: Sequence[float], radius: float) -> Body:
    """Return a disc or a ball. Its centre is in blocks from the first corner, in array order."""
    near, squares = [], []
    for n, place in zip(shape, centre, strict=True):
        offsets = (np.arange(n) + 0.5 - place + n / 2) % n - n / 2
        near.append(np.flatnonzero(np.abs(offsets) <= radius))
        squares.append(offsets[near[-1]] ** 2)
    distances = reduce(np.add.outer, squares)
    within = distances <= radius**2
    return np.ravel_multi_index(np.ix_(*near), shape)[within], distances[within]


def overlapping(shape: tuple[int, ...], bodies: Iterator[Body], volume_fraction: float) -> np.ndarray:
    """Add bodies until they cover the volume fraction to the nearest block. The last one is shrunk to fit."""
    inside = np.zeros(shape, dtype=bool).ravel()
    wanted = round(volume_fraction * inside.size)
    while wanted:
        blocks, distances = next(bodies)
        fresh = np.flatnonzero(~inside[blocks])
        fresh = fresh[np.argsort(distances[fresh], kind="stable")[:wanted]]
        inside[blocks[fresh]] = True
        wanted -= fresh.size
    return inside.reshape(shape)
