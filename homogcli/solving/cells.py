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
from homogcli.linalg.voxels.sizes import mask_memory
from homogcli.model.arrays import Array, diagonal, is_diagonal, symmetric_part
from homogcli.model.batch import Batch
from homogcli.model.connectivity import cell_paths
from homogcli.model.medium import Kind, Medium
from homogcli.model.problem import Conditions, Problem, cell_conditions
from homogcli.model.sizes import Cell, Shape, largest_cell
from homogcli.schemes.scheme import Scheme, sides_of
from homogcli.solving.masks import compact_tensors, is_compact, mask_phase, mask_weight
from homogcli.solving.rounding import Cancellation, is_well_scaled
from homogcli.solving.solution import Solution
from homogcli.solving.steady import solve_steady

# Up to this many blocks, all sizes of cell and all cell BCs share one static condensation.
_SHARED_BLOCKS = {2: 1 << 17, 3: 1 << 14}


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
        """Return the mean gradient to impose on a single cell for each column of its effective tensor.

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
    dim, phase = batch.dim, mask_phase(batch)
    axes, solver = axes or tuple(range(dim)), solver or AutoSolver()
    if phase and is_compact(
        batch.shape, widths := [h.item() for h in batch.sizes], cell_bc, scheme.name, refine
    ):
        require_solvable(batch.shape, 1, mask_memory(batch.shape, widths) / solve_memory(batch.shape))
        with suppress(SolveError):  # Single precision may not do, and then the general solvers take over.
            tensors, percolates = compact_tensors(batch, axes, solver)
            return CellTensors(phase * tensors, percolates)
    require_solvable(batch.shape, refine, mask_weight(cell_bc, len(axes)) if phase else batch.memory_weight)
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
    phase = mask_phase(batch)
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
