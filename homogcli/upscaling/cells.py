"""Cell problems: column j of a cell's tensor is the mean of D∇ψ, where ψ has a unit gradient along j."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.errors import HomogWarning
from homogcli.linalg.auto import AutoSolver
from homogcli.linalg.choice import require_solvable
from homogcli.model.arrays import Array, along, diagonal, is_diagonal, symmetric_part
from homogcli.model.batch import Batch
from homogcli.model.medium import Kind, Medium
from homogcli.model.problem import Conditions, cell_conditions
from homogcli.model.sizes import Shape, cell_counts
from homogcli.schemes.scheme import Scheme, sides_of
from homogcli.solving.rounding import NOISE, Cancellation, regularised
from homogcli.upscaling.coarse import coarse_medium
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.windows import Windows, windows

# Up to this many blocks, all sizes of cell and all cell BCs share their condensation.
_SHARED_BLOCKS = {2: 1 << 17, 3: 1 << 14}
_SCAN_BLOCKS = 100_000


class CellTensors(NamedTuple):
    tensors: Array  # (cells, dim, dim); columns that were not asked for are NaN
    percolates: Array  # (cells, dim)


def _in_element_units(batch: Batch, refine: int) -> Batch:
    """Only the ratios of lengths matter to a tensor, and these keep volumes within range."""
    longest = max(h.max() for h in batch.sizes)
    faces = batch.resistances and tuple(R / longest * refine for R in batch.resistances)
    return replace(batch, sizes=tuple(h / longest * refine for h in batch.sizes), resistances=faces)


def cell_tensors(
    batch: Batch, cell_bc: str, scheme: Scheme, refine: int, axes: tuple[int, ...] | None = None
) -> CellTensors:
    """Each medium of the batch as one cell. `axes` are the columns wanted; by default all."""
    phase, potentials = _lone_phase(batch), 1 if cell_bc == "confined" else len(axes or batch.shape)
    require_solvable(batch.shape, refine, 0.25 + 0.05 * potentials if phase else batch.memory_weight)
    batch, dim = _in_element_units(batch, refine), batch.dim
    tensors, percolates = np.full((len(batch), dim, dim), np.nan), np.ones((len(batch), dim), dtype=bool)
    for conditions, columns in cell_conditions(cell_bc, axes or tuple(range(dim)), dim):
        found, percolates = _columns(batch, conditions, columns, scheme, refine, cell_bc == "uniform", phase)
        tensors[:, :, columns] = found[:, :, columns]
    is_symmetric = cell_bc != "confined" and batch.kind is not Kind.GENERAL and not np.isnan(tensors).any()
    return CellTensors((symmetric_part(tensors) if is_symmetric else tensors) + 0.0, percolates)


def _lone_phase(batch: Batch) -> float | None:
    """The diffusivity of a large scan in which all voxels that conduct are alike. A mask of bytes then stands
    for it, from here to the solver's kernels, and it takes about a third of the memory."""
    if batch.dim < 3 or prod(batch.shape) < _SCAN_BLOCKS or batch.kind is not Kind.SCALAR:
        return None
    highest = float(batch.D.max())
    alike = np.count_nonzero(np.equal(batch.D, highest)) == np.count_nonzero(batch.D > 0)
    return highest if alike and batch.is_even and not (batch.resistances or batch.is_definite) else None


def _columns(
    batch: Batch,
    conditions: Conditions,
    columns: tuple[int, ...],
    scheme: Scheme,
    refine: int,
    all_held: bool,
    phase: float | None,
) -> CellTensors:
    dim = batch.dim
    percolates, projector = np.ones((len(batch), dim), dtype=bool), None
    if not batch.is_definite:
        from homogcli.model.connectivity import cell_paths

        carries, percolates, projector = cell_paths(batch, conditions)
        if phase:
            batch = replace(batch, D=carries.view(np.uint8))
        else:
            batch = batch.where(carries) if scheme.cell_centred else regularised(batch.where(carries))
        del carries
    cancellation, wanted = Cancellation(batch), np.isin(np.arange(dim), columns)

    tensors = np.zeros((len(batch), dim, dim))
    if needed := [axis for axis in columns if all_held or percolates[:, axis].any()]:
        # The projection mixes columns wherever paths wrap obliquely.
        needed = list(range(dim)) if projector is not None and not is_diagonal(projector) else needed
        volumes = batch.lengths.prod(axis=1)[:, None, None]
        system = scheme.system(batch, sides_of(conditions), (refine,) * dim)
        del batch
        tensors[:, :, needed] = AutoSolver().condense(system, needed) / volumes
    cancellation.check(diagonal(tensors), percolates & wanted)

    conducts = percolates
    if all_held:
        conducts = percolates | (diagonal(tensors) > 10 * NOISE * cancellation.scale)
        tensors *= (conducts | ~wanted)[:, :, None]
        if (conducts & ~percolates & wanted).any():
            message = (
                "a uniform cell conducts along its boundary, though no path spans it. "
                "Periodic and confined cells give 0 there."
            )
            warnings.warn(message, HomogWarning, stacklevel=2)
    if projector is not None:
        tensors = projector @ tensors @ projector
    return CellTensors(np.where(conducts[:, None, :], (phase or 1) * tensors, 0), percolates)


def cell_batches(medium: Medium, cell: Shape, step: int = 1) -> Iterator[tuple[Windows, Batch]]:
    """Every `step`-th cell, in batches of one shape. The faces between cells belong to none of them."""
    whole, counts = Batch.of(medium), cell_counts(medium.shape, cell)
    for group in windows(medium.shape, cell):
        group = group.part(np.ravel_multi_index(tuple(group.cells.T), counts) % step == 0)
        if len(group.cells):
            batch = whole.boxes(group.origins, group.shape)
            for axis, faces in enumerate(batch.resistances or ()):
                faces[along(axis, -1)] = 0
            yield group, batch


def tensor_field(medium: Medium, cell: Shape, tensors_of: Callable[[Batch], Array]) -> Array:
    field = np.empty((*cell_counts(medium.shape, cell), medium.dim, medium.dim))
    for group, batch in cell_batches(medium, cell):
        field[*group.cells.T] = tensors_of(batch)
    return field


def cell_media(
    fine: FineModel, cells: Sequence[Shape], cell_bcs: Sequence[str]
) -> dict[tuple[Shape, str], Medium]:
    """The builder of the paper's three methods."""

    def tensors_of(cell_bc: str, refine: int, batch: Batch) -> Array:
        return cell_tensors(batch, cell_bc, fine.scheme, refine).tensors

    by_refine = defaultdict(list)
    fields: dict[tuple[Shape, str], Array] = {}
    for cell in cells:
        by_refine[fine.refine_in(cell)].append(cell)
    for refine, group in by_refine.items():
        fields |= _shared_fields(fine, group, cell_bcs, refine)
        for key in (
            (cell, cell_bc) for cell in group for cell_bc in cell_bcs if (cell, cell_bc) not in fields
        ):
            fields[key] = tensor_field(fine.medium, key[0], partial(tensors_of, key[1], refine))
    return {key: coarse_medium(fine.medium, key[0], field) for key, field in fields.items()}


def _shared_fields(
    fine: FineModel, cells: Sequence[Shape], cell_bcs: Sequence[str], refine: int
) -> dict[tuple[Shape, str], Array]:
    """The fast path, for equal blocks that all conduct: large cells are merged from small ones, and the cell
    BC enters in the last merge. It gives only the cells that it suits."""
    medium, dim = fine.medium, fine.medium.dim
    if fine.scheme.cell_centred or not medium.grid.is_even or prod(medium.shape) > _SHARED_BLOCKS[dim]:
        return {}
    batch = _in_element_units(Batch.of(medium), refine)
    spread = max(medium.spacing) / min(medium.spacing)
    if not batch.is_definite or batch.diagonal.max() * spread**2 > 1e9 * batch.diagonal.min():
        return {}  # Each cell is then checked for cut-off clusters and for rounding.
    dividing = [cell for cell in cells if not np.mod(medium.shape, cell).any()]
    tasks = [(bc, *pair) for bc in cell_bcs for pair in cell_conditions(bc, tuple(range(dim)), dim)]
    conditions = [(sides_of(conditions), columns) for _, conditions, columns in tasks]
    system = fine.scheme.system(batch, conditions[0][0], (refine,) * dim)
    fields: dict[tuple[Shape, str], Array] = {}
    volume = prod(h.item() for h in batch.sizes)
    for (cell, task), integrals in AutoSolver().condense_boxes(system, dividing, conditions).items():
        cell_bc, _, columns = tasks[task]
        field = fields.setdefault((cell, cell_bc), np.empty((len(integrals), dim, dim)))
        field[:, :, columns] = integrals / (volume * prod(cell))
    return fields
