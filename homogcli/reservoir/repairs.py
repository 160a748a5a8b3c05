"""Corner-point grids whose cells overlap or are inside out. Small defects are repaired, and large refused."""

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.model.arrays import Array
from homogcli.reservoir.cells import worst_cell
from homogcli.reservoir.corner_points import CornerPoints
from homogcli.reservoir.records import THROUGH_EGRID

# Defects are measured in the mean thickness of the active cells. Up to the first, they are rounding.
ROUNDING, _MOST_INVERSION, _MOST_OVERLAP = 1e-4, 0.1, 0.5


def repaired(points: CornerPoints, active: Array, checked: Array) -> CornerPoints:
    """Return the grid with each corner moved down to the one above it, if it lies higher, as OPM Flow does.

    Inactive cells may lie anywhere. Defects are reported only in the active cells that are `checked`.
    """
    depths, checked = points.down * points.depths, active & checked
    levels = depths.reshape(-1, *depths.shape[2:])
    if (levels[1:] >= levels[:-1]).all():
        return points
    thickness = depths[:, 1] - depths[:, 0]
    typical = np.abs(thickness).mean(axis=(2, 4))[active].mean() if active.any() else np.inf
    next_top = np.full(depths.shape[2:], np.inf)  # of the next active cell below
    for layer, is_active in zip(depths[::-1], active[::-1, :, None, :, None], strict=True):
        np.copyto(layer, next_top, where=~is_active & (layer > next_top + _MOST_OVERLAP * typical))
        np.copyto(next_top, layer[0], where=is_active)
    tops = depths[:, 0].copy()
    np.maximum.accumulate(levels, out=levels)
    for defect, most, finding in (
        (
            -thickness,
            _MOST_INVERSION,
            "ZCORN turns a cell inside out at {}: its bottom is {:.3g} above its top",
        ),
        (
            depths[:, 0] - tops,
            _MOST_OVERLAP,
            "ZCORN has an overlap at {}: it reaches {:.3g} into the cell above",
        ),
    ):
        at, size = worst_cell(sizes := defect.max(axis=(2, 4)) * checked)
        said = f"{finding.format(at, size)}, where cells are {typical:.3g} thick on average"
        if size > most * typical:
            raise InputError(f"{said}. {_remedy()} Otherwise {THROUGH_EGRID}.")
        if count := np.count_nonzero(sizes > ROUNDING * typical):
            warn(f"{said}. Such corners are moved down in {count:,} cells, as OPM Flow does. {_remedy()}")
    return CornerPoints(points.pillars, points.down * depths)


def warn_of_twisted_cells(points: CornerPoints, checked: Array) -> None:
    """Warn of cells whose pillars have crossed, so that they are mirror images of the others."""
    signs = points.measures.handedness * checked
    at, volume = worst_cell(points.volumes * (signs == (-1 if signs.sum() >= 0 else 1)))
    if volume:
        warn(
            f"the pillars in COORD cross at {at}, which gives it the volume {-volume:.3g}. It is taken as "
            f"positive, as OPM Flow does. {_remedy()}"
        )


def _remedy() -> str:
    return f"Correct the cell, set its ACTNUM to 0, or leave it out with {option('crop')}."
