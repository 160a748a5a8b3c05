"""Comparing results with a summary that was saved earlier."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import isclose, isnan
from pathlib import Path

from homogcli.errors import InputError
from homogcli.report.baseline import Saved, plain_number, read_summary
from homogcli.report.ensemble import Ensemble
from homogcli.report.summary import VALUE_COLUMNS, Row, summary_rows
from homogcli.report.text import printable

# Well above the rounding of another machine and of the CSV's seven digits; well below a change of method.
RELATIVE_TOLERANCE = 1e-5
ABSOLUTE_TOLERANCE = 1e-9

Key = frozenset[tuple[str, str]]


@dataclass
class Comparison:
    agreeing: int = 0
    moved: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # in the CSV, not in the results
    extra: list[str] = field(default_factory=list)  # in the results, not in the CSV
    unchecked: list[str] = field(default_factory=list)  # ensembles

    @property
    def passed(self) -> bool:
        return not (self.moved or self.missing or self.extra)


def _label(column: str, text: str) -> str:
    """One spelling for all that a spreadsheet may make of a label."""
    if column == "ensemble":
        return " ".join(text.replace("−", "-").split()).lstrip("' ")
    try:
        return f"{float(plain_number(text.removesuffix('%'))) / (100 if text.endswith('%') else 1):.9g}"
    except ValueError:
        return text.casefold()


def _labels(row: Mapping[str, object]) -> dict[str, str]:
    return {name: str(text) for name, text in row.items() if name not in VALUE_COLUMNS and text != ""}


def _key(labels: dict[str, str]) -> Key:
    return frozenset((name, _label(name, text)) for name, text in labels.items())


def _name(labels: dict[str, str]) -> str:
    bare = ("ensemble", "method", "bc", "mesh", "measure")
    return printable(" ".join(text if name in bare else f"{name}={text}" for name, text in labels.items()))


def _moved_columns(saved: Saved, row: Row) -> list[str]:
    def same(old: float, new: float) -> bool:
        both_absent = isnan(old) and isnan(new)
        return both_absent or isclose(old, new, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)

    moved = [name for name in ("mean", "standard_error") if not same(saved.values[name], float(row[name]))]
    return moved if saved.values["count"] == row["count"] else ["count", *moved]


def compare(ensembles: Sequence[Ensemble], path: Path, skip_unlisted: bool = False) -> Comparison:
    """`skip_unlisted` leaves out the ensembles that the CSV does not name, unless that is all of them."""
    remaining: dict[Key, Saved] = {}
    for saved in read_summary(path):
        if (earlier := remaining.setdefault(_key(_labels(saved.labels)), saved)) is not saved:
            raise InputError(f"{path}, line {saved.line}: this row repeats line {earlier.line}. Remove one.")
    comparison, rounded = Comparison(), 0
    names = {_label("ensemble", saved.labels["ensemble"]) for saved in remaining.values()}
    listed = [ensemble for ensemble in ensembles if _label("ensemble", ensemble.label) in names]
    checked = listed if skip_unlisted and listed else ensembles
    comparison.unchecked = [ensemble.label for ensemble in ensembles if ensemble not in checked]
    for row in summary_rows(checked):
        labels = _labels(row)
        if (old := remaining.pop(_key(labels), None)) is None:
            comparison.extra.append(_name(labels))
        elif columns := _moved_columns(old, row):
            shifts = ", ".join(f"{name} {old.values[name]:.7g} -> {row[name]:.7g}" for name in columns)
            comparison.moved.append(f"{_name(labels)}: {shifts}")
            rounded += all(
                abs(old.values[name] - float(row[name])) <= 0.51 * old.resolution[name] for name in columns
            )
        else:
            comparison.agreeing += 1
    comparison.missing = [_name(_labels(saved.labels)) for saved in remaining.values()]
    if rounded > 1 and rounded == len(comparison.moved) and not comparison.missing and not comparison.extra:
        raise InputError(
            f"the numbers in {path} have been rounded: they agree to the digits they show, which are "
            "too few to check. Save it with all its digits, or write the summary anew."
        )
    return comparison
