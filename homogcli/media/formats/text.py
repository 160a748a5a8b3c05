"""This module decodes text files in the encodings and line endings that editors and spreadsheets save."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from pathlib import Path

from homogcli.errors import InputError, option
from homogcli.media.packed import opened, require_bytes, require_content

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The peak memory of reading text, as measured on tables, lists of every layout and decks.
_BYTES_PER_CHARACTER = 12
_BYTES_PER_LINE = 300  # also the cost of each word of a line, while that line is split
_REMEDY = "Save the medium as .npy."
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]?\d)")
_PLAIN = {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "\u3000": " ", "−": "-"}


def read_lines(path: Path) -> list[str]:
    require_content(path, _BYTES_PER_CHARACTER, _REMEDY)
    with opened(path) as file:
        text = decode(file.read())
    if "\0" in text:
        raise InputError(
            "it is not text, nor in another format that homog reads. For bare numbers give "
            f"{option('shape')} and {option('dtype')}; save a workbook as CSV."
        )
    for odd, plain in _PLAIN.items():
        text = text.replace(odd, plain)
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    require_lines(text.count("\n"), len(text))
    lines = text.split("\n")
    longest = max(lines, key=len)
    require_lines(len(lines) + min(sum(map(longest.count, " \t,;")), len(longest) // 2), len(text))
    return lines


def require_lines(count: int, characters: int) -> None:
    """Refuse text that cannot be parsed within the memory. Short lines take many times their size."""
    needed = count * _BYTES_PER_LINE + characters * _BYTES_PER_CHARACTER
    require_bytes(needed, f"a text of {characters:,} characters", _REMEDY)


def decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Detect UTF-16 without a byte order mark: in digits and separators, every other byte is zero.
    even, odd = data[:4096:2], data[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.05 * len(low) and len(data) % 2 == 0:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")  # numbers are the same in every code page


def plain_exponents(text: str) -> str:
    """Rewrite Fortran's exponents, so that 1.0D-3 becomes 1.0e-3."""
    return _FORTRAN_EXPONENT.sub("e", text) if "D" in text or "d" in text else text


def with_repeats(values: Iterable[float], spell: Callable[[float], str] = repr) -> Iterator[str]:
    """Yield the values as text, with a run of equal ones written as 3*0.5."""
    for word, run in groupby(map(spell, values)):
        count = sum(1 for _ in run)
        yield f"{count}*{word}" if count > 1 else word
