"""The value to quote for a sample: that of the smooth shapes behind its voxels, or else of the voxels."""

from collections.abc import Container
from dataclasses import dataclass, field, replace

import numpy as np

from homogcli.errors import LooseBoundsWarning, warn
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.pieces.bracket import Pieces, shortfall
from homogcli.sample import resolution
from homogcli.sample.settings import Settings
from homogcli.sample.specimens import Specimen
from homogcli.schemes import ESTIMATE
from homogcli.upscaling.bounds import LOWER_SCHEME, CellProblems
from homogcli.upscaling.properties import means, single_phase, volume_mean
from homogcli.upscaling.tensor import effective_tensor, warn_of_bounds
from homogcli.upscaling.whole import TwoPointProblems, cell_that_fits


@dataclass
class Quoted:
    """The value to quote for a sample, and its range.

    Arrays have an entry for each axis, which is NaN where nothing was found.
    """

    value: Array
    low: Array  # with `high`: the resolution's range on the `smoothed` axes, and the bounds on the others
    high: Array
    lower: Array  # the bounds for the voxels as drawn
    upper: Array
    mean: Array  # the arithmetic mean of D in what was solved
    percolates: Array
    tensor: Array  # of the voxels as drawn
    smoothed: list[int] = field(default_factory=list)
    doubts: dict[str, list[int]] = field(default_factory=dict)  # why these axes are not smoothed
    refine: int = 1
    is_two_point: bool = False  # whether that scheme gave the value because no other fitted in memory
    pieces: Pieces | None = (
        None  # the bounds on the two-point value, along the axes that were solved in pieces
    )
    two_point: CellProblems | None = None  # the last specimen as one cell at refine 1, if it was solved so

    @property
    def tortuosity(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.mean / self.value


def quote(specimens: list[Specimen], settings: Settings, smoothed: Container[int] | None = None) -> Quoted:
    """Solve a sample. `smoothed` dictates the axes that are extrapolated, to compare like with like."""
    dim = specimens[0].medium.dim
    value, low, high, lower, upper, mean, percolates = np.full((7, dim), np.nan)
    found = Quoted(value, low, high, lower, upper, mean, percolates, np.full((dim, dim), np.nan))
    for specimen in specimens:
        axes = list(specimen.axes)
        found.mean[axes] = means(specimen.medium)[0][axes] / specimen.share
        if smoothed is not None:
            _extrapolate(
                found, specimen._replace(axes=tuple(a for a in axes if a in smoothed)), settings, True
            )
        elif "resolution" in settings.budget:
            if doubt := resolution.objection(specimen):
                found.doubts.setdefault(doubt, []).extend(axes)
            else:
                _extrapolate(found, specimen, settings, False)
        if rest := tuple(axis for axis in axes if axis not in found.smoothed):
            _solve_voxels(found, specimen._replace(axes=rest), settings)
    return found


def _extrapolate(found: Quoted, specimen: Specimen, settings: Settings, despite_doubts: bool) -> None:
    if not specimen.axes:
        return
    cell = found.two_point = cell_that_fits(specimen.medium, settings.cell_bc, 1, specimen.axes, LOWER_SCHEME)
    tensor, percolates = (values[0] for values in cell.solved(LOWER_SCHEME))
    fine = np.diagonal(tensor) / specimen.share
    coarse, coarse_slack = resolution.on_every_second_voxel(specimen, settings.cell_bc)
    slack = _note_pieces(found, specimen, cell)
    for axis in specimen.axes:
        if not despite_doubts and (doubt := resolution.doubt(fine[axis], coarse[:, axis])):
            found.doubts.setdefault(doubt, []).append(axis)
            continue
        rounding = fine[axis] and resolution.rounding_of_fractions(specimen.medium, axis, fine[axis])
        rounding += (1 + resolution.GAIN) * slack[axis] + resolution.GAIN * coarse_slack[axis]
        found.value[axis], found.low[axis], found.high[axis] = resolution.extrapolated(
            fine[axis], coarse[:, axis], rounding, found.mean[axis]
        )
        found.lower[axis], found.percolates[axis] = fine[axis] - slack[axis], percolates[axis]
        found.tensor[:, axis] = tensor[:, axis] / specimen.share
        found.smoothed.append(axis)


def _note_pieces(found: Quoted, specimen: Specimen, cell: CellProblems) -> Array:
    """Keep the bounds of a specimen that was solved in pieces. Return by how much its values may be off."""
    if not (pieces := cell.pieces):
        return np.zeros(specimen.medium.dim)
    if message := shortfall(specimen.medium, pieces, None):
        warn(message, LooseBoundsWarning)
    pieces = replace(pieces, low=pieces.low / specimen.share, high=pieces.high / specimen.share)
    found.pieces = pieces.joined(found.pieces)
    return pieces.middle - pieces.low


def _solve_voxels(found: Quoted, specimen: Specimen, settings: Settings) -> None:
    medium, axes = specimen.medium, list(specimen.axes)
    scheme = None if settings.scheme == ESTIMATE else settings.scheme
    cell = cell_that_fits(medium, settings.cell_bc, settings.refine, specimen.axes, scheme, with_bounds=True)
    voxels = effective_tensor(medium, cell, scheme, True)
    found.refine, found.is_two_point = cell.refine, isinstance(cell, TwoPointProblems)
    _note_pieces(found, specimen, cell)
    warn_of_bounds(medium, voxels, has_tolerance=False)
    found.tensor[:, axes], found.percolates[axes] = (
        voxels.best[:, axes] / specimen.share,
        voxels.percolates[axes],
    )
    found.value[axes] = np.diagonal(found.tensor)[axes]
    if voxels.lower is not None:
        found.low[axes] = found.lower[axes] = np.diagonal(voxels.lower)[axes] / specimen.share
    if voxels.upper is not None:
        found.high[axes] = found.upper[axes] = np.diagonal(voxels.upper)[axes] / specimen.share
    if found.refine == 1:
        found.two_point = cell


def conducting_fraction(medium: Medium) -> float | None:
    """Return the share of the whole sample that conducts, where all blocks that do are alike."""
    if not (core := medium.provenance.core):
        return (phase := single_phase(medium)) and phase[0]
    if single_phase(core.whole) is None:
        return None
    return volume_mean(core.whole, core.whole.D > 0, core.inside)
