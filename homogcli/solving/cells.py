"""Cell problems: column j of a cell's tensor is the mean of D∇ψ, where ψ has a unit gradient along j.

A tensor needs no nodal values, so it comes from condensing the system. A field is a steady solution. Both
leave out the same clusters and close the same directions, so that a field's mean flux is the tensor's column.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.errors import SolveError, warn
from homogcli.linalg.auto import AutoSolver
from homogcli.linalg.choice import require_solvable, solve_memory
from homogcli.linalg.system import System
from homogcli.linalg.voxels.sizes import MOST_EXCESS, mask_memory, suits
from homogcli.machine import scan_memory, solver_threads, usable_memory
from homogcli.model.arrays import Array, diagonal, is_diagonal, symmetric_part
from homogcli.model.batch import Batch
from homogcli.model.connectivity import cell_paths
from homogcli.model.medium import Kind, Medium
from homogcli.model.problem import Conditions, Problem, cell_conditions
from homogcli.model.scan import Scan, held_bytes, lone_phase, mask_of, middle_of
from homogcli.model.sizes import Cell, Shape, largest_cell
from homogcli.schemes.scheme import Scheme, sides_of
from homogcli.solving.rounding import Cancellation, is_well_scaled
from homogcli.solving.solution import Solution
from homogcli.solving.steady import solve_steady
from homogcli.threads import run_spans, spans

# Up to this many blocks, all sizes of cell and all cell BCs share one static condensation.
_SHARED_BLOCKS = {2: 1 << 17, 3: 1 << 14}
_SCAN_BLOCKS = 100_000


class CellTensors(NamedTuple):
    tensors: Array  # (cells, dim, dim); columns that were not asked for are NaN
    percolates: Array  # (cells, dim)


class _Cells:
    """The media of a batch as cells under one set of conditions, without the clusters that carry no flux."""

    def __init__(
        self, batch: Batch, cell_bc: str, conditions: Conditions, scheme: Scheme, refine: int, masked: bool
    ) -> None:
        """If `masked`, a mask of bytes stands for the batch, and tensors are in units of its lone phase."""
        self.scheme, self.refine, self.conditions, self.dim = scheme, refine, conditions, batch.dim
        self.percolates, self.projector = np.ones((len(batch), batch.dim), dtype=bool), None
        if not batch.is_definite:
            carries, self.percolates, self.projector = cell_paths(batch, conditions)
            batch = replace(batch, D=carries.view(np.uint8)) if masked else batch.where(carries)
        self._batch = _in_element_units(batch, refine)
        self._volumes, self.cancellation = self._batch.lengths.prod(axis=1), Cancellation(self._batch)
        # For each cell and axis, whether a gradient drives any flux. A uniform cell's sides need no path.
        self.is_driven = self.percolates | (cell_bc == "uniform")

    @cached_property
    def _system(self) -> System:
        system = self.scheme.system(self._batch, sides_of(self.conditions), (self.refine,) * self.dim)
        del self._batch  # The solver needs the room.
        return system

    def _condensed(self, columns: list[int], solver: AutoSolver) -> Array:
        """Return the scheme's own tensors, with zeros in the other columns."""
        tensors = np.zeros((len(self.percolates), self.dim, self.dim))
        if columns:
            tensors[:, :, columns] = solver.condense(self._system, columns) / self._volumes[:, None, None]
        return tensors

    def tensors(self, columns: Sequence[int], solver: AutoSolver) -> Array:
        """Return the cells' tensors, of which only these columns count. A closed direction is exactly 0."""
        percolates, projector, wanted = self.percolates, self.projector, np.isin(range(self.dim), columns)
        needed = [axis for axis in columns if self.is_driven[:, axis].any()]
        if needed and projector is not None and not is_diagonal(projector):
            needed = list(range(self.dim))  # Where paths wrap obliquely, the projection mixes the columns.
        tensors = self._condensed(needed, solver)
        self.cancellation.check(diagonal(tensors), percolates & wanted)

        conducts = percolates
        if (pathless := self.is_driven & ~percolates & wanted).any():
            conducts = percolates | (diagonal(tensors) > self.cancellation.floor)
            tensors *= (conducts | ~wanted)[:, :, None]
            if (conducts & pathless).any():
                warn_of_pathless_conduction()
        if projector is not None:
            tensors = projector @ tensors @ projector
        return np.where(conducts[:, None, :], tensors, 0)

    def gradients(self) -> Array:
        """For a batch of one, return the mean gradients whose mean fluxes are the columns of the tensor.

        They are the unit gradients, less what lies along closed directions, which drives nothing. But where
        blocks share their corners, the scheme's own tensor T lets flux leak across a closed direction of a
        periodic cell. `tensors` removes that with the projector P, so the gradients G solve T·G = P·T·P.
        """
        identity, solver = np.eye(self.dim), AutoSolver()
        if self.projector is None:
            return identity * self.is_driven[0]
        (P,) = self.projector
        if not self.scheme.leaks_through_corners or np.array_equal(P, identity):
            return P
        (T,) = self._condensed(np.flatnonzero(self.is_driven[0]).tolist(), solver)
        if (abs((identity - P) @ T @ P) <= self.cancellation.floor).all():
            return P
        (T,) = self._condensed(list(range(self.dim)), solver)
        return P - np.linalg.solve(T + identity * self.cancellation.floor, (identity - P) @ T @ P)


def warn_of_pathless_conduction() -> None:
    warn(
        "a uniform cell conducts along its boundary, though no path spans it. Periodic and confined cells "
        "give 0 there."
    )


def _in_element_units(batch: Batch, refine: int) -> Batch:
    """Return the batch rescaled so that its longest element edge is 1.

    Only the ratios of lengths matter to a tensor, and these units keep volumes within range.
    """
    longest = max(h.max() for h in batch.sizes)
    faces = batch.resistances and tuple(R / longest * refine for R in batch.resistances)
    return replace(batch, sizes=tuple(h / longest * refine for h in batch.sizes), resistances=faces)


def _is_scan(shape: Shape) -> bool:
    return len(shape) == 3 and prod(shape) >= _SCAN_BLOCKS


def may_be_mask(medium: Medium) -> bool:
    """Return whether a mask of bytes can stand for the medium, provided that only one phase conducts."""
    return _is_scan(medium.shape) and medium.grid.is_even and not medium.resistances


def _is_compact(shape: Shape, widths: Sequence[float], cell_bc: str, scheme: str, refine: int) -> bool:
    """Return whether `linalg.voxels` takes this cell problem of a mask."""
    return (cell_bc, scheme, refine) == ("confined", "two-point", 1) and suits(shape, widths)


def _mask_weight(cell_bc: str, columns: int) -> float:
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
        if is_compact := _is_compact(shape, medium.spacing, cell_bc, scheme, refine):
            size = mask_memory(shape, medium.spacing) + held_bytes(medium)
        else:
            size = int(_mask_weight(cell_bc, columns) * solve_memory(shape, refine))
        if size > room and isinstance(medium, Scan) and not medium.source.listed_phases:
            return size
        if lone_phase(medium):
            return _measured_memory(medium) if is_compact and size <= room < MOST_EXCESS * size else size
    if medium.kind is Kind.SCALAR:
        return solve_memory(shape, refine)
    return (4 if medium.kind is Kind.GENERAL else 2) * solve_memory(shape, refine)


def _compact_tensors(batch: Batch, axes: tuple[int, ...], solver: AutoSolver) -> CellTensors:
    """Return the confined two-point tensors of media with one conducting phase, in units of its D."""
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
    return CellTensors(tensors + 0.0, percolates)


def _lone_phase(batch: Batch) -> float | None:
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


def cell_tensors(
    batch: Batch,
    cell_bc: str,
    scheme: Scheme,
    refine: int,
    axes: tuple[int, ...] | None = None,
    solver: AutoSolver | None = None,
) -> CellTensors:
    """Solve each medium of the batch as one cell. `axes` are the columns that are wanted; by default all.

    Pass a `solver` to ask it afterwards how accurate it was.
    """
    dim, phase = batch.dim, _lone_phase(batch)
    axes, solver = axes or tuple(range(dim)), solver or AutoSolver()
    if phase and _is_compact(
        batch.shape, widths := [h.item() for h in batch.sizes], cell_bc, scheme.name, refine
    ):
        require_solvable(batch.shape, 1, mask_memory(batch.shape, widths) / solve_memory(batch.shape))
        with suppress(SolveError):  # Single precision may not do, and then the general solvers take over.
            found = _compact_tensors(batch, axes, solver)
            return found._replace(tensors=phase * found.tensors)
    require_solvable(batch.shape, refine, _mask_weight(cell_bc, len(axes)) if phase else batch.memory_weight)
    tensors = np.full((len(batch), dim, dim), np.nan)
    for conditions, columns in cell_conditions(cell_bc, axes, dim):
        cells = _Cells(batch, cell_bc, conditions, scheme, refine, masked=bool(phase))
        tensors[:, :, columns] = (phase or 1) * cells.tensors(columns, solver)[:, :, columns]
    is_symmetric = cell_bc != "confined" and batch.kind is not Kind.GENERAL and not np.isnan(tensors).any()
    return CellTensors((symmetric_part(tensors) if is_symmetric else tensors) + 0.0, cells.percolates)


def shared_cell_tensors(
    batch: Batch, cells: Sequence[Cell], cell_bcs: Sequence[str], scheme: Scheme, refine: int
) -> dict[tuple[Shape, str], Array]:
    """Give `cell_tensors` for the cells of one medium, in row order, for several sizes and cell BCs at once.

    Large cells are merged from small ones, and the cell BC enters in the last merge. That is for a medium in
    which neither zeros nor rounding need care, and the result leaves out the sizes that it does not suit.
    """
    dim = batch.dim
    if not scheme.merges_cells or prod(batch.shape) > _SHARED_BLOCKS[dim] or not is_well_scaled(batch):
        return {}
    batch = _in_element_units(batch, refine)
    dividing = [
        box for cell in cells if (box := largest_cell(cell)) == cell and not np.mod(batch.shape, box).any()
    ]
    tasks = [(bc, *pair) for bc in cell_bcs for pair in cell_conditions(bc, tuple(range(dim)), dim)]
    conditions = [(sides_of(conditions), columns) for _, conditions, columns in tasks]
    system = scheme.system(batch, conditions[0][0], (refine,) * dim)
    found: dict[tuple[Shape, str], Array] = {}
    volume = prod(h.item() for h in batch.sizes)
    for (cell, task), integrals in AutoSolver().condense_boxes(system, dividing, conditions).items():
        cell_bc, _, columns = tasks[task]
        tensors = found.setdefault((cell, cell_bc), np.empty((len(integrals), dim, dim)))
        tensors[:, :, columns] = integrals / (volume * prod(cell))
    return found


def cell_solutions(
    medium: Medium, cell_bc: str, scheme: Scheme, refine: int, axes: tuple[int, ...]
) -> Iterator[Solution | None]:
    """Yield for each axis the steady solution whose mean of D∇u is that column of the medium's tensor.

    It is None where the column is 0 because no path leads along the axis.
    """
    batch, mesh = Batch.of(medium), medium.grid.refine(refine)
    phase = _lone_phase(batch)
    for conditions, columns in cell_conditions(cell_bc, axes, medium.dim):
        cell = _Cells(batch, cell_bc, conditions, scheme, refine, masked=bool(phase))
        gradients, percolates, cancellation = cell.gradients(), cell.percolates, cell.cancellation
        del cell  # Here and below: the next solve needs the room.
        for axis in columns:
            if not gradients[:, axis].any():
                yield None
                continue
            problem = Problem.cell(medium, cell_bc, axis, tuple(gradients[:, axis].tolist()))
            (solution,) = solve_steady([problem], scheme, mesh)
            if cell_bc == "uniform":  # The others have a sharper test: one flux must cross every plane.
                is_own = np.arange(medium.dim) == axis
                cancellation.check(solution.mean_flux[None] / (phase or 1), percolates & is_own)
            yield solution
            del solution
