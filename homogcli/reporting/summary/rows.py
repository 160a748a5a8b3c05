"""The report's numbers as tidy CSV: one row for each mean, or each paired difference."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from io import StringIO
from itertools import combinations, product
from math import isnan

import numpy as np

from homogcli.reporting.statistics.ensemble import Case, EnsembleView, Setting
from homogcli.reporting.statistics.estimates import Estimate, difference
from homogcli.reporting.statistics.in_time import TimeErrors
from homogcli.reporting.text import k_label, setting
from homogcli.study.layout import TIME_ERRORS

VALUE_COLUMNS = ("mean", "standard_error", "count")
NAME_COLUMNS = ("ensemble", "bc")  # which may hold the user's own words
FORMULA_STARTS = ("=", "+", "-", "@", "'")

# Column -> text or number.
TidyRow = dict[str, str | float]


def _labels(ensemble: EnsembleView, case: Case, parameters: Sequence[str]) -> TidyRow:
    values = ensemble.values_of(case)
    return {"ensemble": ensemble.label, **{name: setting(values.get(name, "")) for name in parameters}}


def _values(estimate: Estimate) -> TidyRow:
    return dict(zip(VALUE_COLUMNS, (estimate.mean, estimate.standard_error, estimate.count), strict=True))


def _parameters(ensembles: Sequence[EnsembleView]) -> list[str]:
    return list(dict.fromkeys(name for ensemble in ensembles for name in ensemble.parameters))


def summary_columns(ensembles: Sequence[EnsembleView]) -> list[str]:
    return ["ensemble", *_parameters(ensembles), "k", "method", "bc", "mesh", "measure", *VALUE_COLUMNS]


def summary_rows(ensembles: Sequence[EnsembleView]) -> Iterator[TidyRow]:
    """A mean that no geometry has is left out."""
    parameters = _parameters(ensembles)
    for ensemble in ensembles:
        measures = ensemble.measures
        for at in ensemble.settings():
            labels = _labels(ensemble, at.case, parameters) | {
                "k": k_label(at.k),
                "method": at.method,
                "bc": at.bc,
            }
            for measure in [*measures, "R"] if ensemble.has_R and at.mesh == "varying" else measures:
                if (estimate := ensemble.estimate(measure, at)).count:
                    mesh = "both" if measure == "R" else at.mesh
                    yield labels | {"mesh": mesh, "measure": measure} | _values(estimate)


def difference_rows(ensembles: Sequence[EnsembleView]) -> Iterator[TidyRow]:
    """`method` minus `minus`, paired by geometry, with the 95% interval."""
    parameters = _parameters(ensembles)
    for ensemble in ensembles:
        pairs = list(combinations(ensemble.methods, 2))
        grid = product(
            ensemble.cases, ensemble.coarse_ks, pairs, ensemble.bcs, ensemble.meshes, ensemble.errors
        )
        for case, k, (minus, method), bc, mesh, measure in grid:
            gap = difference(
                *(ensemble.sample(measure, Setting(case, k, m, bc, mesh)) for m in (method, minus))
            )
            if gap.count:
                yield (
                    _labels(ensemble, case, parameters)
                    | {"k": k_label(k), "method": method, "minus": minus, "bc": bc, "mesh": mesh}
                    | {"measure": measure, **_values(gap)}
                    | {"low_95": gap.mean - gap.margin, "high_95": gap.mean + gap.margin}
                )


def time_rows(ensembles: Sequence[EnsembleView]) -> Iterator[TidyRow]:
    parameters = _parameters(ensembles)
    for ensemble in ensembles:
        if not (errors := TimeErrors.of(ensemble)):
            continue
        for at, measure in product(ensemble.settings(), TIME_ERRORS):
            labels = _labels(ensemble, at.case, parameters)
            labels |= {"k": k_label(at.k), "method": at.method, "bc": at.bc, "mesh": at.mesh}
            for time, estimate in zip(errors.times, errors.estimates(at, measure), strict=True):
                if estimate.count:
                    yield {**labels, "time": time, "measure": measure, **_values(estimate)}


def _field(column: str, value: str | float) -> str:
    if isinstance(value, str):
        # An apostrophe keeps a spreadsheet from running a name as a formula.
        return f"'{value}" if column in NAME_COLUMNS and value.lstrip().startswith(FORMULA_STARTS) else value
    if isinstance(value, int):
        return str(value)
    if isnan(value):
        return ""
    if 0 < abs(value) < 1e-12:
        return f"{value:.1e}"
    # Without an exponent, since spreadsheets save a number that had one with only three digits.
    return np.format_float_positional(value, precision=7, fractional=False, trim="-")


def as_csv(columns: Sequence[str], rows: Iterable[TidyRow]) -> bytes:
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_field(column, row[column]) for column in columns] for row in rows)
    content = text.getvalue()
    # Excel takes a file without the mark for the local code page.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def csv_files(ensembles: Sequence[EnsembleView]) -> dict[str, bytes]:
    files = {"summary.csv": as_csv(summary_columns(ensembles), summary_rows(ensembles))}
    if differences := list(difference_rows(ensembles)):
        files["differences.csv"] = as_csv(list(differences[0]), differences)
    if in_time := list(time_rows(ensembles)):
        files["times.csv"] = as_csv(list(in_time[0]), in_time)
    return files
