"""`homog tensor`"""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from homogcli.cli.common import Name, Tolerance, echo_json, json_option, refine_option
from homogcli.cli.medium_options import medium_options
from homogcli.errors import HomogWarning, InputError, RunError
from homogcli.solver.names import AXES, CELL_BCS, SCHEMES, choose

if TYPE_CHECKING:
    from homogcli.solver.bounds import Bounds

_FAR_APART = 0.05
_MOST_ELEMENTS = {2: 5_000_000, 3: 20_000_000}


@click.command("tensor", short_help="The effective diffusivity of a medium, with bounds.")
@click.option(
    "--cell-bc",
    type=Name(CELL_BCS),
    default="periodic",
    show_default=True,
    help="Conditions on the medium's sides. confined suits a sample cut from a larger material.",
)
@refine_option
@click.option(
    "--scheme", type=Name(SCHEMES), help="cvfe is the paper's, two-point that of TauFactor.  [default: cvfe]"
)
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
    if max_elements is not None and not (tol and max_elements >= 1):
        raise InputError(
            "--max-elements is where --tol gives up. Give --tol, and a number in the range 1 to 1e15."
        )
    if tol and no_bounds:
        raise InputError("--tol refines until the bounds are close, so it needs them. Leave out --no-bounds.")
    from homogcli.cli.tensor_summary import echo_summary, summary
    from homogcli.media.read import read_medium
    from homogcli.solver.bounds import Bounds, Cell, refine_until
    from homogcli.solver.field import checked_medium
    from homogcli.solver.properties import has_seam
    from homogcli.solver.sizes import cell_refine

    medium = read_medium(path, **options)
    axes = range(medium.dim) if axis is None else [medium.axes.index(choose(axis, medium.axes, "--axis"))]
    cell = Cell(*checked_medium(medium), cell_bc, cell_refine(refine, medium.shape), tuple(axes))
    if tol:
        cell = refine_until(cell, tol, max_elements or _MOST_ELEMENTS[medium.dim])
    cell.solved(scheme or "cvfe")
    bounds = Bounds(None, None, None) if no_bounds else cell.bounds()
    found = summary(medium, cell, bounds, scheme)
    if as_json:
        echo_json(found)
    else:
        echo_summary(path, medium, found)
    if click.get_current_context().get_parameter_source("cell_bc") is ParameterSource.DEFAULT:
        _warn_of_seams([medium.axes[j] for j in axes if has_seam(medium.D, j)])
    if tol and bounds.widest > tol:
        raise RunError(
            f"the size limit came first: the best half-width is {bounds.widest:.2g}, at refine "
            f"{cell.refine}, and --tol asks for {tol:g}. Raise --max-elements, or accept this bracket."
        )
    if not (tol or no_bounds):
        _warn_of(bounds, cell.refine)


def _warn_of_seams(axes: list[str]) -> None:
    if axes:
        warnings.warn(
            f"the medium's opposite sides do not match along {' and '.join(axes)}, so a periodic cell has a "
            "barrier there, which may lower the result. For a sample of a larger material, use --cell-bc "
            "confined; --cell-bc periodic keeps it without the warning.",
            HomogWarning,
            stacklevel=2,
        )


def _warn_of(bounds: "Bounds", refine: int) -> None:
    if bounds.upper is None:
        message = "D is not symmetric, so no bounds hold. Compare two values of --refine to judge the error."
    elif bounds.lower is None:
        message = "with off-diagonal terms in D only an upper bound holds here. Raise --refine to lower it."
    elif bounds.widest > _FAR_APART:
        message = (
            f"the bounds are far apart (±{100 * bounds.widest:.0f}%) at refine {refine}. "
            "Raise --refine, or give --tol."
        )
    else:
        return
    warnings.warn(message, HomogWarning, stacklevel=2)
