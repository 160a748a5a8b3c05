"""This module reads a summary CSV back, even after a spreadsheet has saved it."""

import csv
from collections.abc import Iterator
from io import StringIO
from math import inf, isfinite, nan
from pathlib import Path
from typing import NamedTuple

from homogcli.errors import InputError
from homogcli.media.formats.text import read_lines
from homogcli.media.options import OPTION_NAMES
from homogcli.reporting.summary.rows import MODEL_COLUMNS, VALUE_COLUMNS
from homogcli.reporting.text import printable
from homogcli.study.config.generated import PARAMETERS

_REQUIRED = ("ensemble", *MODEL_COLUMNS, "measure", *VALUE_COLUMNS)
_REMEDY = "Give a summary.csv that `homog report` wrote."


class SavedRow(NamedTuple):
    line: int
    labels: dict[str, str]
    values: dict[str, float]
    resolution: dict[str, float]  # the place value of each number's last written digit


def column_name(heading: str) -> str:
    return heading.lower().replace(" ", "_")


def _is_ours(column: str) -> bool:
    """Return whether a report may have written this column. Any other holds a user's notes."""
    return column in _REQUIRED or column in PARAMETERS or column.partition(".")[0] in OPTION_NAMES


def plain_number(text: str) -> str:
    """Return a number's text in lower case, with a decimal point in place of a spreadsheet's comma."""
    return text.replace(",", ".").lower()


def _decode(path: Path) -> str:
    try:
        return "\n".join(read_lines(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. {_REMEDY}") from error
    except (InputError, UnicodeError) as error:
        raise InputError(f"{path} is not CSV text. If it is a workbook, save it as CSV UTF-8.") from error


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    for record in reader:
        if any(fields := [field.strip() for field in record]):
            yield reader.line_num, fields


def _table(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """Find the header and the delimiter in the first 20 rows, and return the header and the rows below it."""
    text, nearest = _decode(path), list(_REQUIRED)
    for delimiter in ",;\t|":
        try:
            records = list(_records(text, delimiter))
        except csv.Error:
            continue
        for position, (_, fields) in enumerate(records[:20]):
            header = list(map(column_name, fields))
            missing = [name for name in _REQUIRED if name not in header]
            if not missing:
                return header, records[position + 1 :]
            nearest = min(nearest, missing, key=len)
    raise InputError(f"{path} is not a summary: it lacks the columns {', '.join(nearest)}. {_REMEDY}")


def _number(text: str, where: str) -> tuple[float, float]:
    if text.lower() in ("", "nan", "na", "n/a", "#n/a"):
        return nan, 0
    if text.lower() in ("inf", "infinity", "∞"):  # the tortuosity where nothing percolates
        return inf, 0
    try:
        value = float(plain_number(text))
    except ValueError:
        value = inf
    if not isfinite(value):
        raise InputError(
            f"{where}: '{printable(text)}' is not a number. Correct it, or write the summary anew."
        )
    digits, _, exponent = plain_number(text).partition("e")
    return value, float(f"1e{int(exponent or 0) - len(digits.partition('.')[2])}")


def read_summary(path: Path) -> list[SavedRow]:
    header, records = _table(path)
    if repeated := [name for name in header if _is_ours(name) and header.count(name) > 1]:
        raise InputError(f"{path} has the column {printable(repeated[0])} twice. Remove one.")
    rows = []
    for line, fields in records:
        if any(fields[len(header) :]) or any(header[len(fields) :]):
            raise InputError(
                f"{path}, line {line}: {len(fields)} fields under a header of {len(header)}. Is the file cut "
                "short, or has a number a decimal comma without quotes? Write the summary anew."
            )
        labels = {name: field for name, field in zip(header, fields, strict=False) if _is_ours(name)}
        numbers = {name: _number(labels.pop(name), f"{path}, line {line}, {name}") for name in VALUE_COLUMNS}
        values, resolution = ({name: pair[part] for name, pair in numbers.items()} for part in (0, 1))
        rows.append(SavedRow(line, labels, values, resolution))
    return rows
