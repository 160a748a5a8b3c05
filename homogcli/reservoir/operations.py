"""The records of EQUALS, MULTIREG, OPERATE and their like, in one form."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from homogcli.errors import InputError
from homogcli.reservoir import keywords as known
from homogcli.reservoir.records import Items, Keyword
from homogcli.reservoir.values import number

Box = tuple[int, ...]  # I1, I2, J1, J2, K1, K2, from 1 and inclusive

# OPERATE's functions of the old value r, the source x and the constants a and b, and how many they take.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "EQUALS": (lambda r, x, a: a, 1),
    "COPY": (lambda r, x: x, 0),
    "ADDX": (lambda r, x, a: x + a, 1),
    "MULTX": (lambda r, x, a: a * x, 1),
    "MINLIM": (lambda r, x, a: np.maximum(x, a), 1),
    "MAXLIM": (lambda r, x, a: np.minimum(x, a), 1),
    "MULTA": (lambda r, x, a, b: a * x + b, 2),
    "MULTP": (lambda r, x, a, b: a * x**b, 2),
    "POLY": (lambda r, x, a, b: r + a * x**b, 2),
    "SLOG": (lambda r, x, a, b: 10 ** (a + b * x), 2),
    "MULTIPLY": (lambda r, x: r * x, 0),
    "LOG10": (lambda r, x: np.log10(x), 0),
    "LOGE": (lambda r, x: np.log(x), 0),
    "INV": (lambda r, x: 1 / x, 0),
    "ABS": (lambda r, x: np.abs(x), 0),
}
_AS_FUNCTION = {"ADD": "ADDX", "MULTIPLY": "MULTX", "MINVALUE": "MINLIM", "MAXVALUE": "MAXLIM"}


@dataclass(frozen=True)
class Operation:
    """One record's change of the array `target`, in a box or in a region."""

    keyword: Keyword
    target: str
    function: str
    source: str | None
    constants: Items
    box: Box = ()
    regions: str | None = None  # instead of a box: the array of region numbers; "" for the default one
    region: float | None = None

    @property
    def only_scales(self) -> bool:
        if self.function == "EQUALS":
            return number(self.constants[0]) == 0
        return self.function == "MULTX" and self.source == self.target

    def apply(self, old: np.ndarray, source: np.ndarray) -> Any:
        if self.function not in _FUNCTIONS:
            names = ", ".join(list(_FUNCTIONS)[1:])
            raise InputError(f"{self.keyword} has the function {self.function}. Use one of: {names}.")
        function, count = _FUNCTIONS[self.function]
        constants = [number(item) for item in self.constants[:count]]
        if None in constants:
            raise InputError(
                f"{self.keyword} needs {('a number', 'two numbers')[count - 1]} for {self.target}, and has "
                f"{' '.join(item or '1*' for item in self.constants[:count]):.40}. Correct the record."
            )
        return function(old, source, *constants)


def operations(keyword: Keyword, box: Box, whole: Box, with_boxes: bool = True) -> Iterator[Operation]:
    """Yield the operation of each record, if the keyword has any. One without a box keeps the last box."""
    name = keyword.name
    for items in keyword.rows(11) if name in known.OPERATIONS else ():
        first, ends = _name(keyword, items[0]), items[2:]
        if name == "OPERATE":
            step, ends = (
                Operation(keyword, first, items[7] or "", _name(keyword, items[8]), items[9:]),
                items[1:7],
            )
        elif name == "OPERATER":
            step = Operation(keyword, first, items[2] or "", _name(keyword, items[3]), items[4:6])
            yield _in_region(step, items[1], items[6] or "OPERNUM")
            continue
        elif name == "COPYBOX":
            step, ends = Operation(keyword, first, "COPY", None, []), []
        elif (plain := known.REGION_OPERATIONS.get(name, name)) == "COPY":
            step = Operation(keyword, _name(keyword, items[1]), "COPY", first, [])
        else:
            source = None if plain == "EQUALS" else first
            step = Operation(keyword, first, _AS_FUNCTION.get(plain, plain), source, items[1:2])
        if name in known.REGION_OPERATIONS:
            yield _in_region(step, items[2], items[3] or "")
        else:
            box = parse_box(keyword, ends, box, whole) if with_boxes else box
            yield replace(step, box=box)


def _in_region(step: Operation, region: str | None, regions: str) -> Operation:
    if number(region) is None:
        raise InputError(f"{step.keyword} lacks the number of a region for {step.target}. Add it.")
    return replace(step, regions=known.REGIONS.get(regions, regions), region=number(region))


def _name(keyword: Keyword, item: str | None) -> str:
    if not item or not item[0].isalpha():
        raise InputError(f"{keyword} has a record without the name of an array. End it with a lone '/'.")
    return item


def parse_box(keyword: Keyword, items: Items, previous: Box, whole: Box) -> Box:
    """Return the box that a record's six items give, or the `previous` one if all are left to default."""
    if not any(items):
        return previous
    items, extra = [*items, *[None] * 6][:6], [item for item in items[6:] if item]
    if any(item is None and old != end for item, old, end in zip(items, previous, whole, strict=True)):
        raise InputError(f"{keyword} gives a box in part, which simulators read differently. Give all six.")
    ends = [end if item is None else number(item) for item, end in zip(items, whole, strict=True)]
    box = tuple(int(end) if end is not None and end % 1 == 0 else 0 for end in ends)
    if extra or not all(1 <= box[low] <= box[low + 1] <= whole[low + 1] for low in (0, 2, 4)):
        raise InputError(
            f"{keyword} has the box {' '.join(item or '1*' for item in items + extra):.80}, which is not in "
            f"the grid. Give I1 I2 J1 J2 K1 K2 within {' '.join(map(str, whole))}, and a '/' after each "
            "record."
        )
    return box


def slices(box: Box) -> tuple[slice, ...]:
    """Return the index that cuts a box out of an array [z, y, x]."""
    return tuple(slice(box[2 * axis] - 1, box[2 * axis + 1]) for axis in (2, 1, 0))
