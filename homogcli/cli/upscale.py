"""`homog upscale`"""

from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from homogcli.cli.common import (
    Name,
    medium_line,
    refine_option,
    scheme_note,
    scheme_option,
    warnings_last,
)
from homogcli.cli.medium_options import medium_options
from homogcli.model.sizes import format_k, format_size, k_attribute, k_of, parse_k
from homogcli.schemes import ESTIMATE
from homogcli.upscaling.methods import TENSOR_METHODS

if TYPE_CHECKING:
    from homogcli.upscaling.upscale import Upscaled

_NO_POROSITY = "No porosity was read, so PORO is the share of rock. Give your own after the INCLUDE."
_DOWNWARDS = "A simulator's z is depth, so the medium's first layer has become the top one."


@click.command("upscale", short_help="Write a coarse grid of tensors for a simulator.")
@click.option(
    "-k",
    required=True,
    metavar="K",
    help="Blocks along a cell's edge: 6, or per axis 6x22. An axis may list its cells: 4x4x2:3:3.",
)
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
    help="How each tensor is found. global fits two-point transmissibilities to the fine flow.",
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
    from homogcli.reservoir.export import for_simulator
    from homogcli.upscaling.networks import warn_of_closed_cells
    from homogcli.upscaling.upscale import upscale_medium

    size = parse_k(k)
    check_output(output)
    medium = as_medium(read_medium(path, **options))
    cell = medium.grid.cell(size)
    check_output(output, medium.grid.coarsen(size), medium.files)
    note, is_turned = None, False
    with warnings_last():
        found = upscale_medium(medium, size, method, scheme, refine)
        if output.suffix.lower() == ".grdecl":
            note = _NO_POROSITY if medium.capacity is None else None
            is_turned = medium.active is None and "z" in medium.axes
            if not medium.is_reservoir:
                warn_of_closed_cells(medium, found.medium, cell)
            found = found._replace(medium=for_simulator(medium, found.medium, cell))
        attributes = {
            "source": path.name,
            "k": k_attribute(cell[::-1]),
            "cell_bc": method,
            "refine": found.refine,
        }
        write_medium(output, found.medium, attributes | {"scheme": found.scheme, "note": note})
        click.echo(medium_line(path, medium))
        how = f"k = {format_k(k_of(cell))}, {method}{scheme_note(found.scheme)}, refine {found.refine}"
        click.echo(f"Wrote {click.format_filename(output)}: {format_size(found.medium.shape)} cells ({how}).")
        _echo_tensors(found)
        _echo_connections(found)
        if note:
            click.echo(f"  {note}")
        if is_turned:
            click.echo(f"  {_DOWNWARDS}")
        if found.scheme == "two-point":
            _echo_errors(found)


def _echo_tensors(found: "Upscaled") -> None:
    import numpy as np

    from homogcli.upscaling.tensor import percent

    coarse = found.medium
    active = np.ones(coarse.shape, bool) if coarse.active is None else coarse.active
    if not active.all():
        click.echo(f"  {active.sum():,} cells are active")
    for axis, name in enumerate(coarse.axes if active.any() else ()):
        values = coarse.along(axis)[active]
        closed = np.count_nonzero(values == 0)
        note = f"; 0 in the {closed:,} of {values.size:,} cells where it does not percolate" if closed else ""
        click.echo(f"  D_{name}{name} from {values.min():.4g} to {values.max():.4g}{note}")
    for name, factors in zip(coarse.axes, coarse.multipliers or (), strict=False):
        if not np.allclose(factors, 1, atol=1e-3):
            closed, span = (
                np.count_nonzero(factors == 0),
                f"{factors.min(initial=factors.max(), where=factors > 0):.3g} to {factors.max():.3g}",
            )
            click.echo(
                f"  Multipliers across {name} from {span}" + f"; closed faces: {closed:,}" * bool(closed)
            )
    if count := len(found.half_widths):
        which = "the cells' bounds" if count == active.size else f"the bounds of a sample of {count:,} cells"
        median, widest = percent(np.median(found.half_widths)), percent(found.half_widths.max())
        click.echo(f"  Half-width of {which}: median {median}, widest {widest}")


def _echo_connections(found: "Upscaled") -> None:
    from homogcli.model.connections import are_neighbours

    coarse = found.medium
    if not coarse.connections:
        return
    if coarse.provenance.partition and (moved := found.fine.coarsening(found.cell).moved.sum()):
        click.echo(
            f"  {moved:,} blocks are cut off within their box, and have joined a cell on their own side"
        )
    network = coarse.network()
    if apart := (network.inner & ~are_neighbours(network.ends, coarse.shape)).sum():
        click.echo(f"  {apart:,} of {network.inner.sum():,} connections join cells that are not neighbours")


def _echo_errors(found: "Upscaled") -> None:
    from homogcli.upscaling.upscale import flow_errors

    errors = flow_errors(found)
    if errors is None:
        click.echo("The fine solve is large, so the error is not measured. `homog solve -k` measures it.")
        return
    click.echo(
        "Measured against the fine two-point model, with the diagonal alone, as a simulator solves it:"
    )
    click.echo(f"  {'flow':<22}{'E_U_cells':>10}{'rate error':>12}{'rate':>12}{'fine rate':>12}")
    for axis, error, rate, fine_rate in errors:
        flow = "diagonal" if axis is None else f"along {found.medium.axes[axis]}"
        if found.is_fitted:
            flow += ", fitted" if axis is not None and fine_rate else ", not fitted"
        rates = ""
        if axis is not None:
            miss = f"{rate / fine_rate - 1:+.2%}" if fine_rate else "no flow"
            rates = f"{miss:>12}{rate:>12.6g}{fine_rate:>12.6g}"
        click.echo(f"  {flow:<22}{'-' if isnan(error) else f'{error:.3g}':>10}{rates}")
