"""`homog recommend`: chooses a cell size and a method, for a mesh limit or a tolerance."""

from math import isnan, prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from homogcli.cli.common import (
    Name,
    Tolerance,
    echo_json,
    echo_table,
    figure,
    json_option,
    medium_line,
    pieces_line,
    pieces_options,
    refine_option,
    scheme_note,
    scheme_option,
)
from homogcli.cli.medium_options import medium_options
from homogcli.cli.problem_options import ProblemOptions, problem_options
from homogcli.model.names import BCS, MESHES
from homogcli.model.sizes import format_k, format_size
from homogcli.upscaling.methods import METHODS

if TYPE_CHECKING:
    from homogcli.upscaling.advice import MeasuredAdvice, PaperAdvice


@click.command("recommend", short_help="Choose k and a method, for a mesh limit or a tolerance.")
@click.option(
    "--max-mesh",
    type=click.IntRange(1),
    metavar="N",
    help="The most elements you can afford along an axis: the paper's advice.",
)
@click.option(
    "--tolerance",
    type=Tolerance(),
    metavar="E",
    help="The largest E_U you accept, or error of a deck's wells: advice from measuring this medium.",
)
@click.option(
    "-k",
    "ks",
    multiple=True,
    metavar="K",
    help="A k to measure; repeatable.  [default: a range of them]",
)
@click.option(
    "--bc",
    "bcs",
    type=Name(BCS),
    multiple=True,
    help="A flow direction to measure; repeatable.  [default: all]",
)
@problem_options
@click.option("--mesh", type=Name(MESHES), help="The mesh to measure on.  [default: varying]")
@scheme_option()
@refine_option
@json_option
@pieces_options
@medium_options
def command(
    path: Path,
    max_mesh: int | None,
    tolerance: float | None,
    ks: tuple[str, ...],
    bcs: tuple[str, ...],
    mesh: str | None,
    scheme: str | None,
    refine: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """How coarse may a model of MEDIUM be? Give --max-mesh or --tolerance."""
    from homogcli.api.models import recommend
    from homogcli.media.read import open_medium
    from homogcli.upscaling.advice import PaperAdvice

    own = ProblemOptions.take(options)
    medium = open_medium(path, **options)
    how: dict[str, Any] = {"k": list(ks), "bc": bcs, "mesh": mesh, "scheme": scheme, "refine": refine}
    if own.sides and max_mesh and not tolerance:
        raise click.UsageError("--max-mesh measures nothing. Leave out --side, or use --tolerance.")
    how |= own.on(medium, options)[0] | {"bc": [*bcs, *filter(None, [own.sides])]}
    advice = recommend(medium, max_mesh=max_mesh, tolerance=tolerance, **how)
    if as_json:
        echo_json(advice)
        return
    click.echo(medium_line(path, medium))
    if isinstance(advice, PaperAdvice):
        _echo_rule(advice)
    elif advice.by_rates:
        _echo_by_rates(advice, medium.axes)
    else:
        if own.times:
            click.echo(f"In time, with {own.capacity_note(medium)}")
        _echo_measured(advice)
        if medium.wells and not advice.by_wells:
            click.echo(
                "The deck has wells, and no error above is theirs. To judge by them, give --scheme two-point "
                "and no problem of your own."
            )


def _echo_rule(advice: "PaperAdvice") -> None:
    elements = format_size(advice.elements[::-1])
    if advice.model == "fine":
        click.echo(f"Use the fine model, on a mesh of {elements} elements: it needs no homogenization.")
        return
    click.echo(
        f"Use the coarse model with k = {format_k(advice.k)} and periodic cells, on the varying mesh of "
        f"{elements} elements."
    )
    click.echo("This is the paper's rule. To measure the errors on this medium, use --tolerance.")


def _echo_by_rates(advice: "MeasuredAdvice", axes: tuple[str, ...]) -> None:
    """Print the advice for a medium whose fine solution does not fit."""
    click.echo(
        f"\nThe guaranteed range of the rate error of confined two-point cells, over {', '.join(advice.bc)}"
    )
    rows = [
        [
            format_k(it.k),
            f"{it.rate_error_low:+.2%}",
            f"{it.rate_error_high:+.2%}",
            "!" * (not it.connected_alike),
        ]
        for it in reversed(advice.table)
    ]
    echo_table([["k", "from", "to", ""], *rows])
    if not all(candidate.connected_alike for candidate in advice.table):
        click.echo("! changes whether the medium percolates: never recommended.")
    if advice.pieces:
        click.echo(pieces_line(vars(advice.pieces), axes))
    if best := advice.exportable:
        cells = format_size(best.cells[::-1])
        click.echo(
            f"\nBest: k = {format_k(best.k)}, {best.method} ({cells} cells; "
            f"rate error at most {best.error:.2%})."
        )
    else:
        click.echo("\nNone is sure to meet the tolerance. Give more --memory, or accept a larger error.")


def _for_own_wells(advice: "MeasuredAdvice") -> str:
    """Return what suffices for a user who adds no well, since the new one has by far the largest error."""
    within = [it for it in advice.table if it.connected_alike and advice.tolerance >= it.E_wells]
    if not (best := min(within, key=lambda it: (prod(it.cells), it.E_wells), default=None)):
        return "The deck's own wells, which are fitted, miss the tolerance too."
    return (
        f"For the steady rates of the deck's own wells, which are fitted, k = {format_k(best.k)} with "
        f"{best.method} is enough (E_wells {figure(best.E_wells, 3)}). Multiphase flow is not measured."
    )


def _echo_measured(advice: "MeasuredAdvice") -> None:
    methods = list(dict.fromkeys(candidate.method for candidate in advice.table))
    rows: dict[str, dict[str, str]] = {}
    for candidate in advice.table:
        mark = "!" if not candidate.connected_alike else "*" if advice.tolerance >= candidate.error else " "
        row = rows.setdefault(format_k(candidate.k), dict.fromkeys(methods, "- "))
        row[candidate.method] = figure(candidate.error, 3) + mark
    how = f"on the {advice.mesh} mesh{scheme_note(advice.scheme)}, the largest over {', '.join(advice.bc)}"
    if advice.times:
        how += f" at t = {' to '.join(dict.fromkeys(map(figure, (advice.times[0], advice.times[-1]))))}"
    what = (
        "The largest error of a well's steady rate, a new well included" if advice.by_wells else f"E_U {how}"
    )
    click.echo(f"\n{what} (* is within {advice.tolerance:g})")
    heading = ["k", *(f"{method} " for method in methods)]
    echo_table([heading, *([k, *row.values()] for k, row in reversed(rows.items()))])
    if not all(candidate.connected_alike for candidate in advice.table):
        click.echo("! changes whether the medium percolates, or cuts off many nodes: never recommended.")
    if advice.by_wells:
        click.echo(_for_own_wells(advice))
    elif fitted := [method for method in methods if METHODS[method].fitted]:
        click.echo(
            f"{', '.join(fitted)}: the worse of the flows that it was fitted to, and one that it was not."
        )
    if untried := [format_k(k) for k in advice.not_measured if not isinstance(k, str)]:
        click.echo(f"Smaller k were not needed: {', '.join(untried)}.")
    if failed := [name for name in advice.not_measured if isinstance(name, str)]:
        click.echo(f"Not measured, for the reason in the warning: {', '.join(failed)}.")
    click.echo()
    for label, best in (("Best exportable tensors", advice.exportable), ("Best overall", advice.overall)):
        if best is None:
            click.echo(f"{label}: none meets the tolerance. Use the fine model, or accept a larger error.")
            continue
        names = ["E_U", "E_J_eff" if METHODS[best.method].gives_medium else "E_J"]
        names += [name for name in ("E_U_cells", "E_U_unfitted") if not isnan(getattr(best, name))]
        names = ["E_wells", "E_wells_unfitted"] if advice.by_wells else names
        errors = ", ".join(f"{name} {figure(getattr(best, name), 3)}" for name in names)
        if best.E_U in best.E_U_t:
            errors = f"E_U {figure(best.E_U, 3)}, at t = {figure(advice.times[best.E_U_t.index(best.E_U)])}"
        cells = format_size(best.cells[::-1])
        click.echo(f"{label}: k = {format_k(best.k)}, {best.method} ({cells} cells; {errors}).")
        if max(best.cells) == 1 and not METHODS[best.method].gives_medium:
            click.echo(
                "Its one cell is solved as the fine model is, so it saves nothing. Prefer a smaller k."
            )
    finest = advice.table[-1]
    if advice.exportable is None and isinstance(finest.k, int):
        example = format_k((*[finest.k] * (len(finest.cells) - 1), 1))
        click.echo(f"Cells that leave one axis as it is may still meet it: try -k {example}.")
