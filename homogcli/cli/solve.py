"""`homog solve`"""

from math import prod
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
    k_value,
    medium_line,
    refine_option,
)
from homogcli.cli.medium_options import medium_options
from homogcli.solver.names import BCS, MESHES, METHODS, MULTISCALE_METHODS, check_method, driven_axis
from homogcli.solver.sizes import cell_refine, cell_shape, parse_k

if TYPE_CHECKING:
    from homogcli.model.medium import Medium

_MEANINGS = {
    "E_U": "relative error of the solution",
    "E_J": "of the mean flux, with the fine D (the paper's)",
    "E_J_eff": "of the mean flux, with D_eff",
}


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
    type=Name(METHODS),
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
    refine: int | None,
    refine_fine: int,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Hold one side of MEDIUM at 1 and the opposite side at 0, and measure the error of cells of K blocks."""
    from homogcli.media.guard import guard_outputs
    from homogcli.media.read import read_medium
    from homogcli.solver.flow import Flows
    from homogcli.study.measures import check_mesh, model_errors, solve_model
    from homogcli.study.solution_file import check_suffix, write_solution

    size, mesh = parse_k(k), mesh or ("varying" if method in MULTISCALE_METHODS else "constant")
    check_mesh(method, mesh)
    if output:
        check_suffix(output)
    if plot:
        from homogcli.reporting.figures.solution import image_format, plot_solution

        image_format(plot)
    medium = read_medium(path, **options)
    guard_outputs([output, plot], [path, *medium.files])
    axis, cell = driven_axis(bc, medium.dim), cell_shape(size, medium.shape, medium.axes)
    check_method(method, medium.dim)

    is_fine = prod(cell) == 1
    coarse = solve_model(medium, size, method, bc, mesh, None, refine_fine, refine)
    fine = coarse if is_fine else solve_model(medium, 1, method, bc, mesh, None, refine_fine)
    errors = model_errors(Flows(fine.u, fine.flux), coarse.u, coarse.flux, coarse.flux_eff, axis)
    model = {
        "k": k_value(cell),
        "method": method,
        "bc": bc,
        "mesh": mesh,
        "refine": cell_refine(refine, cell),
        "refine_fine": refine_fine,
    }
    found = {name: float(errors[name]) for name in _MEANINGS} | {
        "mean_flux": coarse.flux,
        "mean_flux_eff": coarse.flux_eff,
        "fine_mean_flux": fine.flux,
        "percolates": bool(fine.flux[axis]),
        "coarse_percolates": bool(
            coarse.flux[axis] if method in MULTISCALE_METHODS else coarse.flux_eff[axis]
        ),
        "nodes_left_out": int(errors["nodes_left_out"]),
        "nodes": fine.u.size,
        **model,
    }
    title = f"{bc}, fine model" if is_fine else f"{bc}, k = {k_text(cell)}, {method}, {mesh} mesh"
    if as_json:
        echo_json(found | {"shape": medium.shape[::-1]})
    else:
        click.echo(medium_line(path, medium))
        click.echo(
            title
            if is_fine or method in MULTISCALE_METHODS
            else f"{title}, cells at refine {found['refine']}"
        )
        _echo_result(medium, axis, found, is_fine)
    if output:
        write_solution(output, medium, fine, None if is_fine else coarse, found)
    if plot:
        coarse_u = None if is_fine else coarse.u
        plot_solution(
            plot, medium.D, medium.spacing, fine.u, coarse_u, f"{path.name}: {title}", size, medium.axes
        )
    for target in filter(None, (output, plot)):
        click.echo(f"Wrote {click.format_filename(target)}", err=as_json)


def _echo_result(medium: "Medium", axis: int, found: dict[str, Any], is_fine: bool) -> None:
    fluxes = {"fine model": found["fine_mean_flux"]}
    if not is_fine:
        click.echo()
        for name, meaning in _MEANINGS.items():
            click.echo(f"  {name:<8}{figure(found[name], 4):>10}  {meaning}")
        fluxes["coarse, with the fine D"] = found["mean_flux"]
        if found["method"] not in MULTISCALE_METHODS:
            fluxes["coarse, with D_eff"] = found["mean_flux_eff"]
    click.echo()
    echo_table([["mean flux", *medium.axes], *([name, *map(figure, flux)] for name, flux in fluxes.items())])
    name = medium.axes[axis]
    if not found["percolates"]:
        click.echo(f"The medium does not percolate along {name}: the flux is 0, and has no relative error.")
    if found["coarse_percolates"] != found["percolates"]:
        does = "does not percolate" if found["percolates"] else "percolates"
        click.echo(
            f"Unlike the medium, the coarse model {does} along {name}. Try another --method or a smaller k."
        )
    if found["nodes_left_out"]:
        click.echo(
            f"{found['nodes_left_out']:,} of {found['nodes']:,} nodes lie among zeros, or are cut off from "
            "both driven sides: they are NaN, and left out of the errors."
        )
    if not is_fine and found["mesh"] == "constant":
        click.echo("An exported grid has one element per cell: --mesh varying measures that.")
    if found["refine_fine"] == 1 and found["percolates"]:
        click.echo("The fine model has a mesh error of its own: --refine-fine 3 shows how much.")
