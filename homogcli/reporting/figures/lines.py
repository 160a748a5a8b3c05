"""These functions draw lines with 95% intervals. Lines differ in marker and dash as well as in colour."""

import re
from collections.abc import Sequence
from itertools import product
from math import ceil, isfinite
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from matplotlib.transforms import Affine2D, ScaledTranslation

from homogcli.reporting.figures.canvas import PHONE_WIDTH, mathematics, new_figure, on_phone, wrapped
from homogcli.reporting.statistics.estimates import ROUNDING, Estimate
from homogcli.upscaling.methods import METHODS

# The palette of Okabe and Ito and one more colour, with the paper's black, blue and red for its three cell
# BCs.
_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#882255")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "p", "*")
_PANEL_WIDTH, _PANEL_HEIGHT = 3.6, 2.6
_CHARACTERS_PER_AXIS = 36
_LINEAR = ("volume_fraction", "threshold", "seed")  # parameters that never get a logarithmic axis
_POINTS_BETWEEN_METHODS, _POINTS_ACROSS_METHODS = 2.0, 6.0


def method_style(method: str, dashed: bool = False) -> dict[str, Any]:
    """Return a method's colour and marker, which are the same in every figure."""
    return series_style(list(METHODS).index(method), dashed)


def series_style(index: int, dashed: bool = False) -> dict[str, Any]:
    colour = _COLOURS[index % len(_COLOURS)]
    return {
        "color": colour,
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4.5,
        "markerfacecolor": "white" if dashed else colour,
        "linestyle": "--" if dashed else "-",
        "linewidth": 1.1,
    }


def sidestep(method: str, methods: Sequence[str]) -> float:
    """Return the sideways offset, in points, that keeps a method's markers and bars clear of the others."""
    step = min(_POINTS_BETWEEN_METHODS, _POINTS_ACROSS_METHODS / max(1, len(methods) - 1))
    return (methods.index(method) - (len(methods) - 1) / 2) * step


def panel_grid(
    title: str, rows: Sequence[str], columns: Sequence[str], x_label: str, y_label: str
) -> tuple[Figure, np.ndarray]:
    """Return a figure and its panels as [row, column]. The panels of a row share their y axis."""
    stacked = on_phone.get()
    down, across = (len(rows) * len(columns), 1) if stacked else (len(rows), len(columns))
    width = PHONE_WIDTH if stacked else _PANEL_WIDTH * across + 0.8 / across
    figure = new_figure(width, _PANEL_HEIGHT * down + 0.9, title)
    placed = figure.subplots(down, across, squeeze=False)
    panels = placed.reshape(len(rows), len(columns))
    for first, *others in panels:
        for panel in others:
            panel.sharey(first)
            panel.tick_params(labelleft=stacked)
    for panel, (row, column) in zip(panels.flat, product(rows, columns), strict=True):
        panel.set_title(wrapped(", ".join(filter(None, (column, row))), 36, lines=2))
        panel.grid(color="0.9", linewidth=0.6)
        panel.set_axisbelow(True)
        panel.set_xmargin(0.06)
    for panel in placed[:, 0] if stacked else placed[-1]:
        panel.set_xlabel(mathematics(x_label), parse_math=True)
    for panel in placed[:, 0]:
        panel.set_ylabel(mathematics(y_label), parse_math=True)
    return figure, panels


def draw_line(
    panel: Axes,
    x: Sequence[float],
    estimates: Sequence[Estimate],
    look: dict[str, Any],
    shift: float = 0,
    rounding: float = ROUNDING,
) -> None:
    """Draw means with their intervals. What is below `rounding` counts as 0."""
    means, margins = np.array([(estimate.mean, estimate.margin) for estimate in estimates]).T
    means[np.abs(means) < rounding] = 0
    if np.isnan(means).all():
        return
    # Only the markers are shifted. A sloping line that was shifted would seem lower than an equal one.
    marker = MarkerStyle(look["marker"], transform=Affine2D().translate(shift / look["markersize"], 0))
    panel.plot(x, means, **look)[0].set_marker(marker)
    if (wide := margins > rounding).any():
        low, high = (means - margins)[wide], (means + margins)[wide]
        bars = panel.vlines(np.asarray(x)[wide], low, high, color=look["color"], linewidth=0.9)
        bars.set_transform(panel.transData + ScaledTranslation(shift / 72, 0, panel.figure.dpi_scale_trans))


def in_order(values: Sequence[Any]) -> list[Any]:
    """Return a parameter's values as they stand along an axis: numbers rise, and text keeps its order."""
    return sorted(values) if all(isinstance(value, int | float) for value in values) else list(values)


def positions(values: Sequence[Any], parameter: str = "") -> tuple[list[float], bool]:
    """Return where values go along an axis, and whether it is logarithmic.

    They are evenly spaced unless all are finite numbers.
    """
    if all(isinstance(value, int | float) and isfinite(value) for value in values):
        return list(values), parameter not in _LINEAR and 0 < 5 * min(values) <= max(values)
    return list(range(len(values))), False


def label_x(panels: np.ndarray, values: Sequence[Any], labels: Sequence[str], parameter: str = "") -> None:
    """Put a tick at each value on the x axes, except where labels would touch."""
    x, logarithmic = positions(values, parameter)
    along = np.log(x) if logarithmic else np.array(x, dtype=float)
    along = along / (np.ptp(along) or 1) * _CHARACTERS_PER_AXIS
    kept: list[int] = []
    for index in np.argsort(along):
        last = kept[-1] if kept else None
        if last is None or along[index] - along[last] >= (len(labels[index]) + len(labels[last])) / 2 + 0.5:
            kept.append(int(index))
    for panel in panels.flat:
        if logarithmic:
            panel.set_xscale("log")
        panel.xaxis.set_minor_locator(NullLocator())
        panel.set_xticks([x[index] for index in kept], [labels[index] for index in kept])


def plain_log_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high < 100 * low else (1, 3) if high < 1000 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def spans_decades(times: Any) -> bool:
    return bool(max(times) > 20 * min((time for time in times if time > 0), default=np.inf))


def log_time(panel: Axes) -> None:
    panel.set_xscale("log")
    panel.xaxis.set_major_locator(LogLocator(numticks=6))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda time, _: short_time(time)))
    panel.xaxis.set_minor_locator(NullLocator())


def short_time(time: float) -> str:
    """Format a time to three significant digits, as in 3160 or 1e5."""
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{float(f'{time:.3g}'):.4g}")


def scale_y(panels: np.ndarray) -> None:
    """Start each row's y axis at 0, or make it logarithmic if its values span more than a factor of 30."""
    for row in panels:
        means = np.concatenate([[], *(line.get_ydata() for panel in row for line in panel.lines)])
        means = means[~np.isnan(means)]
        top = max(panel.dataLim.y1 for panel in row)
        if means.size and means.min() > 0 and means.max() > 30 * means.min():
            row[0].set_ylim(means.min() / 1.6, top * 1.4)
            row[0].set_yscale("log")
            plain_log_ticks(row[0].yaxis)
            for bars in (
                bars for panel in row for bars in panel.collections if isinstance(bars, LineCollection)
            ):
                # An interval that reaches 0 runs off a logarithmic axis, so it is drawn faintly.
                bars.set_alpha([1 if low > 0 else 0.25 for (_, low), _ in bars.get_segments()])
        else:
            top = top * 1.08 if top > 0 else 1
            row[0].set_ylim(-0.03 * top if (means == 0).any() else 0, top)


def add_legend(figure: Figure, entries: dict[str, dict[str, Any]]) -> None:
    """Add a legend below the panels, in as few rows as fit the figure's width."""
    inches = [0.6 + 0.07 * len(label) for label in entries]
    for rows in range(1, len(entries) + 1):
        columns = ceil(len(entries) / rows)
        if sum(column.max() for column in np.array_split(inches, columns)) < figure.get_figwidth():
            break
    handles = [Line2D([], [], **look) for look in entries.values()]
    labels = [mathematics(label) for label in entries]
    legend = figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, handlelength=2.4, columnspacing=1.4
    )
    for text in legend.get_texts():
        text.set_parse_math(True)
    figure.set_figheight(figure.get_figheight() + 0.2 * (rows - 1))
