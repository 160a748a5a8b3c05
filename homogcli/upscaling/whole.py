"""Solves a whole medium as one cell, in the best way that fits in memory.

The first choice is every scheme that is asked for, the second the two-point scheme alone, and the last that
scheme in pieces.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from homogcli.errors import option
from homogcli.machine import require_memory, scan_memory
from homogcli.model.medium import Kind, Medium
from homogcli.model.scan import Scan, loaded
from homogcli.model.sizes import format_size
from homogcli.pieces.bracket import Pieces, bracket, can_be_cut
from homogcli.remedies import advise, take_a_part
from homogcli.schemes import scheme_for
from homogcli.solving.cells import CellTensors
from homogcli.solving.masks import medium_memory
from homogcli.upscaling.bounds import LOWER_SCHEME, UPPER_SCHEME, Bounds, CellProblems, as_one_cell
from homogcli.upscaling.fine import refine_for

_ANALYSIS_BYTES = 30  # for each block of a loaded medium, beside a solve


class TwoPointProblems(CellProblems):
    """A confined cell at refine 1 of which only the two-point scheme fits, whole or in pieces."""

    has_bracket = False

    def __init__(self, medium: Medium, axes: tuple[int, ...] | None, tolerance: float | None) -> None:
        """`tolerance` is the relative half-width at which the bounds from pieces are close enough."""
        self.cell_bc, self.refine, self.axes = "confined", 1, axes or tuple(range(medium.dim))
        self._medium, self._tolerance = medium, tolerance
        self.is_cut = not fits(medium, "confined", 1, self.axes, [LOWER_SCHEME])

    @cached_property
    def _whole(self) -> CellProblems:
        return as_one_cell(self._medium, "confined", 1, self.axes)

    @cached_property
    def pieces(self) -> Pieces | None:  # type: ignore[override]
        return bracket(self._medium, self.axes, self._tolerance) if self.is_cut else None

    def solved(self, scheme: str) -> CellTensors:
        """Return the two-point tensor.

        If it comes from pieces, its diagonal is the middle of the bounds, and what is unknown is NaN or None.
        """
        assert scheme == LOWER_SCHEME
        if not self.pieces:
            return self._whole.solved(scheme)
        percolates = np.array([None if np.isnan(high) else bool(high) for high in self.pieces.high])
        return CellTensors(_on_diagonal(self.pieces.middle), percolates[None])

    @cached_property
    def bounds(self) -> Bounds:
        lower = self.pieces.low if self.pieces else np.diagonal(self._whole.lower_tensors()[0])
        return Bounds(_on_diagonal(lower), None, None)


def _on_diagonal(entries: np.ndarray) -> np.ndarray:
    return np.where(np.eye(len(entries)), entries, np.nan)[None]


def _memory(
    medium: Medium, cell_bc: str, refine: int, axes: Sequence[int] | None, schemes: Sequence[str]
) -> int:
    columns = len(axes or medium.shape)
    return max(medium_memory(medium, cell_bc, scheme, refine, columns) for scheme in schemes)


def fits(
    medium: Medium, cell_bc: str, refine: int, axes: Sequence[int] | None, schemes: Sequence[str]
) -> bool:
    """Return whether each of these schemes can solve the medium in one piece."""
    return _memory(medium, cell_bc, refine, axes, schemes) <= scan_memory()


def refine_that_fits(
    medium: Medium,
    cell_bc: str,
    refine: int | None,
    axes: tuple[int, ...] | None,
    scheme: str | None,
    with_bounds: bool = False,
) -> int | None:
    """Return the refinement at which a scheme, and perhaps its bounds, can solve a medium as one cell.

    If a confined cell does not fit, the default refinement falls to 1. If that is not enough, the result is
    None, which stands for the two-point scheme alone. What still cannot fit is refused, without being read.
    """
    wanted = refine_for(medium, refine, medium.shape)
    if medium.connections:
        return wanted
    schemes = [scheme_for(medium, scheme).name]
    if with_bounds and can_be_cut(medium):
        schemes += [UPPER_SCHEME, LOWER_SCHEME]
    for each in (wanted, 1) if cell_bc == "confined" and refine is None else (wanted,):
        if fits(medium, cell_bc, each, axes, schemes):
            return each
    changes = [option("cell_bc", "confined")] * (cell_bc != "confined")
    changes += [option("scheme", LOWER_SCHEME)] * (scheme is not None and schemes[0] != LOWER_SCHEME)
    changes += [option("refine", 1)] * (refine not in (None, 1))
    if can_be_cut(medium) and not changes:
        return None
    in_pieces = f"give {' and '.join(changes)}, which can be solved in pieces" * can_be_cut(medium)
    remedy = advise(in_pieces, f"use a lower {option('refine')}" if each > 1 else take_a_part())
    what = f"a solve on {format_size(medium.shape)} blocks at refine {each}"
    require_memory(_memory(medium, cell_bc, each, axes, schemes), what, remedy)
    return each  # It only just fits.


def cell_that_fits(
    medium: Medium,
    cell_bc: str,
    refine: int | None,
    axes: tuple[int, ...] | None,
    scheme: str | None,
    with_bounds: bool = False,
    tolerance: float | None = None,
) -> CellProblems:
    """Return the cell problems of a medium as `refine_that_fits` chooses them. `tolerance` is for pieces."""
    chosen = refine_that_fits(medium, cell_bc, refine, axes, scheme, with_bounds)
    return as_one_cell(medium, cell_bc, chosen, axes) if chosen else TwoPointProblems(medium, axes, tolerance)


def loaded_if_ample(medium: Medium) -> Medium:
    """Load a scan if both bounds and all that `analyse` and `rev` do with its blocks then still fit."""
    if not isinstance(medium, Scan):
        return medium
    components = 1 if medium.kind is Kind.SCALAR else medium.dim**2
    beside = (_ANALYSIS_BYTES + 8 * components) * int(np.prod(medium.shape))
    is_ample = (
        beside < scan_memory()
        and beside + medium_memory(medium, "confined", UPPER_SCHEME, 1) <= scan_memory()
    )
    return loaded(medium) if is_ample or not can_be_cut(medium) else medium
