"""`homog rev`: whether a sample is a representative elementary volume."""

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
    scheme_option,
    warnings_last,
)
from homogcli.cli.medium_options import medium_options
from homogcli.model.names import CELL_BCS
from homogcli.model.sizes import format_size

if TYPE_CHECKING:
    from homogcli.sample.rev import SamplingInterval


@click.command("rev", short_help="Is the sample large enough? An interval for its material.")
@click.option(
    "--cell-bc",
    type=Name(CELL_BCS),
    default="confined",
    show_default=True,
    help="Conditions on the sides of the sample and of its windows.",
)
@refine_option
@scheme_option("estimate", text=" cvfe is an upper bound, and estimate lies between the bounds.")
@click.option(
    "--tolerance",
    "--tol",
    type=Tolerance(),
    default="5%",
    show_default=True,
    metavar="T",
    help="Say what size of sample this half-width needs.",
)
@click.option(
    "--plot", type=click.Path(path_type=Path), metavar="PNG", help="Draw D_eff against window size."
)
@json_option
@pieces_options
@medium_options
def command(
    path: Path,
    cell_bc: str,
    refine: int | None,
    scheme: str | None,
    tolerance: float,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """A 95% interval for the effective diffusivity of the material that MEDIUM is a sample of.

    It comes from the scatter of windows of the sample. A sample that is too small for its features, has a
    trend or barely percolates gets a warning in its place.
    """
    from homogcli.api.samples import rev
    from homogcli.media.guard import guard_outputs
    from homogcli.media.read import open_medium

    if plot:
        from homogcli.reporting.figures.sampling import plot_rev
        from homogcli.reporting.figures.solution import image_format

        image_format(plot)
    medium = open_medium(path, **options)
    guard_outputs([plot], [path, *medium.files])
    with warnings_last():
        found = rev(medium, cell_bc=cell_bc, scheme=scheme, refine=refine, tolerance=tolerance)
        if as_json:
            echo_json(found)
        else:
            click.echo(medium_line(path, medium))
            _echo_windows(found)
            _echo_interval(found)
        if plot:
            plot_rev(plot, found, path.name)
            click.echo(f"Wrote {click.format_filename(plot)}", err=as_json)


def _echo_windows(found: "SamplingInterval") -> None:
    click.echo(f"\nD_eff against window size ({found.scheme}; {found.cell_bc} cells, refine {found.refine})")
    table = [["blocks", "windows", *(f"{what} {axis}" for axis in found.axes for what in ("mean", "s.d."))]]
    for size in found.windows:
        table.append([format_size(size.shape[::-1]), str(len(size.values))])
        for values in size.values.T:
            table[-1] += [figure(values.mean(), 4), figure(values.std(ddof=1), 2) if len(values) > 1 else "-"]
    echo_table(table)


def _porous_rows(found: "SamplingInterval") -> list[list[str]]:
    rows = {"tortuosity factor": found.tortuosity_factor, "  low": found.tortuosity_low}
    rows["  high"] = found.tortuosity_high
    return [[label, *(figure(it, 4) for it in row)] for label, row in rows.items() if row is not None]


def _echo_interval(found: "SamplingInterval") -> None:
    from homogcli.upscaling.tensor import percent

    click.echo(f"\nThe material, from the scatter of windows of {format_size(found.window[::-1])} blocks")
    rows = {"this sample": found.value, "95% interval: low": found.low, "high".rjust(17): found.high}
    echo_table(
        [
            ["along", *found.axes],
            *([label, *(figure(value, 4) for value in values)] for label, values in rows.items()),
            ["half-width", *("-" if isnan(width) else percent(width) for width in found.half_width)],
            *_porous_rows(found),
            ["feature length, blocks", *(figure(length, 2) for length in found.feature_length)],
        ]
    )
    if found.porosity is not None and found.porosity_low == found.porosity_low:
        low, high = (figure(it or 0.0, 4) for it in (found.porosity_low, found.porosity_high))
        click.echo(f"  The conducting fraction is {figure(found.porosity, 4)}, within {low} to {high}.")
    click.echo()
    if found.pieces:
        click.echo(pieces_line(vars(found.pieces), found.axes))
    for doubt in found.doubts:
        click.echo(f"No interval along {', '.join(doubt.axes)}: {doubt.message.split(':')[0].split('.')[0]}.")
    if found.shape_needed:
        times, size = prod(found.shape_needed) / prod(found.shape), format_size(found.shape_needed[::-1])
        goal = f"±{percent(found.tolerance)}"
        if found.doubts:
            kept = (axis for axis, low in zip(found.axes, found.low, strict=True) if not isnan(low))
            goal += f" along {', '.join(kept)}"
        click.echo(
            f"The sample is large enough for {goal}; about {size} blocks would do."
            if times <= 1
            else f"{goal} needs about {size} blocks, or {max(2, round(times)):,} samples like this one."
        )
        click.echo(
            "The interval leaves out segmentation, resolution, the mesh's error (see\n"
            "`homog tensor`) and the cell BC's bias, by which the means drift with size."
        )
