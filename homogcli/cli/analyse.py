"""`homog analyse`: each scan's effective diffusivity, with its error budget."""

from pathlib import Path
from typing import Any

import click

from homogcli.cli.common import echo_json, json_option, pieces_options, warnings_last
from homogcli.cli.medium_options import Command, reading_options
from homogcli.errors import InputError, RunError
from homogcli.sample.settings import OPTIONS


def _analysis_options(command: Command) -> Command:
    for key, each in reversed(OPTIONS.items()):
        command = click.option(f"--{key.replace('_', '-')}", metavar=each.metavar, help=each.help)(command)
    return command


@click.command("analyse", short_help="Each scan's effective diffusivity, with its whole error.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@_analysis_options
@click.option(
    "--pool", is_flag=True, help="The files are scans of one material: add a row for them together."
)
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), metavar="CSV", help="Write a row for each file."
)
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="PNG",
    help="Draw the ranges; for one file also its histogram and a slice.",
)
@click.option("-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="Cores to use.  [default: all]")
@json_option
@pieces_options
@reading_options
def command(
    files: tuple[str, ...],
    pool: bool,
    output: Path | None,
    plot: Path | None,
    jobs: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """The effective diffusivity of the material in each FILE, with its porosity and tortuosity.

    The range adds up the errors of the scan's resolution, its segmentation and its size. A file that fails
    does not stop the others.
    """
    from homogcli.atomic import write_bytes
    from homogcli.cli.analyse_summary import echo_records
    from homogcli.media.guard import guard_outputs
    from homogcli.study.analyse import outcomes, with_pooled

    if output and output.suffix.lower() != ".csv":
        raise InputError(f"the table is CSV, so end {output} in .csv.")
    if pool and len(files) < 2:
        raise InputError("--pool needs two or more scans of one material.")
    if plot:
        from homogcli.reporting.figures.solution import image_format

        image_format(plot)
    guard_outputs([output, plot], files)
    with warnings_last():
        found = outcomes(files, options, jobs, go_on=len(files) > 1, snapshot=bool(plot) and len(files) == 1)
        records = [outcome.record for outcome in found]
        failures = [record["error"] for record in records if "error" in record]
        if pool and len(records) - len(failures) > 1:
            records = with_pooled(records)
        if as_json:
            echo_json(records)
        else:
            echo_records(records)
        guard_outputs([output, plot], [file for outcome in found for file in outcome.files])
        if output:
            from homogcli.reporting.summary.rows import as_csv
            from homogcli.sample.record import flat_row

            rows = list(map(flat_row, records))
            blank = {column: "" for row in rows for column in row}
            write_bytes(output, as_csv(list(blank), (blank | row for row in rows), digits=None))
            click.echo(f"Wrote {click.format_filename(output)}", err=as_json)
        if plot and len(failures) < len(files):
            from homogcli.reporting.figures.analysis import plot_analysis

            plot_analysis(records, plot, found[0].snapshot)
            click.echo(f"Wrote {click.format_filename(plot)}", err=as_json)
    if failures:
        raise RunError("\n  ".join([f"{len(failures):,} of {len(files):,} files failed.", *failures]))
