"""A keyword of a deck with its records, and how those are cut from its lines."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from homogcli.errors import InputError
from homogcli.reservoir.keywords import NEVER_READ

THROUGH_EGRID = (
    "run the deck in your simulator with the keyword INIT, and read the .EGRID file that it writes"
)

WORD = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,]+)""")
_PIECE = re.compile(r"""'[^']*'|"[^"]*"|--|/""")
_ANOTHER_RECORD = re.compile(r"""\s*['"]?(PERM[XYZ]|D[XYZ]|ACTNUM|NTG|MULT\w+|COPY|EQUALS|ADD|BOX)\b.*/\s*""")

Items = list[str | None]


@dataclass
class Keyword:
    """A keyword, where it stands, and its data. The keywords' `comments` and `text` make up their file."""

    name: str  # in capitals; empty for the comments that end a file
    place: str  # for messages, such as "line 12 of grid.inc"
    section: str = "GRID"
    file: Path | None = None
    records: list[list[str]] = field(default_factory=list)  # the lines of each, without comments and '/'
    comments: list[str] = field(default_factory=list)  # the lines between the last keyword and this one
    text: list[str] = field(default_factory=list)  # its own lines, as they were written
    values: np.ndarray | None = None  # in place of records and text, if a binary file gave it

    def __str__(self) -> str:
        return f"{self.name} ({self.place})"

    def items(self, record: int = 0, least: int = 0) -> Items:
        """Return the words of a short record, with None for a default and for those missing from `least`."""
        items: Items = []
        for match in WORD.finditer(" ".join(self.records[record])):
            word = next(group for group in match.groups() if group is not None).strip()
            repeat = re.fullmatch(r"(\d{1,2})\*(.*)", word)
            items += [repeat[2] or None] * int(repeat[1]) if repeat else [word]
        return items + [None] * (least - len(items))

    def rows(self, least: int) -> list[Items]:
        """Return the items of each record, in capitals."""
        records = (self.items(record, least) for record in range(len(self.records)))
        return [[item and item.upper() for item in items] for items in records]


class Lines:
    """The lines of a file, and how many of them have been read."""

    def __init__(self, lines: list[str]) -> None:
        self.all, self.number = lines, 0

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> str:
        if self.number == len(self.all):
            raise StopIteration
        self.number += 1
        return self.all[self.number - 1]

    def record(self, keyword: Keyword, first: str, lenient: bool = False) -> list[str]:
        """Read up to the next '/', starting with the text `first`. What follows the '/' is a comment."""
        record: list[str] = []
        line: str | None = first
        while line is not None:
            if "/" in line or "--" in line:
                line, after = split_at_slash(line)
                if after is not None:
                    if not lenient and _ANOTHER_RECORD.fullmatch(after):
                        raise InputError(
                            f"{keyword} is followed by more data on the line of its '/', where Eclipse "
                            "ignores it. Start a new line after each '/'."
                        )
                    return [*record, line]
            if line and not line.isspace():
                record.append(line)
            line = next(self, None)
        if lenient:
            return record
        raise InputError(
            f"{keyword} is not closed by a '/'. Add it, or remove the keyword if it has no data; the file "
            "may be cut short."
        )


def split_at_slash(line: str) -> tuple[str, str | None]:
    """Return a line's data without its comment, and what follows the '/' that ends it; None without one."""
    end = next((piece for piece in _PIECE.finditer(line) if piece[0] in ("/", "--")), None)
    if end is None:
        return line.strip(), None
    return line[: end.start()].strip(), line[end.end() :] if end[0] == "/" else None


def without_comment(line: str) -> str:
    start = next((piece.start() for piece in _PIECE.finditer(line) if piece[0] == "--"), None)
    return line[:start].strip()


def not_applied(what: object, effect: str) -> InputError:
    """Return the refusal of a keyword, which names the way around it where there is one."""
    remedy = f"Remove it if it does not matter. Otherwise {THROUGH_EGRID}."
    if effect in NEVER_READ:
        remedy = "Export a grid without it."
    return InputError(f"{what} {effect}, and homog does not apply it. {remedy}")
