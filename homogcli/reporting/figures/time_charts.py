"""These charts show an ensemble's error against time, with a panel for each k and a line for each method."""

from collections.abc import Iterator
from functools import partial
from math import ceil

from matplotlib.figure import Figure

from homogcli.model.sizes import format_k
from homogcli.reporting.figures import lines
from homogcli.reporting.figures.charts import Sketch
from homogcli.reporting.statistics.ensemble import EnsembleView, Setting
from homogcli.reporting.statistics.in_time import TimeErrors
from homogcli.reporting.statistics.view import Case

_MOST_COLUMNS = 3


def error_in_time(errors: TimeErrors, case: Case, bc: str) -> Figure:
    ensemble, ks, mesh = errors.ensemble, errors.ensemble.coarse_ks, errors.ensemble.shared_mesh
    logarithmic = lines.spans_decades(errors.times)
    first = int(logarithmic and errors.times[0] == 0)
    title = ", ".join(
        filter(None, (f"{ensemble.label}: error in time", bc, f"{mesh} mesh", ensemble.describe(case)))
    )
    rows = ceil(len(ks) / _MOST_COLUMNS)
    y_label = "solution error E_U" if errors.from_zero else "error of the change in u"
    figure, panels = lines.panel_grid(title, [""] * rows, [""] * ceil(len(ks) / rows), "time", y_label)
    for panel, k in zip(panels.flat, ks, strict=False):
        panel.set_title(f"k = {format_k(k)}")
        for method in errors.methods:
            estimates = errors.estimates(Setting(case, k, method, bc, mesh))[first:]
            shift = lines.sidestep(method, errors.methods)
            lines.draw_line(panel, errors.times[first:], estimates, lines.method_style(method), shift)
        if logarithmic:
            lines.log_time(panel)
    for panel in panels.flat[len(ks) :]:
        panel.set_axis_off()
    lines.scale_y(panels)
    lines.add_legend(figure, {method: lines.method_style(method) for method in errors.methods})
    return figure


def time_sketches(ensemble: EnsembleView) -> Iterator[Sketch]:
    """Yield a chart of the error against time for each shown case and each problem."""
    if not (errors := TimeErrors.of(ensemble)) or not errors.methods:
        return
    caption = "E_U = ‖U − u‖ / ‖u‖" if errors.from_zero else "The error ‖U − u‖ / ‖u − u₀‖"
    caption += " against time." + " Bars are 95% intervals over the geometries." * (ensemble.count > 1)
    settings = [(case, bc) for case in ensemble.shown_cases for bc in ensemble.bcs]
    for number, (case, bc) in enumerate(settings, 1):
        kind = "in-time" + f"-{number}" * (len(settings) > 1)
        yield Sketch(kind, caption, partial(error_in_time, errors, case, bc))
