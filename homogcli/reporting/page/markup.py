"""This module renders the report as one HTML page, which loads no other file and runs no script."""

import re
import struct
from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files
from itertools import pairwise

from homogcli.reporting import blocks
from homogcli.reporting.blocks import Block, Chapter, ClaimsTable, Picture, Table
from homogcli.reporting.symbols import Symbol, typesetter

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS_PIXELS_PER_PIXEL = 0.7
_LEAST_LEGIBLE_SCALE = 0.7  # At this scale, a picture's smallest text is 9 pixels high.
_PHONE = "(max-width: 44rem)"  # as in page.css


def _symbol(symbol: Symbol) -> str:
    above = f"<sup>{symbol.above}</sup>" if symbol.above else ""
    below = f"<sub>{symbol.below}</sub>" if symbol.below else ""
    scripts = f"<span>{above}{below}</span>" if above and below else above + below
    return f"<var>{symbol.letter}{scripts}</var>"


def _escape_without_breaks(text: str) -> str:
    """Escape text for HTML, and prevent line breaks inside phrases such as 'k = 30' or 'fig. 4'."""
    return re.sub(r" (?=[=≤−])|(?<=[=≤−]) |(?<=\.) (?=\d)", "&nbsp;", escape(text))


def _size(png: bytes) -> tuple[int, int]:
    width, height = (round(n * _CSS_PIXELS_PER_PIXEL) for n in struct.unpack(">II", png[16:24]))
    return width, height


def _embedded(png: bytes, attribute: str) -> str:
    width, height = _size(png)
    return f'width="{width}" height="{height}" {attribute}="data:image/png;base64,{b64encode(png).decode()}"'


def _pictures(sections: Sequence[Chapter]) -> Iterator[Picture]:
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, blocks.SideBySide):
            yield from block.pictures
        elif isinstance(block, Picture):
            yield block


class _Markup:
    def __init__(self, sections: Sequence[Chapter], names: Iterable[str]) -> None:
        self.numbers = {picture.name: number for number, picture in enumerate(_pictures(sections), 1)}
        self.text = typesetter(_symbol, _escape_without_breaks, names)

    def table(self, table: Table) -> str:
        """Render a table. Rows with the same leading labels form a group, which shows those labels once."""

        def row(tag: str, cells: list[str], above: list[str]) -> str:
            repeated = sum(cells[: n + 1] == above[: n + 1] for n in range(table.label_columns - 1))
            inner = [
                f'<{tag} class="label">{self.text(cell) if column >= repeated else ""}</{tag}>'
                for column, cell in enumerate(cells[: table.label_columns])
            ]
            inner += [f"<{tag}>{self.text(cell)}</{tag}>" for cell in cells[table.label_columns :]]
            opens_group = repeated < max(1, table.label_columns - 1)
            return ('<tr class="first">' if opens_group else "<tr>") + "".join(inner) + "</tr>\n"

        body = "".join(row("td", cells, above) for above, cells in pairwise([[], *table.rows]))
        return (
            f'<figure class="table"><figcaption>{self.text(table.caption)}</figcaption>'
            '<div class="scroll" tabindex="0">'
            f"<table><thead>{row('th', table.header, [])}</thead><tbody>{body}</tbody></table></div></figure>"
        )

    def claims(self, table: ClaimsTable) -> str:
        rows = "".join(
            f"<tr><td>{self.text(claim.statement)}</td>"
            f'<td data-label="The paper">{self.text(claim.paper)}</td>'
            f'<td data-label="Ours">{self.text(claim.ours)} '
            f'(<a href="#{claim.picture}">figure&nbsp;{self.numbers[claim.picture]}</a>)</td>'
            f'<td data-label="Rule">{self.text(claim.rule)}</td>'
            f'<td><span class="verdict {claim.verdict.replace(" ", "-")}">{claim.verdict}</span>'
            f"{''.join(f'<small>{escape(remark)}</small>' for remark in claim.remarks)}</td></tr>\n"
            for claim in table.rows
        )
        header = "".join(f"<th>{name}</th>" for name in ("Claim", "The paper", "Ours", "Rule", "Verdict"))
        return f'<table class="claims"><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table>'

    def picture(self, picture: Picture) -> str:
        """Render a picture. A narrow screen shows its stacked form if it has one, and else scrolls it."""
        least = round(_LEAST_LEGIBLE_SCALE * _size(picture.phone_png or picture.png)[0])
        phone = (
            f'<source media="{_PHONE}" {_embedded(picture.phone_png, "srcset")}>' if picture.phone_png else ""
        )
        return (
            f'<figure id="{picture.name}"><div class="scroll"><picture>{phone}'
            f'<img style="min-width: {least}px" alt="{escape(picture.caption)}" '
            f"{_embedded(picture.png, 'src')}>"
            f"</picture></div><figcaption><strong>Figure {self.numbers[picture.name]}.</strong> "
            f"{self.text(picture.caption)}</figcaption></figure>"
        )

    def definitions(self, kind: str, entries: dict[str, str]) -> str:
        items = (f"<dt>{self.text(term)}</dt><dd>{self.text(text)}</dd>" for term, text in entries.items())
        return f'<dl class="{kind}">{"".join(items)}</dl>'

    def block(self, block: Block) -> str:
        match block:
            case str():
                return f"<p>{self.text(block)}</p>"
            case list():
                return f"<ul>{''.join(f'<li>{self.text(item)}</li>' for item in block)}</ul>"
            case blocks.Notice():
                return f'<p class="notice">{self.text(block.text)}</p>'
            case blocks.Answers():
                return self.definitions("answers", block.by_question)
            case blocks.Terms():
                return self.definitions("terms", block.meanings)
            case blocks.Listing():
                return f"<pre>{escape(block.text)}</pre>"
            case Table():
                return self.table(block) if block.rows else ""
            case ClaimsTable():
                return self.claims(block)
            case Picture():
                return self.picture(block)
            case blocks.SideBySide():
                return f'<div class="beside">{"".join(map(self.picture, block.pictures))}</div>'
            case blocks.Folded():
                inner = "\n".join(map(self.block, block.blocks))
                return f"<details><summary>{escape(block.title)}</summary>\n{inner}</details>"


def render_page(
    title: str, lead: Sequence[Block], sections: Sequence[Chapter], names: Iterable[str]
) -> bytes:
    """Return the page's HTML. `names` are the user's own texts, which are never set as mathematics."""
    markup = _Markup(sections, names)
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(title)}</title>",
        f"<style>\n{files(__package__).joinpath('page.css').read_text('utf-8')}</style>\n</head>\n<body>",
        f"<h1>{escape(title)}</h1>",
        *map(markup.block, lead),
    ]
    links = [f'<a href="#section_{n}">{escape(section.title)}</a>' for n, section in enumerate(sections)]
    for position, section in enumerate(sections):
        lines.append(f'<section id="section_{position}"><h2>{escape(section.title)}</h2>')
        lines += [*map(markup.block, section.blocks), "</section>"]
        if position == 0:
            lines.append(f"<nav>{' '.join(links[1:])}</nav>")
    return "\n".join([*lines, "</body>\n</html>\n"]).encode()
