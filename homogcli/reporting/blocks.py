"""A report is made of these blocks. Their text is plain: the page and the terminal each escape it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]
    label_columns: int = 1  # the number of leading columns with labels; the rest hold numbers


@dataclass(frozen=True)
class Picture:
    name: str  # the name of its files, without the suffix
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
    """A notice says something that the reader must know before trusting the numbers."""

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
    picture: str  # the name of the picture that shows the claim


@dataclass(frozen=True)
class ClaimsTable:
    rows: list[ClaimRow]


@dataclass(frozen=True)
class Folded:
    """A folded block holds details that stay hidden until the reader clicks on its title."""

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
