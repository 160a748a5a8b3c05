"""`homog upscale`"""

from pathlib import Path
from typing import Any

import click

from homogcli.cli.common import Name, k_text, medium_line, refine_option
from homogcli.cli.medium_options import medium_options
from homogcli.solver.names import TENSOR_METHODS
from homogcli.solver.sizes import cell_refine, cell_shape, format_size, parse_k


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
@refine_option
@medium_options
def command(path: Path, k: str, output: Path, method: str, refine: int | None, **options: Any) -> None:
    """Cut MEDIUM into cells of K blocks, and write the effective tensor of each."""
    import numpy as np

    from homogcli.api import upscale
    from homogcli.media.read import read_medium
    from homogcli.media.write import check_output, write_medium
    from homogcli.model.medium import Medium

    size = parse_k(k)
    check_output(output)
    medium = read_medium(path, **options)
    coarse = medium.grid.coarsen(size)
    check_output(output, coarse, medium.files)
    cell = cell_shape(size, medium.shape, medium.axes)
    refine = cell_refine(refine, cell)
    tensors = upscale(medium, size, method, refine)
    attributes = {"source": path.name, "k": cell[::-1], "cell_bc": method, "refine": refine}
    frame = {name: getattr(medium, name) for name in ("thickness", "placement", "unit")}
    write_medium(output, Medium(tensors, coarse, **frame), attributes)

    click.echo(medium_line(path, medium))
    counts = format_size(tensors.shape[: medium.dim])
    how = f"k = {k_text(cell)}, {method}, refine {refine}"
    click.echo(f"Wrote {click.format_filename(output)}: {counts} cells ({how}).")
    along = np.diagonal(tensors, axis1=-2, axis2=-1).reshape(-1, medium.dim)
    for axis, values in zip(medium.axes, along.T, strict=True):
        closed = np.count_nonzero(values == 0)
        note = f"; 0 in the {closed:,} of {len(values):,} cells where it does not percolate" if closed else ""
        click.echo(f"  D_{axis}{axis} from {values.min():.4g} to {values.max():.4g}{note}")
