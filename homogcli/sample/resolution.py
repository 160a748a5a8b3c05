"""The diffusivity of the smooth shapes that a scan's voxels stand for, by Richardson extrapolation.

A staircase of voxels hinders the flow along a surface, by an error of nearly first order in the voxel size.
Every second voxel of a scan is a scan of the same shapes at half the resolution, and so shows that error.
docs/scans.md has the constants' origin and their test.
"""

from itertools import combinations

import numpy as np

from homogcli.errors import collected_warnings, option
from homogcli.model.arrays import Array, along
from homogcli.model.medium import Kind, Medium
from homogcli.model.scan import MOST_VALUES, Scan, loaded, middle_of
from homogcli.sample.scatter import influence
from homogcli.sample.specimens import Specimen
from homogcli.upscaling.bounds import LOWER_SCHEME
from homogcli.upscaling.whole import cell_that_fits

# The first voxel of each coarser scan. Together they favour no side of any axis.
_OFFSETS = {2: ((0, 0), (0, 1), (1, 0), (1, 1)), 3: ((0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0))}
GAIN = 1.15  # the correction over the change on halving the resolution; 1 would be exactly first order
# The half-width is these shares of the correction and of the coarser scans' standard deviation.
OF_CORRECTION, OF_SCATTER = 0.25, 2.0
SHIFT = 0.1  # voxels by which the surfaces of a regular drawing may all be off
_PER_FRACTION = 3.5  # times the phases' difference in influence, about d ln D_eff / d fraction by Maxwell

LEAST_EDGE = 12  # voxels
MOST_THIN = 0.4  # the share of the faces between phases that have another within two voxels
MOST_SPECKS = 0.003  # the share of the voxels that differ from all their neighbours
LEAST_STEPS = 0.3  # steps of the staircase per face; a smooth shape without a direction has 0.59
MOST_CHANGE = 0.45  # on halving the resolution, relative to the value

_FINER = "It needs a finer scan."


def _inspected(medium: Medium) -> Medium:
    """Return the voxels whose shapes are judged: all, or of a scan in its file those of the middle."""
    return loaded(middle_of(medium)) if isinstance(medium, Scan) else medium


def objection(specimen: Specimen) -> str | None:
    """Return why the voxels cannot be taken for a picture of smooth shapes, if they cannot."""
    medium = _inspected(specimen.medium)
    if medium.kind > Kind.DIAGONAL or medium.resistances or not medium.is_refinable:
        return "the extrapolation is not tested with off-diagonal terms in D or resistances on faces."
    D = medium.diagonal.sum(axis=-1) if medium.kind is Kind.DIAGONAL else medium.D
    if not medium.grid.is_even or len(np.unique(D.ravel()[:: D.size // 10_000 | 1])) > MOST_VALUES:
        return "the medium is no image of a few phases, so its blocks are taken as they are."
    faces = [D[along(a, slice(1, None))] != D[along(a, slice(-1))] for a in range(medium.dim)]
    if not (count := sum(map(np.count_nonzero, faces))) or _consists_of_blocks(faces):
        return "its interfaces follow the grid, so the medium is taken to consist of blocks."
    if min(medium.shape) < LEAST_EDGE:
        return f"the image is under {LEAST_EDGE} voxels wide. {_FINER}"
    if _specks(faces) > MOST_SPECKS * D.size:
        return f"the image is speckled. Against noise give {option('median', 3)}, or else take a finer scan."
    if sum(_thin_faces(each, axis) for axis, each in enumerate(faces)) > MOST_THIN * count:
        return f"many of its features are only a voxel or two wide. {_FINER}"
    return None


def _thin_faces(faces: Array, axis: int) -> int:
    near = faces[along(axis, slice(1, -1))] | faces[along(axis, slice(2, None))]
    return int(np.count_nonzero(near & faces[along(axis, slice(-2))]))


def _specks(faces: list[Array]) -> int:
    alone: Array = np.ones((), bool)
    for axis, each in enumerate(faces):
        inner = tuple(slice(None) if a == axis else slice(1, -1) for a in reversed(range(len(faces))))
        alone = alone & each[inner][along(axis, slice(1, None))] & each[inner][along(axis, slice(-1))]
    return int(np.count_nonzero(alone))


def _consists_of_blocks(faces: list[Array]) -> bool:
    """Return whether the interfaces have few steps, or lie on every second plane alone, as after doubling."""
    counts = [np.count_nonzero(each) for each in faces]
    even = [np.count_nonzero(each[along(axis, slice(None, None, 2))]) for axis, each in enumerate(faces)]
    if all(part in (0, count) for part, count in zip(even, counts, strict=True)):
        return True
    # A run of faces across one axis ends, along another, at each step.
    return all(
        np.count_nonzero(np.diff(faces[a], axis=-1 - b)) <= LEAST_STEPS * (counts[a] + counts[b])
        for a, b in combinations(range(len(faces)), 2)
    )


def on_every_second_voxel(specimen: Specimen, cell_bc: str) -> tuple[Array, Array]:
    """Return the two-point diagonal of each coarser scan, as (offsets, dim).

    The second array has, for each axis, by how much their mean may be off because they were solved in pieces.
    """
    diagonals, slack, offsets = [], np.zeros(specimen.medium.dim), _OFFSETS[specimen.medium.dim]
    for offset in offsets:
        part = specimen.part(tuple(slice(start, None, 2) for start in offset))
        with collected_warnings():  # They would repeat those of the scan itself.
            cell = cell_that_fits(part.medium, cell_bc, 1, part.axes, LOWER_SCHEME)
            diagonals.append(np.diagonal(cell.solved(LOWER_SCHEME).tensors[0]) / part.share)
        if cell.pieces:
            slack += (cell.pieces.middle - cell.pieces.low) / part.share / len(offsets)
    return np.array(diagonals), slack


def doubt(fine: float, coarse: Array) -> str | None:
    """Return why these values along one axis must not be extrapolated, if they must not."""
    if not fine:
        return f"no path leads through, though a throat under a voxel wide might. {_FINER}"
    if not coarse.all() or abs(fine - coarse.mean()) > MOST_CHANGE * fine:
        return f"the flow depends on throats or gaps that are only a voxel or two wide. {_FINER}"
    return None


def rounding_of_fractions(medium: Medium, axis: int, effective: float) -> float:
    """Return how far D_eff may be off because a regular drawing has the wrong volume fractions.

    In a scan, the voxels that are rounded up and down cancel, and the coarser scans scatter by what is left.
    A drawing that is mirrored or repeated rounds every copy alike, and then nothing shows it.
    """
    D = _inspected(medium).along(axis)
    if not any(_is_regular(np.moveaxis(D, along_which, 0)) for along_which in range(D.ndim)):
        return 0.0
    moved = SHIFT * sum(np.count_nonzero(np.diff(D, axis=each)) for each in range(D.ndim)) / D.size
    contrast = np.ptp(influence(np.array([D.min(), D.max()]), effective, D.ndim))
    return float(_PER_FRACTION * contrast * moved * effective)


def _is_regular(layers: Array) -> bool:
    """Return whether layers that differ are their own mirror image, or repeat."""
    middle = len(layers) // 2
    periods = (p for p in range(2, middle + 1) if np.array_equal(layers[middle], layers[middle - p]))
    is_mirrored = np.array_equal(layers[middle], layers[-1 - middle]) and np.array_equal(layers, layers[::-1])
    is_regular = is_mirrored or any(np.array_equal(layers[p:], layers[:-p]) for p in periods)
    return is_regular and not np.array_equal(layers[1:], layers[:-1])


def extrapolated(fine: float, coarse: Array, rounding: float, most: float) -> tuple[float, float, float]:
    """Return the value for the smooth shapes and the ends of its range, none above the `most` possible."""
    correction = GAIN * (fine - coarse.mean())
    half_width = OF_CORRECTION * abs(correction) + OF_SCATTER * coarse.std(ddof=1) + rounding
    half_width += max(-correction, 0)  # A correction downwards, from false contacts, is added whole.
    value, low, high = np.clip(fine + correction + np.array([0, -half_width, half_width]), 0, max(most, fine))
    return value, low, high
