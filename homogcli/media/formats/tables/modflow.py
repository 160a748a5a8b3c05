"""MODFLOW's arrays under their control lines: INTERNAL with a factor, or CONSTANT, for each layer."""

import re
from math import prod

import numpy as np

from homogcli.errors import InputError
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats import lists
from homogcli.media.formats.tables.rows import in_reading_order, parse_numbers, split_rows
from homogcli.media.formats.text import plain_exponents
from homogcli.media.options import Options

_CONTROL = re.compile(
    r"\s*(INTERNAL|CONSTANT)(?:\s+(?:FACTOR\s+)?([+-]?\.?\d[\d.]*(?:[ed][+-]?\d+)?)|\s*$|\s+(?=IPRN))", re.I
)


def read(lines: list[str], options: Options) -> Contents | None:
    """None if it has no control line. Bare arrays are lists like any other."""
    if not any(_CONTROL.match(line) for line in lines[:20]):
        return None
    controls = {number: found for number, line in enumerate(lines) if (found := _CONTROL.match(line))}
    if not options.shape:
        raise lists.needs_shape("it is a MODFLOW array, whose rows may wrap")
    require_room(options.shape, 8)
    layers = []
    for (start, control), stop in zip(controls.items(), [*list(controls)[1:], len(lines)], strict=True):
        number = float(plain_exponents(control[2] or "1"))
        if control[1].upper() == "CONSTANT":
            layers.append(np.full(prod(options.shape[:2] if len(controls) > 1 else options.shape), number))
        elif rows := split_rows([""] * (start + 1) + lines[start + 1 : stop]):
            layers.append(in_reading_order(parse_numbers(rows, 0)) * (number or 1))  # a factor of 0 means 1
        else:
            raise InputError(f"no values follow row {start + 1}. The file is cut short: copy it again.")
    values = np.concatenate(layers)
    if values.size != prod(options.shape):
        raise lists.misfit(values.size, options.shape)
    return Contents(values.reshape(options.shape[::-1]))
