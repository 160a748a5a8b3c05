"""This module separates a table's numbers from its titles, header, row labels and notes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from string import ascii_lowercase

from homogcli.errors import InputError, option, warn
from homogcli.media.formats.tables import columns
from homogcli.media.formats.tables.rows import Row, holds_words, is_name, is_number

_INDEX_NAME = re.compile(r"|#|i|j|y|id|idx|index|n[or]\.?|rows?|unnamed: 0|y ?[\\/] ?x", re.I)
_NUMBERED = re.compile(r"(\D*)(\d{1,9})(\D*)")


def without_notes(header: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Return the header and the rows without any trailing columns that hold words."""
    while (
        len(header) == len(rows[0].all_cells()) > 2 and len(rows) > 1 and holds_words(rows, len(header) - 1)
    ):
        header, rows = header[:-1], [replace(row, width=len(header) - 1) for row in rows]
    return header, rows


def is_numbered(names: Sequence[str]) -> bool:
    """Return whether the names are all the same text around a number, as K1, K2 and K3 are."""
    parts = [_NUMBERED.fullmatch(name) for name in names]
    return all(parts) and len({(part[1], part[3]) for part in parts if part}) == 1


def _with_units(line: str) -> list[str]:
    """Split a line into names, and keep a unit in brackets with its name, as in 'x (m)'."""
    return re.findall(r"[^\s,;|(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line)


def commented_header(lines: list[str], first: Row) -> list[str]:
    """Return the column names from a comment above the first row, as NumPy and COMSOL write them, or []."""
    above = next((line for line in reversed(lines[: first.line - 1]) if line.strip()), "").lstrip("#%!/ \t")
    names = _with_units(above)
    return names if len(names) == len(first.cells()) and columns.columns_of(names) else []


def column_order(header: list[str], rows: list[Row]) -> list[int] | None:
    """Return the columns' positions, sorted by names such as V1, V2 or A, B, if they are out of order."""
    names = header or rows[0].cells()
    counter = [position for position, name in enumerate(names) if _INDEX_NAME.fullmatch(name)][:1]
    others = {position: name for position, name in enumerate(names) if position not in counter}
    if is_numbered(list(others.values())):
        ranks = [int(re.sub(r"\D", "", name)) for name in others.values()]
    elif sorted(map(str.lower, others.values())) == list(ascii_lowercase[: len(others)]):
        ranks = [ord(name.lower()) for name in others.values()]
    else:
        return None
    order = [position for _, position in sorted(zip(ranks, others, strict=True))]
    if len(set(ranks)) < max(2, len(ranks)) or order == list(range(len(counter), len(names))):
        return None
    body = rows if header else rows[1:]
    if any(len(row.cells()) > len(names) for row in body) or not (header or (counter and len(body) > 1)):
        return None
    if counter and not (
        _counts_up(labels := [row.chosen(counter)[0] for row in body]) or all(map(is_name, labels))
    ):
        return None
    if not header and sorted(ranks) != list(range(min(ranks), min(ranks) + len(ranks))):
        return None
    if order != sorted(order):
        warn(
            f"its columns are put in the order of their names, from {names[order[0]]} to {names[order[-1]]}."
        )
    return order


def split_heading(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Split the rows into a header, which is the last line of words above the numbers, and the data."""
    widths = Counter(len(row.cells()) for row in rows[-9:][::-1])
    header: list[str] = []
    for position, row in enumerate(rows):
        cells = row.cells()
        filled = [cell for cell in cells if cell]
        if not filled:
            continue
        full = len(cells) == widths.most_common(1)[0][0]
        names, numbers = sum(map(is_name, filled)), sum(map(is_number, filled))
        # A row of full width with any number in it is data, even if some of its cells are mistyped.
        is_words = (names and not numbers) or (not full and is_name(filled[0]) and numbers <= names + 1)
        if not (is_words or (set("".join(cells)) == {"-"} and columns.columns_of(header))):
            fits = len(cells) - 1 <= len(header) <= len(row.all_cells()) or row.separator is not None
            # Column names that do not fit the data's width were a title after all.
            return header if fits or not columns.columns_of(header) else [], rows[position:]
        if not columns.columns_of(header) or columns.columns_of(cells):
            header = _with_units(row.text) if row.separator is None and '"' not in row.text else cells
        elif len(cells) <= len(header):  # A line of words below the names holds their units.
            units = [cell.strip("()[]-") for cell in cells] + [""] * len(header)
            header = [f"{name} [{unit}]" if unit else name for name, unit in zip(header, units, strict=False)]
    raise InputError("it holds no rows of numbers. Save the medium with one row of blocks on each line.")


def check_header(header: list[str], rows: list[Row]) -> None:
    """Refuse a table whose header names a last column that is empty, since dropping it changes the medium."""
    width = len(rows[0].cells())
    if width < len(header) <= len(rows[0].all_cells()):
        raise InputError(
            f"row {rows[0].line}, column {width + 1} is empty, though the header names it "
            f"{header[width][:40]!r}. Give every block a number, or remove the column."
        )


def _counts_up(cells: Sequence[str]) -> bool:
    """Return whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return any(numbers == list(range(start, start + len(cells))) for start in (0, 1))


def split_labels(header: list[str], rows: list[Row], margin: int) -> tuple[list[str], list[Row], int]:
    """Set aside column numbers and row labels, where the table clearly marks them as such.

    Returns the header, the rows of data, and the number of leading columns to skip.
    """
    top, firsts = rows[0].cells()[margin:], [row.chosen([margin])[0] for row in rows]
    if not is_number(firsts[0]) and len(top) > 2 and len(rows) > 2 and _INDEX_NAME.fullmatch(firsts[0]):
        if _counts_up(top[1:]) and (_counts_up(firsts[1:]) or all(map(is_name, firsts[1:]))):
            return top, rows[1:], margin + 1
        if all(map(is_number, top[1:])) and firsts[0]:
            raise InputError(
                f"row {rows[0].line} and column {margin + 1} look like coordinates. Remove them, and give "
                f"the size of a block with {option('spacing')}."
            )
    marked = bool(header) and (len(header) == len(top) - 1 > 1 or bool(_INDEX_NAME.fullmatch(header[0])))
    if len(top) > 1 and ((marked and _counts_up(firsts)) or (len(rows) > 1 and all(map(is_name, firsts)))):
        return header, rows, margin + 1
    if len(header) == len(top) > 1 and marked:
        named = f"is named {header[0]!r} but" if header[0] else "has no name and"
        raise InputError(
            f"column {margin + 1} {named} does not count the rows, so it may be labels or values. "
            "Remove it, or give it a name like those of the other columns."
        )
    return header, rows, margin
