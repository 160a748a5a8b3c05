"""`homog report`: tables, figures and a page from results files, or a check against a saved summary."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from homogcli.errors import InputError, RunError

if TYPE_CHECKING:
    from homogcli.report.ensemble import Ensemble

_RESULTS = Path("results")
_MOST_ROWS_NAMED = 20  # of each kind


def _results_files(given: tuple[Path, ...]) -> list[Path]:
    """Each file once. Hidden files are unfinished writes, or what a Mac leaves on other disks."""
    paths = list(given) or sorted(path for path in _RESULTS.glob("*.h5") if not path.name.startswith("."))
    # A first run that was stopped has only a journal, and opening its results says how to resume.
    paths = paths or sorted(path.with_suffix("") for path in _RESULTS.glob("*.h5.journal"))
    if not paths:
        raise InputError(
            f"there is no .h5 file in {_RESULTS}/. Name a results file, or make one with `homog run`."
        )
    return list({path.resolve(): path for path in paths}.values())


def _check(ensembles: "list[Ensemble]", summary: Path, named: bool) -> None:
    from homogcli.report.check import compare
    from homogcli.report.text import counted

    comparison = compare(ensembles, summary, skip_unlisted=not named)
    if comparison.unchecked:
        click.echo(f"Not in {summary}, and so not checked: {', '.join(comparison.unchecked)}.")
    if unfinished := [ensemble.label for ensemble in ensembles if not ensemble.complete]:
        click.echo(f"These results are incomplete: {', '.join(unfinished)}.")
    if comparison.passed:
        click.echo(
            f"The results agree with {summary}: {counted(comparison.agreeing, 'row', 'rows')} checked."
        )
        return
    kinds = {
        "moved": comparison.moved,
        "missing from the results": comparison.missing,
        "not in the CSV": comparison.extra,
    }
    for kind, rows in kinds.items():
        for row in rows[:_MOST_ROWS_NAMED]:
            click.echo(f"{kind}: {row}")
        if len(rows) > _MOST_ROWS_NAMED:
            click.echo(f"{kind}: {len(rows) - _MOST_ROWS_NAMED:,} more")
    tally = ", ".join(f"{len(rows):,} {kind}" for kind, rows in kinds.items() if rows)
    raise RunError(
        f"the results differ from {summary} (rows: {tally}, {comparison.agreeing:,} the same). If that is "
        "intended, replace it with the summary.csv of a report on the same files."
        + ("" if named else f" To check one file of {_RESULTS}/, name it.")
    )


def _report(ensembles: "list[Ensemble]", folder: Path) -> None:
    from homogcli.report.claims import judge_claims
    from homogcli.report.document import build_document
    from homogcli.report.folder import require_free, write_folder
    from homogcli.report.reference import reference_table
    from homogcli.report.terminal import ensemble_lines

    require_free(folder, ["index.html", "summary.csv"])
    claims = {ensemble: judge_claims(ensemble) for ensemble in ensembles}
    references = {ensemble: reference_table(ensemble) for ensemble in ensembles}
    for ensemble in ensembles:
        click.echo("\n".join(ensemble_lines(ensemble, claims[ensemble], references[ensemble])))
    write_folder(folder, build_document(ensembles, claims, references))
    click.echo(f"Wrote {folder / 'index.html'}, with the figures and CSV files beside it.")


@click.command("report")
@click.argument("results", nargs=-1, type=click.Path(path_type=Path, readable=False))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Folder for the page, figures and CSV files.  [default: results/report]",
)
@click.option(
    "--check",
    "summary",
    type=click.Path(path_type=Path),
    metavar="CSV",
    help="Compare with a saved summary.csv, and exit 1 if rows differ. Writes a report only with -o, and "
    "only if they agree.",
)
def command(results: tuple[Path, ...], output: Path | None, summary: Path | None) -> None:
    """Turn results files into tables, figures and one HTML page.

    Without RESULTS, every results/*.h5 is reported.
    """
    paths = _results_files(results)
    from homogcli.study.results import open_results

    with ExitStack() as stack:
        files = [stack.enter_context(open_results(path)) for path in paths]
        from homogcli.report.ensemble import load_ensembles

        ensembles = load_ensembles(files)
        if summary:
            _check(ensembles, summary, named=bool(results))
        if output or not summary:
            _report(ensembles, output or _RESULTS / "report")
