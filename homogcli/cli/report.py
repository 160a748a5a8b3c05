"""`homog report`: tables, figures and a page from results files, or a check against a saved summary."""

from pathlib import Path

import click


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
@click.option(
    "--full", is_flag=True, help="Print every table and finding, and not only what fits in 40 lines."
)
def command(results: tuple[Path, ...], output: Path | None, summary: Path | None, full: bool) -> None:
    """Turn results files into tables, figures and one HTML page.

    Without RESULTS, every results/*.h5 is reported.
    """
    from homogcli.reporting.api import report

    report(results, output, summary, full=full, echo=click.echo)
