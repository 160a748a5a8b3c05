"""These functions format numbers and users' names for a report."""

import textwrap
from collections.abc import Sequence
from math import isfinite
from typing import Any
from unicodedata import east_asian_width

MISSING = "-"


def printable(text: object) -> str:
    """Return text with its control characters escaped, so that it cannot move a cursor or break a line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def number(value: float, digits: int = 3) -> str:
    """Return a number to `digits` significant digits. With an exponent it has one fewer, but at least two."""
    if not isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    if 1e-4 <= abs(value) < 1e6:
        exponent = int(f"{value:.{digits - 1}e}".split("e")[1])
        return f"{value:.{max(0, digits - 1 - exponent)}f}"
    return f"{value:.{max(1, digits - 2)}e}"


def percent(share: float, digits: int = 2) -> str:
    return f"{number(100 * share, digits)}%" if share >= 1e-5 else "under 0.001%"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def columns_of(text: str) -> int:
    """Return the columns that a text takes in a terminal, where a Chinese character takes two."""
    return len(text) + sum(east_asian_width(c) in ("W", "F") for c in text)


def shortened(name: str, most: int) -> str:
    """Shorten a name to `most` characters by cutting its middle, since names tend to differ at their ends."""
    return name if len(name) <= most else f"{name[: (most - 1) // 2]}…{name[-(most // 2) :]}"


def wrap_columns(text: str, width: int, **options: Any) -> list[str]:
    """Return the text in lines of at most `width` columns."""
    padded = "".join(c.ljust(columns_of(c), "\1") for c in text)
    return [line.replace("\1", "") for line in textwrap.wrap(padded, width, **options)]


def span(low: float, high: float, digits: int = 3) -> str:
    first, last = number(low, digits), number(high, digits)
    return first if first == last else f"{first} to {last}"


def setting(value: object) -> str:
    """Return a parameter's value as a user would write it: 10, not 10.0."""
    return f"{value:.12g}" if isinstance(value, float) else printable(value)


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"
