"""This module splits a text table into rows and cells, and parses its numbers in their local style."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.formats.text import plain_exponents

_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,' ]*(?:[eEdD][+-]?\d+)?")
_MISSING = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|<na>|null|none|-+|\?|#(n/a|nv|\w+[!?]|div/0!)", re.I)
_COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|\w+[!?]|DIV/0!|[,;\t])|%|//|!|```)")
_TRAILING_COMMENT = re.compile(r"\s#(\s.*)?$")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_WHOLE_WITH_POINTS = re.compile(r"\d{1,3}|[1-9]\d{0,2}\.\d{3}")
_MANY_ROWS = 50

Positions = int | list[int]  # an int means every column from that one on; a list means just those
Numbers = np.ndarray | list[np.ndarray]  # by row; a list only if the rows differ in length


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_name(cell: str) -> bool:
    """Return whether a cell holds words: not a number, a mistyped number or a mark for a missing value."""
    return bool(cell) and not (re.match(r"[+-]?[.,]?\d", cell) or _MISSING.fullmatch(cell))


@dataclass(slots=True)
class Row:
    line: int  # from 1
    text: str
    separator: str | None  # None is any run of spaces
    width: int | None = None  # if set, the cells beyond this many are notes and are ignored

    def all_cells(self) -> list[str]:
        if '"' in self.text:
            text = self.text if self.separator else " ".join(self.text.split())
            cells = next(csv.reader([text], delimiter=self.separator or " ", skipinitialspace=True))
        else:
            cells = self.text.split(self.separator)
        return [cell.strip() for cell in cells[: self.width]]

    def cells(self) -> list[str]:
        """Return the row's cells, without the empty ones at its end."""
        cells = self.all_cells()
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def chosen(self, columns: Positions) -> list[str]:
        cells = self.cells()
        if isinstance(columns, int):
            return cells[columns:]
        return [cells[column] if column < len(cells) else "" for column in columns]

    def placed(self, columns: Positions) -> Iterator[tuple[str, str]]:
        """Yield each chosen cell with its position in words, as ('row 3, column 2', cell)."""
        positions = count(columns) if isinstance(columns, int) else columns
        for column, cell in zip(positions, self.chosen(columns) or [""], strict=False):
            yield f"row {self.line}, column {column + 1}", cell


def holds_words(rows: list[Row], column: int) -> bool:
    """Return whether a column holds words and no numbers, judging by a sample of its rows."""
    cells = [row.chosen([column])[0] for row in rows[:: 1 + len(rows) // 100]]
    return any(map(is_name, cells)) and not any(map(is_number, cells))


def split_rows(lines: list[str]) -> list[Row]:
    """Return the lines that are neither blank nor comments, as rows with the commonest separator."""
    rows = [
        Row(number, _TRAILING_COMMENT.sub("", line) if "#" in line else line, None)
        for number, line in enumerate(lines, 1)
        if line.strip() and not _COMMENT.match(line)
    ]
    if rows and (declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', rows[0].text, re.I)):
        rows, separator = rows[1:], declared[1]
    else:
        sample = [row.text[:2000] for row in rows[-40:]]
        votes = Counter(map(_separator, [line for line in sample if _mostly_digits(line)] or sample))
        votes.pop("", None)
        separator = votes.most_common(1)[0][0] if votes else None
    for row in rows:
        row.separator = separator
    return rows


def _mostly_digits(line: str) -> bool:
    return sum(map(str.isdigit, line)) > sum(map(str.isalpha, line))


def _separator(line: str) -> str | None:
    """Guess one line's separator. None means spaces, and '' means that the line has a single cell."""
    line = re.sub(r'"[^"]*"', "0", line).strip()
    for mark in ";|":
        if mark in line:
            return mark
    if re.search(r"[\d.]\s+[+-]?\.?\d", line):
        # Tabs are kept as the separator where they stand alone, since only then can a cell be empty.
        return "\t" if "\t" in line and not re.search(r"\d +[+-]?\.?\d", line) else None
    return "," if "," in line else "\t" if "\t" in line else None if " " in line else ""


def parse_numbers(rows: list[Row], columns: Positions, gaps: bool = False) -> Numbers:
    """Return each row's numbers in the given columns. With `gaps`, an empty cell or NA becomes NaN."""
    commas = _has_decimal_commas(rows, columns)
    if rows[0].separator == ";" and not commas:
        _warn_of_thousands_points(rows, columns)
    if rows[0].separator == "," and not commas:
        _warn_of_split_decimals(rows)
    if not commas and rows[0].width is None and (table := _parse_with_numpy(rows, columns)) is not None:
        return table
    parsed, ends = array("d"), array("q")
    for row in rows:
        cells = row.chosen(columns)
        if gaps:
            cells = [
                "nan" if not c or (_MISSING.fullmatch(c) and "inf" not in c.lower()) else c for c in cells
            ]
        text = plain_exponents("\n".join(cells))
        try:
            if "_" in text or (commas and "." in text):
                raise ValueError
            parsed.extend(map(float, text.replace(",", ".").split("\n")))
        except ValueError:
            raise _bad_cell(row, columns, commas) from None
        ends.append(len(parsed))
    values = np.array(parsed)
    return np.split(values, ends[:-1]) if np.ptp(np.diff(ends, prepend=0)) else values.reshape(len(rows), -1)


def in_reading_order(numbers: Numbers) -> np.ndarray:
    return numbers.ravel() if isinstance(numbers, np.ndarray) else np.concatenate(numbers)


def _parse_with_numpy(rows: list[Row], columns: Positions) -> np.ndarray | None:
    """Parse a long, clean table quickly with NumPy. Return None if it must be parsed row by row."""
    if len(rows) < _MANY_ROWS or any('"' in row.text for row in rows):
        return None
    chosen = None if isinstance(columns, int) else columns
    try:
        table = np.loadtxt(
            [row.text for row in rows], float, None, rows[0].separator, usecols=chosen, ndmin=2
        )
    except ValueError:
        return None
    return table[:, columns:] if isinstance(columns, int) else table


def _warn_of_split_decimals(rows: list[Row]) -> None:
    """Warn if commas seem to be both separators and decimal marks, as in '0,01,1,00' or '0,5, 1,5'."""
    if any("." in row.text for row in rows):
        return
    for row in rows:
        if re.search(r"\d,0\d", row.text) or re.fullmatch(r"\s*\d+,\d+(, +\d+,\d+)+\s*", row.text):
            warn(
                f"row {row.line} seems to have decimal commas, but every comma is taken to end a value. "
                "Save the table with decimal points, or with semicolons between the values."
            )
            return


def _warn_of_thousands_points(rows: list[Row], columns: Positions) -> None:
    """Warn if points may mark thousands: between semicolons, 12.000 beside 750 usually means 12000."""
    doubtful, whole = None, False
    for row in rows:
        for place, cell in row.placed(columns):
            if not _WHOLE_WITH_POINTS.fullmatch(cell):
                return
            whole |= "." not in cell
            if "." in cell and not doubtful:
                doubtful = f"{place} is {cell}"
    if doubtful and whole:
        warn(f"{doubtful}: its point is taken to mark decimals, not thousands.")


def _has_decimal_commas(rows: list[Row], columns: Positions) -> bool:
    doubtful = None
    for row in rows:
        if "," not in row.text or (row.separator == "," and '"' not in row.text):
            continue
        for place, cell in row.placed(columns):
            if "," in cell and not _THOUSANDS.fullmatch(cell):
                return True
            if "," in cell and not doubtful:
                doubtful = f"{place} is {cell}"
    if doubtful is None:
        return False
    if rows[0].separator != ";":
        raise InputError(
            f"{doubtful}, where the comma may mark decimals or thousands. "
            "Save the table with decimal points and no thousands separators."
        )
    warn(f"{doubtful}: its comma is taken to mark decimals, not thousands.")
    return True


def _bad_cell(row: Row, columns: Positions, commas: bool) -> InputError:
    for place, cell in row.placed(columns):
        if not cell:
            return InputError(
                f"{place} is empty. Give every block a number, or the gaps one with {option('no_data')}."
            )
        if commas and "." in cell and is_number(cell):
            return InputError(
                f"{place} is {cell}, in a table that also has commas in its numbers. "
                "Save it with one decimal mark and no thousands separators."
            )
        try:
            float(plain_exponents(cell).replace(",", ".").replace("_", "?"))
        except ValueError:
            return InputError(
                f"{place} is {cell[:40]!r}, not a number. Give every block a plain number, "
                "and start a line of notes with #."
            )
    return InputError(f"row {row.line} is not a row of numbers. Give every block a plain number.")
