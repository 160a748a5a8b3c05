"""Numbers and users' names as text."""

import textwrap
from collections.abc import Sequence
from math import isfinite
from typing import Any
from unicodedata import east_asian_width

from homogcli.model.sizes import CellSize

MISSING = "-"


def printable(text: object) -> str:
    """Text with its control characters spelled out, so that a name cannot move a cursor or break a line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def number(value: float, digits: int = 3) -> str:
    """A measured number to `digits` significant digits, trailing zeros kept."""
    if not isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    if 1e-4 <= abs(value) < 1e6:
        exponent = int(f"{value:.{digits - 1}e}".split("e")[1])
        return f"{value:.{max(0, digits - 1 - exponent)}f}"
    return f"{value:.1e}"


def percent(share: float, digits: int = 2) -> str:
    return f"{number(100 * share, digits)}%" if share >= 1e-5 else "under 0.001%"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def wrap_columns(text: str, width: int, **options: Any) -> list[str]:
    """Lines of at most `width` columns, of which a Chinese character takes two."""
    padded = "".join(f"{c}\1" if east_asian_width(c) in ("W", "F") else c for c in text)
    return [line.replace("\1", "") for line in textwrap.wrap(padded, width, **options)]


def span(low: float, high: float, digits: int = 3) -> str:
    first, last = number(low, digits), number(high, digits)
    return first if first == last else f"{first} to {last}"


def setting(value: object) -> str:
    """A parameter's value as a user would write it: 10, not 10.0."""
    return f"{value:.12g}" if isinstance(value, float) else printable(value)


def k_label(k: CellSize) -> str:
    return str(k) if isinstance(k, int) else "x".join(map(str, k))


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"
