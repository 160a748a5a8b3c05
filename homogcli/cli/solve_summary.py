"""What `homog solve` found, as figures for JSON and as text."""

from math import isnan, nan
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from homogcli.cli.common import echo_table, figure
from homogcli.model.arrays import Array
from homogcli.model.names import side_names
from homogcli.model.sides import condition_text
from homogcli.model.sizes import is_one_block
from homogcli.solving.solution import Solution
from homogcli.upscaling.comparison import Comparison
from homogcli.upscaling.methods import METHODS

if TYPE_CHECKING:
    from homogcli.upscaling.in_time import TimeComparison

_MEANINGS = {
    "E_U": "relative error of the solution",
    "E_J": "of the mean flux, with the fine D (the paper's)",
    "E_J_eff": "of the mean flux, with D_eff",
    "E_flux": "of the flux field",
    "E_U_cells": "of the cells' values",
    "E_U_unfitted": "of the solution, on a flow that it was not fitted to",
    "E_U_cells_unfitted": "of the cells' values, likewise",
    "E_wells": "of the worst well's steady rate",
    "E_wells_unfitted": "of a new well's, which it was not fitted to",
}
_ALWAYS_SHOWN = ("E_U", "E_J", "E_J_eff")
# The JSON's name for each of a History's curves.
CURVES = {
    "uptake": "uptake",
    "stored": "stored",
    "outflow": "outflow",
    "rates_t": "rates",
    "passed": "passed",
    "balance_t": "balance",
}


def figures(found: "Comparison | TimeComparison") -> dict[str, Any]:
    """Return the figures for JSON.

    Names that start with `fine_` are the fine model's. The others are the coarse model's, or the fine model's
    again if nothing was coarsened.
    """
    if isinstance(found, Comparison):
        return _steady_figures(found)
    numbers = _steady_figures(found.steady) if found.steady else dict.fromkeys(_ALWAYS_SHOWN, nan)
    numbers |= {"times": found.times, "E_U_t": found.E_U_t, "E_change_t": found.E_change_t}
    for prefix, history in (("", found.coarse), ("fine_", found.fine)):
        numbers |= {prefix + key: getattr(history, name) for key, name in CURVES.items()}
        numbers[prefix + "time_lag"] = history.time_lag
    return numbers


def _steady_figures(found: Comparison) -> dict[str, Any]:
    numbers = found.errors | {
        "mean_flux": found.flux,
        "mean_flux_eff": found.flux_eff,
        "fine_mean_flux": found.fine.mean_flux,
        "nodes_left_out": found.nodes_left_out,
        "nodes": found.fine.values.size,
    }
    if (axis := found.fine.problem.axis) is not None:
        numbers["percolates"] = bool(found.fine.mean_flux[axis])
        numbers["coarse_percolates"] = bool(found.coarse.mean_flux[axis])
    fine = _budget(found.fine)
    # A multiscale solution has no rates: they would come from fine equations, which it does not satisfy.
    coarse = fine if found.coarse is found.fine else _budget(found.coarse) if found.medium else {}
    return numbers | coarse | {f"fine_{name}": value for name, value in fine.items()}


def _budget(solution: Solution) -> dict[str, Any]:
    rates, produced = solution.rates, solution.discrete.produced
    return {"rates": rates, "produced": produced, "balance": rates.sum() + produced}


def _without_noise(values: Array, scale: Array | float) -> Array:
    return np.where(abs(values) < scale, 0, values)


def echo(found: "Comparison | TimeComparison", capacity: str) -> None:
    if isinstance(found, Comparison):
        _echo_steady(found)
        _echo_hints(found)
        return
    _echo_in_time(found, capacity)
    if found.steady and np.nan_to_num(found.steady.fine.nodes).any():
        click.echo("\nIn the steady state")
        _echo_steady(found.steady)


def _echo_in_time(found: "TimeComparison", capacity: str) -> None:
    is_fine, fine = is_one_block(found.model.cell), found.fine
    histories = {"": fine} if is_fine else {"": fine, "coarse": found.coarse}
    columns = [("time", found.times, 6)]
    if not is_fine:
        columns += [("E_U", found.E_U_t, 4), *[("E_change", found.E_change_t, 4)] * bool(fine.initial.any())]
    amount = "stored" if np.isnan(fine.uptake).all() else "uptake"
    columns += [(label or amount, getattr(history, amount), 5) for label, history in histories.items()]
    for label, history in histories.items():
        rates = abs(history.rates).max(axis=(1, 2))
        columns.append(
            (label or "outflow", _without_noise(history.outflow, 1e-6 * rates + 1e-9 * rates.max()), 4)
        )
    click.echo(f"\nIn time, with {capacity}")
    cells = ([name, *(figure(value, digits) for value in values)] for name, values, digits in columns)
    echo_table(list(zip(*cells, strict=True)))
    names = np.array(side_names(fine[0].mesh.axes))[fine.outlets.ravel()]
    lags = ", coarse ".join(figure(history.time_lag, 5) for history in histories.values())
    click.echo(
        f"The outflow is through {', '.join(names)}." + f" Time lag: {lags}." * (not isnan(fine.time_lag))
    )
    balance = max(abs(history.balance).max() for history in histories.values())
    click.echo(f"What entered and what is stored balance to {balance:.0e}.")
    if amount == "stored":
        click.echo("There is no uptake, since the amount stored has no limit, or returns to the initial one.")
    if not is_fine and fine.initial.any():
        click.echo(
            "E_U is relative to u, and left out once u has vanished. E_change is relative to u's change."
        )


def _echo_steady(found: Comparison) -> None:
    problem, fluxes = found.fine.problem, {"fine model": found.fine.mean_flux}
    if not is_one_block(found.model.cell):
        shown = {
            name: value for name, value in found.errors.items() if name in _ALWAYS_SHOWN or not isnan(value)
        }
        click.echo()
        for name, value in shown.items():
            click.echo(f"  {name:<{max(map(len, shown))}} {figure(value, 4):>10}  {_MEANINGS[name]}")
        if METHODS[found.model.method].fitted and problem.axis is not None:
            click.echo("  The others are on a flow that the method was fitted to, and so flatter it.")
        if problem.medium.wells and isnan(found.E_wells):
            click.echo(
                "  The deck has wells, and none of these errors is theirs. --method wells measures them."
            )
        fluxes["coarse, with the fine D"] = found.flux
        if found.medium:
            fluxes["coarse, with D_eff"] = found.flux_eff
    click.echo()
    if problem.axis is None:
        _echo_rates(found)
    else:
        axes = problem.medium.axes
        echo_table([["mean flux", *axes], *([name, *map(figure, flux)] for name, flux in fluxes.items())])
        _echo_percolation(
            axes[problem.axis], *(bool(s.mean_flux[problem.axis]) for s in (found.fine, found.coarse))
        )
    if not found.fine.discrete.is_network and problem.opens_onto_border:
        click.echo(
            "A side has only inactive cells. --scheme two-point holds the outermost active ones instead."
        )
    if found.nodes_left_out:
        click.echo(
            f"{found.nodes_left_out:,} of {found.fine.values.size:,} nodes lie among zeros, or are cut off "
            "from the driven sides: they are NaN, and left out of the errors."
        )


def _echo_rates(found: Comparison) -> None:
    problem, models = found.fine.problem, {"fine model": found.fine}
    models |= {"coarse": found.coarse} if not is_one_block(found.model.cell) else {}
    conditions = (condition_text(side) for ends in problem.conditions for side in ends)
    sides = (
        f"{name} ({text})" for name, text in zip(side_names(problem.medium.axes), conditions, strict=True)
    )
    columns = [["rate in through", *sides, "from the source", "balance"]]
    for name, solution in models.items():
        rates, produced, balance = _budget(solution).values()
        columns.append([name, *map(figure, rates.ravel()), figure(produced), figure(balance, 1)])
    echo_table(list(zip(*columns, strict=True)))


def _echo_percolation(axis: str, fine: bool, coarse: bool) -> None:
    if not fine:
        click.echo(f"The medium does not percolate along {axis}: the flux is 0, and has no relative error.")
    if coarse != fine:
        does = "does not percolate" if fine else "percolates"
        click.echo(
            f"Unlike the medium, the coarse model {does} along {axis}. Try another --method or a smaller k."
        )


def _echo_hints(found: Comparison) -> None:
    fine, medium = found.fine, found.fine.problem.medium
    if not is_one_block(found.model.cell) and found.model.mesh == "constant":
        click.echo("An exported grid has one element per cell: --mesh varying measures that.")
    flows = fine.problem.axis is None or fine.mean_flux[fine.problem.axis]
    if fine.mesh.shape == medium.shape and flows and medium.is_refinable:
        click.echo("The fine model has a mesh error of its own: --refine-fine 3 shows how much.")
