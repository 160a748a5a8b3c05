"""`homog tensor`"""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from homogcli.cli.common import (
    Name,
    Tolerance,
    echo_json,
    json_option,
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
    help="Conditions on the medium's sides. confined suits a sample cut from a larger material.",
)
@refine_option
@scheme_option()
@click.option("--axis", type=Name(AXES), help="Solve this direction only.")
@click.option(
    "--tol", type=Tolerance(), metavar="T", help="Refine until the bounds' relative half-width is below T."
)
@click.option(
    "--max-elements",
    type=click.FloatRange(1, 1e15),
    metavar="N",
    help="Where --tol gives up.  [default: 5e6 in 2D, 2e7 in 3D]",
)
@click.option("--no-bounds", is_flag=True, help="Solve with one scheme only, in half the time.")
@json_option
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
    as_json: bool,
    **options: Any,
) -> None:
    """The effective tensor of MEDIUM: an estimate between a guaranteed lower and upper bound.

    Where one phase conducts, also its porosity and tortuosity factor.
    """
    if tol and no_bounds:
        raise InputError("--tol refines until the bounds are close, so it needs them. Leave out --no-bounds.")
    from homogcli.api.tensors import tensor
    from homogcli.cli.tensor_summary import echo_summary
    from homogcli.media.read import read_medium

    medium, shortfall = read_medium(path, **options), None
    named = click.get_current_context().get_parameter_source("cell_bc") is not ParameterSource.DEFAULT
    how: dict[str, Any] = {"scheme": scheme, "axis": axis, "tol": tol, "max_elements": max_elements}
    with warnings_last():
        try:
            found = tensor(medium, cell_bc if named else None, refine, **how, bounds=not no_bounds)
        except ToleranceError as error:
            found, shortfall = error.best, error
        if as_json:
            echo_json(found)
        else:
            echo_summary(path, medium, vars(found))
    if shortfall:
        raise shortfall
