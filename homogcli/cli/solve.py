"""`homog solve`"""

from math import isnan, prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from homogcli.cli.common import (
    Name,
    echo_json,
    echo_table,
    figure,
    json_option,
    k_text,
    medium_line,
    refine_option,
    scheme_note,
    scheme_option,
)
from homogcli.cli.medium_options import medium_options
from homogcli.model.names import BCS, MESHES
from homogcli.model.sizes import parse_k
from homogcli.upscaling.methods import METHODS

if TYPE_CHECKING:
    from homogcli.upscaling.comparison import Comparison

_MEANINGS = {
    "E_U": "relative error of the solution",
    "E_J": "of the mean flux, with the fine D (the paper's)",
    "E_J_eff": "of the mean flux, with D_eff",
    "E_flux": "of the flux field",
    "E_U_cells": "of the cells' values",
    "E_U_unfitted": "of the solution, on a flow that it was not fitted to",
    "E_U_cells_unfitted": "of the cells' values, likewise",
}
_ALWAYS_SHOWN = ("E_U", "E_J", "E_J_eff")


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
@click.option(
    "--bc", type=Name(BCS), default="BC1", show_default=True, help="Drive the flow along x, y or z."
)
@click.option(
    "--mesh",
    type=Name(MESHES),
    help="The fine mesh, or one element per cell.  [default: constant; varying for multiscale]",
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
    help="Save the fields: .h5, .npz, or .npy for the model's solution alone.",
)
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="PNG",
    help="Draw the medium, both solutions and their difference.",
)
@json_option
@medium_options
def command(
    path: Path,
    k: str,
    method: str,
    bc: str,
    mesh: str | None,
    scheme: str | None,
    refine: int | None,
    refine_fine: int,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Hold one side of MEDIUM at 1 and the opposite side at 0, and measure the error of cells of K blocks."""
    from homogcli.api.models import compare
    from homogcli.cli.solution_file import check_suffix, write_solution
    from homogcli.media.guard import guard_outputs
    from homogcli.media.read import read_medium
    from homogcli.upscaling.fine import refine_for

    size = parse_k(k)
    METHODS[method].check(scheme=scheme, mesh=mesh)
    if output:
        check_suffix(output)
    if plot:
        from homogcli.reporting.figures.solution import image_format, plot_solution

        image_format(plot)
    medium = read_medium(path, **options)
    guard_outputs([output, plot], [path, *medium.files])
    found = compare(medium, size, method, bc, mesh, scheme=scheme, refine=refine, refine_fine=refine_fine)
    figures = _figures(found) | {"bc": bc, "refine": refine_for(medium, refine, found.model.cell)}
    figures["refine_fine"], is_fine = refine_fine, prod(found.model.cell) == 1
    title = "fine model" if is_fine else f"k = {k_text(found.k)}, {method}, {found.model.mesh} mesh"
    title = f"{bc}, {title}{scheme_note(found.fine.scheme.name)}"
    if as_json:
        echo_json(figures | {"shape": medium.shape[::-1]})
    else:
        click.echo(medium_line(path, medium))
        click.echo(title if is_fine or not found.medium else f"{title}, cells at refine {figures['refine']}")
        _echo_result(found, figures, is_fine)
    if output:
        write_solution(output, found, figures)
    if plot:
        plot_solution(plot, f"{path.name}: {title}", found.fine, None if is_fine else found.coarse, found.k)
    for target in filter(None, (output, plot)):
        click.echo(f"Wrote {click.format_filename(target)}", err=as_json)


def _figures(found: "Comparison") -> dict[str, Any]:
    axis = found.fine.problem.axis
    return found.errors | {
        "mean_flux": found.flux,
        "mean_flux_eff": found.flux_eff,
        "fine_mean_flux": found.fine.mean_flux,
        "percolates": bool(found.fine.mean_flux[axis]),
        "coarse_percolates": bool(found.coarse.mean_flux[axis]),
        "nodes_left_out": found.nodes_left_out,
        "nodes": found.fine.values.size,
        "k": found.k,
        "method": found.model.method,
        "mesh": found.model.mesh,
        "scheme": found.fine.scheme.name,
    }


def _echo_result(found: "Comparison", figures: dict[str, Any], is_fine: bool) -> None:
    medium, fluxes = found.fine.problem.medium, {"fine model": found.fine.mean_flux}
    if not is_fine:
        shown = {
            name: value for name, value in found.errors.items() if name in _ALWAYS_SHOWN or not isnan(value)
        }
        click.echo()
        for name, value in shown.items():
            click.echo(f"  {name:<{max(map(len, shown))}} {figure(value, 4):>10}  {_MEANINGS[name]}")
        if METHODS[found.model.method].fitted:
            click.echo("  The others are on a flow that the method was fitted to, and so flatter it.")
        fluxes["coarse, with the fine D"] = found.flux
        if found.medium:
            fluxes["coarse, with D_eff"] = found.flux_eff
    click.echo()
    echo_table([["mean flux", *medium.axes], *([name, *map(figure, flux)] for name, flux in fluxes.items())])
    name = medium.axes[BCS.index(figures["bc"])]
    if not figures["percolates"]:
        click.echo(f"The medium does not percolate along {name}: the flux is 0, and has no relative error.")
    if figures["coarse_percolates"] != figures["percolates"]:
        does = "does not percolate" if figures["percolates"] else "percolates"
        click.echo(
            f"Unlike the medium, the coarse model {does} along {name}. Try another --method or a smaller k."
        )
    if found.nodes_left_out:
        click.echo(
            f"{found.nodes_left_out:,} of {figures['nodes']:,} nodes lie among zeros, or are cut off from "
            "both driven sides: they are NaN, and left out of the errors."
        )
    if not is_fine and found.model.mesh == "constant":
        click.echo("An exported grid has one element per cell: --mesh varying measures that.")
    if figures["refine_fine"] == 1 and figures["percolates"] and medium.is_refinable:
        click.echo("The fine model has a mesh error of its own: --refine-fine 3 shows how much.")
