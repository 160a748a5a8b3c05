"""These charts show an ensemble's errors, with a column for each problem and a row for each shown case."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from homogcli.model.sizes import CellSize, format_k
from homogcli.reporting.figures import lines
from homogcli.reporting.statistics.costs import compares_costs, cost_of, work_meaning
from homogcli.reporting.statistics.ensemble import LATER_ERRORS, EnsembleView, Setting
from homogcli.reporting.statistics.estimates import Estimate, difference
from homogcli.reporting.statistics.view import Case
from homogcli.reporting.text import setting
from homogcli.upscaling.methods import METHODS

_K_AXIS = "k (blocks per cell edge)"
_E_U_AXIS = "solution error E_U"


class Sketch(NamedTuple):
    """A sketch is a figure that has not been drawn yet: its caption, and a function that draws it."""

    kind: str
    caption: str
    draw: Callable[[], Figure]
    stacks: bool = True  # whether it uses `lines.panel_grid`, which can stack its panels for phones


class Line(NamedTuple):
    method: str
    estimate: Callable[[Case, CellSize, str], Estimate]  # called with a case, a k and a problem's name
    dashed: bool = False


def _title(ensemble: EnsembleView, what: str, varied: Sequence[str | None] = (), case: Case = ()) -> str:
    held = ensemble.describe(case or ensemble.shown_cases[0], without=[ensemble.row_parameter, *varied])
    return (
        f"{ensemble.label}: {what}"
        + (f", {held}" if held else "")
        + ("" if ensemble.complete else " (incomplete)")
    )


def _against_k(
    ensemble: EnsembleView, what: str, y_label: str, drawn: Sequence[Line], only: Setting | None = None
) -> tuple[Figure, np.ndarray]:
    """Plot lines against k, in a panel for each shown case and problem, or in one for the setting `only`."""
    cases, bcs = ([only.case], [only.bc]) if only else (ensemble.shown_cases, ensemble.bcs)
    ks, rows = ensemble.coarse_ks, [ensemble.row_title(case) for case in cases]
    figure, panels = lines.panel_grid(_title(ensemble, what, case=cases[0]), rows, bcs, _K_AXIS, y_label)
    x, _ = lines.positions(ks)
    methods = list(dict.fromkeys(line.method for line in drawn))
    for panel, (case, bc) in zip(panels.flat, product(cases, bcs), strict=True):
        for line in drawn:
            estimates = [line.estimate(case, k, bc) for k in ks]
            look = lines.method_style(line.method, line.dashed)
            lines.draw_line(panel, x, estimates, look, lines.sidestep(line.method, methods))
    lines.label_x(panels, ks, [format_k(k) for k in ks])
    return figure, panels


def _line(ensemble: EnsembleView, measure: str, method: str, dashed: bool = False) -> Line:
    return Line(
        method,
        lambda case, k, bc: ensemble.estimate(measure, Setting(case, k, method, bc, ensemble.shared_mesh)),
        dashed,
    )


def _legend(methods: Sequence[str]) -> dict[str, dict[str, Any]]:
    return {method: lines.method_style(method) for method in methods}


def _fitted(ensemble: EnsembleView) -> list[str]:
    """Return the methods that are fitted to fine flows and whose E_U_unfitted was measured."""
    return [
        name
        for name in ensemble.compared_methods
        if METHODS[name].fitted and "E_U_unfitted" in ensemble.errors
    ]


def solution_error(ensemble: EnsembleView, only: Setting | None = None) -> Figure:
    drawn = [_line(ensemble, "E_U", method) for method in ensemble.compared_methods]
    drawn += [_line(ensemble, "E_U_unfitted", method, dashed=True) for method in _fitted(ensemble)]
    figure, panels = _against_k(
        ensemble, f"solution error, {ensemble.shared_mesh} mesh", _E_U_AXIS, drawn, only
    )
    lines.scale_y(panels)
    unfitted = {f"{name}, E_U_unfitted": lines.method_style(name, dashed=True) for name in _fitted(ensemble)}
    lines.add_legend(figure, _legend(ensemble.compared_methods) | unfitted)
    return figure


def one_error(ensemble: EnsembleView, measure: str, name: str) -> Figure:
    drawn = [_line(ensemble, measure, method) for method in ensemble.compared_methods]
    figure, panels = _against_k(ensemble, f"{name}, {ensemble.shared_mesh} mesh", f"{name} {measure}", drawn)
    lines.scale_y(panels)
    lines.add_legend(figure, _legend(ensemble.compared_methods))
    return figure


def well_error(ensemble: EnsembleView) -> Figure:
    """Draw the errors of the wells, which are the same under every problem, in one panel."""
    method = next(name for name in ensemble.methods if METHODS[name].needs_wells)
    measures = {"E_wells": "the deck's wells, fitted", "E_wells_unfitted": "new wells, not fitted"}
    drawn = [_line(ensemble, name, method, dashed="unfitted" in name) for name in measures]
    only = Setting(ensemble.shown_cases[0], ensemble.coarse_ks[0], method, ensemble.bcs[0], "varying")
    figure, panels = _against_k(ensemble, "the worst well", "error of its steady rate", drawn, only)
    panels.flat[0].set_title("")
    lines.scale_y(panels)
    looks = (lines.method_style(method, line.dashed) for line in drawn)
    lines.add_legend(figure, dict(zip(measures.values(), looks, strict=True)))
    return figure


def flux_error(ensemble: EnsembleView) -> Figure:
    methods = ensemble.compared_methods
    drawn = [
        _line(ensemble, name, m, dashed=name == "E_J_eff") for name in ("E_J", "E_J_eff") for m in methods
    ]
    figure, panels = _against_k(ensemble, f"flux error, {ensemble.shared_mesh} mesh", "flux error", drawn)
    lines.scale_y(panels)
    key = {"color": "0.4", "linewidth": 1.2}
    kinds = {"E_J (fine D)": key, "E_J_eff (D_eff)": {**key, "linestyle": "--"}}
    lines.add_legend(figure, _legend(methods) | kinds)
    return figure


def mesh_ratio(ensemble: EnsembleView) -> Figure:
    methods = ensemble.methods_on("constant")
    drawn = [_line(ensemble, "R", method) for method in methods]
    figure, panels = _against_k(ensemble, "varying over constant mesh", "error ratio R", drawn)
    for panel in panels.flat:
        panel.axhline(1, color="0.5", linewidth=0.8)
    lines.add_legend(figure, _legend(methods))
    return figure


def paired(ensemble: EnsembleView) -> Figure:
    first, *others = ensemble.compared_methods

    def gap(method: str, case: Case, k: CellSize, bc: str) -> Estimate:
        at = Setting(case, k, method, bc, ensemble.shared_mesh)
        return difference(ensemble.sample("E_U", at), ensemble.sample("E_U", at._replace(method=first)))

    drawn = [Line(method, partial(gap, method)) for method in others]
    what = f"paired differences, {ensemble.shared_mesh} mesh"
    figure, panels = _against_k(ensemble, what, f"E_U minus {first}'s", drawn)
    for panel in panels.flat:
        panel.axhline(0, color="0.3", linewidth=0.8)
    lines.add_legend(figure, _legend(others))
    return figure


def effect(ensemble: EnsembleView, parameter: str) -> Figure:
    """Plot E_U against a swept parameter, at the middle one of the study's values of k."""
    values, name = lines.in_order(ensemble.parameters[parameter]), parameter.replace("_", " ")
    k, mesh = ensemble.coarse_ks[(len(ensemble.coarse_ks) - 1) // 2], ensemble.shared_mesh
    cases = [ensemble.case_with()] if parameter == ensemble.row_parameter else ensemble.shown_cases
    rows = ["" if parameter == ensemble.row_parameter else ensemble.row_title(case) for case in cases]
    title = _title(ensemble, f"effect of {name} at k = {format_k(k)}, {mesh} mesh", [parameter])
    figure, panels = lines.panel_grid(title, rows, ensemble.bcs, name, _E_U_AXIS)
    x, _ = lines.positions(values)
    for panel, (case, bc) in zip(panels.flat, product(cases, ensemble.bcs), strict=True):
        along = [ensemble.case_with(**ensemble.values_of(case) | {parameter: value}) for value in values]
        for method in ensemble.compared_methods:
            estimates = [ensemble.estimate("E_U", Setting(step, k, method, bc, mesh)) for step in along]
            shift = lines.sidestep(method, ensemble.compared_methods)
            lines.draw_line(panel, x, estimates, lines.method_style(method), shift)
    lines.label_x(panels, values, [setting(value) for value in values], parameter)
    lines.scale_y(panels)
    lines.add_legend(figure, _legend(ensemble.compared_methods))
    return figure


def cost(ensemble: EnsembleView) -> Figure:
    cases, ks, mesh = ensemble.shown_cases, ensemble.coarse_ks, ensemble.shared_mesh
    rows = [ensemble.row_title(case) for case in cases]
    title = _title(ensemble, f"error against cost, {mesh} mesh")
    figure, panels = lines.panel_grid(title, rows, ensemble.bcs, "work (fine solves)", _E_U_AXIS)
    for panel, (case, bc) in zip(panels.flat, product(cases, ensemble.bcs), strict=True):
        for method in ensemble.compared_methods:
            work = [cost_of(ensemble, case, k, method, mesh).work for k in ks]
            errors = [ensemble.estimate("E_U", Setting(case, k, method, bc, mesh)) for k in ks]
            look = lines.method_style(method)
            lines.draw_line(panel, work, errors, look)
            lines.draw_line(panel, work[:1], errors[:1], look | {"markersize": 8, "markerfacecolor": "white"})
        if panel.lines and panel.dataLim.x1 > 10 * panel.dataLim.x0:
            panel.set_xscale("log")
            lines.plain_log_ticks(panel.xaxis)
    lines.scale_y(panels)
    start = {"color": "0.4", "linestyle": "", "marker": "o", "markersize": 8, "markerfacecolor": "white"}
    lines.add_legend(
        figure, _legend(ensemble.compared_methods) | {f"k = {format_k(ks[0])}, the first": start}
    )
    return figure


def opening_sketch(ensemble: EnsembleView, at: Setting) -> Sketch:
    """Return the report's first chart: E_U against k, for the case and problem of `at`.

    If the study has only one case and one problem, this replaces the chart `solution-error`.
    """
    whole = len(ensemble.cases) * len(ensemble.bcs) == 1
    caption = "The solution error E_U = ‖U − u‖ / ‖u‖" + ("." if whole else " in the hardest case.")
    kind = "solution-error" if whole else "hardest-case"
    return Sketch(kind, caption + _bars(ensemble), partial(solution_error, ensemble, at))


def _bars(ensemble: EnsembleView) -> str:
    return " Bars are 95% intervals over the geometries." if ensemble.count > 1 else ""


def sketches(ensemble: EnsembleView) -> Iterator[Sketch]:
    """Yield every chart for which the ensemble has results."""
    if not ensemble.coarse_ks or not (ensemble.all_of("E_U") >= 0).any():
        return
    bars = _bars(ensemble)
    if "E_wells" in ensemble.errors:
        caption = f"E_wells (solid). {LATER_ERRORS['E_wells']} E_wells_unfitted is dashed."
        yield Sketch("well-error", caption + bars, partial(well_error, ensemble))
    caption = "The solution error E_U = ‖U − u‖ / ‖u‖ of the coarse solution U against the fine one, u."
    yield Sketch("solution-error", caption + bars, partial(solution_error, ensemble))
    if len(methods := ensemble.compared_methods) > 1:
        caption = f"Each method's E_U minus that of {methods[0]} on the same geometry: below 0 is better."
        yield Sketch("paired", caption + bars, partial(paired, ensemble))
    if (ensemble.all_of("E_J") >= 0).any():
        caption = (
            "The relative error of the mean flux along the driven axis. E_J (solid, filled) takes the coarse "
            "flux with the fine D, as the paper does; E_J_eff (dashed, open) takes it with D_eff."
        )
        yield Sketch("flux-error", caption + bars, partial(flux_error, ensemble))
    for measure, name in (("E_flux", "flux field error"), ("E_U_cells", "cell error")):
        if measure in ensemble.errors:
            caption = f"{measure}. {LATER_ERRORS[measure]}{bars}"
            yield Sketch(name.replace(" ", "-"), caption, partial(one_error, ensemble, measure, name))
    if ensemble.has_R and any(
        ensemble.estimate("R", at).count for at in ensemble.settings(ensemble.shown_cases)
    ):
        caption = "R: the mean E_U with one element per cell, over the mean E_U on the fine mesh."
        yield Sketch("mesh-ratio", caption + bars, partial(mesh_ratio, ensemble))
    for name, values in ensemble.parameters.items():
        if len(values) > 2 or (len(values) == 2 and name != "diffusivity_ratio"):
            caption = f"The effect of {name.replace('_', ' ')} on E_U."
            yield Sketch(f"effect-of-{name}", caption + bars, partial(effect, ensemble, name))
    if compares_costs(ensemble):
        first = format_k(ensemble.coarse_ks[0])
        caption = f"E_U against work. Each line follows k, from k = {first} at its large open marker."
        yield Sketch("cost", f"{caption} {work_meaning(ensemble)}", partial(cost, ensemble))
