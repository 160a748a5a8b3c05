"""A GSLIB or SGeMS file has a title, the number of columns, their names, and a line for each block."""

import re
from dataclasses import replace
from math import prod

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats import lists
from homogcli.media.formats.dimensions import Dimension, measured, regular, selection
from homogcli.media.formats.tables import columns
from homogcli.media.formats.tables.rows import Row, is_name, is_number, split_rows
from homogcli.media.formats.text import plain_exponents, require_lines
from homogcli.media.options import Options
from homogcli.model.names import AXES

# These values mark missing data. GSLIB's programs write the first two, and SGeMS the others.
_NO_DATA = (-99, -999, -9999, -997799, -9966699)
_TRIMMING_LIMIT = 1e21


def read(lines: list[str], options: Options) -> Contents | None:
    """Read the lines as a GSLIB file, or return None if they do not have that layout."""
    filled = [
        (number, line.strip(" \t,;")) for number, line in enumerate(lines[:2000]) if line.strip(" \t,;")
    ]
    # Look for the line that counts the columns. The title may be blank, or have notes above it.
    for second in range(min(4, len(filled))):
        words = plain_exponents(filled[second][1]).split()
        if not (words[0].isdecimal() and all(re.fullmatch(r"[\d.eE+-]+", word) for word in words)):
            continue
        names = [name.strip('"') for _, name in filled[second + 1 : second + 1 + int(words[0])]]
        body = filled[second + 1 + len(names) :]
        if (
            names
            and body
            and all(is_name(name) and name[0] not in "#%!" for name in names)
            and filled[second][0]
        ):
            rows = [row for row in split_rows([""] * body[0][0] + lines[body[0][0] :]) if row.cells()]
            if rows and is_number(rows[0].cells()[0]):
                return _read(filled[second - 1][1] if second else "", words[1:], names, rows, options)
    return None


def _read(title: str, definition: list[str], names: list[str], rows: list[Row], options: Options) -> Contents:
    if len(names) == 1 and len(rows[0].cells()) > 1:  # A single variable may have several values on a line.
        require_lines(sum(len(row.cells()) for row in rows), sum(len(row.text) for row in rows))
        rows = [replace(row, text=cell, separator=";") for row in rows for cell in row.cells()]
    if len(columns.columns_of(names).axes) > 1:
        selection([], (), options)
        return _with_missing(columns.read(names, rows, options))
    shape, dimensions = _grid(title, [float(word) for word in definition], options)
    if options.shape and (shape is None or prod(shape) == prod(options.shape) == max(shape)):
        shape, dimensions = options.shape, []
    if shape is None:
        raise lists.needs_shape(f"it is a GSLIB list of {len(rows):,} lines that does not state its grid")
    require_room(shape[::-1], 8 * len(names))
    count = prod(shape)
    if not count or len(rows) % count:
        raise InputError(
            f"it has {len(rows):,} lines of values for {'x'.join(map(str, shape))} blocks. It is cut short, "
            "or that is not its size: check it."
        )
    (chosen,), kept = selection([Dimension("realization")], (len(rows) // count,), options)
    if kept and prod(shape[2:]) > 1:
        raise InputError(
            f"each realization is a volume already. Choose one, such as {option('select', 'realization=0')}."
        )
    shape, part = (
        ((*shape[:2], len(rows) // count), rows) if kept else (shape, rows[chosen * count :][:count])
    )
    contents = replace(columns.read(names, part, replace(options, shape=shape)), axes=None)
    if dimensions and options.spacing is None:
        contents = measured(contents, dimensions, "its header")
    return _with_missing(contents)


def _grid(
    title: str, definition: list[float], options: Options
) -> tuple[tuple[int, ...] | None, list[Dimension]]:
    """Return the grid's shape (x first) and its dimensions, or (None, []) if the file does not state them.

    The second line may continue with nx ny nz xmn ymn zmn xsiz ysiz zsiz. Otherwise the title is searched.
    """
    centres: list[float | None] = [None] * 3
    if len(definition) >= 3:
        counts, sizes = definition[:3], definition[6:9]
        centres[: len(definition[3:6])] = definition[3:6]
    elif found := re.search(r"(\d+)\s*[x×]\s*(\d+)(?:\s*[x×]\s*(\d+))?", title):
        counts, sizes = [float(n) for n in found.groups() if n], []
    elif found := re.fullmatch(
        r"\D*?(\d+)[\s,]+(\d+)(?:[\s,]+(\d+))?((?:[\s,]+[+-]?\.?\d[\d.eE+-]*)*)\W*", title
    ):
        counts, sizes = (
            [float(n) for n in found.groups()[:3] if n],
            [float(n) for n in found[4].replace(",", " ").split()],
        )
        # Programs differ on whether the origin or the block size comes first.
        if len(sizes) >= 6 and sizes[:3] != sizes[3:6]:
            readings = [part for part in (sizes[:3], sizes[3:6]) if min(part) > 0]
            halves = len(readings) == 2 and np.allclose(np.multiply(readings[0], 2), readings[1])
            sizes = readings[halves] if readings else []
            if len(readings) == 2 and not options.spacing:
                warn(
                    f"of the numbers in its title, {sizes} are taken as a block's size. If they are not, "
                    f"give {option('spacing')}."
                )
    else:
        return None, []
    usable = len(sizes) >= 3 and len(counts) == 3
    dimensions = [
        regular(name, sizes[axis], centre=centres[axis]) for axis, name in enumerate(AXES) if usable
    ]
    return tuple(map(int, counts)), dimensions


def _with_missing(contents: Contents) -> Contents:
    marks = np.isin(contents.values, _NO_DATA) | (np.abs(contents.values) >= _TRIMMING_LIMIT)
    missing = contents.in_any_component(marks)
    return replace(contents, missing=missing if contents.missing is None else missing | contents.missing)
