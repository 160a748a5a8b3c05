"""This module writes the report's CSV files, with a row for each mean, paired difference or medium."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from io import StringIO
from itertools import combinations, product
from math import isnan, nan

import numpy as np

from homogcli.model.sizes import format_k
from homogcli.reporting.properties.view import PropertyView
from homogcli.reporting.statistics.ensemble import EnsembleView, Setting
from homogcli.reporting.statistics.estimates import Estimate, difference, mean_of
from homogcli.reporting.statistics.in_time import TimeErrors
from homogcli.reporting.statistics.view import Case, View
from homogcli.reporting.text import setting
from homogcli.sample.record import flat_row
from homogcli.study.config.node import NUMBER
from homogcli.study.layout import TIME_ERRORS

VALUE_COLUMNS = ("mean", "standard_error", "count")
MODEL_COLUMNS = ("k", "method", "bc", "mesh")  # which are blank for a property
FORMULA_STARTS = ("=", "+", "-", "@", "'")

# A row maps each column's name to its text or number.
TidyRow = dict[str, str | float]


def _labels(ensemble: View, case: Case, parameters: Sequence[str]) -> TidyRow:
    values = ensemble.values_of(case)
    return {"ensemble": ensemble.label, **{name: setting(values.get(name, "")) for name in parameters}}


def _values(estimate: Estimate) -> TidyRow:
    return dict(zip(VALUE_COLUMNS, (estimate.mean, estimate.standard_error, estimate.count), strict=True))


def _parameters(ensembles: Sequence[View]) -> list[str]:
    return list(dict.fromkeys(name for ensemble in ensembles for name in ensemble.parameters))


def summary_columns(ensembles: Sequence[View]) -> list[str]:
    return ["ensemble", *_parameters(ensembles), *MODEL_COLUMNS, "measure", *VALUE_COLUMNS]


def summary_rows(ensembles: Sequence[View]) -> Iterator[TidyRow]:
    """Yield the rows of summary.csv. A measure for which no geometry has a value gets no row."""
    return (row for row, _ in scaled_summary_rows(ensembles))


def scaled_summary_rows(ensembles: Sequence[View]) -> Iterator[tuple[TidyRow, float]]:
    """Yield each row with the scale of its rounding error, which is 1 for the relative error measures."""
    parameters = _parameters(ensembles)
    for ensemble in ensembles:
        if isinstance(ensemble, EnsembleView):
            yield from ((row, 1) for row in _error_means(ensemble, parameters))
        elif isinstance(ensemble, PropertyView):
            yield from _property_means(ensemble, parameters)


def _error_means(ensemble: EnsembleView, parameters: Sequence[str]) -> Iterator[TidyRow]:
    measures = ensemble.measures
    for at in ensemble.settings():
        labels = _labels(ensemble, at.case, parameters) | {
            "k": format_k(at.k),
            "method": at.method,
            "bc": at.bc,
        }
        for measure in [*measures, "R"] if ensemble.has_R and at.mesh == "varying" else measures:
            if (estimate := ensemble.estimate(measure, at)).count:
                mesh = "both" if measure == "R" else at.mesh
                yield labels | {"mesh": mesh, "measure": measure} | _values(estimate)


def _property_means(view: PropertyView, parameters: Sequence[str]) -> Iterator[tuple[TidyRow, float]]:
    for case, (measure, dataset, place) in product(view.cases, list(view.measures())):
        values = view.values[dataset][case]
        if (estimate := mean_of(values[:, *place])).count:
            labels = _labels(view, case, parameters) | dict.fromkeys(MODEL_COLUMNS, "")
            # A tensor's off-diagonal entries may be pure rounding error, so its largest entry sets the scale.
            sizes = np.abs(values if len(place) > 1 else values[:, *place])
            yield labels | {"measure": measure} | _values(estimate), sizes[np.isfinite(sizes)].max(initial=0)


def medium_rows(ensembles: Sequence[View]) -> list[TidyRow]:
    """Return the properties of each medium that is done. All rows have the same keys, with NaN for a gap."""
    views, rows = [it for it in ensembles if isinstance(it, PropertyView)], []
    for view in views:
        for case, geometry, record in view.media():
            own = {"ensemble": view.label, **view.values_of(case), "geometry": geometry}
            rows.append(flat_row(record) | own)
    columns = dict.fromkeys(
        ["ensemble", *_parameters(views), "geometry", *(key for row in rows for key in row)]
    )
    return [{column: row.get(column, nan) for column in columns} for row in rows]


def difference_rows(ensembles: Sequence[EnsembleView]) -> Iterator[TidyRow]:
    """Yield the rows of differences.csv: `method` less `minus`, paired by geometry, with a 95% interval."""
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
                    | {"k": format_k(k), "method": method, "minus": minus, "bc": bc, "mesh": mesh}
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
            labels |= {"k": format_k(at.k), "method": at.method, "bc": at.bc, "mesh": at.mesh}
            for time, estimate in zip(errors.times, errors.estimates(at, measure), strict=True):
                if estimate.count:
                    yield {**labels, "time": time, "measure": measure, **_values(estimate)}


def _field(value: str | float, digits: int | None) -> str:
    if isinstance(value, str):
        # An apostrophe keeps a spreadsheet from running a name as a formula.
        is_formula = value.lstrip().startswith(FORMULA_STARTS) and not NUMBER.fullmatch(value)
        return f"'{value}" if is_formula else value
    if isinstance(value, int):
        return str(value)
    if isnan(value):
        return ""
    if 0 < abs(value) < 1e-12:
        return np.format_float_scientific(value, precision=digits and digits - 1, trim="-")
    # No exponent is written, since spreadsheets save a number that had one with only three digits.
    return np.format_float_positional(value, precision=digits, fractional=False, trim="-")


def as_csv(columns: Sequence[str], rows: Iterable[TidyRow], digits: int | None = 7) -> bytes:
    """Return the rows as a CSV file, with numbers to this many significant digits, or else to all."""
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_field(row[column], digits) for column in columns] for row in rows)
    content = text.getvalue()
    # Without a byte order mark, Excel would read UTF-8 as the local code page.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def csv_files(ensembles: Sequence[View]) -> dict[str, bytes]:
    files = {"summary.csv": as_csv(summary_columns(ensembles), summary_rows(ensembles))}
    with_errors = [it for it in ensembles if isinstance(it, EnsembleView)]
    if differences := list(difference_rows(with_errors)):
        files["differences.csv"] = as_csv(list(differences[0]), differences)
    if in_time := list(time_rows(with_errors)):
        files["times.csv"] = as_csv(list(in_time[0]), in_time)
    if media := medium_rows(ensembles):
        files["properties.csv"] = as_csv(list(media[0]), media, digits=None)
    return files
