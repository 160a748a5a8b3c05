"""`homog upscale --verify`: runs the fine and the coarse deck in OPM Flow, and compares their wells."""

from math import isinf, isnan
from pathlib import Path

import click

from homogcli.cli.common import echo_table, warnings_last
from homogcli.media.guard import guard_outputs
from homogcli.reporting.figures.saving import save_figure
from homogcli.reporting.figures.solution import image_format
from homogcli.reporting.figures.wells import wells_figure
from homogcli.reporting.text import printable
from homogcli.reservoir.simulator import simulate
from homogcli.reservoir.well_results import FIELD, PRESSURE, STREAMS, Pair, RunComparison, WellResults


def verify_decks(fine: Path, coarse: Path, figure: Path) -> None:
    """Run both decks in OPM Flow, print their wells' results side by side, and save a figure of them."""
    image_format(figure)
    guard_outputs([figure], [fine, coarse])
    with warnings_last():
        coarse_results = _simulate(coarse)  # It is the quicker one, so a failure shows early.
        runs = RunComparison(_simulate(fine), coarse_results)
        names = [click.format_filename(path) for path in (fine, coarse)]
        duration = f"{runs.times[-1]:g} {runs.fine.units['TIME'].lower()}"
        click.echo(f"{names[1]} (coarse) beside {names[0]} (fine), after {duration} in OPM Flow.")
        click.echo("The error over time is ∫|coarse rate − fine rate| dt over the fine total.")
        for stream in runs.streams:
            _echo_stream(runs, stream)
        _echo_pressures(runs)
        _echo_field(runs)
        click.echo(_time_saved(Pair(runs.fine.seconds, runs.coarse.seconds)))
        save_figure(figure, lambda: wells_figure(runs, fine.name, coarse.name), [fine, coarse])
        click.echo(f"Wrote {click.format_filename(figure)}.")


def _simulate(deck: Path) -> WellResults:
    click.echo(f"Running {click.format_filename(deck)} in OPM Flow.", err=True)
    return simulate(deck)


def _amount(value: float) -> str:
    if isnan(value):
        return "shut"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value + 0.0:.5g}"


def _percent(error: float, sign: str = "+") -> str:
    return "fine is 0" if isinf(error) else f"{error:{sign}z.2%}"


def _gap(difference: float) -> str:
    return "-" if isnan(difference) else f"{difference:+z.2f}"


def _beside(pair: Pair) -> list[str]:
    return [*map(_amount, pair), _percent(pair.error)]


def _echo_stream(runs: RunComparison, stream: str) -> None:
    units = runs.fine.units
    click.echo(f"\n{STREAMS[stream].capitalize()}, in {units[f'{stream}R']} and {units[f'{stream}T']}:")
    rows = [
        [printable(well), *_beside(rate), *_beside(total), _percent(over_time, sign="")]
        for well, (rate, total, over_time) in runs.stream_errors(stream).items()
    ]
    header = ["well", "last rate, fine", "coarse", "error", "total, fine", "coarse", "error", "over time"]
    echo_table([header, *rows])


def _echo_pressures(runs: RunComparison) -> None:
    click.echo(f"\nBottom-hole pressure, and the field's mean pressure, in {runs.fine.units[PRESSURE]}:")
    rows = [
        [printable(well), *map(_amount, last), _gap(last.coarse - last.fine), _gap(widest)]
        for well, (last, widest) in runs.pressure_errors().items()
    ]
    echo_table([["well", "last, fine", "coarse", "error", "largest error over time"], *rows])


def _echo_field(runs: RunComparison) -> None:
    """Print the field's totals, each with the well whose own total is furthest off."""
    rows = []
    for stream in runs.streams:
        errors = {well: it.total for well, it in runs.stream_errors(stream).items()}
        field = errors.pop(FIELD)
        worst = max(errors, key=lambda well: abs(errors[well].error), default=None)
        of_worst = [printable(worst), _percent(errors[worst].error)] if worst else ["-", "-"]
        rows.append([f"{STREAMS[stream]}, {runs.fine.units[f'{stream}T']}", *_beside(field), *of_worst])
    if rows:
        click.echo("\nThe field's totals:")
        echo_table([["", "fine", "coarse", "error", "worst well", "its error"], *rows])
    else:
        click.echo("\nNo well flows in either run, so the comparison says little about the coarse deck.")


def _time_saved(seconds: Pair) -> str:
    took = f"The fine run took {seconds.fine:.1f} s and the coarse one {seconds.coarse:.1f} s"
    if seconds.coarse >= seconds.fine:
        return f"{took}, so no time is saved."
    return f"{took}, which saves {-seconds.error:.0%} of the time."
