"""The keywords of a deck, with INCLUDE, IMPORT and GDFILE resolved."""

import os
import re
from pathlib import Path

from homogcli.errors import InputError, warn
from homogcli.machine import require_memory
from homogcli.media.formats.text import read_lines
from homogcli.reservoir import keywords as known
from homogcli.reservoir.other_keywords import holds_cells, takes_data
from homogcli.reservoir.records import WORD, Keyword, Lines, not_applied, split_at_slash, without_comment

MAX_INCLUDES = 1000
MAX_DEPTH = 50
_LATE = "changes the grid after the GRID and EDIT sections"
_DIRECTIVES = known.LINE_DIRECTIVES | {"IMPORT", "GDFILE", "TITLE", "END"}

_KEYWORD = re.compile(r"([A-Za-z][\w+-]*)(.*)")
_NUMBERS = re.compile(r"(?:(?:[-+.*,\d]|(?<=[\d.])[eEdD])|\s)*")
_OPERATION = re.compile(r"""['"]?[\w-]+ *['"]?[\s,]+(?:[-+.\d]|['"]?[\w-]+ *['"]?[\s,]*(?:$|\d))""")


class Deck:
    """Every keyword of a deck in order. Those of an included or a binary file follow the one that names it.

    In GRID and EDIT each keyword is read by its known form. In the other sections the number of records is
    not known, so there the names and the layout of the lines tell keywords from records: see `_is_data`.
    """

    def __init__(self, path: Path) -> None:
        self.keywords: list[Keyword] = []
        self.path = path
        self.included: list[Path] = []
        self.missing: list[str] = []  # a sentence for each file that is named but not there
        self.is_whole = False  # a simulator's deck, and not just a grid for one
        self._section = "GRID"  # a .GRDECL has no section headings
        self._aliases: dict[str, str] = {}
        self._bytes = 0
        self._ended = False
        self._last_data = Keyword("", "")  # the keyword that lines of data belong to
        self._in_record = False  # whether its last record still lacks its '/'
        self._indent = 0  # of its line
        self._read(path, ())

    @property
    def of_grid(self) -> list[Keyword]:
        """Return the keywords that bear on the grid."""
        return [
            keyword
            for keyword in self.keywords
            if keyword.name not in (*known.SECTIONS, *_DIRECTIVES, "") and _bears_on_grid(keyword)
        ]

    def _read(self, path: Path, parents: tuple[Path, ...]) -> None:
        self._bytes += path.stat().st_size
        require_memory(6 * self._bytes, "the deck with its included files", "Export a smaller grid.")
        lines, taken, last = Lines(read_lines(path)), 0, None
        for written in lines:
            line, start = without_comment(written), lines.number - 1
            place = f"line {lines.number}" + (f" of {path.name}" if parents else "")
            match = _KEYWORD.match(line)
            if not line or (line.startswith(("/", "#")) and self._section in known.GRID_SECTIONS):
                continue
            if self._is_data(written, match):
                self._add_data(line)
                if last is not self._last_data:  # Its records go on in another file, or after a SKIP.
                    self.keywords.append(last := Keyword("", place, self._section, path))
                last.text += lines.all[taken : lines.number]
            elif match:
                self.keywords.append(last := Keyword(match[1].upper(), place, self._section, path))
                if last.name not in known.LINE_DIRECTIVES:
                    self._last_data, self._in_record, self._indent = last, False, _indent(written)
                self._take(last, match[2].strip(), lines, (*parents, path))
                last.comments, last.text = lines.all[taken:start], lines.all[start : lines.number]
            else:
                raise InputError(
                    f"{place} has {line[:30]!r} where a keyword should be. Start the values with a keyword "
                    "such as PERMX, and check for a '/' that comes too early."
                )
            taken = lines.number
            self._ended |= last.name == "END"
            if self._ended or last.name == "ENDINC":
                break
        self.keywords.append(Keyword("", "its end", self._section, path, comments=lines.all[taken:]))

    def _is_data(self, written: str, match: re.Match | None) -> bool:
        """Return whether a line belongs to the last keyword, and starts no new one."""
        last, name, rest = (
            self._last_data,
            match[1].upper() if match else "",
            match[2].strip() if match else "",
        )
        if last.name == "TITLE" and not last.records:
            return bool(rest) or name not in {*known.IN_RUNSPEC, "GRID", "INCLUDE"}
        if self._section in known.GRID_SECTIONS:
            return False
        if name == "INCLUDE":
            return False
        if not match or (_is_remark(name, rest) and rest.endswith("/")):
            return True  # A record may start with the name of a well or a group.
        keyword = Keyword(name, "", self._section)
        if name in (*known.SECTIONS, *_DIRECTIVES, *known.OPERATIONS) or _bears_on_grid(keyword):
            return False
        if known.changes_flow(name) or known.unapplied_effect(name):
            return False
        return self._is_record(name, rest, _indent(written) > self._indent)

    def _is_record(self, name: str, rest: str, is_indented: bool) -> bool:
        """Return whether a line holds data, though its first word could be a keyword."""
        last, section = self._last_data, self._section
        last_takes_data = takes_data(last.name, section)
        if last_takes_data is False:
            return False
        is_known = section != "SUMMARY" and takes_data(name, section) is not None
        is_awaited = self._in_record or (last_takes_data and not last.records)
        if is_awaited and not is_known:
            return True
        if _lists_names(last) and rest.endswith("/"):
            return True
        if not self._in_record and (holds_cells(name, section) or (is_known and not rest)):
            return False
        if re.search(r"""[\d'"/]""", rest):
            return True
        return is_indented and (self._in_record or not last.records or _lists_names(last))

    def _add_data(self, line: str) -> None:
        keyword, (data, after) = self._last_data, split_at_slash(line)
        if not self._in_record:
            keyword.records.append([])
        keyword.records[-1].append(line if keyword.name == "TITLE" else data)
        self._in_record = after is None and keyword.name != "TITLE"

    def _take(self, keyword: Keyword, rest: str, lines: Lines, parents: tuple[Path, ...]) -> None:
        """Read what is known to follow a keyword, and act on one that directs the reading."""
        name, in_grid = keyword.name, self._section in known.GRID_SECTIONS
        if name == "INCLUDE":
            return self._include(keyword, _file_name(rest, lines), parents)
        is_heading = name in known.SECTIONS and not rest.endswith("/")
        rest = "" if _is_remark(name, rest) else rest
        if is_heading:
            self._section = keyword.section = name
            self.is_whole |= name == "RUNSPEC"
        elif name in ("SKIP", "SKIP100"):  # we read as ECLIPSE 100 and OPM Flow do, so SKIP300 hides nothing
            if not any(line.lstrip().upper().startswith("ENDSKIP") for line in lines):
                raise InputError(f"{keyword} hides the rest of its file. End it with ENDSKIP.")
        elif name in ("IMPORT", "GDFILE"):
            self._import(keyword, _file_name(rest, lines), parents)
        elif name in _DIRECTIVES:
            pass
        elif (effect := known.unapplied_effect(name)) and (in_grid or not rest):
            raise not_applied(keyword, effect)
        elif not _bears_on_grid(keyword):
            self._pass_over(keyword, rest, lines)
        elif name in known.OPERATIONS | known.MANY_RECORDS:
            while any(record := lines.record(keyword, rest)):
                keyword.records.append(record)
                rest = ""
            if name == "PATHS":
                pairs = (keyword.items(record) for record in range(len(keyword.records)))
                self._aliases.update({f"${pair[0]}": pair[-1] or "" for pair in pairs})
        elif name not in known.NO_RECORD:
            keyword.records.append(lines.record(keyword, rest))

    def _pass_over(self, keyword: Keyword, rest: str, lines: Lines) -> None:
        """Read a keyword outside the grid's sections, and refuse it if it would change the grid."""
        name, section = keyword.name, f"in the {self._section} section"
        if name.startswith("RPT") and name not in ("RPTONLY", "RPTONLYO", "RPTRUNSP"):
            # Reports list PERMX and MULTX among their data.
            keyword.records.append(lines.record(keyword, rest, lenient=True))
        elif name in known.OPERATIONS:
            while any(record := lines.record(keyword, rest, lenient=True)):
                keyword.records.append(record)
                rest, target = "", (keyword.items(-1, 2)[name in ("COPY", "COPYREG")] or "").upper()
                if known.changes_flow(target) or known.unapplied_effect(target):
                    raise not_applied(f"{keyword} of {target} {section}", _LATE)
        elif known.changes_flow(name):
            raise not_applied(f"{keyword} {section}", _LATE)
        elif rest and holds_cells(name, self._section):
            self._add_data(rest)

    def _find(self, keyword: Keyword, name: str, parents: tuple[Path, ...], *suffixes: str) -> Path | None:
        """Return the file that a keyword names. Only outside the grid's sections may it be missing."""
        name = re.sub(r"\$\w+", lambda alias: self._aliases.get(alias[0], alias[0]), name).replace("\\", "/")
        # Eclipse looks beside the main file; people also expect it beside the including one.
        folders = (self.path.parent, parents[-1].parent)
        candidates = [folder / (name + suffix) for suffix in ("", *suffixes) for folder in folders]
        if path := next((candidate for candidate in candidates if os.path.isfile(candidate)), None):
            self.included.append(path)
            return path
        missing = f"{keyword} names {name!r}, but there is no file {candidates[0]}"
        if self._section in known.GRID_SECTIONS:
            raise InputError(f"{missing}. Copy it there, or correct the name; capitals matter.")
        warn(f"{missing}. The grid is read without it.")
        self.missing.append(missing)
        return None

    def _include(self, keyword: Keyword, name: str, parents: tuple[Path, ...]) -> None:
        if not (path := self._find(keyword, name, parents)):
            return
        if any(path.samefile(parent) for parent in parents):
            chain = " -> ".join(file.name for file in (*parents, path))
            raise InputError(f"its INCLUDE keywords form a cycle: {chain}. Remove one of them.")
        if len(self.included) > MAX_INCLUDES or len(parents) > MAX_DEPTH:
            raise InputError(
                f"{keyword} passes the limit of {MAX_INCLUDES} included files, {MAX_DEPTH} deep. Join some."
            )
        if path.stat().st_size:
            self._read(path, parents)

    def _import(self, keyword: Keyword, name: str, parents: tuple[Path, ...]) -> None:
        from homogcli.reservoir.binary import grid_keywords, imported_keywords

        is_grid = keyword.name == "GDFILE"
        if not (path := self._find(keyword, name, parents, *(".EGRID", ".FEGRID") * is_grid)):
            return
        has_own = any(other.name == "ACTNUM" for other in self.keywords)
        for found in (grid_keywords if is_grid else imported_keywords)(path, self._section):
            if effect := known.unapplied_effect(found.name):
                raise not_applied(found, effect)
            if not _bears_on_grid(found) and known.changes_flow(found.name):
                raise not_applied(f"{found} in the {self._section} section", _LATE)
            if not (is_grid and has_own and found.name == "ACTNUM"):  # The deck's own counts.
                self.keywords.append(found)


def _bears_on_grid(keyword: Keyword) -> bool:
    name, section = keyword.name, keyword.section
    return (
        section in known.GRID_SECTIONS
        or (section == "RUNSPEC" and name in known.IN_RUNSPEC)
        or name == "PATHS"
    )


def _lists_names(keyword: Keyword) -> bool:
    """Return whether a keyword may go on with another record that starts with a well's or group's name."""
    may_list = keyword.section == "SCHEDULE" or (keyword.section == "SUMMARY" and keyword.name[:1] == "C")
    return may_list and bool(keyword.records) and bool(re.match(r"\D", " ".join(keyword.records[-1])))


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _file_name(rest: str, lines: Lines) -> str:
    """Read the name that follows INCLUDE or its like, on its line or below, and the '/' that closes it."""
    line = rest if re.match(r"""['"]|\S+\s*/|\S*\.\w+$""", rest) else ""  # or else it is a remark
    while not line or line.startswith("--"):
        line = next(lines, "/").strip()
    word = WORD.match(line)
    following = without_comment("".join(lines.all[lines.number : lines.number + 1]))
    if following == "/" and not without_comment(line).endswith("/"):
        next(lines)
    return (word[1] or word[2] or (word[3] or "").rstrip("/")).strip() if word else ""


def _is_remark(name: str, rest: str) -> bool:
    """Return whether the text after a keyword on its line is a remark, and does not have the form of data."""
    data, slash, _ = rest.partition("/")
    if _NUMBERS.fullmatch(data) or data.startswith(("'", '"')):
        return False
    if name in known.OPERATIONS | known.MANY_RECORDS:
        return not (slash and _OPERATION.match(data))
    return not (slash and name in known.ONE_RECORD | known.DIMENSIONS)
