"""What `homog tensor` prints."""

from math import atan2, degrees
from pathlib import Path

import click
import numpy as np

from homogcli.cli.common import echo_table, figure, medium_line, pieces_line
from homogcli.model.medium import Medium
from homogcli.sample.record import fraction_name
from homogcli.upscaling.properties import volume_mean
from homogcli.upscaling.tensor import EffectiveTensor, percent


def echo_summary(path: Path, medium: Medium, found: EffectiveTensor) -> None:
    click.echo(medium_line(path, medium))
    # A deck's values are permeabilities, and its zeros inactive blocks: they make no pore space.
    is_deck = medium.capacity is not None or medium.active is not None
    _echo_tensor(found, medium)
    _echo_entries(found, of_phases=bool(found.phases) and not is_deck)
    if found.principal_values is not None and found.principal_directions is not None:
        click.echo("\nPrincipal values and directions")
        pairs = zip(found.principal_values, found.principal_directions, strict=True)
        echo_table([[figure(value), *_direction(direction, found.axes)] for value, direction in pairs])
        if found.principal_values[-1] < 0:
            click.echo("These belong to the tensor's symmetric part, so a negative one is not a diffusivity.")
    _echo_phases(found, has_labels=bool(medium.phases))
    _echo_areas(found, medium.unit)
    if (porosity := found.mean_capacity if is_deck else found.porosity) is not None:
        name = "porosity" if is_deck else fraction_name(found.phases if medium.phases else None)
        click.echo(f"\n{name.capitalize()} {figure(porosity)}")


def _source(found: EffectiveTensor) -> str:
    return "estimate" if found.derived_from == "estimate" else found.scheme


def _echo_tensor(found: EffectiveTensor, medium: Medium) -> None:
    axes, solved, best = found.axes, found.solved_axes, found.best
    which = _source(found) + " scheme" * (found.derived_from != "estimate")
    name = "permeability in mD" if medium.provenance.is_permeability else "diffusivity"
    click.echo(f"\nEffective {name} ({which}; {found.cell_bc} cell, refine {found.refine})")
    shown = np.where(abs(best) < 1e-13 * np.fmin.outer(*[np.diagonal(best)] * 2), 0, best)
    rows = ([axis, *map(figure, row[solved])] for axis, row in zip(axes, shown, strict=True))
    echo_table([["", *(axes[j] for j in solved)], *rows])
    for j in solved:
        if not found.percolates[j]:
            path_kind = "wraps around" if found.cell_bc == "periodic" else "leads from side to side"
            click.echo(f"The medium does not percolate along {axes[j]}: no face-connected path {path_kind}.")
    if found.pieces:
        click.echo(pieces_line(vars(found.pieces), axes))
    if found.stands_for:
        click.echo(f"This is a reservoir simulator's result on {found.stands_for}. No bounds hold.")
    if medium.is_reservoir and found.cell_bc == "confined":
        _echo_meaning(medium)


def _echo_meaning(medium: Medium) -> None:
    """Say what the tensor of a field stands for, where its active cells are no whole box."""
    box = medium.without_border()
    share = 1.0 if box.active is None else volume_mean(box, box.active)
    if share < 1 or medium.has_inactive_border or medium.connections:
        lengths = " by ".join(figure(length, 4) for length in box.grid.lengths) + f" {medium.unit}" * bool(
            medium.unit
        )
        click.echo(
            f"A uniform box of {lengths} with this diagonal passes the same rates as the field does between\n"
            f"its outermost active cells. Active cells fill {percent(share)} of the box. It is no property "
            "of the rock alone."
        )


def _echo_entries(found: EffectiveTensor, of_phases: bool) -> None:
    rows = {
        "lower bound": found.lower,
        "estimate": found.estimate,
        "upper bound (cvfe)": found.upper,
        "half-width": found.half_width,
        "harmonic mean": found.harmonic_mean,
        "arithmetic mean": found.arithmetic_mean,
    }
    if of_phases and all(np.any(D) for D in (found.phases or {}).values()):
        # Where every phase conducts, as in a composite, no path is tortuous and there is no pore fluid.
        rows["arithmetic mean over D_eff"] = found.multiphase_tortuosity_factor
        rows["best phase's D over D_eff"] = found.formation_factor
    elif of_phases:
        rows |= {
            f"tortuosity factor ({_source(found)})": found.multiphase_tortuosity_factor,
            "  at least": found.tortuosity_lower,
            "  at most": found.tortuosity_upper,
            "formation factor (MacMullin)": found.formation_factor,
            "Bruggeman exponent": found.bruggeman_exponent,
        }
    rows["electrode tortuosity factor"] = found.electrode_tortuosity_factor
    rows["  from the high side"] = found.electrode_tortuosity_factor_reversed
    table = [["along", *(found.axes[j] for j in found.solved_axes)]]
    for label, values in rows.items():
        if values is not None:
            along = (np.diagonal(values) if values.ndim == 2 else values)[found.solved_axes]
            table.append([label, *(percent(v) if label == "half-width" else figure(v) for v in along)])
    click.echo()
    echo_table(table)


def _share(value: float) -> str:
    return "-" if np.isnan(value) else f"{round(100 * value, 9) + 0.0:.4g}%"


def _echo_phases(found: EffectiveTensor, has_labels: bool) -> None:
    if not (found.phases and found.phase_fractions):
        return
    columns = {"label": [str(label) for label in found.phases]} if has_labels else {}
    columns["D"] = [":".join(map(figure, np.ravel(D))) for D in found.phases.values()]
    columns["fraction"] = [figure(found.phase_fractions[label], 4) for label in found.phases]
    if found.isolated_shares:
        columns["isolated"] = [_share(share) for share in found.isolated_shares.values()]
    for name, shares in (("spans", found.spanning_shares), ("flux", found.flux_shares)):
        if shares:
            for j in found.solved_axes:
                columns[f"{name} {found.axes[j]}"] = [_share(along[j]) for along in shares.values()]
    click.echo("\nPhases")
    echo_table([list(columns), *zip(*columns.values(), strict=True)])


def _echo_areas(found: EffectiveTensor, unit: str | None) -> None:
    if found.specific_areas and (faces := found.specific_face_areas):
        click.echo(f"\nSpecific interface area (per {unit or 'unit of the spacing'})")
        rows = (
            [pair, figure(area, 4), figure(faces[pair], 4)] for pair, area in found.specific_areas.items()
        )
        echo_table([["between", "smooth", "block faces"], *rows])


def _direction(vector: np.ndarray, axes: tuple[str, ...]) -> list[str]:
    components = f"({', '.join(f'{round(c, 4) + 0.0:7.4f}' for c in vector)})"
    if len(vector) == 3:
        return [components]
    angle = round(degrees(atan2(vector[1], vector[0])), 1) + 0.0
    return [components, f"{angle:.1f} degrees from {axes[0]} towards {axes[1]}"]
