"""`homog tensor`: the effective tensor of one medium, with its bounds."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from homogcli.cli.common import (
    Name,
    Tolerance,
    echo_json,
    json_option,
    pieces_options,
    refine_option,
    scheme_option,
    warnings_last,
)
from homogcli.cli.medium_options import medium_options
from homogcli.errors import InputError, ToleranceError
from homogcli.model.names import AXES, CELL_BCS


@click.command("tensor", short_help="The effective diffusivity of a medium, with bounds.")
@click.option(
    "--cell-bc",
    type=Name(CELL_BCS),
    default="periodic",
    show_default=True,
    help="Conditions on the medium's sides. confined suits a sample cut from a larger material, "
    "and is the default for a reservoir whose sides cannot be joined.",
)
@refine_option
@scheme_option("estimate", text=" estimate lies between the bounds.", default="estimate")
@click.option("--axis", type=Name(AXES), help="Solve this direction only.")
@click.option(
    "--tol",
    type=Tolerance(),
    metavar="T",
    help="Refine until the bounds' relative half-width is below T. In pieces, stop there and not at 0.25%.",
)
@click.option(
    "--max-elements",
    type=click.FloatRange(1, 1e15),
    metavar="N",
    help="Where --tol gives up.  [default: 5e6 in 2D, 2e7 in 3D]",
)
@click.option("--no-bounds", is_flag=True, help="Solve with one scheme only, in half the time.")
@click.option(
    "--details",
    is_flag=True,
    help="Also each phase's isolated share and share of the flux, and interface areas.",
)
@click.option(
    "--electrode", is_flag=True, help="Also the electrode tortuosity factor, which counts dead ends."
)
@click.option(
    "--fields",
    "fields_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Save potential and flux: .h5 or .zarr for xarray, .vti or .vtr for ParaView, or .ome.zarr. "
    "Implies --details.",
)
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="PNG",
    help="Draw medium, potential, flux and their profiles. Implies --details.",
)
@json_option
@pieces_options
@medium_options
def command(
    path: Path,
    cell_bc: str,
    refine: int | None,
    scheme: str | None,
    axis: str | None,
    tol: float | None,
    max_elements: float | None,
    no_bounds: bool,
    details: bool,
    electrode: bool,
    fields_path: Path | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """The effective tensor of MEDIUM: an estimate between a guaranteed lower and upper bound.

    For a medium of phases, also its tortuosity and formation factors.
    """
    if scheme == "estimate" and no_bounds:
        raise InputError("the estimate lies between the bounds, so it needs them. Leave out --no-bounds.")
    from homogcli.api.tensors import tensor
    from homogcli.cli.tensor_summary import echo_summary
    from homogcli.media.fields_file import check_fields_name, write_fields
    from homogcli.media.guard import guard_outputs
    from homogcli.media.read import open_medium
    from homogcli.sample.details import fields_behind, loaded_for_fields, with_phase_details

    if fields_path:
        check_fields_name(fields_path)
    if plot:
        from homogcli.reporting.figures.flow import plot_fields
        from homogcli.reporting.figures.solution import image_format

        image_format(plot)
    medium, shortfall = open_medium(path, **options), None
    if fields_path:
        check_fields_name(fields_path, medium)
    guard_outputs([fields_path, plot], [path, *medium.files])
    if details or fields_path or plot:
        medium = loaded_for_fields(medium, refine, axis)
    named = click.get_current_context().get_parameter_source("cell_bc") is not ParameterSource.DEFAULT
    how: dict[str, Any] = {"scheme": scheme, "axis": axis, "tol": tol, "max_elements": max_elements}
    with warnings_last():
        try:
            found = tensor(
                medium, cell_bc if named else None, refine, **how, bounds=not no_bounds, electrode=electrode
            )
        except ToleranceError as error:
            found, shortfall = error.best, error
        if details or fields_path or plot:
            fields = fields_behind(found, medium.checked().without_border())
            found = with_phase_details(found, fields)
        if as_json:
            echo_json(found)
        else:
            echo_summary(path, medium, found)
        if fields_path:
            write_fields(fields_path, fields)
        if plot:
            plot_fields(plot, fields, path.name)
        for target in filter(None, (fields_path, plot)):
            click.echo(f"Wrote {click.format_filename(target)}", err=as_json)
    if shortfall:
        raise shortfall
