"""What `homog upscale` prints of a coarse model: its tensors, its connections and its measured errors."""

from math import isnan

import click
import numpy as np

from homogcli.cli.common import echo_table
from homogcli.model.connections import are_neighbours
from homogcli.reporting.text import printable
from homogcli.upscaling.tensor import percent
from homogcli.upscaling.upscale import Upscaled, flow_errors
from homogcli.upscaling.well_errors import well_errors


def echo_model(found: Upscaled) -> None:
    """Print the ranges of the coarse tensors, and how the cells are connected."""
    _echo_tensors(found)
    _echo_connections(found)


def _echo_tensors(found: Upscaled) -> None:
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


def _echo_connections(found: Upscaled) -> None:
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


def echo_flow_errors(found: Upscaled) -> None:
    """Print the errors of the flows from side to side."""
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


def echo_well_errors(found: Upscaled) -> None:
    """Print the error of each well's rate, and that of a new well."""
    errors = well_errors(found.fine, found.cell, found.medium)
    click.echo("The error of each well's steady, single-phase rate, against the fine model:")
    rows = [
        [printable(name), "no flow" if isnan(in_pattern) else f"{in_pattern:+z.2%}", f"{at_most:.2%}"]
        for name, in_pattern, at_most, _ in errors.wells
    ]
    echo_table([["well", "injectors to producers", "any pressures"], *rows])
    click.echo("The last column is a bound, relative to the largest rate that the range of pressures allows.")
    if alone := [printable(well.name) for well in errors.wells if well.is_alone]:
        click.echo(f"No other well is connected to {', '.join(alone)}: there it is the productivity's error.")
    if errors.new is None:
        click.echo("These wells were fitted. They leave no room for a new one, to test the model with.")
        return
    indices = ("IJ"["xy".index(axis)] for axis in found.medium.axes if axis != "z")
    place = ", ".join(f"{name}={index + 1}" for name, index in zip(indices, errors.new.column, strict=True))
    click.echo(
        f"These wells were fitted. Of a few new ones with default factors, the worst, at {place} of the fine "
        f"grid, is off by {errors.new.error:+z.1%}."
    )
