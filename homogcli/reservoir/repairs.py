"""The defects of corner-point grids, such as overlaps. Small ones are repaired, and large ones refused."""

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.model.arrays import Array
from homogcli.reservoir.cells import worst_cell
from homogcli.reservoir.corner_points import CornerPoints, usual
from homogcli.reservoir.records import THROUGH_EGRID

# These limits are multiples of the active cells' mean or usual thickness.
ROUNDING = 1e-4  # A smaller defect is not reported.
_MOST_INVERSION, _MOST_OVERLAP = 0.1, 0.5
_STRAY, _ABSURD = 100, 1e6  # A corner this far from its place may stand for a missing value, or surely does.


def without_stray_corners(points: CornerPoints, active: Array) -> CornerPoints:
    """Return the grid with those corners of inactive cells that lie far from all rock moved to their column.

    Programs write values such as 0, -999 or 1e30 there, which would distort the mean sizes of the cells.
    """
    if active.all() or not active.any():
        return points
    depths, is_active = points.depths, active[:, None, :, None, :, None]
    low, high = depths.min(where=is_active, initial=np.inf), depths.max(where=is_active, initial=-np.inf)
    reach = max(high - low, _STRAY * usual(points.longest_edges[active]))
    if not (is_stray := (depths < low - reach) | (depths > high + reach)).any():
        return points
    top = depths.min(axis=(0, 1), where=~is_stray, initial=high)
    bottom = np.maximum(top, depths.max(axis=(0, 1), where=~is_stray, initial=low))
    return CornerPoints(points.pillars, np.where(is_stray, depths.clip(top, bottom), depths))


def _report_spikes(points: CornerPoints, active: Array, checked: Array) -> None:
    """Warn of a `checked` cell that is far thicker than its layer and the grid, or refuse an absurd one."""
    edges = points.longest_edges * active
    if not (of_grid := usual(edges)) or edges.max() <= _STRAY * of_grid:
        return
    of_layers = np.reshape([max(usual(layer), of_grid) for layer in edges], (-1, 1, 1))
    at, size = worst_cell(edges * (checked & (edges > np.minimum(_STRAY * of_layers, _ABSURD * of_grid))))
    said = (
        f"ZCORN makes {at} up to {size:.3g} thick, where cells are usually {of_grid:.3g} thick. A corner may "
        f"stand for a missing value. {_remedy()}"
    )
    if size > _ABSURD * of_grid:
        raise InputError(said)
    if size:
        warn(said)


def repaired(points: CornerPoints, active: Array, checked: Array) -> CornerPoints:
    """Return the grid with each corner moved down to the one above it, if it lies higher, as OPM Flow does.

    Inactive cells may lie anywhere. Defects are reported only in the active cells that are `checked`.
    """
    depths, checked = points.down * points.depths, active & checked
    _report_spikes(points, active, checked)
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
            cells = f"{count:,} cells" if count > 1 else "that cell"
            warn(f"{said}. Such corners are moved down in {cells}, as OPM Flow does. {_remedy()}")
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
