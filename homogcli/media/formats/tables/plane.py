"""CSV, TSV and whitespace tables: one row of text for each row of blocks."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from math import prod
from string import ascii_lowercase

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents
from homogcli.media.formats import lists
from homogcli.media.formats.tables import columns
from homogcli.media.formats.tables.rows import Row, is_name, is_number, parse_numbers, split_rows
from homogcli.media.options import Options
from homogcli.model.checks import Index

_INDEX_NAME = re.compile(r"|#|i|j|y|id|idx|index|n[or]\.?|rows?|unnamed: 0|y ?[\\/] ?x", re.I)


def read(lines: list[str], options: Options) -> Contents:
    rows = split_rows(lines)
    while rows and not rows[-1].cells():
        rows.pop()
    header, rows = _split_heading(rows)
    header = header or _commented_header(lines, rows[0])
    if columns.columns_of(header) and options.shape != (len(header), len(rows)):
        unnamed = len(rows[0].cells()) == len(header) + 1  # R leaves the row names without a heading
        return columns.read([""] * unnamed + header, [row for row in rows if row.cells()], options)
    if any(re.fullmatch(r"PERM[XYZ]", name) for name in header[:1]) and "/" in rows[-1].text:
        raise InputError("it holds Eclipse keywords. Give it a name that ends in .grdecl.")
    if options.variable is not None:
        if not (header and options.shape):
            raise InputError(
                f"{option('variable')} chooses a column of a list, which needs a header and "
                f"{option('shape')}."
            )
        return columns.read(header, rows, options)
    gaps = options.no_data is not None
    if order := _column_order(header, rows):
        rows = rows if header else rows[1:]
        values = np.stack(parse_numbers(rows, order, gaps))
        return Contents(values, place=lambda at: f"row {rows[at[0]].line}, column {order[at[1]] + 1}")

    starts = [(row.cells() or [""])[:64] for row in rows]
    margin = min(next((i for i, cell in enumerate(cells) if cell), 0) for cells in starts)
    header, rows, skipped = _split_labels(header[margin:], rows, [cells[margin] for cells in starts], margin)
    if gaps and len({len(row.all_cells()) for row in rows}) == 1:  # a row may end in gaps
        width = max(len(row.cells()) for row in rows)
        numbers = parse_numbers(rows, list(range(skipped, width)), gaps)
    else:
        _check_header([""] * margin + header if header else [], rows)
        numbers = parse_numbers(rows, skipped, gaps)
    count = sum(map(len, numbers))
    if options.shape and count == prod(options.shape):
        return _folded(rows, numbers, skipped, options.shape)
    ragged = len(set(map(len, numbers))) > 1
    if options.shape and (ragged or not any(_surplus(np.stack(numbers), options.shape))):
        # A header of several names heads columns, which do not wrap.
        whole, wraps = np.concatenate(numbers) if ragged else np.stack(numbers), len(header) < 2 or ragged
        if found := lists.folded(whole, options, wraps=wraps):
            return found
        if ragged or len(numbers[0]) == 1 or len(numbers) > 4 * len(numbers[0]):
            raise lists.misfit(count, options.shape)

    values = _rectangle(rows, numbers, skipped)
    if options.shape:
        top, left = _surplus(values, options.shape)
        values, rows, skipped = values[top:, left:], rows[top:], skipped + left
    elif points := lists.unnamed_points(values, options):
        return points
    else:
        _check_layout(values, rows, skipped, bool(header), lines)
    return Contents(values, place=lambda at: f"row {rows[at[0]].line}, column {skipped + at[1] + 1}")


def _commented_header(lines: list[str], first: Row) -> list[str]:
    """The names of a list's columns in the comment above it, as NumPy and COMSOL write them."""
    above = next((line for line in reversed(lines[: first.line - 1]) if line.strip()), "").lstrip("#%!/ \t")
    names = re.findall(r"[^\s,;|(\[]+(?:\s*[(\[][^)\]]*[)\]])?", above)
    return names if len(names) == len(first.cells()) and columns.columns_of(names) else []


def _column_order(header: list[str], rows: list[Row]) -> list[int] | None:
    """Where columns with names such as V1, V2 or A, B are out of order: their positions, in order."""
    names = header or rows[0].cells()
    counter = [position for position, name in enumerate(names) if _INDEX_NAME.fullmatch(name)][:1]
    others = {position: name for position, name in enumerate(names) if position not in counter}
    parts = [re.fullmatch(r"(\D*)(\d{1,9})(\D*)", name) for name in others.values()]
    if all(parts) and len({(part[1], part[3]) for part in parts if part}) == 1:
        ranks = [int(part[2]) for part in parts if part]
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


def _split_heading(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The cells of the last line of words above the numbers, and the rows below it."""
    widths = Counter(len(row.cells()) for row in rows[-9:][::-1])
    header: list[str] = []
    for position, row in enumerate(rows):
        cells = row.cells()
        filled = [cell for cell in cells if cell]
        if not filled:
            continue
        full = len(cells) == widths.most_common(1)[0][0]
        names, numbers = sum(map(is_name, filled)), sum(map(is_number, filled))
        # A full row with any number in it is data, however it is mistyped.
        is_words = (names and not numbers) or (not full and is_name(filled[0]) and numbers <= names + 1)
        if not is_words:
            return header, rows[position:]
        if not columns.columns_of(header) or columns.columns_of(cells):
            header = cells
        elif len(cells) <= len(header):  # its units
            units = [cell.strip("()[]") for cell in cells] + [""] * len(header)
            header = [f"{name} [{unit}]" if unit else name for name, unit in zip(header, units, strict=False)]
    raise InputError("it holds no rows of numbers. Save the medium with one row of blocks on each line.")


def _check_header(header: list[str], rows: list[Row]) -> None:
    """A column's place is its x, so one that is emptied or moved changes the medium."""
    width = len(rows[0].cells())
    if width < len(header) <= len(rows[0].all_cells()):
        raise InputError(
            f"row {rows[0].line}, column {width + 1} is empty, though the header names it "
            f"{header[width][:40]!r}. Give every block a number, or remove the column."
        )


def _counts_up(cells: Sequence[str]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return any(numbers == list(range(start, start + len(cells))) for start in (0, 1))


def _split_labels(
    header: list[str], rows: list[Row], firsts: list[str], margin: int
) -> tuple[list[str], list[Row], int]:
    """Set aside a header of column numbers and a column of row labels, where the table marks them as such."""
    top = rows[0].cells()[margin:]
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


def _rectangle(rows: list[Row], numbers: list[np.ndarray], skipped: int) -> np.ndarray:
    width = Counter(map(len, numbers)).most_common(1)[0][0]
    for row, values in zip(rows, numbers, strict=True):
        if len(values) != width:
            column = skipped + min(len(values), width) + 1
            fault = "is empty or missing" if len(values) < width else "is one too many"
            raise InputError(
                f"row {row.line}, column {column} {fault}: that row has {len(values)} values where others "
                f"have {width}. Make all rows equally long, or give {option('shape')} for a list that wraps."
            )
    return np.stack(numbers)


def _folded(rows: list[Row], numbers: list[np.ndarray], skipped: int, shape: Index) -> Contents:
    """The numbers in reading order, folded to the shape."""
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

    return Contents(np.concatenate(numbers).reshape(shape[::-1]), place=place)


def _surplus(values: np.ndarray, shape: Index) -> tuple[int, int]:
    """The rows and columns that the shape leaves over: the first of each, if it runs like labels."""
    top, left = values.shape[0] - shape[1], values.shape[1] - shape[0]
    labels = [values[0, left:]] * (top == 1) + [values[top:, 0]] * (left == 1)
    steady = all((np.diff(line) > 0).all() or (np.diff(line) < 0).all() for line in labels)
    return (top, left) if {top, left} <= {0, 1} and steady and len(shape) == 2 else (0, 0)


def _check_layout(values: np.ndarray, rows: list[Row], skipped: int, headed: bool, lines: list[str]) -> None:
    """Refuse, or warn of, a table whose numbers may not all be blocks of one plane."""
    ny, nx = values.shape
    top, left = not headed and _numbers_the_lines(values), _numbers_the_lines(values.T)
    if not (top or left or headed) and _numbers_the_lines(values[:, 1:]) and _numbers_the_lines(values[1:].T):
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


def _numbers_the_lines(values: np.ndarray) -> bool:
    """Whether the first row counts from 0 or 1, unlike the next."""
    if values.shape[0] < 2 or values.shape[1] < 3 or values[0, 0] not in (0, 1):
        return False
    return bool((np.diff(values[0]) == 1).all() and (values[0] != values[1]).any())
