"""This module measures how much of the effect of a change in geometry a coarse model captures."""

from dataclasses import dataclass
from math import nan

import numpy as np

from homogcli.model.names import driven_axis
from homogcli.model.sizes import CellSize, format_k
from homogcli.reporting.blocks import Table
from homogcli.reporting.figures.scene import Scene
from homogcli.reporting.statistics.ensemble import is_fine
from homogcli.reporting.statistics.estimates import ROUNDING
from homogcli.reporting.text import MISSING, number


@dataclass(frozen=True)
class Captured:
    """These ratios compare the coarse model's response to a change with the fine model's.

    δu is the change in the fine solution, and δU that in the coarse one. A ratio is NaN if the fine model
    does not respond.
    """

    solution: float  # <δU, δu> / <δu, δu>
    mismatch: float  # |δU - δu| / |δu|
    flux: float  # the coarse over the fine change in the mean flux along the drive, with the fine D
    flux_eff: float  # the same with D_eff


def _change(original: Scene, changed: Scene, k: CellSize) -> np.ndarray:
    return changed.model(k).coarse.nodes - original.model(k).coarse.nodes


def captured(original: Scene, changed: Scene, k: CellSize) -> Captured:
    from homogcli.upscaling.errors import Reference  # The solvers load only for a report that solves.

    axis = driven_axis(original.bc, original.medium.dim)
    before, after = original.model(k), changed.model(k)
    fine_before, fine_after = original.model(1), changed.model(1)
    changes = np.array([_change(original, changed, size) for size in (1, k)])
    changes *= np.sqrt(Reference(fine_before.fine).weights)  # The nodes are weighted as in E_U.
    fine, coarse = changes[:, ~np.isnan(changes).any(axis=0)]
    size = np.linalg.norm(fine) if np.abs(fine).max(initial=0) > ROUNDING else nan
    flux = fine_after.flux[axis] - fine_before.flux[axis]
    flux = flux if abs(flux) > ROUNDING * abs(fine_before.flux[axis]) else nan
    return Captured(
        solution=float(coarse @ fine / size**2),
        mismatch=float(np.linalg.norm(coarse - fine) / size),
        flux=float((after.flux[axis] - before.flux[axis]) / flux),
        flux_eff=float((after.flux_eff[axis] - before.flux_eff[axis]) / flux),
    )


def changes_table(original: Scene, changed: Scene) -> Table:
    rows = []
    for k in original.ks:
        if not is_fine(k):
            share = captured(original, changed, k)
            shares = (share.solution, share.mismatch, share.flux, share.flux_eff)
            rows.append([format_k(k), *(MISSING if np.isnan(value) else f"{value:.0%}" for value in shares)])
    axis = driven_axis(original.bc, original.medium.dim)
    before, after = original.model(1), changed.model(1)
    shift = np.nan_to_num(_change(original, changed, 1))
    largest = number(np.abs(shift).max(initial=0), 2)
    caption = (
        f"The changes move the fine solution by up to {largest}, and its mean flux "
        f"from {number(before.flux[axis])} to {number(after.flux[axis])}. Of that, the coarse models capture:"
    )
    header = ["k", "solution", "solution mismatch", "flux with D", "flux with D_eff"]
    return Table(caption, header, rows)


MEANING = (
    "With δu the fine solution's change and δU the coarse one's, 'solution' is ⟨δU, δu⟩ / ⟨δu, δu⟩ "
    "and 'mismatch' is ‖δU − δu‖ / ‖δu‖. 'Flux' is the change in the coarse mean flux over the change in the "
    "fine one. A perfect model has 100%, with a mismatch of 0%."
)
