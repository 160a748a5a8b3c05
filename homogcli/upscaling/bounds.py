"""Variational bounds on the exact tensor of a block medium. docs/method.md has the argument for each.

cvfe gives the upper bound. The lower one comes from Keller's duality in 2D, where that applies, and otherwise
from the two-point scheme.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from homogcli.errors import SolveError
from homogcli.linalg.auto import AutoSolver
from homogcli.model.arrays import Array, diagonal
from homogcli.model.batch import Batch
from homogcli.model.medium import Kind, Medium
from homogcli.model.scan import Scan, loaded, lone_phase, mask_of
from homogcli.pieces.bracket import Pieces
from homogcli.remedies import against_rounding
from homogcli.schemes import scheme_named
from homogcli.solving.cells import CellTensors, cell_tensors
from homogcli.solving.masks import may_be_mask

UPPER_SCHEME, LOWER_SCHEME = "cvfe", "two-point"
# A half-width above this is worth a warning.
FAR_APART = 0.05
# Beyond this contrast the problem for 1/D may drown in rounding though that for D does not.
_DUAL_CONTRAST = 1e10


@dataclass(frozen=True)
class Bounds:
    """Guaranteed bounds on the exact tensor, and an estimate between them.

    lower ≤ exact ≤ upper holds for the quadratic forms, and so for every diagonal entry. For confined cells
    only the diagonal is bounded, and the rest is NaN. What cannot be guaranteed is None.
    """

    lower: Array | None
    upper: Array | None
    estimate: Array | None

    @property
    def half_widths(self) -> Array | None:
        """Half the gap between the bounds on each diagonal entry, relative to its estimate."""
        if self.lower is None or self.upper is None or self.estimate is None:
            return None
        gap, middle = diagonal(self.upper - self.lower) / 2, diagonal(self.estimate)
        return np.divide(gap, middle, out=np.where(gap > 0, np.inf, gap), where=middle > 0)

    @property
    def widest(self) -> float:
        return inf if self.half_widths is None else float(np.nanmax(self.half_widths))

    def of_cell(self, index: int) -> "Bounds":
        """Return one cell's bounds from those of a batch. A bound that is all NaN becomes None."""
        parts = (None if T is None else T[index] for T in (self.lower, self.upper, self.estimate))
        return Bounds(*(None if T is None or np.isnan(T).all() else T for T in parts))


class CellProblems:
    """The cell problems of a batch of media, each taken as one cell. Each scheme is solved at most once."""

    pieces: Pieces | None = None  # the bounds from pieces, where a medium could not be solved whole

    def __init__(
        self, batch: Batch, cell_bc: str, refine: int, axes: tuple[int, ...] | None = None, phase: float = 1.0
    ) -> None:
        """If the batch is a mask of bytes, `phase` is the diffusivity of the blocks that conduct."""
        self.batch, self.cell_bc, self.refine, self.phase = batch, cell_bc, refine, phase
        self.axes = axes or tuple(range(batch.dim))
        self.by_scheme: dict[str, CellTensors] = {}
        self._solvers: dict[str, AutoSolver] = defaultdict(AutoSolver)

    def solved(self, scheme: str) -> CellTensors:
        if scheme not in self.by_scheme:
            tensors, percolates = cell_tensors(
                self.batch, self.cell_bc, scheme_named(scheme), self.refine, self.axes, self._solvers[scheme]
            )
            self.by_scheme[scheme] = CellTensors(self.phase * tensors, percolates)
        return self.by_scheme[scheme]

    @cached_property
    def has_dual(self) -> Array:
        """A boolean array that is true for each cell whose lower bound comes from duality."""
        batch = self.batch
        if batch.dim == 3 or self.cell_bc == "uniform" or batch.kind is Kind.GENERAL or batch.resistances:
            return np.zeros(len(batch), dtype=bool)
        principal = batch.diagonal if batch.kind <= Kind.DIAGONAL else np.linalg.eigvalsh(batch.D)
        return principal.min(axis=(1, 2, 3)) > principal.max(axis=(1, 2, 3)) / _DUAL_CONTRAST

    @property
    def has_bracket(self) -> bool:
        return not self.batch.resistances and (self.batch.kind <= Kind.DIAGONAL or bool(self.has_dual.all()))

    def lower_tensors(self) -> Array:
        """Return each cell's lower tensor as it was solved, or NaN where no lower bound holds."""
        batch, dual = self.batch, self.has_dual
        lower = np.full((len(batch), batch.dim, batch.dim), np.nan)
        if batch.kind <= Kind.DIAGONAL and not dual.all():
            lower[:] = self.solved(LOWER_SCHEME).tensors
            # An iteration leaves an energy too high, which is the safe side only for an upper bound.
            lower *= 1 - self._solvers[LOWER_SCHEME].excess * np.eye(batch.dim)
        if dual.any():
            lower[dual] = self._dual_bound(batch if dual.all() else batch.part(dual))
        return lower

    @cached_property
    def bounds(self) -> Bounds:
        """The bounds of all cells, whose arrays have a leading axis for the cells."""
        dim = self.batch.dim
        if self.batch.kind is Kind.GENERAL:
            return Bounds(None, None, None)
        claimed = np.where(np.eye(dim) + (self.cell_bc != "confined"), 1, np.nan)
        if self.batch.resistances:
            return Bounds(self.lower_tensors() * claimed, None, None)
        upper, lower = self.solved(UPPER_SCHEME).tensors, self.lower_tensors()
        if (diagonal(lower) > 1.001 * diagonal(upper)).any():
            raise SolveError(f"rounding has made the bounds cross. {against_rounding()}")
        lower[:, range(dim), range(dim)] = np.minimum(diagonal(lower), diagonal(upper))
        symmetric = self.cell_bc != "confined" and len(self.axes) == dim
        return Bounds(lower * claimed, upper * claimed, _geometric_mean(lower, upper, symmetric))

    def _dual_bound(self, batch: Batch) -> Array:
        """Return the lower bound that Keller's duality (1964) gives in 2D.

        Fluxes in D, turned by 90°, are gradients in the medium D/det D. So an upper bound for that medium
        gives a lower bound for this one.
        """
        # Dividing by a power of two is exact, and keeps the products within range.
        scale = np.ldexp(0.5, np.frexp(batch.D.reshape(len(batch), -1).max(axis=1))[1])[:, None, None]
        D = batch.D / (scale if batch.kind is Kind.SCALAR else scale[..., None, None])
        dual = replace(batch, D=1 / D if batch.kind is Kind.SCALAR else D / np.linalg.det(D)[..., None, None])
        axes = tuple(1 - axis for axis in self.axes) if self.cell_bc == "confined" else None
        T = cell_tensors(dual, self.cell_bc, scheme_named(UPPER_SCHEME), self.refine, axes).tensors
        if self.cell_bc == "confined":
            return np.where(np.eye(2), scale / diagonal(T)[:, None, ::-1], np.nan)
        determinants = T[:, :1, :1] * T[:, 1:, 1:] - T[:, :1, 1:] * T[:, 1:, :1]
        return np.where(np.isin((0, 1), self.axes), scale * T / determinants, np.nan)


class NetworkProblems(CellProblems):
    """A medium with connections as one cell. It is defined cell by cell, so there is nothing to bound."""

    has_bracket = False

    def __init__(self, medium: Medium, cell_bc: str, axes: tuple[int, ...] | None) -> None:
        super().__init__(Batch.of(medium), cell_bc, 1, axes)
        self._medium, self.bounds = medium, Bounds(None, None, None)

    def solved(self, scheme: str) -> CellTensors:
        from homogcli.solving.network_cells import WholeCell

        if scheme not in self.by_scheme:
            self.by_scheme[scheme] = WholeCell(self._medium, self.cell_bc).tensors(self.axes)
        return self.by_scheme[scheme]


def as_one_cell(
    medium: Medium, cell_bc: str, refine: int, axes: tuple[int, ...] | None = None
) -> CellProblems:
    """Return the cell problems of a whole medium."""
    if medium.connections:
        return NetworkProblems(medium, cell_bc, axes)
    if isinstance(medium, Scan) and may_be_mask(medium) and (phase := lone_phase(medium)):
        return CellProblems(mask_of(medium), cell_bc, refine, axes, phase)
    return CellProblems(Batch.of(loaded(medium)), cell_bc, refine, axes)


def _geometric_mean(lower: Array, upper: Array, symmetric: bool) -> Array:
    """Return the estimate, whose diagonal is the geometric mean of the bounds' diagonals.

    Each other entry, relative to the diagonal, is the mean of those of the bounds. So a positive definite
    pair gives a positive definite estimate, and a direction that does not conduct stays so.
    """

    def scales(entries: Array) -> Array:
        return (
            np.sqrt(entries[:, :, None]) * np.sqrt(entries[:, None, :]) if symmetric else entries[:, None, :]
        )

    def proportions(tensors: Array) -> Array:
        size = scales(diagonal(tensors))
        return tensors / np.where(size > 0, size, 1)

    low, high, dim = diagonal(lower), diagonal(upper), upper.shape[-1]
    middle = np.clip(np.sqrt(low) * np.sqrt(high), low, high)  # against rounding in the roots
    below, above = proportions(lower), proportions(upper)
    estimate = np.where(np.isnan(below), above, (below + above) / 2) * scales(middle)
    estimate[:, range(dim), range(dim)] = middle
    return estimate + 0.0
