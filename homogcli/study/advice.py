"""Which model to use: by the paper's rule, or by measuring the candidates on the medium."""

import warnings
from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.errors import HomogWarning, InputError
from homogcli.machine import require_memory
from homogcli.progress import progress
from homogcli.solver.field import Array, Spacing, block_shape
from homogcli.solver.flow import Flows
from homogcli.solver.models import Models, Solved
from homogcli.solver.names import BCS, METHODS, TENSOR_METHODS
from homogcli.solver.sizes import Shape, common_divisors, divisors, format_size, solve_memory
from homogcli.study.measures import model_errors

# On larger media the search stops at the first k that a tensor method meets.
_WHOLE_TABLE_BLOCKS = 50_000
# With zeros, a model may look good merely by leaving nodes undefined.
MOST_NODES_LOST = 0.05


class PaperAdvice(NamedTuple):
    cell: Shape  # all ones for the fine model
    mesh: Shape
    wanted: Shape  # the cell that the rule asks for, whether or not it divides the medium


def paper_advice(shape: Shape, max_mesh: int) -> PaperAdvice:
    """Section 4.3, for each axis: the fine model if it fits, else the smallest k that does."""
    wanted = tuple(-(-n // max_mesh) for n in shape)
    cell = tuple(next(k for k in divisors(n) if k >= least) for n, least in zip(shape, wanted, strict=True))
    refine = max(1, max_mesh // max(shape))
    return PaperAdvice(cell, tuple(refine * n // k for n, k in zip(shape, cell, strict=True)), wanted)


class Candidate(NamedTuple):
    """The errors are the largest over the driven axes."""

    cell: Shape
    method: str
    E_U: float
    E_J: float
    E_J_eff: float
    connected_alike: bool  # percolates where the fine model does, and defines nearly all its nodes


class MeasuredAdvice(NamedTuple):
    candidates: list[Candidate]
    exportable: Candidate | None
    overall: Candidate | None
    untried: list[Shape]


def measured_advice(
    D: Array,
    spacing: Spacing,
    tolerance: float,
    axes: Sequence[int],
    mesh: str,
    cells: Sequence[Shape] = (),
    refine: int | None = None,
) -> MeasuredAdvice:
    """The coarsest cell whose E_U is within the tolerance, and the best method there."""
    shape = block_shape(D)
    what = f"the fine solve on {format_size(shape)} blocks, which --tolerance measures against,"
    require_memory(solve_memory(shape), what, "Use --crop to measure on a part, or --max-mesh.")
    cells = cells or [(k,) * len(shape) for k in common_divisors(shape)]
    cells = sorted(
        {cell for cell in cells if prod(cell) > 1}, key=lambda cell: (prod(cell), cell), reverse=True
    )
    if not cells:
        raise InputError(
            f"no k above 1 to try on {format_size(shape)} blocks. Use --crop for a size with common "
            "divisors, or give one k per axis, such as -k 6x22."
        )
    methods = METHODS if len(shape) == 2 else TENSOR_METHODS
    models = Models(D, spacing, axes, 1, refine)
    candidates: list[Candidate] = []

    def best(allowed: Sequence[str]) -> Candidate | None:
        meeting = [c for c in candidates if c.method in allowed and c.connected_alike and tolerance >= c.E_U]
        return min(meeting, key=lambda c: (-prod(c.cell), c.E_U), default=None)

    with progress("measuring") as advance:
        fine = models.fine()
        if closed := [BCS[axis] for axis, flux in zip(axes, fine.flux, strict=True) if not flux[axis]]:
            message = (
                f"the medium does not percolate under {' and '.join(closed)}: nothing flows, so a low E_U "
            )
            warnings.warn(message + "there says little.", HomogWarning, stacklevel=2)
        for tried, cell in enumerate(cells, 1):
            for solved in models.coarse([cell], methods, [mesh]):
                candidates += _candidates(solved, models.flux(solved), fine, axes)
            advance(tried / len(cells))
            if prod(shape) > _WHOLE_TABLE_BLOCKS and best(TENSOR_METHODS):
                break
    return MeasuredAdvice(candidates, best(TENSOR_METHODS), best(methods), cells[tried:])


def _candidates(solved: Solved, flux: Array, fine: Flows, axes: Sequence[int]) -> list[Candidate]:
    worst = np.full((3, len(solved.models)), np.nan)
    alike = np.ones(len(solved.models), dtype=bool)
    for a, axis in enumerate(axes):
        u, flux_eff = solved.u[:, a], solved.flux_eff[:, a]
        errors = model_errors(Flows(fine.u[a], fine.flux[a]), u, flux[:, a], flux_eff, axis)
        worst = np.fmax(worst, [errors[name] for name in ("E_U", "E_J", "E_J_eff")])
        defined = ~np.isnan(fine.u[a])
        alike &= np.isnan(u[:, defined]).mean(axis=1) <= MOST_NODES_LOST
        alike &= np.isnan(flux_eff[:, axis]) | ((flux_eff[:, axis] == 0) == (fine.flux[a, axis] == 0))
    return [
        Candidate(model.cell, model.method, E_U, E_J, E_J_eff, same)
        for model, (E_U, E_J, E_J_eff), same in zip(
            solved.models, worst.T.tolist(), alike.tolist(), strict=True
        )
    ]
