"""Which cells to use for a medium whose fine solution does not fit, by their guaranteed rate error."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan, prod

import numpy as np

from homogcli.errors import InputError, LooseBoundsWarning, option, warn
from homogcli.linalg.choice import solve_memory
from homogcli.machine import room_for_small_solves, usable_memory
from homogcli.model.names import BCS
from homogcli.model.sizes import (
    Cell,
    CellSize,
    cell_counts,
    k_of,
    largest_cell,
)
from homogcli.pieces.bracket import TOLERANCE
from homogcli.upscaling.advice import Candidate, MeasuredAdvice, coarsest_first
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.rates import RateBounds
from homogcli.upscaling.whole import fits


def rate_advice(
    fine: FineModel, axes: tuple[int, ...], tolerance: float, given: Sequence[Cell]
) -> MeasuredAdvice:
    """Name the coarsest confined cells whose rate error is sure to be within the tolerance along these axes.

    Each size of cell costs a sweep over the whole scan, so the search ends at the first that suffices. Unless
    sizes are `given`, it starts from half the medium, and takes only those of which both one cell and the
    coarse model fit in memory.
    """
    medium = fine.medium

    @room_for_small_solves()
    def is_affordable(cell: Cell) -> bool:
        one = medium.part(tuple(map(slice, largest_cell(cell))))
        counts = cell_counts(medium.shape, cell)
        is_small = (
            prod(one.shape) <= prod(medium.shape) / 2**medium.dim
            and 2 * solve_memory(counts) <= usable_memory()
        )
        return is_small and fits(one, "confined", fine.refine_in(cell), None, [fine.scheme.name])

    if not (cells := [cell for cell in coarsest_first(medium.grid, given) if given or is_affordable(cell)]):
        raise InputError(
            f"no size of cell fits in memory. Raise {option('memory')}, or use {option('max_mesh')}."
        )
    bounds, table, best = RateBounds(fine, axes, min(TOLERANCE, tolerance / 4)), list[Candidate](), None
    for cell in cells:
        found = bounds.compare(cell, "confined")
        alike = all((it.rate == 0) == (it.fine_rate_high == 0) for it in found)
        ends = np.nan_to_num([(it.rate_error_low, it.rate_error_high) for it in found], posinf=np.inf)
        bare = Candidate(k_of(cell), "confined", nan, nan, nan, alike, cell_counts(medium.shape, cell)[::-1])
        table.append(replace(bare, rate_error_low=float(ends.min()), rate_error_high=float(ends.max())))
        if alike and table[-1].error <= tolerance:
            best = table[-1]
            break
    bounds.warn_if_wide()
    warn(
        f"the fine solution does not fit in memory, so {option('tolerance')} is applied to the rate "
        "from side to side. E_U is not measured, and may be far larger.",
        LooseBoundsWarning,
    )
    untried: list[CellSize | str] = [*map(k_of, cells[len(table) :])]
    how = tolerance, tuple(BCS[axis] for axis in axes), "varying", fine.scheme.name
    return MeasuredAdvice(*how, best, best, table, untried, by_rates=True, pieces=bounds.pieces)
