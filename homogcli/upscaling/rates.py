"""A coarse model's rate error as a guaranteed range, for a medium whose fine solution does not fit in memory.

The rate between two held sides is the confined diffusivity times the area over the length. So bounds on that
diffusivity bound the fine two-point model's rate, and with it the error of any coarse model. They say nothing
of the potential, which converges more slowly, so no E_U follows from them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan, prod

import numpy as np

from homogcli.errors import LooseBoundsWarning, option, warn
from homogcli.linalg.choice import solve_memory
from homogcli.machine import require_memory, room_for_small_solves, usable_memory
from homogcli.model.medium import Kind, Medium
from homogcli.model.names import BCS
from homogcli.model.problem import Problem
from homogcli.model.sizes import Cell, CellSize, cell_counts, format_size, k_of
from homogcli.pieces.bracket import Pieces, can_be_cut, shortfall
from homogcli.remedies import advise, take_a_part
from homogcli.solving.solution import Solution
from homogcli.solving.steady import solve_steady
from homogcli.upscaling.bounds import LOWER_SCHEME
from homogcli.upscaling.coarse import as_solved
from homogcli.upscaling.comparison import CoarseModel, coarse_media
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.whole import TwoPointProblems


@dataclass(eq=False, repr=False)
class RateComparison:
    """A coarse two-point model against bounds on the fine one. Rates are under a unit drop along one axis."""

    model: CoarseModel
    medium: Medium  # the coarse medium
    coarse: Solution  # with one element for each cell
    rate: float
    fine_rate_low: float
    fine_rate_high: float
    rate_error_low: float  # rate over fine rate, less 1; NaN where the fine model does not percolate
    rate_error_high: float
    pieces: Pieces | None  # None where the fine rate, though not the fine solution, fitted whole
    E_U = E_J = E_J_eff = nan  # not measured

    @property
    def k(self) -> CellSize:
        return k_of(self.model.cell)

    def __repr__(self) -> str:
        errors = f"{self.rate_error_low:+.2%} to {self.rate_error_high:+.2%}"
        return f"RateComparison(k={self.k}, {self.model.method}: rate error from {errors})"


def needs_rate_bounds(medium: Medium, refine: int, obstacles: Sequence[str], *remedies: str) -> bool:
    """Return whether the fine solution is too large, so that only its rate can be bounded.

    `obstacles` say what the user would have to change for that, or are empty. If there are any, a medium that
    is too large is refused before it is read, with the caller's other `remedies`.
    """
    needed = solve_memory(medium.shape, refine) * (1 if medium.kind is Kind.SCALAR else 2)
    changes = " and ".join(filter(None, obstacles))
    if needed > usable_memory() and not changes and can_be_cut(medium):
        return True
    in_pieces = f"{changes}, for bounds on the rate error from pieces" * bool(changes and can_be_cut(medium))
    what = f"the fine solve on {format_size(medium.shape)} blocks at refine {refine}"
    require_memory(needed, what, advise(in_pieces, take_a_part(), *remedies))
    return False


class RateBounds:
    """Bounds on the fine two-point model's rates along some axes, to measure coarse models against."""

    def __init__(self, fine: FineModel, axes: tuple[int, ...], tolerance: float | None) -> None:
        """`tolerance` is the relative half-width that the bounds are to reach."""
        self.fine, self.axes, self._tolerance = fine, axes, tolerance
        self._whole = TwoPointProblems(fine.medium, axes, tolerance)

    @property
    def pieces(self) -> Pieces | None:
        return self._whole.pieces

    def warn_if_wide(self) -> None:
        if self.pieces and (message := shortfall(self.fine.medium, self.pieces, self._tolerance)):
            warn(message, LooseBoundsWarning)

    @room_for_small_solves()
    def _coarse(self, cell: Cell, method: str) -> tuple[Medium, list[Solution]]:
        """Return a coarse medium, and its solution along each of the axes."""
        fine, counts = self.fine, cell_counts(self.fine.medium.shape, cell)
        what = f"the coarse model of {format_size(counts)} cells"
        require_memory(2 * solve_memory(counts), what, f"Use a larger {option('k')}.")
        medium = coarse_media(fine, [cell], [method])[cell, method]
        problems = [Problem.driven(as_solved(medium, fine), BCS[axis]) for axis in self.axes]
        return medium, solve_steady(problems, fine.scheme)

    def compare(self, cell: Cell, method: str) -> list[RateComparison]:
        """Build the coarse model of a cell problem's method, and measure it along each of the axes."""
        (medium, solutions), lengths = self._coarse(cell, method), self.fine.medium.grid.lengths
        lower = self._whole.bounds.lower
        assert lower is not None
        highs = self.pieces.high if self.pieces else np.diagonal(self._whole.solved(LOWER_SCHEME).tensors[0])
        found = []
        for axis, solution in zip(self.axes, solutions, strict=True):
            area = prod(lengths) / lengths[axis]
            rate = area * float(solution.mean_flux[axis])
            ends = np.array([lower[0, axis, axis], highs[axis]]) * area / lengths[axis]
            with np.errstate(divide="ignore"):
                errors = (rate and rate / ends[::-1]) - np.where(ends[1], np.ones(2), nan)
            (low, high), (least, most) = ends.tolist(), errors.tolist()
            model = CoarseModel(cell, method, "varying")
            found.append(RateComparison(model, medium, solution, rate, low, high, least, most, self.pieces))
        return found
