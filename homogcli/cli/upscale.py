"""`homog upscale`"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from homogcli.cli.common import (
    Name,
    medium_line,
    memory_option,
    refine_option,
    scheme_note,
    scheme_option,
    warnings_last,
)
from homogcli.cli.medium_options import medium_options
from homogcli.errors import InputError, option, warn
from homogcli.machine import limited_memory
from homogcli.model.sizes import CellSize, format_k, format_size, is_one_block, k_attribute, k_of, parse_k
from homogcli.schemes import ESTIMATE
from homogcli.upscaling.methods import TENSOR_METHODS

if TYPE_CHECKING:
    from homogcli.model.medium import Medium
    from homogcli.upscaling.upscale import Upscaled

_NO_POROSITY = "No porosity was read, so PORO is the share of rock. Give your own after the INCLUDE."
_DOWNWARDS = "A simulator's z is depth, so the medium's first layer has become the top one."
_NOT_THE_WELLS = (
    "The deck has wells, and no error above is theirs: a well's can be a hundred times larger. "
    "-o COARSE.DATA writes the whole deck, with fitted wells and their errors."
)
_NO_FACTORS = "These errors hold for the fitted connection factors, which only -o COARSE.DATA writes."
_MULTIPHASE = (
    "Only steady single-phase flow was measured. This deck is multiphase, and its oil, gas and water may be "
    "far more wrong: --verify measures them."
)


@click.command("upscale", short_help="Write a coarse grid of tensors, or a whole coarse deck.")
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
    help="Ends in .h5, .npy, .csv, .vti, .vtr or .grdecl, or in .DATA for a whole deck.",
)
@click.option(
    "--cell-bc",
    "--method",
    "method",
    type=Name(TENSOR_METHODS),
    help="How each tensor is found. global fits two-point transmissibilities to the flows along the axes, "
    "and wells to those between a deck's wells.  "
    "[default: periodic; for a whole deck wells, or global if it has none]",
)
@scheme_option(ESTIMATE, text=" estimate is the mean of each cell's bounds.")
@refine_option
@click.option("--verify", is_flag=True, help="Run both decks in OPM Flow, and compare their wells.")
@memory_option
@medium_options
def command(
    path: Path,
    k: str,
    output: Path,
    method: str | None,
    scheme: str | None,
    refine: int | None,
    verify: bool,
    memory: str | None,
    **options: Any,
) -> None:
    """Cut MEDIUM into cells of K blocks, and write the effective tensor of each.

    The last cell along an axis takes the remaining blocks. From a deck, -o COARSE.DATA writes one that a
    simulator runs as it is, with its wells.
    """
    click.get_current_context().with_resource(limited_memory(memory))
    if output.suffix.lower() == ".data":
        if scheme not in (None, "two-point"):
            raise click.UsageError("a simulator's scheme is two-point. Leave out --scheme.")
        _upscale_deck(path, parse_k(k), output, method, refine, verify, options)
    elif verify:
        raise click.UsageError("--verify runs whole decks. Write one, with -o COARSE.DATA.")
    else:
        _upscale_grid(path, parse_k(k), output, method or "periodic", scheme, refine, options)


def _upscale_grid(
    path: Path,
    k: CellSize,
    output: Path,
    method: str,
    scheme: str | None,
    refine: int | None,
    options: dict[str, Any],
) -> None:
    from homogcli.api.arguments import as_opened
    from homogcli.cli.upscale_summary import echo_flow_errors, echo_well_errors
    from homogcli.media.read import open_medium
    from homogcli.media.write import check_output, write_medium
    from homogcli.upscaling.upscale import upscale_medium

    check_output(output)
    medium = as_opened(open_medium(path, **options))
    cell = medium.grid.cell(k)
    check_output(output, medium.grid.coarsen(k), medium.files)
    note, is_turned = None, False
    with warnings_last():
        found = upscale_medium(medium, k, method, scheme, refine)
        if output.suffix.lower() == ".grdecl":
            note = _NO_POROSITY if medium.capacity is None else None
            is_turned = medium.active is None and "z" in medium.axes
            found = found._replace(medium=_as_deck(found))
        write_medium(output, found.medium, _attributes(path, found, method) | {"note": note})
        _echo_written(path, output, found, method)
        for line in filter(None, [note, is_turned and _DOWNWARDS]):
            click.echo(f"  {line}")
        if found.medium.wells and not is_one_block(cell):
            echo_well_errors(found)
            click.echo(_NO_FACTORS)
            return
        if found.scheme == "two-point":
            echo_flow_errors(found)
        if medium.wells and not is_one_block(cell):
            click.echo(_NOT_THE_WELLS)


def _as_deck(found: "Upscaled") -> "Medium":
    """Return the coarse medium with a simulator's porosity and active cells, and warn of closed ones."""
    from homogcli.model.scan import Scan
    from homogcli.reservoir.export import for_simulator
    from homogcli.upscaling.cells import conducting_shares
    from homogcli.upscaling.networks import warn_of_closed_cells

    fine, coarse = found.fine.medium, found.medium
    if isinstance(fine, Scan):
        rock = conducting_shares(fine, found.cell)
        if closed := int(((rock > 0) & ~coarse.diagonal.all(axis=-1)).sum()):
            warn(f"{closed:,} cells with pores get permeability 0 along an axis that no path crosses.")
        return replace(coarse, active=rock > 0, capacity=rock)
    if not fine.is_reservoir:
        warn_of_closed_cells(fine, coarse, found.cell)
    return for_simulator(fine, coarse, found.cell)


def _upscale_deck(
    path: Path,
    k: CellSize,
    output: Path,
    method: str | None,
    refine: int | None,
    verify: bool,
    options: dict[str, Any],
) -> None:
    from homogcli.cli.upscale_summary import echo_flow_errors, echo_well_errors
    from homogcli.media.guard import guard_outputs
    from homogcli.model.partition import Partition
    from homogcli.reservoir.coarse_deck import check_deck, write_deck
    from homogcli.reservoir.export import for_simulator
    from homogcli.reservoir.reading import read_deck
    from homogcli.reservoir.simulator import require_distinct_names, require_flow
    from homogcli.upscaling.upscale import upscale_medium
    from homogcli.upscaling.wells import with_wells

    if given := [name for name, value in options.items() if value]:
        raise InputError(
            f"a whole deck is coarsened as it is. Leave out {option(given[0])}, or write a .grdecl."
        )
    figure = output.with_name(f"{output.stem}-wells.png")
    guard_outputs([output, figure if verify else None], [path])
    if verify:
        require_flow()
    source, medium = read_deck(path)
    check_deck(output, source)
    if verify and medium.wells:
        require_distinct_names(medium.wells.names.tolist())
    elif verify:
        raise InputError(f"--verify compares wells, and {path} opens none. Leave it out.")
    cell, method = medium.grid.cell(k), method or ("wells" if medium.wells else "global")
    with warnings_last():
        found = upscale_medium(medium, k, method, "two-point", refine)
        found = found._replace(medium=for_simulator(medium, with_wells(found.fine, cell, found.medium), cell))
        is_fine = is_one_block(cell)
        partition = Partition.boxes(medium.shape, cell) if is_fine else found.fine.coarsening(cell).partition
        write_deck(output, source, found.medium, partition, _attributes(path, found, method))
        _echo_written(path, output, found, method)
        if not is_fine:
            (echo_well_errors if medium.wells else echo_flow_errors)(found)
            if source.is_multiphase and not verify:
                click.echo(_MULTIPHASE)
    if verify:
        from homogcli.cli.verification import verify_decks

        click.echo()
        verify_decks(path, output, figure)


def _attributes(path: Path, found: "Upscaled", method: str) -> dict[str, Any]:
    """Return what the output file says of how it was made."""
    k = k_attribute(found.cell[::-1])
    return {"source": path.name, "k": k, "cell_bc": method, "refine": found.refine, "scheme": found.scheme}


def _echo_written(path: Path, output: Path, found: "Upscaled", method: str) -> None:
    from homogcli.cli.upscale_summary import echo_model

    click.echo(medium_line(path, found.fine.medium))
    how = f"k = {format_k(k_of(found.cell))}, {method}{scheme_note(found.scheme)}, refine {found.refine}"
    click.echo(f"Wrote {click.format_filename(output)}: {format_size(found.medium.shape)} cells ({how}).")
    echo_model(found)
