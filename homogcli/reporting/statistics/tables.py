"""This module tabulates an ensemble's errors. Most tables have a column for each k."""

from collections.abc import Callable, Iterator
from itertools import combinations, product

from homogcli.model.sizes import format_k
from homogcli.reporting.blocks import Table
from homogcli.reporting.statistics.costs import compares_costs, cost_of
from homogcli.reporting.statistics.ensemble import LEFT_OUT, EnsembleView, Setting
from homogcli.reporting.statistics.estimates import ROUNDING, Estimate, difference
from homogcli.reporting.statistics.view import Case
from homogcli.reporting.text import MISSING, number

Cell = Callable[[Estimate, int], str]


def _without_rounding(error: float) -> float:
    return 0 if abs(error) < ROUNDING else error


def _cell(ensemble: EnsembleView, with_margin: bool) -> Cell:
    def cell(estimate: Estimate, digits: int) -> str:
        if not estimate.count:
            return MISSING
        text = number(_without_rounding(estimate.mean), digits)
        if with_margin and estimate.count > 1:
            text += f" ±{number(_without_rounding(estimate.margin), 2)}"
        return text if estimate.count == ensemble.count else f"{text} (n={estimate.count})"

    return cell


def _rows(
    ensemble: EnsembleView, measure: str, case: Case, bc: str, mesh: str, cell: Cell
) -> Iterator[list[str]]:
    """Yield a row for each method that has values of the measure."""
    for method in ensemble.methods_on(mesh):
        estimates = [
            ensemble.estimate(measure, Setting(case, k, method, bc, mesh)) for k in ensemble.coarse_ks
        ]
        if any(estimate.count for estimate in estimates):
            yield [method, *(cell(estimate, 4 if measure == "R" else 3) for estimate in estimates)]


def _header(ensemble: EnsembleView, *labels: str) -> list[str]:
    return [*labels, *(f"k={format_k(k)}" for k in ensemble.coarse_ks)]


def _caption(*parts: str) -> str:
    return ", ".join(part for part in parts if part)


def overview_table(ensemble: EnsembleView, case: Case) -> Table:
    """Tabulate E_U for every problem, other measures for the first, and the work if it differs by method."""
    mesh, first = ensemble.shared_mesh, ensemble.bcs[0]
    shown = [("E_U", bc) for bc in ensemble.bcs]
    shown += [(measure, first) for measure in ensemble.measures if measure != "E_U"]
    cell = _cell(ensemble, with_margin=False)
    rows = [
        [f"{'nodes left out' if measure == LEFT_OUT else measure}, {bc}", *row]
        for measure, bc in shown
        for row in _rows(ensemble, measure, case, bc, mesh, cell)
    ]
    if compares_costs(ensemble):
        rows += [
            [
                "work",
                method,
                *(number(cost_of(ensemble, case, k, method, mesh).work) for k in ensemble.coarse_ks),
            ]
            for method in ensemble.compared_methods
        ]
    caption = _caption("Means", ensemble.describe(case), f"{mesh} mesh")
    return Table(caption, _header(ensemble, "measure", "method"), rows, 2)


def full_table(ensemble: EnsembleView, case: Case) -> Table:
    shown = [(measure, mesh) for measure in ensemble.measures for mesh in ensemble.meshes]
    shown += [("R", "varying")] if ensemble.has_R else []
    cell = _cell(ensemble, with_margin=True)
    rows = [
        [measure, "both" if measure == "R" else mesh, bc, *row]
        for (measure, mesh), bc in product(shown, ensemble.bcs)
        for row in _rows(ensemble, measure, case, bc, mesh, cell)
    ]
    caption = _caption("Means ± 95% margin" if ensemble.count > 1 else "Values", ensemble.describe(case))
    return Table(caption, _header(ensemble, "measure", "mesh", "BC", "method"), rows, 4)


def paired_table(ensemble: EnsembleView, case: Case) -> Table:
    cell, mesh, rows = _cell(ensemble, with_margin=True), ensemble.shared_mesh, []
    for bc, (b, a) in product(ensemble.bcs, combinations(ensemble.compared_methods, 2)):
        gaps = [
            difference(*(ensemble.sample("E_U", Setting(case, k, method, bc, mesh)) for method in (a, b)))
            for k in ensemble.coarse_ks
        ]
        marks = ["*" if gap.count > 1 and gap.sign else "" for gap in gaps]
        rows.append([bc, f"{a} − {b}", *(cell(gap, 2) + mark for gap, mark in zip(gaps, marks, strict=True))])
    caption = _caption("Paired differences of E_U", ensemble.describe(case), f"{mesh} mesh")
    caption += " (± 95% margin; * excludes 0)" if ensemble.count > 1 else ""
    return Table(caption, _header(ensemble, "BC", "methods"), rows, 2)


def files_table(ensemble: EnsembleView, case: Case, measure: str) -> Table:
    """Tabulate a measure for each file, since the mean over files may say little about any one of them."""
    rows = []
    for (index, name), bc, method in product(
        enumerate(ensemble.geometry_names), ensemble.bcs, ensemble.compared_methods
    ):
        row = [Setting(case, k, method, bc, ensemble.shared_mesh) for k in ensemble.coarse_ks]
        rows.append(
            [
                name,
                bc,
                method,
                *(number(_without_rounding(ensemble.sample(measure, at)[index])) for at in row),
            ]
        )
    caption = _caption(f"{measure} of each file", ensemble.describe(case), f"{ensemble.shared_mesh} mesh")
    return Table(caption, _header(ensemble, "file", "BC", "method"), rows, 3)


def cost_table(ensemble: EnsembleView, case: Case) -> Table:
    cell, mesh, bc, rows = _cell(ensemble, with_margin=False), ensemble.shared_mesh, ensemble.bcs[0], []
    names = [name for name in ensemble.errors if name != "E_J_eff"]
    for k, method in product(ensemble.coarse_ks, ensemble.compared_methods):
        cost = cost_of(ensemble, case, k, method, mesh)
        errors = [cell(ensemble.estimate(name, Setting(case, k, method, bc, mesh)), 3) for name in names]
        unknowns = [f"{cost.coarse_unknowns:,}", f"{cost.local_unknowns:,}"]
        rows.append([format_k(k), method, *errors, number(cost.work), *unknowns])
    caption = _caption("Cost beside error", ensemble.describe(case), bc, f"{mesh} mesh")
    header = ["k", "method", *names, "work", "coarse unknowns", "local unknowns"]
    return Table(f"{caption}. Work is in fine solves; unknowns are of the largest solve.", header, rows, 2)
