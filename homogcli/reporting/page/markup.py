"""The report as one HTML page, which loads nothing from outside itself and runs no script."""

import re
import struct
from base64 import b64encode
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from itertools import pairwise

from homogcli.reporting.blocks import (
    Block,
    ClaimsTable,
    Folded,
    Listing,
    Notice,
    Picture,
    Section,
    Table,
    Terms,
)

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS_PIXELS_PER_PIXEL = 0.7


def _table(table: Table) -> str:
    """Rows with the same leading labels form a group, which names them once."""

    def row(tag: str, cells: list[str], above: list[str]) -> str:
        repeated = sum(cells[: n + 1] == above[: n + 1] for n in range(table.label_columns - 1))
        inner = [
            f'<{tag} class="label">{escape(cell) if column >= repeated else ""}</{tag}>'
            for column, cell in enumerate(cells[: table.label_columns])
        ]
        inner += [f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[table.label_columns :]]
        opens_group = repeated < max(1, table.label_columns - 1)
        return ('<tr class="first">' if opens_group else "<tr>") + "".join(inner) + "</tr>\n"

    body = "".join(row("td", cells, above) for above, cells in pairwise([[], *table.rows]))
    return (
        f'<figure class="table"><figcaption>{escape(table.caption)}</figcaption>'
        '<div class="scroll" tabindex="0">'
        f"<table><thead>{row('th', table.header, [])}</thead><tbody>{body}</tbody></table></div></figure>"
    )


def _unbroken(text: str) -> str:
    """Escaped, with no line break inside 'k = 30' or 'fig. 4'."""
    return re.sub(r" (?=[=≤−])|(?<=[=≤−.]) ", "&nbsp;", escape(text))


def _claims(table: ClaimsTable, numbers: dict[str, int]) -> str:
    rows = []
    for claim in table.rows:
        name = claim.picture
        rows.append(
            f"<tr><td>{escape(claim.statement)}</td>"
            f'<td data-label="The paper">{_unbroken(claim.paper)}</td>'
            f'<td data-label="Ours">{_unbroken(claim.ours)} '
            f'(<a href="#{name}">figure&nbsp;{numbers[name]}</a>)</td>'
            f'<td data-label="Rule">{_unbroken(claim.rule)}</td>'
            f'<td><span class="verdict {claim.verdict.replace(" ", "-")}">{claim.verdict}</span>'
            f"{''.join(f'<small>{escape(remark)}</small>' for remark in claim.remarks)}</td></tr>\n"
        )
    header = "".join(f"<th>{name}</th>" for name in ("Claim", "The paper", "Ours", "Rule", "Verdict"))
    return f'<table class="claims"><thead><tr>{header}</tr></thead><tbody>{"".join(rows)}</tbody></table>'


def _picture(picture: Picture, number: int) -> str:
    width, height = (round(n * _CSS_PIXELS_PER_PIXEL) for n in struct.unpack(">II", picture.png[16:24]))
    caption = escape(picture.caption)
    return (
        f'<figure id="{picture.name}"><img width="{width}" height="{height}" alt="{caption}" '
        f'src="data:image/png;base64,{b64encode(picture.png).decode()}">'
        f"<figcaption><strong>Figure {number}.</strong> {caption}</figcaption></figure>"
    )


def _block(block: Block, numbers: dict[str, int]) -> str:
    match block:
        case str():
            return f"<p>{escape(block)}</p>"
        case list():
            return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in block)}</ul>"
        case Notice():
            return f'<p class="notice">{escape(block.text)}</p>'
        case Terms():
            items = (
                f"<dt>{escape(term)}</dt><dd>{escape(text)}</dd>" for term, text in block.meanings.items()
            )
            return f"<dl>{''.join(items)}</dl>"
        case Listing():
            return f"<pre>{escape(block.text)}</pre>"
        case Table():
            return _table(block) if block.rows else ""
        case ClaimsTable():
            return _claims(block, numbers)
        case Picture():
            return _picture(block, numbers[block.name])
        case Folded():
            inner = "\n".join(_block(part, numbers) for part in block.blocks)
            return f"<details><summary>{escape(block.title)}</summary>\n{inner}</details>"


def pictures_of(sections: Sequence[Section]) -> list[Picture]:
    return [block for section in sections for block in section.blocks if isinstance(block, Picture)]


def render_page(title: str, lead: Sequence[Block], sections: Sequence[Section]) -> bytes:
    numbers = {picture.name: number for number, picture in enumerate(pictures_of(sections), 1)}
    links = " ".join(f'<a href="#section_{n}">{escape(s.title)}</a>' for n, s in enumerate(sections))
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(title)}</title>",
        f"<style>\n{files(__package__).joinpath('page.css').read_text('utf-8')}</style>\n</head>\n<body>",
        f"<h1>{escape(title)}</h1>",
        *(_block(block, numbers) for block in lead),
        f"<nav>{links}</nav>",
    ]
    for position, section in enumerate(sections):
        lines.append(f'<section id="section_{position}"><h2>{escape(section.title)}</h2>')
        lines += [*(_block(block, numbers) for block in section.blocks), "</section>"]
    return "\n".join([*lines, "</body>\n</html>\n"]).encode()
