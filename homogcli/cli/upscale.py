"""`homog upscale`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from homogcli.cli.common import (
    Name,
    k_text,
    medium_line,
    refine_option,
    scheme_note,
    scheme_option,
    warnings_last,
)
from homogcli.cli.medium_options import medium_options
from homogcli.model.sizes import format_size, k_of, parse_k
from homogcli.upscaling.methods import ESTIMATE, TENSOR_METHODS

if TYPE_CHECKING:
    from homogcli.upscaling.upscale import Upscaled


@click.command("upscale", short_help="Write a coarse grid of tensors for a simulator.")
@click.option("-k", required=True, metavar="K", help="Blocks along a cell's edge: 6, or per axis 6x22.")
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Ends in .h5, .npy, .csv, .vti, .vtr or .grdecl.",
)
@click.option(
    "--cell-bc",
    "--method",
    "method",
    type=Name(TENSOR_METHODS),
    default="periodic",
    show_default=True,
    help="How each tensor is found.",
)
@scheme_option(ESTIMATE, text=" estimate is the mean of each cell's bounds.")
@refine_option
@medium_options
def command(
    path: Path, k: str, output: Path, method: str, scheme: str | None, refine: int | None, **options: Any
) -> None:
    """Cut MEDIUM into cells of K blocks, and write the effective tensor of each.

    The last cell along an axis takes the remaining blocks.
    """
    from homogcli.api.arguments import as_medium
    from homogcli.media.read import read_medium
    from homogcli.media.write import check_output, write_medium
    from homogcli.upscaling.upscale import upscale_medium

    size = parse_k(k)
    check_output(output)
    medium = as_medium(read_medium(path, **options))
    cell = medium.grid.cell(size)
    check_output(output, medium.grid.coarsen(size), medium.files)
    with warnings_last():
        found = upscale_medium(medium, size, method, scheme, refine)
        attributes = {"source": path.name, "k": cell[::-1], "cell_bc": method, "refine": found.refine}
        write_medium(output, found.medium, attributes | {"scheme": found.scheme})
        click.echo(medium_line(path, medium))
        how = f"k = {k_text(k_of(cell))}, {method}{scheme_note(found.scheme)}, refine {found.refine}"
        click.echo(f"Wrote {click.format_filename(output)}: {format_size(found.medium.shape)} cells ({how}).")
        _echo_tensors(found)


def _echo_tensors(found: "Upscaled") -> None:
    import numpy as np

    from homogcli.upscaling.tensor import percent

    for axis, name in enumerate(found.medium.axes):
        values = found.medium.along(axis)
        closed = np.count_nonzero(values == 0)
        note = f"; 0 in the {closed:,} of {values.size:,} cells where it does not percolate" if closed else ""
        click.echo(f"  D_{name}{name} from {values.min():.4g} to {values.max():.4g}{note}")
    if count := len(found.half_widths):
        which = "the cells' bounds" if count == values.size else f"the bounds of a sample of {count:,} cells"
        median, widest = percent(np.median(found.half_widths)), percent(found.half_widths.max())
        click.echo(f"  Half-width of {which}: median {median}, widest {widest}")
