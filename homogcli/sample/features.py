"""The size of a sample's features, from the correlation of its blocks' influence on the diffusivity."""

from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.model.arrays import Array
from homogcli.model.boxes import tiles
from homogcli.model.medium import Medium
from homogcli.model.scan import Scan, loaded, tile_blocks
from homogcli.model.sizes import Shape
from homogcli.sample import scatter


class Features(NamedTuple):
    lengths: Array  # in blocks, along each axis
    correlation: float  # between the means of adjacent boxes


def features(medium: Medium, typical: float, box: Shape) -> Features:
    """Measure the features of a medium whose effective diffusivity is about `typical`."""
    if isinstance(medium, Scan):
        lines = (_influence(_lines(medium, axis), typical) for axis in range(medium.dim))
        lengths = list(map(_length, lines, range(medium.dim)))
        correlation = scatter.neighbour_correlation(_box_means(medium, typical, box), (1,) * medium.dim)
        return Features(np.array(lengths), correlation)
    field = _influence(medium, typical)
    if medium.resistances and medium.labels is not None and np.ptp(field) <= scatter.ROUNDING:
        field = medium.labels.astype(float)  # The phases differ by their interface alone.
    lengths = [_length(field, axis) for axis in range(medium.dim)]
    return Features(np.array(lengths), scatter.neighbour_correlation(field, box))


def _influence(medium: Medium, typical: float) -> Array:
    """Return D/(D + (d − 1)·D_eff) for each block: its influence on an effective medium in d dimensions."""
    return scatter.influence(loaded(medium).diagonal.mean(axis=-1), typical, medium.dim)


def _length(field: Array, axis: int) -> float:
    return 0.0 if np.ptp(field) <= scatter.ROUNDING else scatter.feature_length(field, axis)


def _lines(scan: Scan, axis: int) -> Medium:
    """Return as many whole lines of blocks along an axis as their correlation needs, and as fit."""
    stride = scatter.line_stride(scan.shape, min(scatter.MOST_VALUES, tile_blocks()))
    return scan.part(tuple(slice(None, None, 1 if a == axis else stride) for a in reversed(range(scan.dim))))


def _box_means(scan: Scan, typical: float, box: Shape) -> Array:
    """Return the mean influence in each whole box of this shape."""
    sums = np.zeros(np.floor_divide(scan.shape, box))
    for index in product(*map(range, sums.shape)):
        part = scan.part(tuple(slice(i * n, (i + 1) * n) for i, n in zip(index, box, strict=True)))
        sums[index] = sum(_influence(part.part(tile), typical).sum() for tile in tiles(box, tile_blocks()))
    return sums / prod(box)
