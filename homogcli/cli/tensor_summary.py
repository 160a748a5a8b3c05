"""What `homog tensor` prints."""

from math import atan2, degrees
from pathlib import Path
from typing import Any

import click
import numpy as np

from homogcli.cli.common import echo_table, figure, medium_line
from homogcli.model.medium import Medium
from homogcli.upscaling.tensor import percent


def echo_summary(path: Path, medium: Medium, found: dict[str, Any]) -> None:
    axes, source = medium.axes, found["derived_from"]
    solved = [j for j in range(medium.dim) if not np.isnan(found["tensor"][j, j])]
    click.echo(medium_line(path, medium))
    which = "estimate" if source == "estimate" else f"{found['scheme']} scheme"
    click.echo(f"\nEffective diffusivity ({which}; {found['cell_bc']} cell, refine {found['refine']})")
    shown = np.where(
        abs(found[source]) < 1e-13 * np.fmin.outer(*[np.diagonal(found[source])] * 2), 0, found[source]
    )
    echo_table(
        [
            ["", *(axes[j] for j in solved)],
            *([a, *map(figure, row[solved])] for a, row in zip(axes, shown, strict=True)),
        ]
    )
    for j in solved:
        if not found["percolates"][j]:
            path_kind = "wraps around" if found["cell_bc"] == "periodic" else "leads from side to side"
            click.echo(f"The medium does not percolate along {axes[j]}: no face-connected path {path_kind}.")

    rows = {
        "lower bound": found["lower"],
        "estimate": found["estimate"],
        "upper bound (cvfe)": found["upper"],
        "half-width": found["half_width"],
        "harmonic mean": found["harmonic_mean"],
        "arithmetic mean": found["arithmetic_mean"],
        f"tortuosity factor ({which.removesuffix(' scheme')})": found["tortuosity_factor"],
        "  at least": found["tortuosity_lower"],
        "  at most": found["tortuosity_upper"],
    }
    table = [["along", *(axes[j] for j in solved)]]
    for label, values in rows.items():
        if values is not None:
            along = (np.diagonal(values) if values.ndim == 2 else values)[solved]
            table.append([label, *(percent(v) if label == "half-width" else figure(v) for v in along)])
    click.echo()
    echo_table(table)

    if found["principal_values"] is not None:
        click.echo("\nPrincipal values and directions")
        pairs = zip(found["principal_values"], found["principal_directions"], strict=True)
        echo_table([[figure(value), *_direction(direction, axes)] for value, direction in pairs])
        if found["principal_values"][-1] < 0:
            click.echo("These belong to the tensor's symmetric part, so a negative one is not a diffusivity.")
    if phases := found["phases"]:
        click.echo("\nPhases")
        table = [["label", "D", "fraction"]]
        table += [
            [str(label), ":".join(map(figure, np.ravel(D))), figure(found["phase_fractions"][label], 4)]
            for label, D in phases.items()
        ]
        echo_table(table if medium.phases else [row[1:] for row in table])
    if found["porosity"] is not None:
        click.echo(f"\nPorosity {figure(found['porosity'])}")


def _direction(vector: np.ndarray, axes: tuple[str, ...]) -> list[str]:
    components = f"({', '.join(f'{round(c, 4) + 0.0:7.4f}' for c in vector)})"
    if len(vector) == 3:
        return [components]
    angle = round(degrees(atan2(vector[1], vector[0])), 1) + 0.0
    return [components, f"{angle:.1f} degrees from {axes[0]} towards {axes[1]}"]
