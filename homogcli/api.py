"""The solver's public functions.

D is an array, [y, x] or [z, y, x] with two more axes for a tensor field, or a medium from `read_medium`.
`spacing` and `k` go x first; the spacing defaults to the medium's, or to 1. `refine` is elements per block
edge; a cell gets 3 by default, or 1 if that would take more than a million elements.
"""

from collections.abc import Sequence
from math import prod
from typing import Any

from homogcli.solver.bounds import Bounds, Cell
from homogcli.solver.field import Array, as_tensors, block_shape, checked_medium
from homogcli.solver.models import Models
from homogcli.solver.names import AXES, CELL_BCS, SCHEMES, TENSOR_METHODS, choose, driven_axis
from homogcli.solver.sizes import cell_refine, cell_shape
from homogcli.solver.upscaling import coarse_fields

Spacing = Sequence[float] | None


def _cell(medium: Any, cell_bc: str, refine: int | None, spacing: Spacing, axis: str | None) -> Cell:
    D, edges = checked_medium(medium, spacing)
    names = getattr(medium, "axes", None) if hasattr(medium, "spacing") else None
    names = names or AXES[: len(edges)]
    axes = tuple(range(len(edges))) if axis is None else (names.index(choose(axis, names, "axis")),)
    return Cell(D, edges, choose(cell_bc, CELL_BCS, "cell_bc"), cell_refine(refine, block_shape(D)), axes)


def effective_diffusivity(
    D: Any,
    cell_bc: str = "periodic",
    refine: int | None = None,
    spacing: Spacing = None,
    *,
    scheme: str = "cvfe",
    axis: str | None = None,
) -> Array:
    """The (d, d) tensor of the whole medium: column j is the mean of D∇ψ for a unit gradient along j.

    cvfe, the paper's scheme, overestimates, and two-point underestimates; `bounds` says by how much.
    With an `axis`, only that column is solved, and the others are NaN.
    """
    return _cell(D, cell_bc, refine, spacing, axis).solved(choose(scheme, SCHEMES, "scheme")).tensors


def bounds(
    D: Any,
    cell_bc: str = "periodic",
    refine: int | None = None,
    spacing: Spacing = None,
    *,
    axis: str | None = None,
) -> Bounds:
    """`.lower` and `.upper` enclose the exact tensor; `.estimate` is their geometric mean.

    Each is None where no guarantee holds. For confined cells only the diagonal is bounded.
    """
    return _cell(D, cell_bc, refine, spacing, axis).bounds()


def upscale(
    D: Any,
    k: int | Sequence[int] | str,
    cell_bc: str = "periodic",
    refine: int | None = None,
    spacing: Spacing = None,
) -> Array:
    """One tensor for each cell of k blocks, as (ny/k, nx/k, d, d). `cell_bc` may also be "oversampled"."""
    D, edges = checked_medium(D, spacing)
    cell, method = cell_shape(k, block_shape(D)), choose(cell_bc, TENSOR_METHODS, "cell_bc")
    refine = cell_refine(refine, cell)
    if prod(cell) == 1:
        return as_tensors(D, len(cell), batch=False).copy()
    return coarse_fields(D, edges, [cell], [method], refine)[cell, method]


def solve(D: Any, bc: str = "BC1", spacing: Spacing = None, *, refine: int = 1) -> Array:
    """Nodal values, (ny + 1, nx + 1) at refine 1, with 1 at the low end of x (BC1), y (BC2) or z (BC3), 0 at
    the high end, and the other sides sealed. Nodes that zeros cut off from both ends are NaN."""
    D, edges = checked_medium(D, spacing)
    return Models(D, edges, [driven_axis(bc, len(edges))], refine, None).fine().u[0]
