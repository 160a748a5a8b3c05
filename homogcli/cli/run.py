"""`homog run`: runs or resumes the study in a config."""

import time
from pathlib import Path

import click


@click.command("run", short_help="Run or resume the study in a config.")
@click.argument("config", type=click.Path(path_type=Path, readable=False))
@click.option("-o", "--output", metavar="FILE", help="The results file, in place of the config's output.")
@click.option("-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="Cores to use.  [default: all]")
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a key by its dotted path, as ensembles.NAME.count=10. May be repeated.",
)
@click.option("--dry-run", is_flag=True, help="Show the grid, its cost and what is stored; write nothing.")
@click.option(
    "--force", is_flag=True, help="Replace the output even if that drops results, or it is not ours."
)
@click.option(
    "--scheduler", metavar="ADDRESS", help="Run on Dask: a scheduler's address, or its scheduler file."
)
def command(
    config: Path,
    output: str | None,
    jobs: int | None,
    overrides: tuple[str, ...],
    dry_run: bool,
    force: bool,
    scheduler: str | None,
) -> None:
    """Run the study in CONFIG, a YAML file. Work that is already stored is reused, so this also resumes."""
    from homogcli.study.config.load import load_study
    from homogcli.study.preview import OUTDATED, counted, preview
    from homogcli.study.runner import output_path, run_study

    started = time.monotonic()
    study = load_study(config, overrides)
    path = output_path(study, output)
    if dry_run:
        for line in preview(study, path, jobs):
            click.echo(line)
        return

    summary = run_study(study, path, jobs, force, scheduler)
    _echo_notes(path)
    if summary.outdated:
        click.echo(f"Replaced {summary.outdated:,} {OUTDATED}.")
    if summary.extended:
        click.echo(f"Added E_flux to {counted(summary.extended, 'stored result')}.")
    shared = study.results - summary.computed - summary.reused
    click.echo(
        f"Computed {counted(summary.computed, 'result')} in {counted(summary.jobs, 'job')} and reused "
        f"{summary.reused:,} of {study.results:,} ({100 * summary.reused // study.results}%), "
        f"in {time.monotonic() - started:.1f} s."
        + (f" Equal media share the other {shared:,}." if shared else "")
    )
    click.echo(f"Results: {path}")


def _echo_notes(path: Path) -> None:
    """Print what affects the results but is not in the config: nodes left out, and the cells' refinement."""
    from homogcli.study.results import open_results

    with open_results(path) as results:
        for name, ensemble in results.ensembles.items():
            if not ensemble.k:
                continue
            if affected := ensemble.attribute("media_with_nodes_left_out"):
                most = ensemble.attribute("most_nodes_left_out")
                click.echo(
                    f"{name}: in {affected:,} of its media, up to {most:,} nodes are cut off from both "
                    "driven sides and left out of the errors."
                )
            refines = ensemble.array("refine_cell").tolist()
            if len(set(refines)) > 1:
                click.echo(f"{name}: cells have refine {', '.join(map(str, refines))}, in the order of k.")
            elif refines[0] != 3:
                click.echo(f"{name}: cells have refine {refines[0]}.")
