"""The report as text of at most 100 columns."""

import textwrap
from collections.abc import Iterator, Sequence

from homogcli.report import findings
from homogcli.report.blocks import Table
from homogcli.report.claims import Claim
from homogcli.report.costs import compares_costs, work_meaning
from homogcli.report.ensemble import Ensemble
from homogcli.report.tables import overview_table

WIDTH = 100


def wrap(text: str, bullet: str = "") -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=bullet, subsequent_indent=" " * len(bullet))


def table_lines(table: Table) -> Iterator[str]:
    """A table that is too wide continues below itself. A row's first label is not repeated."""
    rows = [table.header] + [
        ["" if index and row[0] == table.rows[index - 1][0] else row[0], *row[1:]]
        for index, row in enumerate(table.rows)
    ]
    widths = [max(len(row[column]) for row in rows) for column in range(len(table.header))]
    labels = list(range(table.label_columns))
    parts: list[list[int]] = [[]]
    for column in range(table.label_columns, len(widths)):
        if parts[-1] and sum(widths[c] + 2 for c in (*labels, *parts[-1], column)) - 2 > WIDTH:
            parts.append([])
        parts[-1].append(column)
    yield from wrap(table.caption)
    for part in parts:
        for row in rows:
            cells = [row[c].ljust(widths[c]) for c in labels] + [row[c].rjust(widths[c]) for c in part]
            yield "  ".join(cells)
        yield ""


def ensemble_lines(ensemble: Ensemble, claims: Sequence[Claim]) -> Iterator[str]:
    yield from wrap(f"== {ensemble.label}: {findings.introduction(ensemble)}")
    for notice in findings.notices(ensemble):
        yield from wrap(notice, "! ")
    if ensemble.coarse_ks:
        yield ""
        for case in ensemble.shown_cases:
            if (table := overview_table(ensemble, case)).rows:
                yield from table_lines(table)
        yield from wrap(findings.reading_aid(ensemble))
        if compares_costs(ensemble):
            yield from wrap(work_meaning(ensemble))
    if ensemble.coarse_ks or not ensemble.figures:
        for finding in findings.findings(ensemble):
            yield from wrap(finding, "- ")
    if ensemble.figures:
        yield from wrap(
            f"Figures on the page: {', '.join(entry['kind'] for entry in ensemble.figures)}.", "- "
        )
    if claims:
        yield ""
        yield "The paper's claims (the page has the numbers and the rules):"
        for claim in claims:
            yield from wrap(claim.statement, f"  {claim.verdict:<16}")
    yield ""
