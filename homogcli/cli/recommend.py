"""`homog recommend`"""

from math import prod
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
    k_text,
    k_value,
    medium_line,
    refine_option,
)
from homogcli.cli.medium_options import medium_options
from homogcli.errors import InputError
from homogcli.solver.names import BCS, MESHES, MULTISCALE_METHODS, driven_axis
from homogcli.solver.sizes import cell_shape, format_size

if TYPE_CHECKING:
    from homogcli.model.medium import Medium
    from homogcli.study.advice import Candidate, MeasuredAdvice


@click.command("recommend", short_help="Choose k and a method, for a mesh limit or a tolerance.")
@click.option(
    "--max-mesh",
    type=click.IntRange(1),
    metavar="N",
    help="The most elements you can afford along an axis: the paper's advice.",
)
@click.option(
    "--tolerance",
    type=Tolerance(),
    metavar="E",
    help="The largest E_U you accept: advice from measuring this medium.",
)
@click.option(
    "-k",
    "ks",
    multiple=True,
    metavar="K",
    help="A k to measure; repeatable.  [default: all that divide every axis]",
)
@click.option(
    "--bc",
    "bcs",
    type=Name(BCS),
    multiple=True,
    help="A flow direction to measure; repeatable.  [default: all]",
)
@click.option("--mesh", type=Name(MESHES), help="The mesh to measure on.  [default: varying]")
@refine_option
@json_option
@medium_options
def command(
    path: Path,
    max_mesh: int | None,
    tolerance: float | None,
    ks: tuple[str, ...],
    bcs: tuple[str, ...],
    mesh: str | None,
    refine: int | None,
    as_json: bool,
    **options: Any,
) -> None:
    """How coarse may a model of MEDIUM be? Give --max-mesh or --tolerance."""
    if (max_mesh is None) == (tolerance is None):
        raise InputError("give either --max-mesh N, for the paper's advice, or --tolerance E, to measure.")
    if max_mesh and (ks or bcs or mesh or refine):
        raise InputError(
            "--max-mesh measures nothing. Leave out -k, --bc, --mesh and --refine, or use --tolerance."
        )
    from homogcli.media.read import read_medium
    from homogcli.solver.field import checked_medium
    from homogcli.study.advice import measured_advice

    medium = read_medium(path, **options)
    if not as_json:
        click.echo(medium_line(path, medium))
    if max_mesh:
        _by_the_paper(medium, max_mesh, as_json)
    elif tolerance:
        bcs, mesh = tuple(dict.fromkeys(bcs)) or BCS[: medium.dim], mesh or "varying"
        axes = [driven_axis(bc, medium.dim) for bc in bcs]
        cells = [cell_shape(k, medium.shape, medium.axes) for k in ks]
        advice = measured_advice(*checked_medium(medium), tolerance, axes, mesh, cells, refine)
        if as_json:
            echo_json({"tolerance": tolerance, "bc": bcs, "mesh": mesh} | _as_data(advice))
        else:
            _echo_measured(
                medium, advice, tolerance, f"on the {mesh} mesh, the largest over {', '.join(bcs)}"
            )


def _by_the_paper(medium: "Medium", max_mesh: int, as_json: bool) -> None:
    from homogcli.study.advice import paper_advice

    cell, mesh, wanted = paper_advice(medium.shape, max_mesh)
    is_fine = prod(cell) == 1
    if as_json:
        model = {
            "model": "fine" if is_fine else "coarse",
            "k": k_value(cell),
            "cell_bc": None if is_fine else "periodic",
        }
        echo_json(
            model | {"mesh": None if is_fine else "varying", "elements": mesh[::-1], "max_mesh": max_mesh}
        )
    elif is_fine:
        click.echo(
            f"Use the fine model, on a mesh of {format_size(mesh)} elements: it needs no homogenization."
        )
    else:
        click.echo(
            f"Use the coarse model with k = {k_text(cell)} and periodic cells, on the varying mesh of "
            f"{format_size(mesh)} elements."
        )
        if cell != wanted:
            click.echo(
                f"k = {k_text(wanted)} would fit too, but does not divide the medium unless you --crop it."
            )
        click.echo("This is the paper's rule. To measure the errors on this medium, use --tolerance.")


def _as_data(advice: "MeasuredAdvice") -> dict[str, Any]:
    def entry(candidate: "Candidate | None") -> dict[str, Any] | None:
        if candidate is None:
            return None
        fields = candidate._asdict()
        return {"k": k_value(fields.pop("cell")), **fields}

    return {
        "exportable": entry(advice.exportable),
        "overall": entry(advice.overall),
        "table": [entry(candidate) for candidate in advice.candidates],
        "not_measured": [k_value(cell) for cell in advice.untried],
    }


def _echo_measured(medium: "Medium", advice: "MeasuredAdvice", tolerance: float, how: str) -> None:
    methods = list(dict.fromkeys(candidate.method for candidate in advice.candidates))
    rows: dict[str, list[str]] = {}
    for candidate in advice.candidates:
        mark = "!" if not candidate.connected_alike else "*" if tolerance >= candidate.E_U else " "
        rows.setdefault(k_text(candidate.cell), []).append(figure(candidate.E_U, 3) + mark)
    click.echo(f"\nE_U {how} (* is within {tolerance:g})")
    echo_table(
        [["k", *(f"{method} " for method in methods)], *([k, *row] for k, row in reversed(rows.items()))]
    )
    if not all(candidate.connected_alike for candidate in advice.candidates):
        click.echo("! changes whether the medium percolates, or cuts off many nodes: never recommended.")
    if advice.untried:
        click.echo(f"Smaller k were not needed: {', '.join(map(k_text, advice.untried))}.")
    click.echo()
    for label, best in (("Best exportable tensors", advice.exportable), ("Best overall", advice.overall)):
        if best is None:
            click.echo(f"{label}: none meets the tolerance. Use the fine model, or accept a larger error.")
            continue
        cells = format_size(tuple(n // k for n, k in zip(medium.shape, best.cell, strict=True)))
        name, flux = ("E_J", best.E_J) if best.method in MULTISCALE_METHODS else ("E_J_eff", best.E_J_eff)
        click.echo(
            f"{label}: k = {k_text(best.cell)}, {best.method} ({cells} cells; "
            f"E_U {figure(best.E_U, 3)}, {name} {figure(flux, 3)})."
        )
    smallest = min((candidate.cell for candidate in advice.candidates), key=prod)
    if advice.exportable is None and len(set(smallest)) == 1:
        example = k_text((1, *smallest[1:]))
        click.echo(f"Cells that leave one axis as it is may still meet it: try -k {example}.")
