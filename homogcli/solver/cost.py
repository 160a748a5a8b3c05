"""What each coarse model costs, as a count that is the same on every machine.

Eliminating n unknowns by nested dissection takes about n^1.5 operations in 2D and n² in 3D. Sharing of
equal cells is not counted.
"""

from math import prod
from typing import NamedTuple

from homogcli.solver.names import MULTISCALE_METHODS
from homogcli.solver.sizes import CellSize, Shape, cell_refine, cell_shape
from homogcli.solver.windows import window_shape


class Cost(NamedTuple):
    coarse_unknowns: int  # nodes of the largest global solve
    local_unknowns: int  # nodes of the largest local one
    work: float  # of all solves, as a multiple of one fine solve


def _nodes(blocks: Shape, refine: int = 1) -> int:
    return prod(refine * n + 1 for n in blocks)


def method_cost(
    shape: Shape, k: CellSize, method: str, mesh: str, refine_fine: int = 1, refine_cell: int | None = None
) -> Cost:
    dim, cell, fine = len(shape), cell_shape(k, shape), _nodes(shape, refine_fine)
    if prod(cell) == 1:
        return Cost(fine, 0, 1.0)
    counts = tuple(n // edge for n, edge in zip(shape, cell, strict=True))
    window = window_shape(shape, cell)
    if method in MULTISCALE_METHODS:
        coarse, local = _nodes(counts), [_nodes(cell, refine_fine)]
        local += [_nodes(window, refine_fine)] * (method == "multiscale-corrected")
    else:
        coarse = fine if mesh == "constant" else _nodes(counts)
        nodes = _nodes(window if method == "oversampled" else cell, cell_refine(refine_cell, cell))
        # Confined flow has another matrix for each direction.
        local = [nodes] * (dim if method in ("confined", "oversampled") else 1)
    power = 1.5 if dim == 2 else 2
    work = coarse**power + prod(counts) * sum(nodes**power for nodes in local)
    return Cost(coarse, max(local), work / fine**power)
