"""This module tabulates an ensemble's properties, with a row for each generated case or for each file."""

from collections.abc import Iterator
from math import inf, isnan

import numpy as np

from homogcli.reporting.blocks import Table
from homogcli.reporting.properties import theory
from homogcli.reporting.properties.answer import relative_ranges
from homogcli.reporting.properties.symmetry import Direction
from homogcli.reporting.properties.view import PropertyView
from homogcli.reporting.statistics.estimates import ROUNDING, mean_of
from homogcli.reporting.statistics.view import Case
from homogcli.reporting.text import MISSING, number, percent, printable, setting, span

_MOST_PHASES = 4  # A table of files shows the phases' fractions for up to this many phases.

Cells = Iterator[tuple[str, str]]  # each is a column's heading and its text


def property_table(view: PropertyView) -> Table:
    headings = [printable(name).replace("_", " ") for name in view.varied]
    labels = {case: [setting(view.values_of(case)[name]) for name in view.varied] for case in view.cases}
    if view.generator:
        caption = "Means over the geometries, ± their 95% margin" if view.count > 1 else "Values"
        rows = [(labels[case], dict(_case_cells(view, case))) for case in view.cases if view.done[case].any()]
    else:
        caption, headings, ranges = "Each file", ["file", *headings], relative_ranges(view)
        rows = [
            ([name, *labels[case]], dict(_file_cells(view, case, geometry, ranges[case][geometry])))
            for geometry, name in enumerate(view.geometry_names)
            for case in view.cases
            if view.done[case][geometry]
        ]
    columns = [name for name in (rows[0][1] if rows else ()) if any(it[name] != MISSING for _, it in rows)]
    body = [[*(names or [""]), *(cells[name] for name in columns)] for names, cells in rows]
    return Table(caption, [*(headings or [""]), *columns], body, len(headings) or 1)


def _heading(view: PropertyView, quantity: str, direction: Direction) -> str:
    return (
        f"{quantity} {','.join(view.axes[axis] for axis in direction.axes)}" if direction.name else quantity
    )


def _tortuosity(porosity: float, relative_diffusivity: float) -> str:
    return number(porosity / relative_diffusivity) if relative_diffusivity else str(inf)


def _case_cells(view: PropertyView, case: Case) -> Cells:
    """Yield a case's table cells.

    Its tortuosity is that of the mean D_eff, so it is finite if any geometry percolates.
    """
    porosity = mean_of(view.values["porosity"][case]).mean
    if view.is_porous:
        yield "porosity", number(porosity)
    elif theory.has_two_phases(view):
        yield "reached", number(mean_of(view.fractions(case)).mean, 4)
    for direction in view.directions:
        D = mean_of(view.along("D_eff", case, direction))
        margin = f" ±{number(D.margin * (D.margin > ROUNDING * D.mean), 2)}" * (
            D.count > 1
        ) + f" (n={D.count})" * (D.count < view.count)
        yield _heading(view, "D_eff", direction), number(D.mean, 4) + margin
        if view.is_porous:
            relative = mean_of(view.relative_diffusivity(case, direction)).mean
            yield _heading(view, "τ", direction), _tortuosity(porosity, relative)
        if (view.values["percolates"] == 0).any():
            yield (
                _heading(view, "percolate", direction),
                f"{mean_of(view.along('percolates', case, direction)).mean:.0%}",
            )
        if direction.dim:
            expected = theory.predictions(view, case, direction)
            rayleigh = expected.get(theory.RAYLEIGH, np.nan)
            yield theory.RAYLEIGH, number(rayleigh, 4)
            yield "off by", f"{D.mean / rayleigh - 1:+.2%}" if rayleigh > 0 else MISSING
            low, high = (expected.get(name, np.nan) for name in theory.HASHIN_SHTRIKMAN)
            yield "HS bounds", span(low, high)


def _file_cells(view: PropertyView, case: Case, geometry: int, ranges: np.ndarray) -> Cells:
    porosity = view.values["porosity"][case][geometry]
    if view.is_porous:
        yield "porosity", number(porosity)
    if len(fractions := view.values["phase_fraction"][case][geometry]) <= _MOST_PHASES and not view.is_porous:
        for label, fraction in zip(view.stored.array("phase"), fractions, strict=True):
            yield f"phase {printable(label)}", number(fraction)
    for direction in view.directions:
        yield _heading(view, "D_eff", direction), number(view.along("D_eff", case, direction)[geometry], 4)
    for direction in view.directions if view.is_porous else ():
        relative = view.relative_diffusivity(case, direction)[geometry]
        yield _heading(view, "τ", direction), _tortuosity(porosity, relative)
    widest = ranges[list(view.axes)].max()
    has_budget = view.options.get("budget", "none") != "none"
    yield (
        "range" if has_budget else "mesh error",
        MISSING if isnan(widest) or widest == inf else percent(widest),
    )
