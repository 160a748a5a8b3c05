"""The figure of `homog analyse` shows one scan's segmentation and error budget, or many scans' ranges."""

import os
import re
from collections.abc import Sequence
from math import isnan
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from homogcli.reporting.figures import drawing
from homogcli.reporting.figures.canvas import new_figure, wrapped
from homogcli.reporting.figures.plane import Plane, Raster
from homogcli.reporting.figures.saving import save_figure
from homogcli.reporting.text import printable
from homogcli.sample.record import Record, fraction_name
from homogcli.sample.snapshot import Snapshot

_COLOURS = {"x": "#0072b2", "y": "#d55e00", "z": "#009e73"}
_THRESHOLD = "#e69f00"
_MOST_NAMES = 40


def plot_analysis(
    records: Sequence[Record], path: str | os.PathLike[str] | None, snapshot: Snapshot | None = None
) -> Figure:
    good = [record for record in records if "error" not in record]
    return save_figure(path, lambda: _one_scan(good[0], snapshot) if snapshot else _many_scans(good), ())


def _one_scan(record: Record, snapshot: Snapshot) -> Figure:
    columns, rows = 3 if snapshot.histogram else 2, 2 if record.get("profile") else 1
    figure = new_figure(12.5, 3.7 * rows, f"{record['file']}: the effective diffusivity, and its error")
    places = figure.add_gridspec(rows, 6)
    panels = [figure.add_subplot(places[0, at : at + 6 // columns]) for at in range(0, 6, 6 // columns)]
    if snapshot.histogram:
        _draw_histogram(panels[0], snapshot, record["threshold_range"] or [])
    _draw_slice(panels[-2], snapshot)
    _draw_budget(panels[-1], record)
    if profile := record.get("profile"):
        unit = record["unit"] or "unit of the spacing"
        curves = {"value": "effective diffusivity", "specific_area": f"specific area, per {unit}"}
        if record["porosity"] is not None:
            name = fraction_name(record["phases"] if record["labelled"] else None)
            curves = {"porosity": name, "specific_area": curves["specific_area"]}
            curves["tortuosity_factor"] = "tortuosity factor"
        for at, (key, label) in zip(range(0, 6, 6 // len(curves)), curves.items(), strict=True):
            panel = figure.add_subplot(places[1, at : at + 6 // len(curves)])
            values = np.where(np.isfinite(profile[key]), profile[key], np.nan)
            panel.stairs(values, [*profile["start"], profile["end"][-1]], baseline=None, linewidth=1.6)
            panel.set(
                xlabel=profile["axis"],
                ylabel=label,
                ylim=(0, 1.1 * np.nanmax([*values, 1e-300])),
                title="Slab by slab" * (at == 0),
            )
    return figure


def _draw_histogram(panel: Axes, snapshot: Snapshot, ranges: list[list[float]]) -> None:
    assert snapshot.histogram is not None
    counts, edges = snapshot.histogram
    panel.stairs(counts / counts.sum(), edges, fill=True, color="0.6")
    for at, threshold in enumerate(snapshot.thresholds):
        panel.axvline(threshold, color=_THRESHOLD, label=None if at else "threshold")
    for at, (low, high) in enumerate(ranges):
        panel.axvspan(low, high, color=_THRESHOLD, alpha=0.25, linewidth=0, label=None if at else "its range")
    panel.set(xlabel="grey level", ylabel="share of the voxels", title="Histogram")
    panel.margins(y=0.2)
    panel.legend(ncols=2, loc="upper center", frameon=True, edgecolor="none")


def _draw_slice(panel: Axes, snapshot: Snapshot) -> None:
    plane, values = Plane.through(snapshot.grid), snapshot.values
    edges = plane.edges(snapshot.grid)
    image = drawing.draw_image(
        panel, plane, Raster(values, edges), cmap="gray" if snapshot.histogram else None
    )
    if not snapshot.histogram:
        panel.figure.colorbar(image, label="D", cax=panel.inset_axes((1.04, 0, 0.05, 1)))
    elif min(values.shape) > 1:
        centres = ((line[1:] + line[:-1]) / 2 for line in edges)
        panel.contour(
            *centres, values, snapshot.thresholds, colors=_THRESHOLD, linewidths=0.7, linestyles="-"
        )
    what = "Grey levels and boundary" if snapshot.histogram else "Medium"
    # The snapshot of a large scan is thinned, so its layers are not the file's.
    remark = re.sub(r"slice (.) = \d+", r"middle slice across \1", plane.remark)
    drawing.frame(panel, plane, what + remark, ticks=True)


def _draw_ranges(panel: Axes, rows: Sequence[dict[str, Sequence[float]]]) -> None:
    """Draw a line for each row and axis, from the low to the high end, with a dot at the value."""
    axes = sorted({axis for row in rows for axis in row})
    for place, axis in enumerate(axes):
        ends = np.array([row.get(axis, [np.nan] * 3) for row in rows], float)
        value, low, high = np.where(np.isfinite(ends), ends, np.nan).T
        heights = np.arange(len(rows)) + 0.22 * (place - (len(axes) - 1) / 2)
        panel.hlines(heights, np.fmin(low, value), np.fmax(high, value), _COLOURS[axis], linewidth=2)
        panel.plot(value, heights, "o", color=_COLOURS[axis], markersize=4, label=f"along {axis}")
    panel.set_ylim(len(rows) - 0.5, -0.5)
    panel.grid(axis="x", color="0.9")
    panel.set_axisbelow(True)


def _by_axis(record: Record, *columns: Any) -> dict[str, Sequence[float]]:
    if any(column is None for column in columns):
        return {}
    rows = zip(record["axes"], record["value"], *columns, strict=True)
    return {axis: ends for axis, value, *ends in rows if not isnan(value)}


def _draw_budget(panel: Axes, record: Record) -> None:
    parts = record["parts"] | ({"together": record} if len(record["parts"]) > 1 else {})
    rows = (_by_axis(record, record["value"], it["low"], it["high"]) for it in parts.values())
    _draw_ranges(panel, [{a: it for a, it in row.items() if not np.isnan(it[1:]).all()} for row in rows])
    panel.set_yticks(range(len(parts)), list(parts))
    panel.set(xlabel="effective diffusivity", title="The parts of the error")
    panel.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=3.5, columnspacing=0.5)


def _many_scans(records: list[Record]) -> Figure:
    figures = {"effective diffusivity": ("value", "low", "high")}
    if any(record["porosity"] is not None and not isnan(record["porosity"]) for record in records):
        figures["tortuosity factor"] = ("tortuosity_factor", "tortuosity_low", "tortuosity_high")
    height = 1.4 + 0.32 * min(len(records), _MOST_NAMES)
    figure = new_figure(10, height, "Each scan's value, and the range of the errors that were measured")
    panels = figure.subplots(1, len(figures), sharey=True, squeeze=False)[0]
    for panel, (label, keys) in zip(panels, figures.items(), strict=True):
        _draw_ranges(panel, [_by_axis(record, *(record[key] for key in keys)) for record in records])
        panel.set_xlabel(label)
    step = -(-len(records) // _MOST_NAMES)
    names = [wrapped(printable(record["file"])[-40:], 40, 1) for record in records]
    panels[0].set_yticks(range(0, len(records), step), names[::step])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
