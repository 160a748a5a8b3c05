"""These functions draw media, solutions, grids and principal axes. Row 0 is on top, and y points down."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from homogcli.model.grid import Grid
from homogcli.reporting.figures.plane import Plane, Raster

ACCENT = "#d55e00"
LEVELS = np.linspace(0, 1, 11)
MOST_CELLS_WITH_AXES = 40  # Principal axes are drawn for up to this many cells along an edge.
MOST_GRID_LINES = 130

_BANDS = ListedColormap(colormaps["viridis"](np.linspace(0.05, 0.95, 10)))
_GRID = "#1aa7ff"  # its brightness lies between the two ends of the greys
_MOST_PHASES = 6
_MOST_PIXELS = 1200  # along an image's edge, which is more than a panel can show
_MOST_SHARP_BLOCKS = 300
_MOST_CONTOURED_NODES = 70_000


def frame(panel: Axes, plane: Plane, title: str = "", ticks: bool = False) -> None:
    """Fit a panel to the plane, and name its axes. Without `ticks`, only their two ends are marked."""
    width, height = plane.size
    across, down = (plane.grid.axes[axis] for axis in plane.axes)
    panel.set(xlim=(0, width), ylim=(height, 0), title=title, xlabel=across, ylabel=down)
    panel.set_box_aspect(plane.aspect)
    if ticks:
        panel.locator_params(nbins=4)
        return
    for axis, length in ((panel.xaxis, width), (panel.yaxis, height)):
        axis.set_ticks([0, length], ["0", f"{float(f'{length:.4g}'):g}"])
        axis.labelpad = -8  # The name stands between the two numbers.


def _pixel_intervals(edges: np.ndarray) -> np.ndarray:
    """Resample an axis to equal pixels: return the index of the interval that holds each pixel's centre."""
    widths = np.diff(edges)
    is_even = np.allclose(widths, widths[0], rtol=1e-6, atol=0)
    count = min(len(widths), _MOST_PIXELS) if is_even else _MOST_PIXELS
    return np.searchsorted(edges, (np.arange(count) + 0.5) * edges[-1] / count) - 1


def _pixels(raster: Raster) -> np.ndarray:
    return raster.values[np.ix_(*map(_pixel_intervals, raster.edges[::-1]))]


def _show(panel: Axes, plane: Plane, pixels: np.ndarray, **options: Any) -> ScalarMappable:
    width, height = plane.size
    return panel.imshow(pixels, extent=(0, width, height, 0), aspect="auto", **options)


def draw_image(panel: Axes, plane: Plane, raster: Raster, **options: Any) -> ScalarMappable:
    return _show(panel, plane, _pixels(raster), interpolation="nearest", **options)


class MediumShades:
    """Several pictures of media share this grey scale: light conducts well, dark badly, black not at all."""

    def __init__(self, slices: Sequence[np.ndarray], tensor: bool = False) -> None:
        values = np.unique(np.concatenate([blocks.ravel() for blocks in slices]))
        self.label = "mean of D's\ndiagonal" if tensor else "D"
        self.has_zero = bool(values[0] <= 0)
        self.phases = values if len(values) <= _MOST_PHASES else None
        positive = values[values > 0]
        self.low, self.high = (float(positive[0]), float(positive[-1])) if positive.size else (1.0, 1.0)
        self.logarithmic = self.high > 20 * self.low
        # Discrete phases stay light enough to show lines on top. A continuous D uses a wider range of greys,
        # and keeps clear of black if black is needed for D = 0.
        ends = (0.36, 0.9) if self.phases is not None else (0.25 if self.has_zero else 0.08, 0.97)
        greys = np.linspace(*ends, 256)[:, None].repeat(3, axis=1)
        self._greys = ListedColormap(greys).with_extremes(under="black")

    @property
    def wide_continuum(self) -> bool:
        """Return whether D is continuous with a contrast above 20, so each cell is scaled on its own."""
        return self.phases is None and self.logarithmic

    def _level(self, values: np.ndarray) -> np.ndarray:
        """Map values to the grey scale: 0 for the lowest positive one, 1 for the highest, and -1 for zero."""
        if self.low == self.high:
            level = np.ones(values.shape)
        elif self.phases is not None:
            positive = self.phases[self.phases > 0]
            level = np.searchsorted(positive, values) / (len(positive) - 1)
        elif self.logarithmic:
            level = np.log(np.maximum(values, self.low) / self.low) / np.log(self.high / self.low)
        else:
            level = (values - self.low) / (self.high - self.low)
        return np.where(values > 0, level, -1.0)

    def draw(self, panel: Axes, plane: Plane, blocks: np.ndarray) -> None:
        pixels = _pixels(Raster(blocks, plane.edges(plane.grid)))
        # Smoothing suits blocks that are smaller than a pixel, but would blur large ones.
        smoothing = "nearest" if max(blocks.shape) < _MOST_SHARP_BLOCKS else "antialiased"
        _show(panel, plane, self._greys(self._level(pixels), bytes=True), interpolation=smoothing)

    def add_bar(self, figure: Figure, **place: Any) -> None:
        if self.phases is not None:
            shades: Colormap = ListedColormap(self._greys(self._level(self.phases)))
            values, at = self.phases, (np.arange(len(self.phases)) + 0.5) / len(self.phases)
            label = self.label
        else:
            shades, values = self._greys, self._ticks()
            at, label = self._level(values), self.label + ("\n(black: 0)" if self.has_zero else "")
        bar = figure.colorbar(ScalarMappable(Normalize(0, 1), shades), label=label, **place)
        bar.set_ticks(list(at), labels=[f"{float(f'{value:.3g}'):g}" for value in values])

    def _ticks(self) -> np.ndarray:
        if self.logarithmic:
            decades = MaxNLocator(4, integer=True).tick_values(np.log10(self.low), np.log10(self.high))
            ticks = 10.0 ** np.asarray(decades)
        else:
            ticks = np.asarray(MaxNLocator(4).tick_values(self.low, self.high))
        ticks = ticks[(ticks >= self.low) & (ticks <= self.high)]
        return ticks if len(ticks) > 1 else np.array([self.low, self.high])


def solution_limits(solutions: Sequence[Raster], outliers: float = 0) -> tuple[float, float]:
    """Return the limits of the colour scale: 0 and 1 if the values roughly fill that range, else their own.

    The share `outliers` of the values is ignored at each end.
    """
    values = np.concatenate([u.values[np.isfinite(u.values)] for u in solutions])
    low, high = np.quantile(values, [outliers, 1 - outliers]).tolist() if values.size else (0.0, 1.0)
    if low > -0.01 and high < 1.01 and high - low > 0.6:
        return 0.0, 1.0
    low = 0.0 if abs(low) < 1e-4 * abs(high) else low
    return (low, high) if high - low > 1e-6 * abs(high) else (low, low + (abs(low) or 1.0))


def draw_solution(panel: Axes, plane: Plane, u: Raster, limits: tuple[float, float] = (0, 1)) -> None:
    """Draw a solution in ten colour bands between the limits. Isolated regions, which are NaN, stay white.

    Cell-centred values are drawn as filled blocks, since contours between centres would lose narrow pores.
    """
    values = np.clip((u.values - limits[0]) / (limits[1] - limits[0]), 1e-9, 1 - 1e-9)
    if u.nodes is None or values.size > _MOST_CONTOURED_NODES:
        draw_image(panel, plane, u._replace(values=values), cmap=_BANDS, vmin=0, vmax=1)
    elif np.isfinite(values).any():
        x, y = u.nodes
        panel.contourf(x, y, values, LEVELS, colors=_BANDS.colors, corner_mask=False)
        crossed = LEVELS[(np.nanmin(values) < LEVELS) & (np.nanmax(values) > LEVELS)]
        if crossed.size:
            panel.contour(x, y, values, crossed, colors="black", linewidths=0.4, corner_mask=False)


def add_solution_bar(
    figure: Figure, cut_off: bool, limits: tuple[float, float] = (0, 1), /, **place: Any
) -> None:
    label = "solution" + ("\n(white: cut off)" if cut_off else "")
    levels = limits[0] + LEVELS * (limits[1] - limits[0])
    bands = ScalarMappable(BoundaryNorm(levels, _BANDS.N), _BANDS)
    figure.colorbar(bands, label=label, ticks=levels[::2], **place).minorticks_off()


def draw_grid(panel: Axes, plane: Plane, grid: Grid, colour: str = _GRID) -> None:
    """Draw the lines between cells or elements, unless there are so many that they would hide the picture."""
    (width, height), (across, down) = plane.size, plane.edges(grid)
    if (count := max(len(across), len(down)) - 1) > MOST_GRID_LINES:
        return
    lines = [[(x, 0), (x, height)] for x in across[1:-1]] + [[(0, y), (width, y)] for y in down[1:-1]]
    thickness = float(np.clip(9 / count, 0.2, 1.0))
    panel.add_collection(LineCollection(lines, colors=colour, linewidths=thickness), autolim=False)


def axis_segments(plane: Plane, cells: Grid, tensors: np.ndarray, each_alone: bool = False) -> np.ndarray:
    """Return the ends of each cell's principal axes, as [row, column, axis, end, xy].

    Their lengths are proportional to the principal diffusivities, and scaled to fit the cells. All cells
    share one scale, unless `each_alone` is set.
    """
    values, vectors = plane.principal_axes(tensors, cells)
    arms = (vectors * np.maximum(values, 0)[..., None, :]).swapaxes(-1, -2)
    edges = plane.edges(cells)
    sizes = np.stack(np.meshgrid(*map(np.diff, edges)), axis=-1)
    centres = np.stack(np.meshgrid(*(line[:-1] for line in edges)), axis=-1) + sizes / 2
    reach = np.abs(arms / sizes[:, :, None]).max(axis=(2, 3), keepdims=True)
    if not each_alone:
        # A sliver of a cell would shrink all axes to dots, so only cells of the usual size set the scale.
        usual = (sizes >= 0.99 * np.median(sizes, axis=(0, 1))).all(axis=-1)
        reach = np.full_like(reach, reach[usual].max() or reach.max())
    arms = 0.45 * arms / np.where(reach > 0, reach, 1)
    return centres[:, :, None, None] + np.stack([-arms, arms], axis=-2)


def draw_segments(panel: Axes, segments: np.ndarray, thickness: float) -> None:
    """Draw line segments in a dark colour with a white edge, so that they show on any grey."""
    lines = list(segments.reshape(-1, 2, 2))
    for colour, width in (("white", 1.6 * thickness + 0.2), ("#8c1500", thickness)):
        strokes = LineCollection(lines, colors=colour, linewidths=width, capstyle="round")
        panel.add_collection(strokes, autolim=False)


def draw_principal_axes(
    panel: Axes, plane: Plane, cells: Grid, tensors: np.ndarray, each_alone: bool
) -> None:
    if (count := max(len(cells.widths[axis]) for axis in plane.axes)) <= MOST_CELLS_WITH_AXES:
        segments = axis_segments(plane, cells, tensors, each_alone)
        draw_segments(panel, segments, float(np.clip(10 / count, 0.5, 1.6)))
