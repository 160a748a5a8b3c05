"""Coarse media whose tensors come from a cell problem in each cell: the paper's three methods."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from homogcli.model.arrays import Array, along
from homogcli.model.batch import Batch
from homogcli.model.medium import Medium
from homogcli.model.sizes import Shape, cell_counts
from homogcli.solving.cells import CellTensors as CellTensors
from homogcli.solving.cells import cell_tensors, shared_cell_tensors
from homogcli.upscaling.coarse import coarse_medium
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.windows import Windows, windows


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
        fields |= shared_cell_tensors(Batch.of(fine.medium), group, cell_bcs, fine.scheme, refine)
        for key in (
            (cell, cell_bc) for cell in group for cell_bc in cell_bcs if (cell, cell_bc) not in fields
        ):
            fields[key] = tensor_field(fine.medium, key[0], partial(tensors_of, key[1], refine))
    return {key: coarse_medium(fine.medium, key[0], field) for key, field in fields.items()}
