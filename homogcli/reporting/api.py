"""`report` turns results files into a folder with a page, or checks them against a saved summary."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from homogcli.errors import InputError, RunError
from homogcli.media.guard import refuse_losses
from homogcli.reporting.error_text import error_passages
from homogcli.reporting.folder import require_free, write_folder
from homogcli.reporting.paper.claims import Claim, judge_claims
from homogcli.reporting.paper.reference import reference_table
from homogcli.reporting.properties.answer import property_answers
from homogcli.reporting.properties.passages import property_passages
from homogcli.reporting.properties.view import PropertyView
from homogcli.reporting.statistics.answer import answer
from homogcli.reporting.statistics.ensemble import EnsembleView, errors_first
from homogcli.reporting.statistics.view import View, labelled_ensembles
from homogcli.reporting.summary.check import SummaryCheck, check_summary
from homogcli.reporting.summary.rows import TidyRow, medium_rows, summary_rows
from homogcli.reporting.terminal import HEIGHT, all_lines, summary_lines
from homogcli.reporting.text import counted
from homogcli.study.results import Results
from homogcli.study.unfinished import open_results_so_far

_RESULTS = Path("results")
_VIEWS: dict[str, type[View]] = {"properties": PropertyView, "errors": EnsembleView}  # by analysis

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, repr=False)
class Report:
    """A report holds what `report` found. Printing it gives the text of `homog report`."""

    page: Path | None  # index.html; None if only a check was asked for
    means: list[TidyRow]  # the rows of summary.csv, ready for pandas.DataFrame
    answers: dict[str, list[str]]  # by ensemble: the sentences that the page opens with
    claims: dict[str, list[Claim]]  # by ensemble; empty for one that lacks the paper's settings
    check: SummaryCheck | None
    text: str
    properties: list[TidyRow] = field(default_factory=list)  # the rows of properties.csv: one for each medium

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        parts = [f"{counted(len(self.means), 'mean', 'means')} of {', '.join(self.claims)}"]
        parts += [f"page {self.page}"] if self.page else []
        parts += [f"agrees with {self.check.path}"] if self.check else []
        return f"Report({'; '.join(parts)})"


class CheckFailed(RunError):
    """The results differ from a saved summary. `check` lists the rows."""

    def __init__(self, check: SummaryCheck, hint: str = "") -> None:
        super().__init__(
            f"the results differ from {check.path} ({check.tally}). If that is intended, replace it with the "
            f"summary.csv of a report on the same files.{hint}"
        )
        self.check = check


def report(
    results: PathLike | Iterable[PathLike] = (),
    output: PathLike | None = None,
    check: PathLike | None = None,
    *,
    full: bool = False,
    echo: Callable[[str], object] | None = None,
) -> Report:
    """Turn results files into tables, figures and one HTML page, as `homog report` does.

    results: one file that `run` wrote, or several. By default every results/*.h5.
    output: the folder for the page, figures and CSV files. By default results/report; with `check`, none.
    check: a summary.csv saved earlier. If rows differ, nothing is written and a RunError is raised, whose
        `check.moved`, `check.missing` and `check.extra` name them.
    full: whether the text has all tables and findings, and not only what fits into 40 lines.
    echo: a function such as `print`, which gets each part of the text as soon as it is known.

    >>> import pathlib, tempfile, homogcli
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> config = "{ensembles: {a: {generator: random, blocks: 8, count: 2}}, k: 2, bc: BC1, mesh: varying}"
    >>> _ = (folder / "a.yaml").write_text(config)
    >>> _ = homogcli.run(folder / "a.yaml", output=folder / "a.h5", jobs=1)
    >>> written = report(folder / "a.h5", folder / "report")
    >>> written.page.name, written.means[0]["measure"]
    ('index.html', 'E_U')
    >>> report(folder / "a.h5", check=folder / "report" / "summary.csv").check.passed
    True
    """
    named = [Path(path) for path in ([results] if isinstance(results, str | os.PathLike) else results)]
    text: list[str] = []

    def say(lines: Iterable[str]) -> None:
        text.append("\n".join(lines))
        if echo:
            echo(text[-1])

    with ExitStack() as stack:
        paths = _files(named)
        views = load_ensembles([stack.enter_context(open_results_so_far(path)) for path in paths])
        checked = None if check is None else _check(views, Path(check), bool(named), say)
        claims = {view: judge_claims(view) for view in views if isinstance(view, EnsembleView)}
        page = None
        if output is not None or check is None:
            folder = _RESULTS / "report" if output is None else Path(output)
            refuse_losses(
                [folder / "index.html", folder / "summary.csv"], [*paths, *([Path(check)] if check else [])]
            )
            room = None if full else HEIGHT - sum(part.count("\n") + 1 for part in text)
            page = _write(views, claims, folder, say, room)
        by_label: dict[str, list[Claim]] = {view.label: [] for view in views}
        by_label |= {view.label: judged for view, judged in claims.items()}
        means, media = list(summary_rows(views)), medium_rows(views)
        return Report(page, means, _answers(views), by_label, checked, "\n".join(text), media)


def load_ensembles(files: Sequence[Results]) -> list[View]:
    """Return a view of each analysis that each ensemble of these files has."""
    return [
        view(label, stored, results)
        for label, stored, results in labelled_ensembles(files)
        for analysis, view in _VIEWS.items()
        if analysis in stored.analyses
    ]


def _answers(views: Sequence[View]) -> dict[str, list[str]]:
    answers: dict[str, list[str]] = {}
    for view in views:
        if isinstance(view, PropertyView):
            answers[view.label] = list(property_answers(view).values())
        elif isinstance(view, EnsembleView) and (found := answer(view)):
            answers.setdefault(view.label, []).extend(found.sentences.values())
    return answers


def _default_results() -> list[Path]:
    """Return the results files in results/, including those of stopped runs that have only a journal.

    Hidden files are skipped: they are unfinished writes, or macOS metadata. An empty journal counts only if
    there is nothing else, so that the user is told to resume its run.
    """
    files, journals = (sorted(_RESULTS.glob(f"[!.]*.{suffix}")) for suffix in ("h5", "h5.journal"))
    begun = [path.with_suffix("") for path in journals if path.is_file() and path.stat().st_size]
    return sorted({*files, *begun}) or [path.with_suffix("") for path in journals]


def _files(named: list[Path]) -> list[Path]:
    """Return the named results files, or else those in results/, without duplicates."""
    paths = named or _default_results()
    if not paths:
        raise InputError(
            f"there is no .h5 file in {_RESULTS}/. Name a results file, or make one with `homog run`."
        )
    return list({path.resolve(): path for path in paths}.values())


Say = Callable[[Iterable[str]], None]


def _check(views: list[View], summary: Path, named: bool, say: Say) -> SummaryCheck:
    check = check_summary(views, summary, skip_unlisted=not named)
    if unfinished := dict.fromkeys(view.label for view in views if not view.complete):
        say([f"These results are incomplete: {', '.join(unfinished)}."])
    say(check.lines())
    if not check.passed:
        raise CheckFailed(check, "" if named else f" To check one file of {_RESULTS}/, name it.")
    return check


def _write(
    views: list[View],
    claims: dict[EnsembleView, list[Claim]],
    folder: Path,
    say: Say,
    room: int | None,
) -> Path:
    """Write the report's folder, and say its text in at most `room` lines, or in full if that is None."""
    from homogcli.reporting.page.document import build_document  # A check needs no Matplotlib.

    require_free(folder, ["index.html", "summary.csv"])
    references = {ensemble: reference_table(ensemble) for ensemble in claims}
    passages = {view.label: property_passages(view) for view in views if isinstance(view, PropertyView)}
    for each in errors_first(list(claims)):
        heading, *others = error_passages(each, claims[each], references[each])
        passages.setdefault(each.label, [heading]).extend(others)
    sections = list(passages.values())
    say(all_lines(sections) if room is None else summary_lines(sections, room - 1))
    write_folder(folder, build_document(views, claims, references))
    say([f"Wrote {folder / 'index.html'}, with the figures and CSV files beside it."])
    return folder / "index.html"
