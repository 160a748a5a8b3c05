"""This figure shows a transient solve: the fine and coarse solutions at each time, and curves below."""

from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure, SubFigure

from homogcli.atomic import write_bytes
from homogcli.reporting.figures import drawing
from homogcli.reporting.figures.canvas import house_style, mathematics, new_figure, render
from homogcli.reporting.figures.lines import log_time, short_time, spans_decades
from homogcli.reporting.figures.plane import Plane
from homogcli.reporting.figures.solution import image_format
from homogcli.upscaling.in_time import errors_in_time

if TYPE_CHECKING:
    from homogcli.solving.history import History

_MOST_TIMES, _WIDTH, _CURVES_HEIGHT = 12, 10.0, 2.6
_LOOKS: dict[str, dict] = {
    "fine": {"color": "black", "marker": "o", "markersize": 4, "linewidth": 1.1},
    "coarse": {
        "color": "#d55e00",
        "marker": "s",
        "markersize": 4,
        "linewidth": 1.1,
        "linestyle": "--",
        "mfc": "none",
    },
}


def plot_history(path: Path | str, title: str, fine: "History", coarse: "History | None" = None) -> None:
    """Write the figure to `path`. Both histories must be on the fine mesh, with ascending times."""
    file_format = image_format(path)
    with house_style():
        content = render(history_figure(title, fine, coarse), file_format)
    write_bytes(Path(path), content)


def history_figure(title: str, fine: "History", coarse: "History | None" = None) -> Figure:
    models = {"fine": fine} if coarse is None else {"fine": fine, "coarse": coarse}
    grid, active = fine[0].problem.medium.grid, abs(fine.passed[-1]).max(axis=1)
    plane = Plane.through(grid, int(active.argmax()))
    shown = np.linspace(0, len(fine) - 1, min(len(fine), _MOST_TIMES)).round().astype(int)
    rows = ceil(len(shown) * len(models) / (8 if plane.aspect > 1.4 else 6 if len(shown) > 4 else 4))
    columns = ceil(len(shown) / rows) * len(models)
    height = rows * (min((_WIDTH - 1.2) / columns * plane.aspect, 3.0) + 0.55)
    title += plane.remark + f" (pictures of {len(shown)} of {len(fine)} times)" * (len(shown) < len(fine))
    figure = new_figure(_WIDTH, height + _CURVES_HEIGHT, title)
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=[height, _CURVES_HEIGHT]).flat

    panels = above.subplots(rows, columns, squeeze=False).ravel()
    pictures = [(name, i, plane.of_solution(history[i])) for i in shown for name, history in models.items()]
    # A source makes u grow without limit in an isolated pore, which must not set the colour scale.
    outliers = 0.02 if fine.produced and np.isnan(fine.uptake).all() else 0
    limits = drawing.solution_limits([raster for *_, raster in pictures], outliers)
    for panel, (name, i, raster) in zip(panels, pictures, strict=False):
        drawing.draw_solution(panel, plane, raster, limits)
        drawing.frame(panel, plane, f"{name}, t = {short_time(float(fine.times[i]))}")
    for panel in panels[len(pictures) :]:
        panel.set_axis_off()
    cut_off = any(np.isnan(raster.values).any() for *_, raster in pictures)
    drawing.add_solution_bar(
        figure, cut_off, limits, ax=list(panels), aspect=12 + 4 * rows, shrink=0.85, pad=0.02
    )
    _draw_curves(below, models)
    return figure


def _draw_curves(figure: SubFigure, models: dict[str, "History"]) -> None:
    fine, times = models["fine"], models["fine"].times
    amount = "stored" if np.isnan(fine.uptake).all() else "uptake"
    logarithmic = spans_decades(times)
    at = (times > 0) | (not logarithmic)
    panels = figure.subplots(1, 1 + len(models), sharex=True)
    for panel, curve in zip(panels, (amount, "outflow"), strict=False):
        for name, history in models.items():
            panel.plot(times[at], getattr(history, curve)[at], label=name, **_LOOKS[name])
        panel.set_ylabel(curve)
    if not np.isnan(fine.time_lag):
        lags = ", coarse ".join(f"{history.time_lag:.5g}" for history in models.values())
        panels[1].set_title(f"time lag {lags}")
    if "coarse" in models:
        panels[0].legend()
        panels[2].plot(times[at], errors_in_time(fine, models["coarse"])[1, at], **_LOOKS["coarse"])
        label = "error of the change in u" if fine.initial.any() else "solution error E_U"
        panels[2].set_ylabel(mathematics(label), parse_math=True)
        panels[2].set_ylim(bottom=0)
    for panel in panels:
        panel.set_xlabel("time")
        panel.grid(color="0.9", linewidth=0.6)
    if logarithmic:
        log_time(panels[0])
