"""The keywords of a deck that bear on its grid, with comments and INCLUDE resolved."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from homogcli.errors import InputError, warn
from homogcli.machine import require_memory
from homogcli.media.formats.eclipse import keywords as known
from homogcli.media.formats.text import read_lines

MAX_INCLUDES = 1000
MAX_DEPTH = 50
_LATE = "changes the grid after the GRID and EDIT sections"

_KEYWORD = re.compile(r"([A-Za-z][\w+-]*)(.*)")
_PIECE = re.compile(r"""'[^']*'|"[^"]*"|--|/""")
_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,]+)""")
_ANOTHER_RECORD = re.compile(r"""\s*['"]?(PERM[XYZ]|D[XYZ]|ACTNUM|NTG|MULT\w+|COPY|EQUALS|ADD|BOX)\b.*/\s*""")
_NUMBERS = re.compile(r"(?:(?:[-+.*,\d]|(?<=[\d.])[eEdD])|\s)*")
_OPERATION = re.compile(r"""['"]?[\w-]+ *['"]?[\s,]+(?:[-+.\d]|['"]?[\w-]+ *['"]?[\s,]*(?:$|\d))""")

Lines = Iterator[tuple[int, str]]


@dataclass
class Keyword:
    name: str
    place: str
    section: str = "GRID"
    records: list[list[str]] = field(default_factory=list)  # the lines of each, without comments and '/'

    def __str__(self) -> str:
        return f"{self.name} ({self.place})"

    def items(self, record: int = 0, least: int = 0) -> list[str | None]:
        """The words of a short record, with None for a default and for those missing from `least`."""
        items: list[str | None] = []
        for match in _WORD.finditer(" ".join(self.records[record])):
            word = next(group for group in match.groups() if group is not None).strip()
            repeat = re.fullmatch(r"(\d{1,2})\*(.*)", word)
            items += [repeat[2] or None] * int(repeat[1]) if repeat else [word]
        return items + [None] * (least - len(items))

    def rows(self, least: int) -> list[list[str | None]]:
        """The items of each record, in capitals."""
        records = (self.items(record, least) for record in range(len(self.records)))
        return [[item and item.upper() for item in items] for items in records]


class Deck:
    def __init__(self, path: Path) -> None:
        self.keywords: list[Keyword] = []
        self.first_comment = ""
        self.included: list[Path] = []
        self.is_whole = False  # a simulator's deck, and not just a grid for one
        self._root = path
        self._title_follows = False
        self._section = "GRID"  # a .GRDECL has no section headings
        self._aliases: dict[str, str] = {}
        self._bytes = 0
        self._ended = False
        self._read(path, ())

    def _read(self, path: Path, parents: tuple[Path, ...]) -> None:
        self._bytes += path.stat().st_size
        require_memory(6 * self._bytes, "the deck with its included files", "Export a smaller grid.")
        text = read_lines(path)
        self.first_comment = self.first_comment or text[0]
        lines: Lines = ((number, line.strip()) for number, line in enumerate(text, 1))
        for number, line in lines:
            line = _without_comment(line)
            place = f"line {number}" + (f" of {path.name}" if parents else "")
            match = _KEYWORD.match(line)
            if self._title_follows and line:
                self._title_follows = False
                if line.upper() not in {*known.IN_RUNSPEC, "GRID", "INCLUDE"}:  # or else the title is empty
                    continue
            if not match:
                if self._section in known.GRID_SECTIONS and line and not line.startswith(("/", "#")):
                    raise InputError(
                        f"{place} has {line[:30]!r} where a keyword should be. Start the values with a "
                        "keyword such as PERMX, and check for a '/' that comes too early."
                    )
                continue
            keyword = Keyword(match[1].upper(), place, self._section)
            if keyword.name == "INCLUDE":
                self._include(keyword, match[2], lines, (*parents, path))
            else:
                self._take(keyword, match[2].strip(), lines)
            self._ended |= keyword.name == "END"
            if self._ended or keyword.name == "ENDINC":
                return

    def _take(self, keyword: Keyword, rest: str, lines: Lines) -> None:
        name, in_grid = keyword.name, self._section in known.GRID_SECTIONS
        is_heading = name in known.GRID_SECTIONS | known.OTHER_SECTIONS and not rest.endswith("/")
        if _is_remark(name, rest):
            if not in_grid and rest.endswith("/"):
                return  # a record that starts with the name of a well or a group
            rest = ""
        if is_heading:
            self._section = name
            self.is_whole |= name == "RUNSPEC"
        elif name in ("SKIP", "SKIP100"):  # we read as ECLIPSE 100 and OPM Flow do, so SKIP300 hides nothing
            if not any(line.upper().startswith("ENDSKIP") for _, line in lines):
                raise InputError(f"{keyword} hides the rest of its file. End it with ENDSKIP.")
        elif name == "TITLE":
            self._title_follows = True
        elif name in ("END", "ENDINC", "ENDSKIP", "SKIP300"):
            pass
        elif (effect := known.unapplied_effect(name)) and (in_grid or not rest):
            raise not_applied(keyword, effect)
        elif not in_grid and (self._section != "RUNSPEC" or name not in known.IN_RUNSPEC) and name != "PATHS":
            self._pass_over(keyword, rest, lines)
        else:
            if name in known.OPERATIONS | known.MANY_RECORDS:
                while any(record := _record(keyword, rest, lines)):
                    keyword.records.append(record)
                    rest = ""
            elif name not in known.NO_RECORD:
                keyword.records.append(_record(keyword, rest, lines))
            if name == "PATHS":
                pairs = (keyword.items(record) for record in range(len(keyword.records)))
                self._aliases.update({f"${pair[0]}": pair[-1] or "" for pair in pairs})
            self.keywords.append(keyword)

    def _pass_over(self, keyword: Keyword, rest: str, lines: Lines) -> None:
        """Outside the grid's sections, look only for what would change the grid."""
        name, section = keyword.name, f"in the {self._section} section"
        if name.startswith("RPT") and name not in ("RPTONLY", "RPTONLYO", "RPTRUNSP"):
            _record(keyword, rest, lines, lenient=True)  # reports list PERMX and MULTX among their data
        elif name in known.OPERATIONS:
            while any(record := _record(keyword, rest, lines, lenient=True)):
                keyword.records, rest = [record], ""
                target = keyword.rows(2)[0][name in ("COPY", "COPYREG")] or ""
                if known.changes_flow(target) or known.unapplied_effect(target):
                    raise not_applied(f"{keyword} of {target} {section}", _LATE)
        elif known.changes_flow(name):
            raise not_applied(f"{keyword} {section}", _LATE)

    def _include(self, keyword: Keyword, rest: str, lines: Lines, parents: tuple[Path, ...]) -> None:
        line = rest.strip()
        if not re.match(r"""['"]|\S+\s*/|\S*\.\w+$""", line):
            line = ""  # a remark
        while not line or line.startswith("--"):
            line = next(lines, (0, "/"))[1]
        word = _WORD.match(line)
        name = (word[1] or word[2] or (word[3] or "").rstrip("/")).strip() if word else ""
        name = re.sub(r"\$\w+", lambda alias: self._aliases.get(alias[0], alias[0]), name).replace("\\", "/")
        # Eclipse looks beside the main file; people also expect it beside the including one.
        candidates = [folder / name for folder in (self._root.parent, parents[-1].parent)]
        path = next((candidate for candidate in candidates if os.path.isfile(candidate)), None)
        if path is None:
            missing = f"{keyword} names {name!r}, but there is no file {candidates[0]}"
            if self._section in known.GRID_SECTIONS:
                raise InputError(f"{missing}. Copy it there, or correct the name; capitals matter.")
            warn(f"{missing}. The grid is read without it.")
            return
        if any(path.samefile(parent) for parent in parents):
            chain = " -> ".join(file.name for file in (*parents, path))
            raise InputError(f"its INCLUDE keywords form a cycle: {chain}. Remove one of them.")
        self.included.append(path)
        if len(self.included) > MAX_INCLUDES or len(parents) > MAX_DEPTH:
            raise InputError(
                f"{keyword} passes the limit of {MAX_INCLUDES} included files, {MAX_DEPTH} deep. Join some."
            )
        if path.stat().st_size:
            self._read(path, parents)


def not_applied(what: object, effect: str) -> InputError:
    return InputError(
        f"{what} {effect}, and homog does not apply it. Remove it if it does not matter, or export the final "
        "PERMX, PERMY, PERMZ and multipliers of a grid without it."
    )


def _is_remark(name: str, rest: str) -> bool:
    """Simulators ignore what follows a keyword on its line. We take it for data where it has their form."""
    data, slash, _ = rest.partition("/")
    if _NUMBERS.fullmatch(data) or data.startswith(("'", '"')):
        return False
    if name in known.OPERATIONS | known.MANY_RECORDS:
        return not (slash and _OPERATION.match(data))
    return not (slash and name in known.ONE_RECORD | known.DIMENSIONS)


def _without_comment(line: str) -> str:
    start = next((piece.start() for piece in _PIECE.finditer(line) if piece[0] == "--"), None)
    return line[:start].strip()


def _record(keyword: Keyword, first: str, lines: Lines, lenient: bool = False) -> list[str]:
    """The lines up to the next '/'. What follows it on its line is a comment."""
    record: list[str] = []
    line = first
    while True:
        if "/" in line or "--" in line:
            end = next((piece for piece in _PIECE.finditer(line) if piece[0] in ("/", "--")), None)
            if end and end[0] == "/":
                if not lenient and _ANOTHER_RECORD.fullmatch(line[end.end() :]):
                    raise InputError(
                        f"{keyword} is followed by more data on the line of its '/', where Eclipse ignores "
                        "it. Start a new line after each '/'."
                    )
                return [*record, line[: end.start()].strip()]
            line = line[: end.start()].strip() if end else line
        if line:
            record.append(line)
        following = next(lines, None)
        if following is None:
            if lenient:
                return record
            raise InputError(
                f"{keyword} is not closed by a '/'. Add it, or remove the keyword if it has no data; "
                "the file may be cut short."
            )
        line = following[1]
