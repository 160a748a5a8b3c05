"""This module lays out the report in 100 columns and, unless all of it is asked for, in 40 lines."""

from collections.abc import Iterator, Sequence
from enum import IntEnum, auto
from itertools import groupby
from typing import NamedTuple

from homogcli.errors import option
from homogcli.reporting.blocks import Table
from homogcli.reporting.text import columns_of, counted, shortened, wrap_columns

WIDTH, HEIGHT = 100, 40
_WIDEST_LABELS = 60  # columns for all labels of a table's row


class Rank(IntEnum):
    """When the terminal has too few lines for all passages, they get room in this order."""

    ANSWER = auto()
    NOTICE = auto()
    RESULT = auto()
    SETUP = auto()
    DETAIL = auto()


class Passage(NamedTuple):
    rank: Rank
    lines: Sequence[str]
    brief: Sequence[str] = ()  # shown in place of `lines` if those do not fit
    divisible: bool = False  # whether its first lines are of use without the rest


def wrap(text: str, bullet: str = "") -> list[str]:
    text = text.replace("k = ", "k\0=\0")  # NULs keep "k = 2" on one line.
    lines = wrap_columns(text, WIDTH, initial_indent=bullet, subsequent_indent=" " * len(bullet))
    return [line.replace("\0", " ") for line in lines]


def table_lines(table: Table, headings: bool = True) -> Iterator[str]:
    """Yield a table's lines. One that is too wide continues below itself.

    With `headings`, only the last of the label columns stays a column, and the others head groups of rows.
    """
    skipped = table.label_columns - 1 if headings else 0
    kept = range(skipped, table.label_columns)
    header = [""] * table.label_columns + table.header[table.label_columns :] if headings else table.header
    header, *rows = (
        [shortened(cell, _WIDEST_LABELS // len(kept)) if c in kept else cell for c, cell in enumerate(row)]
        for row in (header, *table.rows)
    )
    widths = [max(map(columns_of, column)) for column in zip(header, *rows, strict=True)]
    parts: list[list[int]] = [[]]
    for column in range(table.label_columns, len(widths)):
        if parts[-1] and sum(widths[c] + 2 for c in (*kept, *parts[-1], column)) > WIDTH:
            parts.append([])
        parts[-1].append(column)

    def line(cells: list[str], part: list[int]) -> str:
        labels = (cells[c] + " " * (widths[c] - columns_of(cells[c])) for c in kept)
        return "  ".join(["", *labels, *(cells[c].rjust(widths[c]) for c in part)])

    yield from wrap(table.caption)
    for part in parts:
        yield line(header, part)
        for heading, group in groupby(rows, key=lambda row: row[:skipped]):
            yield from heading
            yield from (line(row, part) for row in group)
        yield ""


def opening(heading: str, answers: dict[str, str], foremost: str, notices: Sequence[str]) -> list[Passage]:
    """Return an ensemble's heading, answers and notices. The answer to `foremost` is never left out."""
    title = wrap(f"== {heading}")
    said = {question: wrap(sentence, f"{question:<15}") for question, sentence in answers.items()}
    warned = [line for notice in notices for line in wrap(notice, "! ")]
    tally = f"! Before you trust this, read {counted(len(notices), 'notice', 'notices')} on the page."
    return [
        Passage(Rank.ANSWER, title, title),
        Passage(Rank.ANSWER, [line for lines in said.values() for line in lines], said.get(foremost, ())),
        Passage(Rank.NOTICE, warned, warned if len(warned) < 2 else [tally]),
    ]


def all_lines(sections: Sequence[Sequence[Passage]]) -> list[str]:
    return _joined([[passage.lines for passage in section] for section in sections])


def _joined(sections: Sequence[Sequence[Sequence[str]]]) -> list[str]:
    """Return the lines of all passages, with one blank line after each section."""
    lines = [line for section in sections for part in (*section, [""]) for line in part]
    return [line for line, before in zip(lines, ["", *lines], strict=False) if line or before]


def summary_lines(sections: Sequence[Sequence[Passage]], room: int) -> list[str]:
    """Return as much as fits into `room` lines, by rank, and a line that says where the rest is.

    Each section is an ensemble's. Those that do not fit even in brief are only counted.
    """
    if len(everything := all_lines(sections)) <= room:
        return everything
    shown = [[passage.brief for passage in section] for section in sections[:room]]
    while len(_joined(shown)) >= room:
        shown.pop()
    places = [(i, j) for i, section in enumerate(shown) for j in range(len(section))]
    for i, j in sorted(places, key=lambda at: sections[at[0]][at[1]].rank):
        passage = sections[i][j]
        shown[i][j] = passage.lines
        if (excess := len(_joined(shown)) + 1 - room) > 0:
            start = passage.lines[: -excess - 2] if passage.divisible else ()
            shown[i][j] = [*start, "  …", ""] if len(start) > 5 else passage.brief
    others = len(sections) - len(shown)
    rest = f"{counted(others, 'more ensemble', 'more ensembles')} and the rest" if others else "the rest"
    return [*_joined(shown), f"The page has {rest}. The option {option('full')} prints it here."]
