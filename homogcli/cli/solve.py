"""`homog solve`: solves the fine and a coarse model, and compares them."""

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
from homogcli.errors import warn
from homogcli.model.names import BCS, MESHES
from homogcli.model.sizes import format_k, is_one_block, k_attribute, parse_k
from homogcli.upscaling.methods import METHODS

if TYPE_CHECKING:
    from homogcli.model.medium import Medium
    from homogcli.upscaling.rates import RateComparison


@click.command("solve", short_help="Solve the fine and a coarse model, and compare them.")
@click.option(
    "-k",
    metavar="K",
    default="1",
    help="Blocks along a cell's edge: 6, or per axis 6x22.  [default: the fine model alone]",
)
@click.option(
    "--method",
    "--cell-bc",
    "method",
    type=Name(tuple(METHODS)),
    default="periodic",
    show_default=True,
    help="The coarse model.",
)
@click.option("--bc", type=Name(BCS), help="Drive the flow along x, y or z.  [default: BC1]")
@problem_options
@click.option(
    "--mesh",
    type=Name(MESHES),
    help="The fine mesh, or one element per cell.  [default: constant, where the model has one]",
)
@scheme_option()
@refine_option
@click.option(
    "--refine-fine",
    type=click.IntRange(1),
    default=1,
    show_default=True,
    metavar="N",
    help="Elements per block edge in the fine model.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Save the fields: .h5, .npz, .vti, .vtr, .pvd, or .npy for the model's solution alone.",
)
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="PNG",
    help="Draw the medium, both solutions and their difference; in time, the solutions and the curves.",
)
@click.option(
    "--tol",
    type=Tolerance(),
    metavar="T",
    help="If the fine model is bounded from pieces, the half-width to reach.  [default: 0.25%]",
)
@json_option
@pieces_options
@medium_options
def command(
    path: Path,
    k: str,
    method: str,
    bc: str | None,
    mesh: str | None,
    scheme: str | None,
    refine: int | None,
    refine_fine: int,
    output: Path | None,
    plot: Path | None,
    tol: float | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Solve a problem on MEDIUM, and measure the error of cells of K blocks.

    By default one side is held at 1 and the opposite side at 0, in the steady state.
    """
    from homogcli.api.models import compare
    from homogcli.cli import solve_summary
    from homogcli.cli.solution_file import check_suffix, files_of, write_solution
    from homogcli.linalg.choice import require_solvable
    from homogcli.media.guard import guard_outputs
    from homogcli.media.read import open_medium
    from homogcli.model.medium import Kind
    from homogcli.model.sides import name_of
    from homogcli.upscaling.comparison import Comparison
    from homogcli.upscaling.fine import refine_for
    from homogcli.upscaling.rates import RateComparison

    size, own = parse_k(k), ProblemOptions.take(options)
    if bc and own.sides:
        raise click.UsageError("give --bc or --side, not both. BC1 is --side xmin=1 --side xmax=0.")
    METHODS[method].check(scheme=scheme, mesh=mesh)
    if output:
        check_suffix(output)
    if plot:
        from homogcli.reporting.figures.solution import image_format, plot_solution

        image_format(plot)
    medium = open_medium(path, **options)
    if output or plot:  # They show the fine solution, which bounds from pieces do not give.
        require_solvable(medium.shape, refine_fine, 1 if medium.kind is Kind.SCALAR else 2)
    keywords, files = own.on(medium, options)
    written = files_of(output, medium.grid, own.times) if output else []
    guard_outputs([*written, plot], [path, *medium.files, *files])
    keywords |= {"scheme": scheme, "refine": refine, "refine_fine": refine_fine}
    found: Any = compare(medium, size, method, own.sides or bc or "BC1", mesh, **keywords, tol=tol)
    if isinstance(found, RateComparison):
        _echo_rate_error(path, medium, found, refine_for(medium, refine, found.model.cell), as_json)
        return

    first = found.fine if isinstance(found, Comparison) else found.fine[0]
    is_fine, cell_refine = is_one_block(found.model.cell), refine_for(medium, refine, found.model.cell)
    if METHODS[method].fitted:
        if refine not in (None, refine_fine):
            warn(f"{method} is fitted on the fine model's mesh, so --refine does nothing. Use --refine-fine.")
        cell_refine = refine_fine
    settings = {
        "k": k_attribute(found.k),
        "method": method,
        "mesh": found.model.mesh,
        "scheme": first.scheme.name,
    }
    settings |= {"bc": name_of(first.problem), "refine": cell_refine, "refine_fine": refine_fine}
    figures = solve_summary.figures(found) | settings if as_json or output else {}
    title = "fine model" if is_fine else f"k = {format_k(found.k)}, {method}, {found.model.mesh} mesh"
    title = f"{settings['bc']}, {title}{scheme_note(first.scheme.name)}"
    if as_json:
        echo_json(figures | {"shape": medium.shape[::-1], "pieces": None})
    else:
        click.echo(medium_line(path, medium))
        click.echo(title if is_fine or not found.medium else f"{title}, cells at refine {cell_refine}")
        solve_summary.echo(found, own.capacity_note(medium))
    if output:
        write_solution(written, found, figures)
        click.echo(f"Wrote {click.format_filename(written[0])}", err=as_json)
    if plot:
        if isinstance(found, Comparison):
            plot_solution(
                plot, f"{path.name}: {title}", found.fine, None if is_fine else found.coarse, found.k
            )
        else:
            from homogcli.reporting.figures.history import plot_history

            plot_history(plot, f"{path.name}: {title}", found.fine, None if is_fine else found.coarse)
        click.echo(f"Wrote {click.format_filename(plot)}", err=as_json)


def _echo_rate_error(
    path: Path, medium: "Medium", found: "RateComparison", refine: int, as_json: bool
) -> None:
    """Print what is known of a coarse model where the fine solution does not fit."""
    from homogcli.model.sides import name_of

    model, bc = found.model, name_of(found.coarse.problem)
    if as_json:
        names = ["E_U", "E_J", "E_J_eff", "rate", "fine_rate_low", "fine_rate_high"]
        figures = {
            name: getattr(found, name) for name in (*names, "rate_error_low", "rate_error_high", "pieces")
        }
        settings = {
            "k": k_attribute(found.k),
            "method": model.method,
            "mesh": model.mesh,
            "scheme": "two-point",
        }
        settings |= {"bc": bc, "refine": refine, "refine_fine": 1, "shape": medium.shape[::-1]}
        echo_json(figures | {"mean_flux_eff": found.coarse.mean_flux} | settings)
        return
    click.echo(medium_line(path, medium))
    click.echo(
        f"{bc}, k = {format_k(found.k)}, {model.method}, {model.mesh} mesh, two-point, "
        f"cells at refine {refine}\n"
    )
    errors = f"{found.rate_error_low:+.2%} to {found.rate_error_high:+.2%}"
    echo_table(
        [
            ["rate of the coarse model", figure(found.rate)],
            ["rate of the fine model", f"{figure(found.fine_rate_low)} to {figure(found.fine_rate_high)}"],
            ["rate error, guaranteed", errors if found.fine_rate_high else "no flow"],
        ]
    )
    click.echo("\nThe fine solution does not fit in memory, so E_U and the other errors are not measured.")
    if found.pieces:
        click.echo(pieces_line(vars(found.pieces), medium.axes))
