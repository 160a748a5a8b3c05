"""The report as text of at most 100 columns."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from homogcli.reporting.blocks import Table
from homogcli.reporting.paper.claims import Claim
from homogcli.reporting.statistics import findings
from homogcli.reporting.statistics.answer import answer
from homogcli.reporting.statistics.costs import compares_costs, work_meaning
from homogcli.reporting.statistics.ensemble import EnsembleView
from homogcli.reporting.statistics.in_time import time_sentences
from homogcli.reporting.statistics.tables import overview_table
from homogcli.reporting.text import wrap_columns

WIDTH = 100


def wrap(text: str, bullet: str = "") -> list[str]:
    text = text.replace("k = ", "k\0=\0")  # not to be broken
    lines = wrap_columns(text, WIDTH, initial_indent=bullet, subsequent_indent=" " * len(bullet))
    return [line.replace("\0", " ") for line in lines]


def table_lines(table: Table) -> Iterator[str]:
    """Of two label columns, the first becomes headings. A table that is too wide continues below itself."""
    skipped = table.label_columns - 1
    header, *rows = [row[skipped:] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    parts: list[list[int]] = [[]]
    for column in range(1, len(widths)):
        if parts[-1] and sum(widths[c] + 2 for c in (0, *parts[-1], column)) > WIDTH:
            parts.append([])
        parts[-1].append(column)

    def line(label: str, cells: list[str], part: list[int]) -> str:
        return "  ".join([label.ljust(widths[0] + 2), *(cells[c].rjust(widths[c]) for c in part)])

    yield from wrap(table.caption)
    for part in parts:
        yield line("", header, part)
        for heading, group in groupby(table.rows, key=lambda row: row[:skipped]):
            yield from heading
            yield from (line(f"  {row[skipped]}", row[skipped:], part) for row in group)
        yield ""


def ensemble_lines(
    ensemble: EnsembleView, claims: Sequence[Claim], reference: Table | None = None
) -> Iterator[str]:
    yield from wrap(f"== {ensemble.label}: {findings.introduction(ensemble)}")
    if found := answer(ensemble):
        for question, sentence in found.sentences.items():
            yield from wrap(sentence, f"{question:<15}")
        yield ""
    yield from wrap(findings.setup(ensemble))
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
        for finding in [*findings.findings(ensemble), *time_sentences(ensemble)]:
            yield from wrap(finding, "- ")
    if reference:
        yield ""
        yield from table_lines(reference)
    if ensemble.figures:
        yield from wrap(
            f"Figures on the page: {', '.join(entry['kind'] for entry in ensemble.figures)}.", "- "
        )
    if claims:
        yield ""
        yield "The paper's claims (the page has the numbers and the rules):"
        for claim in claims:
            changes = claim.halved_verdict != claim.verdict
            halved = f" (with the tolerance halved: {claim.halved_verdict})" if changes else ""
            yield from wrap(claim.statement + halved, f"  {claim.verdict:<16}")
        yield from wrap("The rules were settled with results in view. Unmarked verdicts survive halving.")
    yield ""
