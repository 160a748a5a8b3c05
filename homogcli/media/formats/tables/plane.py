"""This module reads CSV, TSV and space-separated tables, in which each line is a row of blocks.

A table that turns out to be a list of blocks is handed to `columns` or `lists`.
"""

import re
from collections import Counter
from itertools import pairwise
from math import prod

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents
from homogcli.media.formats import lists
from homogcli.media.formats.tables import columns, heading
from homogcli.media.formats.tables.rows import Numbers, Row, in_reading_order, parse_numbers, split_rows
from homogcli.media.options import Options
from homogcli.model.checks import Index


def read(lines: list[str], options: Options) -> Contents:
    rows = split_rows(lines)
    while rows and not rows[-1].cells():
        rows.pop()
    header, rows = heading.split_heading(rows)
    header = header or heading.commented_header(lines, rows[0])
    if any(re.fullmatch(r"PERM[XYZ]", name) for name in header[:1]) and "/" in rows[-1].text:
        raise InputError("it holds Eclipse keywords. Give it a name that ends in .grdecl.")
    if _is_named_list(header, rows, options):
        unnamed = len(rows[0].cells()) == len(header) + 1  # R writes row names in a column without a heading.
        return columns.read([""] * unnamed + header, [row for row in rows if row.cells()], options)

    header, rows = heading.without_notes(header, rows)
    gaps = options.no_data is not None
    if order := heading.column_order(header, rows):
        rows = rows if header else rows[1:]
        values = np.asarray(parse_numbers(rows, order, gaps))
        if (
            options.shape
            and options.shape != values.shape[::-1]
            and (found := lists.folded(values, options, wraps=False))
        ):
            return found
        return Contents(values, place=lambda at: f"row {rows[at[0]].line}, column {order[at[1]] + 1}")

    indents = (next((i for i, cell in enumerate(row.cells()) if cell), 0) for row in rows)
    margin = 0 if rows[0].cells()[0] else min(indents)
    header, rows, skipped = heading.split_labels(header[margin:], rows, margin)
    if gaps and len({len(row.all_cells()) for row in rows}) == 1:  # a row may end in gaps
        numbers = parse_numbers(rows, list(range(skipped, max(len(row.cells()) for row in rows))), gaps)
    else:
        heading.check_header([""] * margin + header if header else [], rows)
        numbers = parse_numbers(rows, skipped, gaps)
    if options.shape:
        return _to_shape(rows, numbers, skipped, options, wraps=len(header) < 2)
    values = _rectangle(rows, numbers, skipped)
    if points := lists.unnamed_points(values, options):
        return points
    _check_layout(values, rows, skipped, bool(header), lines)
    return _plane(values, rows, skipped)


def _is_named_list(header: list[str], rows: list[Row], options: Options) -> bool:
    """Return whether the header names quantities, as in a list of blocks, and not positions along x."""
    if options.variable is not None and not (columns.columns_of(header) or (header and options.shape)):
        raise InputError(
            f"{option('variable')} chooses a column of a list, which needs a header and {option('shape')}."
        )
    if options.shape == (len(header), len(rows)):
        return False
    a_line_each = (
        options.shape and len(rows) == prod(options.shape) and len(header) == len(rows[0].cells()) > 1
    )
    return bool(
        columns.columns_of(header) or options.variable or (a_line_each and not heading.is_numbered(header))
    )


def _plane(values: np.ndarray, rows: list[Row], skipped: int) -> Contents:
    return Contents(values, place=lambda at: f"row {rows[at[0]].line}, column {skipped + at[1] + 1}")


def _to_shape(rows: list[Row], numbers: Numbers, skipped: int, options: Options, wraps: bool) -> Contents:
    assert options.shape
    count, ragged = sum(map(len, numbers)), len(set(map(len, numbers))) > 1
    if count == prod(options.shape):
        return _folded(rows, numbers, skipped, options.shape)
    values = in_reading_order(numbers).reshape(-1 if ragged else (len(numbers), -1))
    top, left = (0, 0) if ragged else _label_margins(values, options.shape)
    if not (top or left):
        if found := lists.folded(values, options, wraps=wraps or ragged):
            return found
        if ragged or len(values) > 4 * len(numbers[0]):
            raise lists.misfit(count, options.shape)
    return _plane(values[top:, left:], rows[top:], skipped + left)


def _rectangle(rows: list[Row], numbers: Numbers, skipped: int) -> np.ndarray:
    width = Counter(map(len, numbers)).most_common(1)[0][0]
    for row, values in zip(rows, numbers, strict=True):
        if len(values) != width:
            column = skipped + min(len(values), width) + 1
            fault = "is empty or missing" if len(values) < width else "is one too many"
            raise InputError(
                f"row {row.line}, column {column} {fault}: that row has {len(values)} values where others "
                f"have {width}. Make all rows equally long, or give {option('shape')} for a list that wraps."
            )
    return np.asarray(numbers)


def _folded(rows: list[Row], numbers: Numbers, skipped: int, shape: Index) -> Contents:
    """Reshape the numbers, taken in reading order, to `shape` (x first)."""
    widths = {len(values) for values in numbers}
    if len(shape) == 2 and shape[0] != shape[1] and widths == {shape[1]} and min(shape) > 1:
        raise InputError(
            f"it has {shape[1]} columns and {shape[0]} rows, the reverse of {option('shape')}. "
            f"x goes first: {option('shape', f'{shape[1]},{shape[0]}')}."
        )
    ends = np.cumsum([len(values) for values in numbers])

    def place(index: Index) -> str:
        position = int(np.ravel_multi_index(index, shape[::-1]))
        row = int(np.searchsorted(ends, position, side="right"))
        return f"row {rows[row].line}, column {skipped + position - ends[row] + len(numbers[row]) + 1}"

    return Contents(in_reading_order(numbers).reshape(shape[::-1]), place=place)


def _label_margins(values: np.ndarray, shape: Index) -> tuple[int, int]:
    """Return how many leading rows and columns, 0 or 1 of each, are labels that `shape` leaves over.

    A row or a column counts as labels only if its numbers strictly rise or fall.
    """
    top, left = values.shape[0] - shape[1], values.shape[1] - shape[0]
    labels = [values[0, left:]] * (top == 1) + [values[top:, 0]] * (left == 1)
    steady = all((np.diff(line) > 0).all() or (np.diff(line) < 0).all() for line in labels)
    return (top, left) if {top, left} <= {0, 1} and steady and len(shape) == 2 else (0, 0)


def _check_layout(values: np.ndarray, rows: list[Row], skipped: int, headed: bool, lines: list[str]) -> None:
    """Refuse, or warn of, a table whose numbers may not all be blocks of one plane."""
    ny, nx = values.shape
    top, left = not headed and _first_row_counts(values), _first_row_counts(values.T)
    if not (top or left or headed) and _first_row_counts(values[:, 1:]) and _first_row_counts(values[1:].T):
        top = left = True
    if top or left:
        suspects = [f"row {rows[0].line}"] * top + [f"column {skipped + 1}"] * left
        message = (
            f"the numbers in {' and '.join(suspects)} count up, so they may be "
            f"{' and '.join(['a header'] * top + ['an index'] * left)} and not diffusivities. "
            f"Give {option('shape', f'{nx - left},{ny - top}')} to leave them out, or "
            f"{option('shape', f'{nx},{ny}')} to keep them."
        )
        # Counters are written as whole numbers; 1.0, 2.0, 3.0 are more likely values.
        if rows[0 if top else -1].cells()[-1 if top else skipped].isdigit():
            raise InputError(message)
        warn(message)
    gaps = [
        i for i, (a, b) in enumerate(pairwise(rows), 1) if not all(map(str.strip, lines[a.line : b.line - 1]))
    ]
    if gaps and gaps[0] > 1 and [*gaps, ny] == list(range(gaps[0], ny + 1, gaps[0])):
        warn(
            f"blank lines part the table into {len(gaps) + 1} equal pieces, which are read as one plane. "
            f"If they are the slices of a volume, give {option('shape', f'{nx},{gaps[0]},{len(gaps) + 1}')}."
        )
    else:
        lists.refuse_signs(values)


def _first_row_counts(values: np.ndarray) -> bool:
    """Return whether the first row counts up from 0 or 1 and differs from the second, as a header would."""
    if values.shape[0] < 2 or values.shape[1] < 3 or values[0, 0] not in (0, 1):
        return False
    return bool((np.diff(values[0]) == 1).all() and (values[0] != values[1]).any())
