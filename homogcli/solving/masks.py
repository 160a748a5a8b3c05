"""Cell problems of large scans in which one phase conducts, for which a mask of bytes stands, and the memory
that any cell problem takes.
"""

from collections.abc import Sequence
from math import prod

import numpy as np

from homogcli.linalg.auto import AutoSolver
from homogcli.linalg.choice import solve_memory
from homogcli.linalg.voxels.sizes import MOST_EXCESS, mask_memory, suits
from homogcli.machine import scan_memory, solver_threads, usable_memory
from homogcli.model.arrays import Array
from homogcli.model.batch import Batch
from homogcli.model.medium import Kind, Medium
from homogcli.model.scan import Scan, held_bytes, lone_phase, mask_of, middle_of
from homogcli.model.sizes import Shape
from homogcli.threads import run_spans, spans

_SCAN_BLOCKS = 100_000


def _is_scan(shape: Shape) -> bool:
    return len(shape) == 3 and prod(shape) >= _SCAN_BLOCKS


def may_be_mask(medium: Medium) -> bool:
    """Return whether a mask of bytes can stand for the medium, provided that only one phase conducts."""
    return _is_scan(medium.shape) and medium.grid.is_even and not medium.resistances


def is_compact(shape: Shape, widths: Sequence[float], cell_bc: str, scheme: str, refine: int) -> bool:
    """Return whether `linalg.voxels` takes this cell problem of a mask."""
    return (cell_bc, scheme, refine) == ("confined", "two-point", 1) and suits(shape, widths)


def mask_weight(cell_bc: str, columns: int) -> float:
    """Return the memory of any other solve of a mask, as a share of that of a scalar medium."""
    return 0.25 + 0.05 * (1 if cell_bc == "confined" else columns)


def _measured_memory(medium: Medium) -> int:
    """Return the peak bytes of the compact solve, from the shapes in the middle of the medium."""
    from homogcli.linalg.voxels.solver import bytes_per_node

    each = bytes_per_node(mask_of(middle_of(medium)).D[0], medium.spacing)
    return int(each * prod(n + 3 for n in medium.shape)) + held_bytes(medium)


def medium_memory(medium: Medium, cell_bc: str, scheme: str, refine: int, columns: int = 1) -> int:
    """Return the peak bytes of solving a medium as one cell. A scan that could never fit is not read."""
    shape, room = medium.shape, scan_memory()
    if may_be_mask(medium):
        if suits_voxels := is_compact(shape, medium.spacing, cell_bc, scheme, refine):
            size = mask_memory(shape, medium.spacing) + held_bytes(medium)
        else:
            size = int(mask_weight(cell_bc, columns) * solve_memory(shape, refine))
        if size > room and isinstance(medium, Scan) and not medium.source.listed_phases:
            return size
        if lone_phase(medium):
            return _measured_memory(medium) if suits_voxels and size <= room < MOST_EXCESS * size else size
    if medium.kind is Kind.SCALAR:
        return solve_memory(shape, refine)
    return (4 if medium.kind is Kind.GENERAL else 2) * solve_memory(shape, refine)


def compact_tensors(batch: Batch, axes: tuple[int, ...], solver: AutoSolver) -> tuple[Array, Array]:
    """Return the confined two-point tensors of media with one conducting phase, in units of its D, and
    where they percolate.
    """
    from homogcli.linalg.voxels.solver import confined_flow

    widths, tensors = [h.item() for h in batch.sizes], np.full((len(batch), 3, 3), np.nan)
    percolates = np.empty((len(batch), 3), bool)

    def solve(start: int, stop: int) -> float:
        excess = 0.0
        for index in range(start, stop):
            mask = batch.D[index] if batch.D.dtype == np.uint8 else (batch.D[index] > 0).view(np.uint8)
            for axis in axes:
                tensors[index, :, axis], percolates[index], own = confined_flow(mask, widths, axis)
                excess = max(excess, own)
        return excess

    side_by_side = min(solver_threads(), usable_memory() // (2 * mask_memory(batch.shape, widths)))
    solver.excess = max(solver.excess, *run_spans(solve, spans(len(batch), side_by_side)))
    return tensors + 0.0, percolates


def mask_phase(batch: Batch) -> float | None:
    """Return the diffusivity of a large scan in which all voxels that conduct are alike, or else None.

    A mask of bytes then stands for the scan, from here to the solver's kernels, in a third of the memory.
    """
    if not _is_scan(batch.shape) or batch.kind is not Kind.SCALAR:
        return None
    if batch.D.dtype == np.uint8:
        return 1.0
    highest = float(batch.D.max())
    alike = np.count_nonzero(np.equal(batch.D, highest)) == np.count_nonzero(batch.D > 0)
    return highest if alike and batch.is_even and not (batch.resistances or batch.is_definite) else None
