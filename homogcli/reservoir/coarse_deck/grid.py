"""The grid of a coarse deck, whose cells have the pore volume and the mean depth of their rock."""

import numpy as np
from scipy.optimize import isotonic_regression

from homogcli.errors import warn
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.model.names import AXES
from homogcli.reservoir.cells import worst_cell
from homogcli.reservoir.coarse_deck.coarse_cells import CoarseCells
from homogcli.reservoir.corner_points import CornerPoints
from homogcli.reservoir.grid_section import GridSection, network_in_space
from homogcli.reservoir.keywords import PERMEABILITIES

_CLOSE_ENOUGH = 1e-6  # of a cell's thickness: an error in depth that is not corrected
_THINNEST = 0.05  # the least share of its thickness that a cell keeps


def deck_section(coarse: Medium, cells: CoarseCells) -> GridSection:
    """Return the grid that has the coarse medium's connections, and the fine deck's rock."""
    source, section = cells.source, GridSection.of_cells(coarse)
    section.active, section.units = cells.active, source.units
    rock_volumes = source.shapes.volumes * source.active
    for axis, name in enumerate(PERMEABILITIES):
        if AXES[axis] not in coarse.axes:  # Across a plane the blocks conduct side by side.
            own = source.cells.get(name if name in source.cells.arrays else "PERMX")
            own = own * source.cells.get("NTG") if axis < 2 else own
            section.permeabilities[..., axis] = np.nan_to_num(cells.means(own, rock_volumes))

    section.open_collapsed_cells(coarse)
    depths = cells.means(source.depths)
    section.points = at_depths(section.points, depths, cells.pore_volumes)
    _warn_of_missed_depths(section.points, depths)
    section.connect_cells(network_in_space(coarse))

    def share_of(volumes: Array, otherwise: float) -> Array:
        return np.divide(cells.pore_volumes, volumes, out=np.full(cells.shape, otherwise), where=cells.active)

    section.porosity = share_of(cells.sums(rock_volumes), 0.0)
    section.pore_factors = share_of(section.porosity * section.points.volumes, 1.0)
    return section


def at_depths(points: CornerPoints, depths: Array, weights: Array) -> CornerPoints:
    """Return a grid on the same pillars whose cells are centred at these depths, wherever they are not NaN.

    OPM Flow ignores the keyword DEPTH, and takes the mean of a cell's corners. So the cells slide along their
    pillars, and get thinner where they would overlap. Where the depths do not grow with K, they are met as
    closely as possible, in the sense of least squares with these weights.
    """
    corners, wanted = points.down * points.depths, points.down * depths
    levels = corners.mean(axis=(3, 5))  # [k, top or bottom, j, i]
    is_off = np.abs(wanted - levels.mean(axis=1)) > _CLOSE_ENOUGH * (levels[:, 1] - levels[:, 0])
    for j, i in np.argwhere(is_off.any(axis=0)):
        old = levels[:, :, j, i]
        shift = np.nansum((wanted[:, j, i] - old.mean(axis=1)) * weights[:, j, i]) / weights[:, j, i].sum()
        new = _column_levels(old + shift, wanted[:, j, i], weights[:, j, i])
        # Each new level has the shape of the old surfaces around it, so that none crosses another.
        for y, x in np.ndindex(2, 2):
            relief = np.interp(new, (old + shift).ravel(), (corners[:, :, j, y, i, x] - old).ravel())
            corners[:, :, j, y, i, x] = np.maximum.accumulate((new + relief).ravel()).reshape(-1, 2)
    return CornerPoints(points.pillars, points.down * corners)


def _column_levels(levels: Array, depths: Array, weights: Array) -> Array:
    """Return the top and the bottom of each cell of one column, for the wanted depths of its centres."""
    active = ~np.isnan(depths)
    halves = (levels[active, 1] - levels[active, 0]) / 2
    needed = halves[:-1] + halves[1:]  # from centre to centre
    least = _THINNEST * np.cumsum([0, *needed])
    centres = isotonic_regression(depths[active] - least, weights=weights[active]).x + least
    room = np.pad(np.minimum(np.diff(centres) / needed, 1), 1, constant_values=1)
    halves *= np.minimum(room[:-1], room[1:])
    found = np.full(levels.shape, np.nan)
    found[active] = centres[:, None] + halves[:, None] * [-1, 1]
    # The inactive cells take the room that is left.
    above, below = np.fmax.accumulate(found.ravel()), np.fmin.accumulate(found.ravel()[::-1])[::-1]
    return np.fmin(np.fmax(levels.ravel(), above), below).reshape(levels.shape)


def _warn_of_missed_depths(points: CornerPoints, depths: Array) -> None:
    errors = np.nan_to_num(np.abs(points.depths.mean(axis=(1, 3, 5)) - depths))
    if missed := np.count_nonzero(errors > points.thickness[~np.isnan(depths)].mean() / 2):
        at, largest = worst_cell(errors)
        warn(
            f"the rock of {missed:,} coarse cells is not in the order of their layers, so they are off its "
            f"mean depth: by {largest:.3g} at the coarse {at}. That shifts their initial state."
        )
