"""Two simulator runs, fine beside coarse: each well's totals, and its rates and pressure against time."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from homogcli.reporting.figures.canvas import new_figure
from homogcli.reporting.text import printable
from homogcli.reservoir.well_results import FIELD, PRESSURE, STREAMS, RunComparison

MOST_WELLS = 30
_WELLS_IN_ONE_COLUMN = 5
# Oil is green, water blue and gas red, as is usual in the field.
_COLOURS = {
    "OP": "#009e73",
    "WP": "#0072b2",
    "GP": "#d55e00",
    "OI": "#8a9a1b",
    "WI": "#56b4e9",
    "GI": "#cc79a7",
    PRESSURE: "#333333",
}
_FINE: dict[str, Any] = {"linewidth": 3.0, "alpha": 0.35}
_COARSE: dict[str, Any] = {"linewidth": 1.1, "linestyle": (0, (3, 1.5))}


def wells_figure(runs: RunComparison, fine_name: str, coarse_name: str) -> Figure:
    """Return a figure with the totals on top, and below them some panels for the field and for each well."""
    streams = [stream for stream in runs.streams if stream in _COLOURS]
    wells = _shown_wells(runs)
    liquids, gases = ([it for it in streams if it.startswith("G") == is_gas] for is_gas in (False, True))
    kinds = {"liquid rate": liquids, "gas rate": gases, "pressure": [PRESSURE]}
    kinds = {label: names for label, names in kinds.items() if names}
    groups = 1 if len(wells) <= _WELLS_IN_ONE_COLUMN else 2
    rows = ceil((len(wells) + 1) / groups)
    title = f"The wells in OPM Flow: {coarse_name} beside {fine_name}"
    if len(wells) < len(runs.wells):
        title += f". These are the {len(wells)} of {len(runs.wells)} wells with the largest errors"
    heights = [1.2 + 0.2 * len(wells), 0.4 + 1.45 * rows]
    figure = new_figure(9 if groups == 1 else 14, sum(heights) + 0.4, title)
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=heights).flat
    for panel, stream in zip(
        above.subplots(1, len(streams) or 1, sharey=True, squeeze=False)[0], streams, strict=False
    ):
        _draw_totals(panel, runs, stream, wells)
    panels = below.subplots(rows, groups * len(kinds), squeeze=False).reshape(-1, len(kinds))
    for well, group in zip([FIELD, *wells], panels, strict=False):
        for panel, (label, names) in zip(group, kinds.items(), strict=True):
            _draw_history(panel, runs, well, label, names)
    for panel in panels[len(wells) + 1 :].flat:
        panel.set_axis_off()
    below.supxlabel(f"time, {runs.fine.units['TIME'].lower()}", fontsize=10)
    keys = [Line2D([], [], color="black", label="fine", **_FINE)]
    keys += [Line2D([], [], color="black", label="coarse", **_COARSE)]
    keys += [Line2D([], [], color=_COLOURS[it], linewidth=3, label=STREAMS[it]) for it in streams]
    below.legend(handles=keys, loc="outside upper center", ncols=len(keys))
    return figure


def _shown_wells(runs: RunComparison) -> list[str]:
    """Return the wells in their own order. Of too many, those whose errors move the field's most are kept."""
    weights = dict.fromkeys([*runs.wells, FIELD], 0.0)
    for stream in runs.streams:
        errors = runs.stream_errors(stream)
        for well, (_, total, _) in errors.items():
            weights[well] += abs(total.coarse - total.fine) / max(map(abs, errors[FIELD].total))
    worst = sorted(runs.wells, key=weights.__getitem__, reverse=True)[:MOST_WELLS]
    return [well for well in runs.wells if well in worst]


def _draw_totals(panel: Axes, runs: RunComparison, stream: str, wells: list[str]) -> None:
    errors = runs.stream_errors(stream)
    fine, coarse = np.array([errors[well].total if well in errors else [np.nan] * 2 for well in wells]).T
    places, colour = np.arange(len(wells)), _COLOURS[stream]
    panel.barh(places, fine, 0.8, color=colour, alpha=_FINE["alpha"], label="fine")
    panel.barh(places, coarse, 0.25, color=colour, label="coarse")
    panel.set_yticks(places, list(map(printable, wells)))
    panel.set(ylim=(len(wells) - 0.5, -0.5), title=f"Total {STREAMS[stream]}")
    panel.set_xlabel(f"{runs.fine.units[f'{stream}T']} (wide: fine, narrow: coarse)", fontsize=8)
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    panel.locator_params(axis="x", nbins=4)


def _draw_history(panel: Axes, runs: RunComparison, well: str, label: str, names: list[str]) -> None:
    """Draw a well's pressure, or its rates of the named streams. Each value holds over its time step."""
    vectors = {name: name if name == PRESSURE else f"{name}R" for name in names}
    for name, vector in vectors.items():
        histories = [run.of(well, vector) for run in (runs.fine, runs.coarse)]
        if not any(np.nan_to_num(values).any() for values in histories):
            continue
        for run, values, style in zip((runs.fine, runs.coarse), histories, (_FINE, _COARSE), strict=True):
            steps = [0, *run.times], [values[0], *values]
            panel.plot(*steps, drawstyle="steps-pre", color=_COLOURS[name], **style)
    if label == "pressure":
        label = "mean pressure" if well == FIELD else "BHP"
    panel.set_title(f"{printable(well)}: {label}, {runs.fine.units[vectors[names[0]]]}", fontsize=8.5)
    panel.set_xlim(0, max(runs.fine.times[-1], runs.coarse.times[-1]))
    panel.tick_params(labelsize=8)
    panel.locator_params(nbins=3)
    low, high = panel.get_ylim()
    if not panel.lines:
        panel.set_yticks([])
        panel.text(0.5, 0.5, "none", color="0.5", ha="center", va="center", transform=panel.transAxes)
    elif names != [PRESSURE]:
        panel.set_ylim(min(low, -0.04 * high), 1.04 * high)
        panel.yaxis.set_major_formatter(EngFormatter(sep="") if high > 1e4 else "{x:g}")
    elif high - low < 0.02 * high:  # A pressure that is held would otherwise show its rounding.
        panel.set_ylim(0.99 * low, 1.01 * high)
