"""What a report is made of. All text here is plain: the page and the terminal each escape it their way."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]
    label_columns: int = 1  # the rest hold numbers


@dataclass(frozen=True)
class Picture:
    name: str  # of its files, without suffix
    caption: str
    png: bytes
    pdf: bytes
    phone_png: bytes | None  # the same, laid out for a narrow screen


@dataclass(frozen=True)
class SideBySide:
    pictures: list[Picture]


@dataclass(frozen=True)
class Answers:
    by_question: dict[str, str]


@dataclass(frozen=True)
class Notice:
    """Something the reader must know to trust the numbers."""

    text: str


@dataclass(frozen=True)
class Terms:
    meanings: dict[str, str]


@dataclass(frozen=True)
class Listing:
    text: str


@dataclass(frozen=True)
class ClaimRow:
    statement: str
    paper: str
    ours: str
    rule: str
    verdict: str
    remarks: list[str]
    picture: str  # the name of the one that shows it


@dataclass(frozen=True)
class ClaimsTable:
    rows: list[ClaimRow]


@dataclass(frozen=True)
class Folded:
    """Detail that opens on a click."""

    title: str
    blocks: list["Block"]


# A str is a paragraph and a list of them a bulleted list.
Block = (
    str | list[str] | Table | Picture | SideBySide | Answers | Notice | Terms | Listing | ClaimsTable | Folded
)


@dataclass(frozen=True)
class Chapter:
    title: str
    blocks: list[Block]
