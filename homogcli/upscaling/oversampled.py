"""The `oversampled` method, also called extended local upscaling.

Confined flow along each axis is solved in a window that reaches about half a cell beyond each cell. The
cell's tensor is the one that maps its mean gradients to its mean fluxes, so its neighbours affect it. See
Wen, Durlofsky and Edwards, "Use of border regions for improved permeability upscaling" (2003).
"""

from collections.abc import Iterable, Iterator, Sequence
from math import prod

import numpy as np

from homogcli.errors import warn
from homogcli.linalg.auto import AutoSolver
from homogcli.linalg.choice import require_solvable
from homogcli.model.arrays import Array, along, symmetric_part
from homogcli.model.batch import Batch
from homogcli.model.connectivity import Clusters
from homogcli.model.medium import Kind, Medium
from homogcli.model.problem import along_one_axis
from homogcli.model.sizes import Cell, cell_counts
from homogcli.progress import progress
from homogcli.schemes.scheme import Scheme, sides_of
from homogcli.solving.cells import cell_tensors
from homogcli.solving.rounding import Cancellation, with_floor
from homogcli.upscaling.coarse import coarse_medium
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.methods import margins, window_shape
from homogcli.upscaling.windows import Windows, windows

_ELEMENTS_AT_ONCE = 1 << 20


def oversampled_media(
    fine: FineModel, cells: Sequence[Cell], names: Sequence[str]
) -> dict[tuple[Cell, str], Medium]:
    if fine.medium.kind is Kind.GENERAL:
        warn("D is not symmetric, and oversampled tensors are. The other cell BCs keep its skew part.")
    # The mean gradients include the jumps across the cell's faces, so the tensors stand for those too.
    return {(c, names[0]): coarse_medium(fine.medium, c, _field(fine, c), with_faces=False) for c in cells}


def _field(fine: FineModel, cell: Cell) -> Array:
    whole, scheme, refine, dim = Batch.of(fine.medium), fine.scheme, fine.refine_in(cell), len(cell)
    require_solvable(window_shape(whole.shape, cell), refine)
    # The mean gradient needs a potential in the blocks that do not conduct, too.
    filled, done = whole if whole.is_definite else with_floor(whole), 0
    field = np.empty((*cell_counts(whole.shape, cell), dim, dim))
    with progress("cell problems") as advance:
        for parts in _rounds(windows(whole.shape, cell, margins(cell)), _ELEMENTS_AT_ONCE // refine**dim):
            batches = [filled.boxes(part.origins, part.shape) for part in parts]
            for part, batch, flows in zip(parts, batches, _flows(batches, scheme, refine), strict=True):
                own = whole.boxes(part.starts, tuple(cut.stop - cut.start for cut in part.own))
                found = _window_tensors(batch, flows, part, own, scheme, refine)
                tensors = _within_means(symmetric_part(found), own)
                if not whole.is_definite:
                    _confine_unreached(
                        tensors, whole.boxes(part.origins, part.shape), part, own, scheme, refine
                    )
                field[*part.cells.T] = tensors + 0.0
                done += len(part.cells)
            advance(done * dim**2 / field.size)
    return field


def _rounds(groups: Iterable[Windows], blocks: int) -> Iterator[list[Windows]]:
    """Yield the windows in lists of about `blocks` blocks, to be solved together.

    Windows whose shapes differ only in the order of their axes come together, since the solver batches them.
    """
    parts, room = [], blocks
    for group in sorted(groups, key=lambda group: sorted(group.shape)):
        step = max(1, blocks // prod(group.shape))
        for start in range(0, len(group.cells), step):
            parts.append(group.part(slice(start, start + step)))
            if (room := room - len(parts[-1].cells) * prod(group.shape)) <= blocks // 2:
                yield parts
                parts, room = [], blocks
    yield parts


def _flows(batches: list[Batch], scheme: Scheme, refine: int) -> list[list[Array]]:
    """Return for each batch the potentials of confined flow along each axis."""
    systems, flows = [], []
    for batch in batches:
        for axis in range(batch.dim):
            systems.append(
                scheme.system(batch, sides_of(along_one_axis(axis, batch.dim)), (refine,) * batch.dim)
            )
        flows.append([np.zeros((len(batch), 1, *systems[-1].nodes)) for _ in range(batch.dim)])
        for axis, u in enumerate(flows[-1]):
            u[along(axis, 0)] = 1
    AutoSolver().solve(systems, [u for potentials in flows for u in potentials])
    return flows


def _window_tensors(
    batch: Batch, potentials: list[Array], part: Windows, own: Batch, scheme: Scheme, refine: int
) -> Array:
    """Return for each window the tensor that maps its cell's mean gradients to its mean fluxes."""
    repeat = (refine,) * batch.dim
    inside: tuple = (..., *(slice(refine * cut.start, refine * cut.stop) for cut in part.own))
    elements, mean = batch.refined(repeat), own.refined(repeat).mean
    gradients, fluxes = (
        np.stack([mean(field(elements, u[:, 0])[inside]).T for u in potentials], axis=1)
        for field in (scheme.gradients, scheme.fluxes)
    )
    return -(np.linalg.pinv(gradients, rcond=1e-14) @ fluxes).swapaxes(1, 2)


def _confine_unreached(
    tensors: Array, batch: Batch, part: Windows, own: Batch, scheme: Scheme, refine: int
) -> None:
    """Give a cell its confined value along each axis on which no path across its window touches it.

    There the window would measure only the small diffusivity that `with_floor` put in place of zeros.
    """
    clusters = Clusters(batch)
    labels = clusters.labels[:, *part.own].reshape(len(batch), -1)
    for axis in range(batch.dim):
        if len(unreached := np.flatnonzero(~np.logical_or.reduce(clusters.spanning(axis)[labels], axis=1))):
            confined = cell_tensors(own.part(unreached), "confined", scheme, refine, (axis,)).tensors
            tensors[unreached, axis] = tensors[unreached, :, axis] = 0
            tensors[unreached, axis, axis] = confined[:, axis, axis]


def _within_means(tensors: Array, cells: Batch) -> Array:
    """Clip each tensor's principal values to the Wiener bounds: its cell's harmonic and arithmetic mean.

    Every true effective tensor obeys those bounds, and they keep the values positive.
    """
    principal = cells.diagonal if cells.kind <= Kind.DIAGONAL else np.linalg.eigvalsh(symmetric_part(cells.D))
    with np.errstate(divide="ignore"):
        resistivity = 1 / np.maximum(principal.min(axis=-1), 0)
    for faces, h in zip(cells.resistances or (), cells.sizes, strict=False):
        resistivity = resistivity + np.maximum(faces, 0) / h
    lowest, highest = 1 / cells.mean(resistivity)[:, None], cells.mean(principal.max(axis=-1))[:, None]
    values, vectors = np.linalg.eigh(tensors)
    values = np.clip(values, lowest, highest)
    Cancellation(cells).check(values[:, :1], lowest > 0)
    return symmetric_part(vectors * values[:, None, :] @ vectors.swapaxes(1, 2))
