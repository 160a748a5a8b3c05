"""This module compares results with a summary that was saved earlier."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import isclose, isnan
from pathlib import Path

from homogcli.errors import InputError
from homogcli.model.names import BCS
from homogcli.reporting.statistics.ensemble import LATER_ERRORS, EnsembleView
from homogcli.reporting.statistics.view import View
from homogcli.reporting.summary.baseline import SavedRow, column_name, plain_number, read_summary
from homogcli.reporting.summary.rows import VALUE_COLUMNS, TidyRow, scaled_summary_rows
from homogcli.reporting.text import counted, printable
from homogcli.study.config.generated import PARAMETERS

# This is well above the rounding of another machine or of the CSV's seven digits, and well below the effect
# of changing a method.
RELATIVE_TOLERANCE = 1e-5
ABSOLUTE_TOLERANCE = 1e-9  # for an error measure
PROPERTY_TOLERANCE = 1e-6  # for a property, relative to its size, so that its unit does not matter
_MOST_ROWS_NAMED = 20  # of each kind

Key = frozenset[tuple[str, str]]


@dataclass(repr=False)
class SummaryCheck:
    """A check says how results compare with a saved summary. Its lists describe the rows that differ."""

    path: Path
    agreeing: int = 0
    moved: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # in the CSV, not in the results
    extra: list[str] = field(default_factory=list)  # in the results, not in the CSV
    unchecked: list[str] = field(default_factory=list)  # ensembles that the CSV does not name
    uncompared: list[str] = field(default_factory=list)  # measures that only one side is new enough to have

    @property
    def passed(self) -> bool:
        return not (self.moved or self.missing or self.extra)

    @property
    def differences(self) -> dict[str, list[str]]:
        kinds = {"moved": self.moved, "missing from the results": self.missing, "not in the CSV": self.extra}
        return {kind: rows for kind, rows in kinds.items() if rows}

    @property
    def tally(self) -> str:
        counts = [f"{len(rows):,} {kind}" for kind, rows in self.differences.items()]
        return f"rows: {', '.join([*counts, f'{self.agreeing:,} the same'])}"

    def __repr__(self) -> str:
        return f"SummaryCheck({self.path}; {self.tally})"

    def lines(self) -> Iterator[str]:
        if self.unchecked:
            yield f"Not in {self.path}, and so not checked: {', '.join(self.unchecked)}."
        if self.uncompared:
            yield f"Not checked, since only one side has it: {', '.join(self.uncompared)}."
        if self.passed:
            yield f"The results agree with {self.path}: {counted(self.agreeing, 'row', 'rows')} checked."
        for kind, rows in self.differences.items():
            yield from (f"{kind}: {row}" for row in rows[:_MOST_ROWS_NAMED])
            if len(rows) > _MOST_ROWS_NAMED:
                yield f"{kind}: {len(rows) - _MOST_ROWS_NAMED:,} more"


def _normalised_label(text: str, is_name: bool = True) -> str:
    """Normalise a label, so that it matches however a spreadsheet has reformatted it.

    A name is the user's own text, so it keeps its case and is not read as a number.
    """
    if is_name and text.upper() not in (*BCS, "TRUE", "FALSE"):
        return " ".join(text.replace("−", "-").split()).lstrip("' ")
    try:
        return f"{float(plain_number(text.removesuffix('%'))) / (100 if text.endswith('%') else 1):.9g}"
    except ValueError:
        return text.casefold()


def _labels(row: Mapping[str, object]) -> dict[str, str]:
    return {column_name(name): str(it) for name, it in row.items() if name not in VALUE_COLUMNS and it != ""}


def _name_columns(ensembles: Sequence[View]) -> set[str]:
    """Return the columns that hold the user's own text, such as a swept option of files that is no number."""
    swept = (pair for ensemble in ensembles for pair in ensemble.parameters.items())
    texts = {name for name, values in swept if name not in PARAMETERS and isinstance(values[0], str)}
    return {"ensemble", "bc", *map(column_name, texts)}


def _key(labels: dict[str, str], names: Container[str] = ("ensemble",)) -> Key:
    return frozenset((name, _normalised_label(text, name in names)) for name, text in labels.items())


def _measure_key(labels: dict[str, str]) -> Key:
    return _key({name: labels[name] for name in ("ensemble", "measure")})


def _describe_row(labels: dict[str, str]) -> str:
    bare = ("ensemble", "method", "bc", "mesh", "measure")
    return printable(" ".join(text if name in bare else f"{name}={text}" for name, text in labels.items()))


def _moved_columns(saved: SavedRow, row: TidyRow, scale: float) -> list[str]:
    rounding = scale * (ABSOLUTE_TOLERANCE if row["k"] else PROPERTY_TOLERANCE)

    def same(old: float, new: float) -> bool:
        both_absent = isnan(old) and isnan(new)
        return both_absent or isclose(old, new, rel_tol=RELATIVE_TOLERANCE, abs_tol=rounding)

    moved = [name for name in ("mean", "standard_error") if not same(saved.values[name], float(row[name]))]
    return moved if saved.values["count"] == row["count"] else ["count", *moved]


def check_summary(ensembles: Sequence[View], path: Path, skip_unlisted: bool = False) -> SummaryCheck:
    """Compare the ensembles' means with the summary CSV at `path`.

    `skip_unlisted` leaves out the ensembles that the CSV does not name, unless that is all of them.
    """
    remaining: dict[Key, SavedRow] = {}
    name_columns = _name_columns(ensembles)
    for saved in read_summary(path):
        if (earlier := remaining.setdefault(_key(_labels(saved.labels), name_columns), saved)) is not saved:
            raise InputError(f"{path}, line {saved.line}: this row repeats line {earlier.line}. Remove one.")
    check, rounded = SummaryCheck(path), 0
    names = {_normalised_label(saved.labels["ensemble"]) for saved in remaining.values()}
    listed = [ensemble for ensemble in ensembles if _normalised_label(ensemble.label) in names]
    checked = listed if skip_unlisted and listed else ensembles
    check.unchecked = list(dict.fromkeys(it.label for it in ensembles if it not in checked))
    saved_measures = {_measure_key(saved.labels) for saved in remaining.values()}
    one_sided = {
        key: f"{name} of {ensemble.label}"
        for ensemble in checked
        if isinstance(ensemble, EnsembleView)
        for name in LATER_ERRORS
        for key in [_measure_key({"ensemble": ensemble.label, "measure": name})]
        if (name not in ensemble.stored_errors if key in saved_measures else name in ensemble.errors)
    }
    check.uncompared = list(one_sided.values())
    remaining = {
        key: saved for key, saved in remaining.items() if _measure_key(saved.labels) not in one_sided
    }
    for row, scale in scaled_summary_rows(checked):
        if _measure_key(labels := _labels(row)) in one_sided:
            continue
        if (old := remaining.pop(_key(labels, name_columns), None)) is None:
            check.extra.append(_describe_row(labels))
        elif columns := _moved_columns(old, row, scale):
            shifts = ", ".join(f"{name} {old.values[name]:.7g} -> {row[name]:.7g}" for name in columns)
            check.moved.append(f"{_describe_row(labels)}: {shifts}")
            rounded += all(
                abs(old.values[name] - float(row[name])) <= 0.51 * old.resolution[name] for name in columns
            )
        else:
            check.agreeing += 1
    check.missing = [_describe_row(_labels(saved.labels)) for saved in remaining.values()]
    if rounded > 1 and rounded == len(check.moved) and not check.missing and not check.extra:
        raise InputError(
            f"the numbers in {path} have been rounded: they agree to the digits they show, which are "
            "too few to check. Save it with all its digits, or write the summary anew."
        )
    return check
