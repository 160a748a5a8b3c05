"""This module composes the terminal's text on the errors of an ensemble's coarse models."""

from collections.abc import Iterator, Sequence

from homogcli.reporting.blocks import Table
from homogcli.reporting.paper.claims import Claim, verdict_counts
from homogcli.reporting.statistics import findings
from homogcli.reporting.statistics.answer import answer
from homogcli.reporting.statistics.costs import compares_costs, work_meaning
from homogcli.reporting.statistics.ensemble import EnsembleView
from homogcli.reporting.statistics.in_time import time_sentences
from homogcli.reporting.statistics.tables import overview_table
from homogcli.reporting.terminal import Passage, Rank, opening, table_lines, wrap


def error_passages(
    ensemble: EnsembleView, claims: Sequence[Claim], reference: Table | None = None
) -> list[Passage]:
    found, heading = answer(ensemble), f"{ensemble.label}: {ensemble.introduction}"
    passages = opening(heading, found.sentences if found else {}, "Which k?", findings.notices(ensemble))
    passages.append(Passage(Rank.SETUP, [*[""] * bool(found), *wrap(findings.setup(ensemble))]))
    if ensemble.coarse_ks:
        tables = (overview_table(ensemble, case) for case in ensemble.shown_cases)
        lines = ["", *(line for table in tables if table.rows for line in table_lines(table))]
        lines += wrap(work_meaning(ensemble)) if compares_costs(ensemble) else []
        passages.append(Passage(Rank.DETAIL, lines))
    if ensemble.coarse_ks or not ensemble.figures:
        aid = wrap(findings.reading_aid(ensemble)) if ensemble.coarse_ks else []
        passages.append(Passage(Rank.DETAIL, aid + _bullets(findings.findings(ensemble))))
        passages.append(Passage(Rank.RESULT, _bullets(time_sentences(ensemble))))
    if reference:
        passages.append(Passage(Rank.RESULT, ["", *table_lines(reference)]))
    if kinds := ", ".join(entry["kind"] for entry in ensemble.figures):
        passages.append(Passage(Rank.SETUP, _bullets([f"Figures on the page: {kinds}."])))
    if claims:
        brief = wrap(f"The paper's claims: {verdict_counts(claims)}.")
        passages.append(Passage(Rank.RESULT, list(_claim_lines(claims)), brief))
    return passages


def _bullets(sentences: Sequence[str]) -> list[str]:
    return [line for sentence in sentences for line in wrap(sentence, "- ")]


def _claim_lines(claims: Sequence[Claim]) -> Iterator[str]:
    yield ""
    yield "The paper's claims (the page has the numbers and the rules):"
    for claim in claims:
        changes = claim.halved_verdict != claim.verdict
        halved = f" (with the tolerance halved: {claim.halved_verdict})" if changes else ""
        yield from wrap(claim.statement + halved, f"  {claim.verdict:<16}")
    yield from wrap("The rules were settled with results in view. Unmarked verdicts survive halving.")
