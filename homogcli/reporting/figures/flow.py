"""This figure shows a sample's medium, potential and flux, beside profiles along the driven axis."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from homogcli.reporting.figures import drawing
from homogcli.reporting.figures.canvas import new_figure
from homogcli.reporting.figures.plane import Plane, Raster
from homogcli.reporting.figures.saving import path_may_lead, save_figure
from homogcli.sample.fields import Fields, layer_means

_PORES, _POTENTIAL, _STEEPEST = "#0072b2", "black", "#00c2a8"
_FLUX = colormaps["inferno"].with_extremes(bad="0.75")
_STEEP_SLOPE_RATIO = 2  # The steepest stretch is marked if its slope is more than this many times the mean.


class Profile(NamedTuple):
    places: np.ndarray  # the layers' centres along the driven axis, measured from its first side
    potential: np.ndarray  # each layer's mean, divided by the sample's length so that it rises by 1
    steepest: int | None  # the layer in the middle of the steepest stretch, if that stands out


@path_may_lead
def plot_fields(fields: Fields, path: str | os.PathLike[str] | None = None, title: str = "") -> Figure:
    """Return a figure of what `fields` gives: a row for each drive, or three slices of a volume with one.

    With a path, which may also come first, the figure is written there too.
    """
    return save_figure(path, lambda: flow_figure(fields, title), fields.medium.files)


def profile(fields: Fields, drive: int) -> Profile:
    grid, axis = fields.medium.grid, fields.axis(drive)
    places = grid.centres(axis) - grid.origin[axis]
    potential = layer_means(fields.potential[drive], grid, axis) / grid.lengths[axis]
    reach = max(1, len(places) // 16)
    rises = np.nan_to_num(potential[reach:] - potential[:-reach])
    slopes = rises / (places[reach:] - places[:-reach]) * grid.lengths[axis]
    noticeable = slopes.max(initial=0) > _STEEP_SLOPE_RATIO
    return Profile(places, potential, int(slopes.argmax()) + (reach + 1) // 2 if noticeable else None)


def _rows(fields: Fields, profiles: Sequence[Profile]) -> list[tuple[int, Plane]]:
    grid = fields.medium.grid
    if grid.dim == 2 or len(fields.drives) > 1:
        return [(drive, Plane.through(grid, fields.axis(drive))) for drive in range(len(fields.drives))]
    axis, whole = fields.axis(0), Plane.through(grid)
    section = whole.across(axis)
    if profiles[0].steepest is not None:
        section = replace(section, layer=profiles[0].steepest)
    return [*((0, whole.across(normal)) for normal in (2, 1, 0) if normal != axis), (0, section)]


def flow_figure(fields: Fields, title: str) -> Figure:
    medium, profiles = fields.medium, [profile(fields, drive) for drive in range(len(fields.drives))]
    rows = _rows(fields, profiles)
    heights = [float(np.clip(2.5 * plane.aspect, 1.5, 3.6)) + 0.9 for _, plane in rows]
    how = f"{fields.cell_bc} cell, {fields.scheme}, refine {fields.refine}"
    figure = new_figure(15, sum(heights), f"{title}: {how}" if title else how)
    panels = figure.subplots(len(rows), 4, squeeze=False, height_ratios=heights, gridspec_kw={"wspace": 0.05})
    slices = [plane.diffusivity(medium.D) for _, plane in rows]
    shades = drawing.MediumShades(slices, tensor=medium.D.ndim > medium.dim)
    for row, (drive, plane), blocks in zip(panels, rows, slices, strict=True):
        shades.draw(row[0], plane, blocks)
        shades.add_bar(figure, **_bar_beside(row[0]))
        _draw_fields(figure, row[1:3], plane, fields, drive)
        along, axis = f"drive along {fields.drives[drive]}", fields.axis(drive)
        for panel, name in zip(row, (f"Medium{plane.remark}", f"Potential, {along}", "Flux"), strict=False):
            drawing.frame(panel, plane, name, ticks=True)
        if (steepest := profiles[drive].steepest) is not None and axis in plane.axes:
            for panel in (row[0], row[2]):
                line = panel.axvline if axis == plane.axes[0] else panel.axhline
                line(profiles[drive].places[steepest], color=_STEEPEST, linestyle="--", linewidth=1.2)
        if len(fields.drives) > 1 or row[3] is panels[0, 3]:
            _draw_profile(row[3], fields, drive, profiles[drive])
        else:
            row[3].remove()
    return figure


def _bar_beside(panel: Axes) -> dict[str, Any]:
    return {"cax": panel.inset_axes((1.04, 0, 0.05, 1))}


def _draw_fields(figure: Figure, panels: Sequence[Axes], plane: Plane, fields: Fields, drive: int) -> None:
    grid, mean = plane.grid, abs(fields.plane_fluxes(drive).mean())
    potential = plane.of_cells(fields.potential[drive], grid) / grid.lengths[fields.axis(drive)]
    flux = np.linalg.norm(plane.of_cells(fields.flux[drive], grid), axis=-1) / (mean or 1)
    flux[plane.diffusivity(fields.medium.D) == 0] = np.nan
    # The scale ends at a quantile, since the flux is singular at corners and a few blocks would dominate.
    top = max(float(np.nanquantile(np.append(flux, 0), 0.995)), 1.0)
    reached = np.append(potential, [0, 1])  # A periodic cell's potential may leave the range 0 to 1.
    scale = {"vmin": np.nanmin(reached), "vmax": np.nanmax(reached)}
    image = drawing.draw_image(panels[0], plane, Raster(potential, plane.edges(grid)), **scale)
    label = "ψ / L" + " (white: no flow)" * bool(np.isnan(potential).any())
    figure.colorbar(image, label=label, **_bar_beside(panels[0]))
    image = drawing.draw_image(
        panels[1], plane, Raster(flux, plane.edges(grid)), cmap=_FLUX, vmin=0, vmax=top
    )
    label = "|flux| / mean" + " (grey: D = 0)" * bool(np.isnan(flux).any())
    figure.colorbar(image, label=label, extend="max", **_bar_beside(panels[1]))


def _openness(fields: Fields, axis: int) -> tuple[str, np.ndarray]:
    """Return a label and each block's porosity or, for a medium without pores, the nearest equivalent.

    That is whether the block is of the best conductor or, if there are no phases, its D over the highest.
    """
    medium, D = fields.medium, fields.medium.along(axis)
    if medium.capacity is not None:
        return "porosity", medium.capacity
    if not D.all():
        return "porosity", D > 0
    if medium.phases:
        return "share of the best conductor", D.max() == D
    return "mean D over the highest", D / D.max()


def _draw_profile(panel: Axes, fields: Fields, drive: int, found: Profile) -> None:
    grid, axis, name = fields.medium.grid, fields.axis(drive), fields.drives[drive]
    label, openness = _openness(fields, axis)
    edges = grid.edges(axis) - grid.origin[axis]
    shares = layer_means(openness, grid, axis)
    panel.stairs(shares, edges, baseline=None, color=_PORES, linewidth=1.4, label=label)
    panel.plot([0, edges[-1]], [0, 1], color="0.7", linewidth=0.8)
    panel.plot(found.places, found.potential, color=_POTENTIAL, label="mean ψ / L")
    if found.steepest is not None:
        panel.axvline(found.places[found.steepest], color=_STEEPEST, linestyle="--", label="steepest rise")
    flows = not np.isnan(found.potential).all()
    panel.set(xlim=(0, edges[-1]), xlabel=name, title=f"Layers across {name}" + ": no path" * (not flows))
    panel.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=2, fontsize=8)
