"""The grid of a coarse deck, whose cells have the pore volume and the mean depth of their rock."""

from typing import cast

import numpy as np
from scipy.optimize import isotonic_regression

from homogcli.errors import warn
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.model.names import AXES
from homogcli.reservoir.coarse_deck.coarse_cells import CoarseCells
from homogcli.reservoir.corner_points import CornerPoints
from homogcli.reservoir.grid_section import GridSection, network_in_space
from homogcli.reservoir.keywords import PERMEABILITIES

_CLOSE_ENOUGH = 1e-6  # of a cell's thickness: an error in depth that is not corrected
_HARMLESS_SHARE = 0.01  # of the pore volume
_THINNEST = 0.05  # the least share of its thickness that a cell keeps


def deck_section(coarse: Medium, cells: CoarseCells) -> GridSection:
    """Return the grid that has the coarse medium's connections, and the fine deck's rock."""
    source, section = cells.source, GridSection.of_cells(coarse)
    section.active, section.units = cells.active, source.units
    rock_volumes, net = source.shapes.volumes * source.active, source.cells.get("NTG")
    for axis, name in enumerate(PERMEABILITIES):
        if AXES[axis] not in coarse.axes:  # Across a plane the blocks conduct side by side.
            own = source.cells.get(name if name in source.cells.arrays else "PERMX") * (
                net if axis < 2 else 1
            )
            section.permeabilities[..., axis] = np.nan_to_num(cells.means(own, rock_volumes))

    section.open_collapsed_cells(coarse)
    section.points = at_depths(section.points, cells.means(source.depths), cells.pore_volumes)
    _warn_of_wrong_depths(section.points, cells)
    network = network_in_space(coarse)
    section.connect_cells(network.where(network.inner))

    # PORO stays the rock's, on which a J-function depends, and MULTPV gives the pore volume.
    porosity = source.cells.get("PORO") * net
    porosity = np.where(porosity > 0, porosity, cast(Array, source.rock.porosity))
    section.porosity = np.nan_to_num(cells.means(porosity, rock_volumes))
    unscaled = np.where(cells.active, section.porosity * section.points.volumes, np.inf)
    section.pore_factors = np.where(cells.active, cells.pore_volumes / unscaled, 1)
    return section


def _warn_of_wrong_depths(points: CornerPoints, cells: CoarseCells) -> None:
    """Warn where the order of a column's cells keeps much of the rock far from its depth.

    Sorting the cells by depth would cure that, but it makes a simulator's linear solver several times slower.
    """
    source, pores = cells.source, cells.pore_volumes
    misses = np.nan_to_num(abs(points.depths.mean(axis=(1, 3, 5)) - cells.means(source.depths)))
    layer = source.shapes.thickness[source.active].mean() * len(source.active) / len(misses)
    if (share := pores[misses > layer].sum() / pores.sum()) > _HARMLESS_SHARE:
        warn(
            f"{share:.0%} of the pore volume lies more than a layer off its depth, by up to "
            f"{misses.max():.3g}, since faults cross the coarse columns. That moves fluid contacts. Use "
            "narrower cells."
        )


def at_depths(points: CornerPoints, depths: Array, weights: Array) -> CornerPoints:
    """Return a grid on the same pillars whose cells are centred at these depths, wherever they are not NaN.

    OPM Flow ignores the keyword DEPTH, and takes the mean of a cell's corners. So the cells slide along their
    pillars, and get thinner where they would overlap. Cells at nearly one depth move a little apart, and
    those with the larger weights move less.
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
