"""Coarse media whose tensors come from a cell problem in each cell: the paper's three methods."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from math import prod
from typing import Any

import numpy as np

from homogcli.errors import option
from homogcli.machine import require_memory, usable_memory
from homogcli.model.arrays import Array, along
from homogcli.model.batch import Batch
from homogcli.model.boxes import tile_shape
from homogcli.model.medium import Medium
from homogcli.model.scan import Scan, loaded, tile_blocks
from homogcli.model.sizes import Cell, cell_counts, format_size, largest_cell
from homogcli.progress import progress
from homogcli.remedies import advise
from homogcli.solving.cells import CellTensors as CellTensors
from homogcli.solving.cells import cell_tensors, shared_cell_tensors
from homogcli.solving.masks import medium_memory
from homogcli.upscaling.coarse import coarse_medium
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.windows import Windows, windows

# The memory for each element of a batch: its blocks, its system and its share of the solver.
_BATCH_BYTES = 250
_CELL_BYTES = 300  # for each cell of a coarse medium: its tensor, its place, and copies for writing


def blocks_at_once(refine: int, dim: int, most: int) -> int:
    """Return how many blocks of cells may be solved in one batch, which is `most` if the memory allows."""
    return min(most, usable_memory() // (_BATCH_BYTES * refine**dim))


def _tiled(medium: Medium, cell: Cell, group: Windows, refine: int) -> Iterator[tuple[Windows, Batch]]:
    """Yield cells of one shape with their blocks, a tile at a time. Of a scan only that tile is read."""
    is_scan = isinstance(medium, Scan)
    most = blocks_at_once(refine, medium.dim, tile_blocks() if is_scan else prod(medium.shape))
    grain = medium.source.grain if isinstance(medium, Scan) else ()
    places = group.origins // tile_shape(medium.shape, most, grain, largest_cell(cell))
    tiles = np.ravel_multi_index(tuple(places.T), places.max(axis=0) + 1)
    order = np.argsort(tiles, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
        own, blocks, corner = group.part(members), medium, 0
        if is_scan:
            corner, end = own.origins.min(axis=0), own.origins.max(axis=0) + own.shape
            blocks = loaded(medium.part(tuple(map(slice, np.ravel(corner).tolist(), end.tolist()))))
        batch = Batch.of(blocks).boxes(own.origins - corner, own.shape)
        del blocks  # The solves need the room.
        yield own, batch


def cell_batches(
    medium: Medium, cell: Cell, step: int = 1, refine: int = 1
) -> Iterator[tuple[Windows, Batch]]:
    """Yield every `step`-th cell, in batches of one shape that fit in memory at this refinement.

    The faces between cells belong to none of them.
    """
    counts = cell_counts(medium.shape, cell)
    for group in windows(medium.shape, cell):
        group = group.part(np.ravel_multi_index(tuple(group.cells.T), counts) % step == 0)
        for own, batch in _tiled(medium, cell, group, refine) if len(group.cells) else ():
            for axis, faces in enumerate(batch.resistances or ()):
                faces[along(axis, -1)] = 0
            yield own, batch


def tensor_field(medium: Medium, cell: Cell, tensors_of: Callable[[Batch], Array], refine: int = 1) -> Array:
    """Return the tensor that a function gives each cell, as an array of the cells."""
    counts, done = cell_counts(medium.shape, cell), 0
    field = np.empty((*counts, medium.dim, medium.dim))
    with progress("Solving cells", shown=isinstance(medium, Scan), foretell=True) as advance:
        for group, batch in cell_batches(medium, cell, refine=refine):
            field[*group.cells.T] = tensors_of(batch)
            done += len(batch)
            advance(done / prod(counts))
    return field


def conducting_shares(medium: Medium, cell: Cell) -> Array:
    """Return the share of each cell's volume that conducts."""
    shares = np.empty(cell_counts(medium.shape, cell))
    for group, batch in cell_batches(medium, cell):
        shares[*group.cells.T] = batch.mean(batch.diagonal.max(axis=-1) > 0)
    return shares


def require_cells(medium: Medium, cell: Cell, cell_bc: str, scheme: str, refine: int) -> None:
    """Refuse a scan, before it is read, if one of its cells or the field of their tensors cannot fit."""
    shape, counts = largest_cell(cell), cell_counts(medium.shape, cell)
    needed = medium_memory(medium.part(tuple(map(slice, shape))), cell_bc, scheme, refine, medium.dim)
    remedy = advise(f"use a smaller {option('k')}", f"use a lower {option('refine')}" * (refine > 1))
    require_memory(needed, f"a cell of {format_size(shape)} blocks at refine {refine}", remedy)
    what = f"a coarse medium of {format_size(counts)} cells"
    require_memory(_CELL_BYTES * prod(counts), what, f"Use a larger {option('k')}.")


def cell_media(
    fine: FineModel, cells: Sequence[Cell], cell_bcs: Sequence[str]
) -> dict[tuple[Cell, str], Medium]:
    """Return the coarse medium for each cell size and cell BC. This builds the paper's three methods."""

    def tensors_of(cell_bc: str, refine: int, batch: Batch) -> Array:
        return cell_tensors(batch, cell_bc, fine.scheme, refine).tensors

    by_refine = defaultdict(list)
    fields: dict[tuple[Any, str], Array] = {}
    for cell in cells:
        by_refine[fine.refine_in(cell)].append(cell)
    for refine, group in by_refine.items():
        if isinstance(fine.medium, Scan):
            for cell, cell_bc in product(group, cell_bcs):
                require_cells(fine.medium, cell, cell_bc, fine.scheme.name, refine)
        else:
            fields |= shared_cell_tensors(Batch.of(fine.medium), group, cell_bcs, fine.scheme, refine)
        for key in (
            (cell, cell_bc) for cell in group for cell_bc in cell_bcs if (cell, cell_bc) not in fields
        ):
            fields[key] = tensor_field(fine.medium, key[0], partial(tensors_of, key[1], refine), refine)
    return {key: coarse_medium(fine.medium, key[0], field) for key, field in fields.items()}
