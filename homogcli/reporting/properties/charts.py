"""These charts show an ensemble's properties, beside the bounds and formulas that apply."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from math import isnan
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from homogcli.reporting.figures import lines
from homogcli.reporting.figures.canvas import wrapped
from homogcli.reporting.figures.charts import Sketch
from homogcli.reporting.properties import porous, theory
from homogcli.reporting.properties.symmetry import Direction
from homogcli.reporting.properties.view import PropertyView
from homogcli.reporting.statistics.estimates import mean_of
from homogcli.reporting.statistics.view import Case, spread
from homogcli.reporting.text import number, printable, setting, shortened

_MOST_NAMED_FILES, _MOST_CURVES, _POINTS_OF_A_CURVE = 40, 8, 120
_DOT: dict[str, Any] = {"color": "0.45", "marker": ".", "markersize": 3.5, "linestyle": "", "alpha": 0.6}
_BAND: dict[str, Any] = {"color": "#dcecf6", "linewidth": 7, "solid_capstyle": "butt"}
_WIENER: dict[str, Any] = {"color": "0.45", "linestyle": ":", "linewidth": 1.1}
_FORMULAS: dict[str, dict[str, Any]] = {
    theory.MAXWELL: {"color": "#0072b2", "linestyle": "--"},
    theory.SYMMETRIC: {"color": "#009e73", "linestyle": "-."},
    theory.DIFFERENTIAL: {"color": "#cc79a7", "linestyle": (0, (6, 1.5))},
    theory.RAYLEIGH: {"color": "#d55e00", "linestyle": "-"},
}


def _title(view: PropertyView, what: str, held: str = "") -> str:
    return f"{view.label}: {what}" + f", {held}" * bool(held) + " (incomplete)" * (not view.complete)


def _panels(title: str, names: Sequence[str], x_label: str, y_label: str) -> tuple[Figure, np.ndarray]:
    """Return a figure with a panel for each name. Up to three form one row, and four form two rows."""
    rows = 2 if len(names) == 4 else 1
    figure, panels = lines.panel_grid(title, [""] * rows, [""] * (len(names) // rows), x_label, y_label)
    for panel, name in zip(panels.flat, names, strict=True):
        panel.set_title(wrapped(name, 36, lines=2))
    return figure, panels


def against(view: PropertyView, parameter: str) -> Figure:
    """Draw D_eff against a parameter, for each direction and a few values of another parameter."""
    others = [name for name in view.varied if name != parameter]
    other = next(
        (name for name in ("diffusivity_ratio", "volume_fraction") if name in others), next(iter(others), "")
    )
    choices = view.parameters.get(other, [None])
    starts = [view.case_with(**{other: choices[at]}) for at in spread(len(choices))]
    rows = [view.title(case, [name for name in view.varied if name != other]) for case in starts]
    name, values = printable(parameter).replace("_", " "), lines.in_order(view.parameters[parameter])
    title = _title(view, f"effective diffusivity against {name}", view.title(starts[0], [parameter, other]))
    if len(view.directions) > 1:
        figure, panels = lines.panel_grid(title, rows, [it.name for it in view.directions], name, "D_eff")
    else:
        figure, panels = _panels(title, rows, name, f"D_eff {view.directions[0].name}".strip())
    legend: dict[str, dict[str, Any]] = {}
    x = None if parameter == "volume_fraction" else lines.positions(values)[0]
    for panel, (start, direction) in zip(panels.flat, product(starts, view.directions), strict=True):
        cases = [view.case_with(**view.values_of(start) | {parameter: value}) for value in values]
        legend |= _draw_media(panel, view, cases, direction, x)
        legend |= _draw_theory(panel, view, cases, direction, x)
    if x is not None:
        lines.label_x(panels, values, [shortened(setting(value), 16) for value in values], parameter)
    else:
        for panel in panels.flat:
            panel.locator_params(axis="x", nbins=5)
    lines.scale_y(panels)
    lines.add_legend(figure, legend)
    return figure


def _draw_media(
    panel: Axes, view: PropertyView, cases: list[Case], direction: Direction, x: Sequence[float] | None
) -> dict[str, dict[str, Any]]:
    """Draw each medium's D_eff and the means, at `x` or else at their volume fractions. Return the legend."""
    D = np.array([view.along("D_eff", case, direction) for case in cases])
    places = (
        np.array([view.fractions(case) for case in cases]) if x is None else np.outer(x, np.ones(view.count))
    )
    legend = {}
    if view.count > 1:
        # A file is the same sample at every value, so its dots are joined.
        look = _DOT if view.generator else _DOT | {"linestyle": "-", "linewidth": 0.5}
        panel.plot(*((places.ravel(), D.ravel()) if view.generator else (places, D)), **look)
        legend["one geometry" if view.generator else "one file"] = look
    look = lines.series_style(0) | {"zorder": 3} | ({"linestyle": ""} if view.generator == "array" else {})
    lines.draw_line(panel, [mean_of(row).mean for row in places], list(map(mean_of, D)), look, rounding=0)
    return legend | {"mean" if view.count > 1 else "computed": look}


def _draw_theory(
    panel: Axes, view: PropertyView, cases: list[Case], direction: Direction, x: Sequence[float] | None
) -> dict[str, dict[str, Any]]:
    """Draw the bounds and formulas, at `x` or else as curves of the volume fraction. Return the legend."""
    if x is not None:
        found = [theory.predictions(view, case, direction) for case in cases]
    elif done := [case for case in cases if view.done[case].any()]:
        reached = [view.fractions(case) for case in done]
        x = np.linspace(np.nanmin(reached), np.nanmax(reached), _POINTS_OF_A_CURVE).tolist()
        found = [theory.predictions(view, done[0], direction, fraction) for fraction in x]
    else:
        return {}
    drawn = [name for name in set().union(*found) if sum(name in each for each in found) > 1]
    curves = {name: [each.get(name, np.nan) for each in found] for name in drawn}
    legend = {}
    for name, look in _FORMULAS.items():
        if name in curves:
            panel.plot(x, curves[name], linewidth=1.2, **look)
            legend[name] = look
    if theory.HASHIN_SHTRIKMAN[0] in curves:
        low, high = (curves[name] for name in theory.HASHIN_SHTRIKMAN)
        panel.fill_between(x, low, high, color=_BAND["color"], zorder=0)
        legend["Hashin–Shtrikman"] = _BAND
    for name in (name for name in theory.WIENER if name in curves):
        panel.plot(x, curves[name], **_WIENER)
        legend["Wiener" if view.count == 1 or theory.has_two_phases(view) else "Wiener, of the mean"] = (
            _WIENER
        )
    return legend


def each_medium(view: PropertyView) -> Figure:
    """Draw the D_eff of each medium of an ensemble that has one case, with the first medium on top."""
    (case,), places = view.cases, np.arange(view.count)
    figure, panels = _panels(_title(view, "effective diffusivity of each medium"), [""], "D_eff", "")
    panel, legend = panels[0, 0], {}
    for position, (axis, name) in enumerate(view.axes.items()):
        look = legend[f"along {name}"] = lines.series_style(position) | {"linestyle": "", "fillstyle": "none"}
        panel.plot(view.values["D_eff"][case][:, axis], places, **look)
    if view.count <= _MOST_NAMED_FILES:
        panel.set_yticks(places, [shortened(name, 20) for name in view.geometry_names])
        figure.set_figheight(max(2.6, 1.4 + 0.18 * view.count))
    if view.generator or view.count > _MOST_NAMED_FILES:
        panel.set_ylabel("geometry" if view.generator else "file, counted from 0")
    panel.set_ylim(view.count - 0.5, -0.5)
    panel.locator_params("x", nbins=4)
    lines.add_legend(figure, legend)
    return figure


def tortuosity(view: PropertyView) -> Figure:
    fits = list(porous.fits(view).items())
    shown = dict(fits[at] for at in spread(len(fits)))
    figure, panels = _panels(
        _title(view, "tortuosity against porosity"), list(shown), "porosity", "tortuosity factor τ"
    )
    for panel, by_direction in zip(panels.flat, shown.values(), strict=True):
        for direction, fit in by_direction.items():
            look = lines.series_style(view.directions.index(direction))
            label = f"b = {number(fit.exponent)} {view.name_of(direction)}".strip()
            dots = look | {"linestyle": "", "fillstyle": "none", "markersize": 3.5, "markeredgewidth": 0.6}
            panel.plot(fit.porosity, fit.tortuosity, **dots)
            porosity = np.linspace(fit.porosity.min(), fit.porosity.max(), _POINTS_OF_A_CURVE)
            panel.plot(porosity, porosity ** (1 - fit.exponent), label=label, **look | {"markevery": []})
        panel.legend(loc="best")
        panel.locator_params("x", nbins=5)
    for row in panels:
        if max(panel.dataLim.y1 for panel in row) > 10:
            row[0].set_yscale("log")
            lines.plain_log_ticks(row[0].yaxis)
    return figure


def percolation(view: PropertyView) -> Figure:
    onsets, legend = list(porous.onsets(view).items()), {}
    figure, panels = _panels(_title(view, "percolation"), [""], "volume fraction", "share that percolates")
    shown = dict(onsets[at] for at in spread(len(onsets), _MOST_CURVES))
    for position, (title, onset) in enumerate(shown.items()):
        look = legend[wrapped(title, 44, lines=1) or "computed"] = lines.series_style(position)
        panels[0, 0].plot(onset.fractions, onset.shares, **look)
    for known in sorted({onset.known for onset in shown.values() if not isnan(onset.known)}):
        look = legend[f"site threshold, {known:.4f}"] = {"color": "0.3", "linestyle": "--", "linewidth": 1}
        panels[0, 0].axvline(known, **look)
    panels[0, 0].set_ylim(-0.03, 1.03)
    panels[0, 0].locator_params("x", nbins=6)
    lines.add_legend(figure, legend)
    return figure


def property_sketches(view: PropertyView) -> Iterator[Sketch]:
    """Yield every chart for which the ensemble has results."""
    if not view.axes:
        return
    if porous.onsets(view):
        caption = "The share of media in which a path leads across. Blocks are joined by their faces only."
        yield Sketch("percolation", caption, partial(percolation, view))
    remarks = " It is the mean over the axes that are alike." * any(
        len(it.axes) > 1 for it in view.directions
    )
    remarks += " Bars are 95% intervals of the mean." * (view.count > 1)
    for name in sorted(view.varied, key=lambda name: name != "volume_fraction"):
        against_what = "the volume fraction reached" if name == "volume_fraction" else printable(name)
        caption = f"D_eff against {against_what.replace('_', ' ')}.{remarks}"
        yield Sketch(f"diffusivity-against-{name}", caption, partial(against, view, name))
    if not view.varied and view.count > 1:
        yield Sketch("diffusivity", "D_eff of each medium, along each axis.", partial(each_medium, view))
    if any(np.ptp(fit.porosity) > 1e-9 for each in porous.fits(view).values() for fit in each.values()):
        caption = (
            "The tortuosity factor of each medium that percolates. A line is the porosity to the power "
            "1 − b, with the fitted Bruggeman exponent b."
        )
        yield Sketch("tortuosity", caption, partial(tortuosity, view))
