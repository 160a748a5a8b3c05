"""This module reads MODFLOW arrays in free or fixed format: one for the whole grid, or one per layer.

Each array follows a control line, which says where its values are and gives a factor for them.
"""

import re
from math import prod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from homogcli.errors import InputError
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats import lists
from homogcli.media.formats.tables.rows import in_reading_order, parse_numbers, split_rows
from homogcli.media.formats.text import plain_exponents, read_lines
from homogcli.media.options import Options

_NUMBER = r"[+-]?\.?\d[\d.]*(?:[ed][+-]?\d+)?"
_FORTRAN = r"\((?:free|binary|[^)]*?[efgid]s?\d[^)]*)\)"
_FREE = re.compile(
    rf"""\s*['"]?(?P<word>
        INTERNAL | CONSTANT | OPEN/CLOSE[\s,]+(?P<file>'[^']+'|"[^"]+"|[^\s,]+) | EXTERNAL[\s,]+\d+(?=.*\()
    )['"]?(?:[\s,;]+(?P<number>{_NUMBER}) | [\s,;]*(?:$|[#!(]) | [\s,;]+(?=FACTOR|IPRN))""",
    re.I | re.X,
)
# In a fixed-format control line, the Fortran unit, the factor, the format and a print flag take 10, 10, 20
# and 10 columns. Unit 0 means a constant, which needs no format.
_FIXED = re.compile(
    rf"\s*(?P<unit>-?\d+)(?:[\s,]+|(?<=^.{{10}}))(?P<number>{_NUMBER})?[\s,]*{_FORTRAN}", re.I
)
_CONSTANT = rf" {{9}}(?P<unit>0) *(?P<number>{_NUMBER})"
_FLAGGED_CONSTANT = re.compile(rf"(?=.{{20}} {{20}} {{0,9}}-?\d){_CONSTANT}", re.I)
# This could also be a row of a plain table, so it does not identify a MODFLOW file by itself.
_BARE_CONSTANT = re.compile(rf"(?=.{{20}}\s*$){_CONSTANT}", re.I)
_REMARK = re.compile(r"\s*(BEGIN|END)\s", re.I)


class Control(NamedTuple):
    line: int  # from 1
    number: float  # the constant, or the factor
    is_constant: bool
    file: str | None
    text: str


def read(path: Path, lines: list[str], options: Options) -> Contents | None:
    """Read MODFLOW arrays, or return None if there is no control line and so the file is a plain list."""
    if not any(map(_matched, lines[:100])):
        return None
    if not options.shape:
        raise lists.needs_shape("it is a MODFLOW array, whose rows may wrap")
    require_room(options.shape, 8)
    controls = [found for number, line in enumerate(lines, 1) if (found := _control(number, line))]
    layers, files = [], []
    stops = [*(later.line - 1 for later in controls[1:]), len(lines)]
    for control, stop in zip(controls, stops, strict=True):
        lines[control.line - 1] = ""
        if control.is_constant:
            count = prod(options.shape[:2] if len(controls) > 1 else options.shape)
            layers.append(np.full(count, control.number))
            continue
        body = [""] * control.line + lines[control.line : stop]
        if control.file:
            files.append(path.parent / control.file.strip("'\"").replace("\\", "/"))
            body = read_lines(files[-1])
        layers.append(_values(body, control) * (control.number or 1))  # a factor of 0 means 1
    values = np.concatenate(layers)
    if values.size != prod(options.shape):
        raise lists.misfit(values.size, options.shape)
    return Contents(values.reshape(options.shape[::-1]), files=tuple(files))


def _matched(line: str) -> re.Match[str] | None:
    return _FREE.match(line) or _FIXED.match(line) or _FLAGGED_CONSTANT.match(line)


def _control(number: int, line: str) -> Control | None:
    if not (found := _matched(line) or _BARE_CONSTANT.match(line)):
        return None
    parts, text = found.groupdict(), re.split("[#!]", line)[0].upper()
    word, unit = parts.get("word", "").upper(), int(parts.get("unit", 1))
    if word.startswith("EXTERNAL") or unit < 0 or "(BINARY)" in text:
        raise InputError(
            f"row {number} takes its values from a unit's file or a binary one. Put them below that row, and "
            "make it INTERNAL."
        )
    factor = re.search(rf"\bFACTOR[\s,;=]+({_NUMBER})", text, re.I)
    value = float(plain_exponents(parts["number"] or (factor[1] if factor else "0")))
    return Control(number, value, word == "CONSTANT" or unit == 0, parts.get("file"), text)


def _values(lines: list[str], control: Control) -> np.ndarray:
    lines = ["" if _REMARK.match(line) else line.rstrip() for line in lines]
    if (fixed := _in_fields(lines, control.text)) is not None:
        return fixed
    if not (rows := split_rows([_expanded(line) if "*" in line else line for line in lines])):
        raise InputError(f"no values follow row {control.line}. The file is cut short: copy it again.")
    return in_reading_order(parse_numbers(rows, 0))


def _expanded(line: str) -> str:
    """Return a line with 3*0.5 written out."""
    require_room((sum(map(int, re.findall(r"(\d+)\*", line))),), 100)
    separator = "," if "," in line else " "
    return re.sub(r"(\d+)\*([^\s,]+)", lambda run: separator.join([run[2]] * int(run[1])), line)


def _in_fields(lines: list[str], control: str) -> np.ndarray | None:
    """Read fixed-width fields by a Fortran format such as (10F5.1), in which numbers may touch.

    Returns None if the lines do not follow it, as when a program has rewritten the values but not the format.
    """
    if not (form := re.search(r"\((?:(-?\d+)P,?)?\d*\(?(?:[FGDI]|E[SN]?)([1-9]\d*)(?:\.(\d+))?\)", control)):
        return None
    shift, width, decimals = (int(part or 0) for part in form.groups())
    if not any(lines) or any(len(line) % width for line in lines):
        return None

    def value(field: str) -> float:
        power = decimals * ("." not in field) + shift * ("e" not in field.lower())
        return float(field) / 10.0**power

    fields = (
        line[at : at + width] for line in map(plain_exponents, lines) for at in range(0, len(line), width)
    )
    try:
        return np.fromiter(map(value, fields), float)
    except ValueError:
        return None
