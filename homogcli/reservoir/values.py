"""The numbers of an Eclipse keyword, where n*value stands for n equal ones."""

import re
from dataclasses import dataclass

import numpy as np

from homogcli.errors import InputError
from homogcli.media.formats.text import plain_exponents
from homogcli.reservoir.records import Keyword

_LINES_AT_ONCE = 20_000
_REPEAT = re.compile(r"(\d{1,18})\*(.*)")


@dataclass
class Runs:
    """Values and how often each repeats, so that they can be counted before they take memory."""

    values: np.ndarray  # NaN for a default, as in 3*
    repeats: np.ndarray

    @property
    def count(self) -> int:
        return int(self.repeats.sum(dtype=np.float64))

    def expand(self, keyword: Keyword, expected: int, of: str) -> np.ndarray:
        """Return every value. There must be `expected` of them, as the grid or box that `of` names needs."""
        if self.count != expected:
            raise InputError(
                f"{keyword} has {self.count:,} values, but {of} needs {expected:,}, which is also the limit "
                "for repeat counts. Check the dimensions, the repeat counts and the closing '/'."
            )
        return np.repeat(self.values, self.repeats)


def runs(keyword: Keyword) -> Runs:
    """Return the numbers of a keyword that has one long record, such as a cell array."""
    if keyword.values is not None:
        if not np.isfinite(keyword.values).all():
            raise InputError(f"{keyword} has a value that is not a finite number. Correct it.")
        return Runs(keyword.values, np.ones(len(keyword.values), np.int64))
    lines = keyword.records[0] if keyword.records else [""]
    parts = [_parse(keyword, lines[i : i + _LINES_AT_ONCE]) for i in range(0, len(lines), _LINES_AT_ONCE)]
    return Runs(*map(np.concatenate, zip(*parts, strict=True)))


def _parse(keyword: Keyword, lines: list[str]) -> tuple[np.ndarray, np.ndarray]:
    text = plain_exponents(" ".join(lines))
    if "," in text and (decimal := re.search(r"\d+,\d+", text)) and not re.search(r"[.*]|\d,\d+,\d", text):
        raise InputError(f"{keyword} has {decimal[0]}. Use decimal points, and spaces between values.")
    words = text.replace(",", " ").split()
    repeats, defaults = np.ones(len(words), np.int64), np.zeros(len(words), bool)
    if "*" in text:
        for position, word in enumerate(words):
            if "*" in word and (repeat := _REPEAT.fullmatch(word)):
                repeats[position], words[position] = int(repeat[1]), repeat[2] or "nan"
                defaults[position] = not repeat[2]
    try:
        values = np.array(words, dtype=np.float64)
        if "_" in text or not (np.isfinite(values) | defaults).all():
            raise ValueError
    except ValueError:
        bad = next(
            word for word, left in zip(words, defaults, strict=True) if not left and number(word) is None
        )
        if re.match(r"\d+\*", bad) and not _REPEAT.match(bad):
            raise InputError(
                f"{keyword} has a repeat count beyond any limit: {bad:.40}. Correct it."
            ) from None
        raise InputError(
            f"{keyword} has {bad[:40]!r} among its values, which is not a finite number. "
            "Correct it; if it is the next keyword, a '/' is missing before it."
        ) from None
    return values, repeats


def number(word: str | None) -> float | None:
    """Return the finite number that a word spells, or None if it spells none."""
    try:
        value = float(plain_exponents(word or "").replace("_", "?"))
    except ValueError:
        return None
    return value if np.isfinite(value) else None


def at_least_zero(keyword: Keyword, item: str | None, default: float) -> float:
    """Return the number in one item of a keyword's record, which must not be negative."""
    value = default if item is None else number(item)
    if value is None or value < 0:
        raise InputError(f"{keyword} has the value {item:.40}. Give a number of at least 0.")
    return value
