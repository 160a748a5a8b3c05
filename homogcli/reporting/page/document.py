"""This module chooses the report's blocks, puts them in order, and turns them into files."""

from collections.abc import Iterator, Sequence

import yaml

from homogcli.progress import progress
from homogcli.reporting.blocks import (
    Answers,
    Block,
    Chapter,
    ClaimRow,
    ClaimsTable,
    Folded,
    Listing,
    Notice,
    SideBySide,
    Table,
)
from homogcli.reporting.figures import charts, gallery
from homogcli.reporting.figures.canvas import house_style
from homogcli.reporting.figures.charts import Sketch
from homogcli.reporting.figures.time_charts import time_sketches
from homogcli.reporting.page.easel import Easel
from homogcli.reporting.page.markup import render_page
from homogcli.reporting.page.properties import overview, property_chapter
from homogcli.reporting.page.terms import terms
from homogcli.reporting.paper import verdicts
from homogcli.reporting.paper.claims import Claim, verdict_counts
from homogcli.reporting.paper.flux import flux_explanation, flux_field_remark
from homogcli.reporting.properties.view import PropertyView
from homogcli.reporting.statistics import findings, tables
from homogcli.reporting.statistics.answer import Answer, answer
from homogcli.reporting.statistics.costs import compares_costs
from homogcli.reporting.statistics.ensemble import EnsembleView, errors_first
from homogcli.reporting.statistics.in_time import time_sentences
from homogcli.reporting.statistics.view import View
from homogcli.reporting.summary.rows import csv_files
from homogcli.reporting.text import printable
from homogcli.version import __version__

_MOST_CASES_TABULATED = 36
_MOST_FILES_TABULATED = 50
_TITLES = {  # keyed by (whether there are properties, whether there are errors)
    (False, True): "Errors of coarse-scale diffusion models",
    (True, False): "Effective properties of heterogeneous media",
    (True, True): "Effective properties, and errors of coarse-scale models",
}
_PROPERTY_LEAD = "D_eff is the diffusivity of the uniform medium that carries the same mean flux as a sample."
_LEAD = (
    "Each medium is cut into cells of k blocks along an edge. A method makes a coarse model of the cells, "
    "whose steady solution U is compared with the fine model's, u."
)
_PAPER = (
    "“The paper” is March, Carr and Turner, Numerical investigation into coarse-scale models of diffusion in "
    "complex heterogeneous media."
)


def _opening(ensemble: EnsembleView, found: Answer, easel: Easel) -> Chapter:
    sketches = gallery.medium_sketch(ensemble, found.at), charts.opening_sketch(ensemble, found.at)
    blocks: list[Block] = [
        Answers(found.sentences),
        SideBySide([easel.picture(ensemble.label, sketch) for sketch in sketches]),
        f"This rests on {ensemble.introduction}.",
        *map(Notice, findings.notices(ensemble)),
    ]
    return Chapter(f"In short: {ensemble.label}", blocks)


def _ensemble_blocks(
    ensemble: EnsembleView, found: Answer | None, reference: Table | None
) -> Iterator[Block | Sketch]:
    """Yield the blocks of an ensemble's detailed chapter, without those that its opening chapter has."""
    source = printable(ensemble.results.path.name)
    yield f"{ensemble.introduction} ({source}). {findings.setup(ensemble)}"
    if not found:
        yield from map(Notice, findings.notices(ensemble))
    if ensemble.coarse_ks:
        if sentences := findings.findings(ensemble):
            yield from (sentences, findings.reading_aid(ensemble))
    elif not ensemble.figures:
        yield from findings.findings(ensemble)
    if not found and not ensemble.figures:
        yield gallery.medium_sketch(ensemble, next(ensemble.settings(ensemble.shown_cases)))
    opened = charts.opening_sketch(ensemble, found.at).kind if found else None
    if in_time := time_sentences(ensemble):
        yield in_time
        yield from time_sketches(ensemble)
    yield from (sketch for sketch in charts.sketches(ensemble) if sketch.kind != opened)
    if ensemble.coarse_ks:
        yield from _tables(ensemble)
    if reference:
        yield reference
    yield from gallery.field_blocks(ensemble)


def _tables(ensemble: EnsembleView) -> Iterator[Block]:
    shown = ensemble.shown_cases
    if compares_costs(ensemble):
        yield from (tables.cost_table(ensemble, case) for case in shown)
    yield from (tables.overview_table(ensemble, case) for case in shown)
    if "files" in ensemble.stored.settings and 1 < ensemble.count <= _MOST_FILES_TABULATED:
        yield Folded(
            "Each file",
            [tables.files_table(ensemble, case, name) for case in shown for name in ensemble.errors],
        )
    every = len(ensemble.cases) <= _MOST_CASES_TABULATED
    cases, scope = (ensemble.cases, "") if every else (shown, " (the cases above; the CSV files hold all)")
    yield Folded(f"All means{scope}", [tables.full_table(ensemble, case) for case in cases])
    if len(ensemble.compared_methods) > 1:
        yield Folded(f"Paired differences{scope}", [tables.paired_table(ensemble, case) for case in cases])


def _claim_row(claim: Claim, picture: str) -> ClaimRow:
    if claim.halved_rulings is None:
        halved = "Needs no tolerance"
    elif claim.halved_verdict == claim.verdict:
        halved = "Survives halving the tolerance"
    else:
        halved = f"With the tolerance halved: {claim.halved_verdict}"
    remarks = [verdicts.tally(claim.rulings), halved]
    return ClaimRow(claim.statement, claim.paper, claim.ours, claim.rule, claim.verdict, remarks, picture)


def _claims_section(ensemble: EnsembleView, claims: list[Claim], pictures: dict[str, str]) -> Chapter:
    blocks: list[Block] = [
        f"{_PAPER} Of its {len(claims)} claims: {verdict_counts(claims)}. "
        f"Our numbers rest on {ensemble.introduction}. These are a stand-in for the authors' "
        "geometries, whose algorithm the paper cites without stating it, so numbers that depend on geometry "
        "may differ. Unless a row says otherwise, it is about the constant mesh at volume fraction 0.5, "
        "under both BCs.",
        *map(Notice, findings.notices(ensemble)),
        ClaimsTable([_claim_row(claim, pictures[claim.chart]) for claim in claims]),
        verdicts.HINDSIGHT,
        flux_explanation(ensemble),
        *([flux_field_remark(ensemble)] if "E_flux" in ensemble.errors else []),
        Folded("How the verdicts are computed", [list(verdicts.RULES)]),
    ]
    return Chapter(f"The paper's claims: {ensemble.label}", blocks)


def _provenance(ensembles: Sequence[View]) -> Chapter:
    blocks: list[Block] = [f"Written by homog {__version__} from these results files:"]
    for results in dict.fromkeys(ensemble.results for ensemble in ensembles):
        versions = ", ".join(f"{name} {version}" for name, version in results.versions.items())
        config = yaml.safe_dump(results.config, sort_keys=False, default_flow_style=None, allow_unicode=True)
        blocks.append(Folded(printable(results.path.name), [f"Computed with {versions}.", Listing(config)]))
    return Chapter("Sources", blocks)


def build_document(
    views: Sequence[View],
    claims: dict[EnsembleView, list[Claim]],
    references: dict[EnsembleView, Table | None],
) -> dict[str, bytes]:
    """Return the contents of the report's files by name, with index.html last."""
    ensembles = [view for view in views if isinstance(view, EnsembleView)]
    samples = [view for view in views if isinstance(view, PropertyView)]
    easel, judged, details = Easel(), [], []
    openings = [overview(samples)] if len(samples) > 1 else []
    with progress("Drawing") as advance, house_style():
        for position, view in enumerate(samples, 1):
            openings.append(property_chapter(view, easel))
            advance(position / len(views))
        for position, ensemble in enumerate(errors_first(ensembles), len(samples)):
            if found := answer(ensemble):
                openings.append(_opening(ensemble, found, easel))
            blocks: list[Block] = []
            pictures = {}
            planned = list(_ensemble_blocks(ensemble, found, references[ensemble]))
            for block in planned:
                if isinstance(block, Sketch):
                    picture = easel.picture(ensemble.label, block)
                    pictures[block.kind] = picture.name
                blocks.append(picture if isinstance(block, Sketch) else block)
                advance((position + len(blocks) / len(planned)) / len(views))
            subject = "Errors" if ensemble.coarse_ks else "Pictures"
            details.append(Chapter(f"{subject}: {ensemble.label}", blocks))
            if claims[ensemble]:
                judged.append(_claims_section(ensemble, claims[ensemble], pictures))
    sections = [
        *openings,
        *judged,
        *details,
        Chapter("Terms", [terms(samples, ensembles)]),
        _provenance(views),
    ]
    lead: list[Block] = [" ".join([_PROPERTY_LEAD] * bool(samples) + [_LEAD] * bool(ensembles))]
    if unfinished := dict.fromkeys(view.label for view in views if not view.complete):
        lead.append(Notice(f"These results are incomplete: {', '.join(unfinished)}."))
    files = csv_files(views)
    for picture in easel.pictures:
        files |= {f"{picture.name}.png": picture.png, f"{picture.name}.pdf": picture.pdf}
    title = _TITLES[bool(samples), bool(ensembles)]
    names = [name for view in views for name in view.users_names]
    return files | {"index.html": render_page(title, lead, sections, names)}
