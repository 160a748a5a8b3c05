"""Between cells of any shape and the box of blocks that stands in for them, with the same transmissibilities.

Everything is a resistance, 1 / transmissibility. Arrays have the axis of the flow first, so n cells have
n + 1 faces. The faces of a run of collapsed cells are in series, and form one link.
"""

from collections.abc import Sequence

import numpy as np

from homogcli.media.formats.eclipse.corner_points import Measures
from homogcli.model.grid import Grid

_SHUT = 1e-5  # of a cell's other face: what stands for an outer face that has no area
_THINNEST = 0.01  # of the mean width: what a layer gets that has collapsed everywhere
_BRIDGE = 0.1  # the share of a half cell's resistance that the collapsed cells beside it take over


def mean_grid(cells: Measures, active: np.ndarray) -> Grid:
    """Mean widths on the map, and thicknesses that keep each layer's volume, over the active columns."""
    columns: np.ndarray = np.any(active, axis=0)
    widths = []
    for axis in (0, 1):
        used = columns | ~columns.any(axis=axis, keepdims=True)  # a row without any has only the others
        widths.append(np.average(cells.lengths[axis].mean(axis=0), axis, used))
    widths.append(cells.volumes[:, columns].sum(axis=1) / np.outer(*widths[::-1])[columns].sum())
    raised = [np.maximum(w, _THINNEST * w.mean()) for w in widths]
    return Grid(tuple(tuple(w * (old.sum() / w.sum())) for old, w in zip(widths, raised, strict=True)))


def _first(values: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(values, -1 - axis, 0)


def _back(values: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(values, 0, -1 - axis)


def _on_faces(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The sum of the half cells at each face."""
    none = np.zeros_like(low[:1])
    return np.concatenate([low, none]) + np.concatenate([none, high])


def _links(faces: np.ndarray, collapsed: np.ndarray) -> np.ndarray:
    """For each face, the sum over the link that it is part of."""
    links = np.array(faces, float)
    layers = np.flatnonzero(collapsed.any(axis=(1, 2)))
    for k in layers[::-1]:
        links[k] += np.where(collapsed[k], links[k + 1], 0)
    for k in layers:
        np.copyto(links[k + 1], links[k], where=collapsed[k])
    return links


def _outer(collapsed: np.ndarray) -> np.ndarray:
    """1 for the faces that are linked to the low side of the grid, 2 to the high side, 3 to both."""
    marks = np.zeros((len(collapsed) + 1, *collapsed.shape[1:]))
    marks[0], marks[-1] = 1, 2
    return _links(marks, collapsed)


def _typical(factors: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """One factor for both faces of a cell. No multiplier acts on the grid's sides, so there it is theirs.
    Elsewhere it is the larger, which leaves multipliers of at most 1."""
    larger = factors.max(axis=0)
    low, high = np.maximum(factors, _SHUT * larger)
    return np.select([first & last, first, last], [2 / (1 / low + 1 / high), low, high], larger)


def _box_factors(grid: Grid, axis: int) -> np.ndarray:
    return _first(2 * grid.areas(axis) / grid.sizes[axis], axis)


def _halves(permeability: np.ndarray, factors: np.ndarray, collapsed: np.ndarray) -> np.ndarray:
    return _on_faces(*np.where(collapsed, 0, 1 / (permeability * factors)))


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def to_blocks(
    grid: Grid, axis: int, cells: Sequence[np.ndarray], factors: np.ndarray, collapsed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The blocks' diffusivity and multipliers, from the cells' permeability and multipliers.

    A collapsed cell between two that conduct, or between one and a side, becomes a bridge along z.
    """
    permeability, multipliers = (_first(values, axis) for values in cells)
    collapsed = _first(collapsed & (axis == 2), axis)
    factors = np.array([_first(side, axis) for side in factors])
    outer = _outer(collapsed)
    plain = _links(_halves(permeability, factors, collapsed), collapsed)
    scale = _links(_on_faces(0 * multipliers, np.where(collapsed, 0, multipliers)), collapsed)
    wanted = plain / np.where(outer > 0, 1, scale)

    index = np.arange(len(collapsed))[:, None, None]
    half = 1 / (permeability * np.nan_to_num(_typical(factors, index == 0, index == len(index) - 1)))
    bridge = _BRIDGE * plain / (2 * _links(np.ones(plain.shape), collapsed))
    half = np.where(collapsed, np.where(outer == 3, np.inf, bridge)[1:], half)
    faces = _on_faces(half, half)
    sides = np.zeros(faces.shape)
    sides[0], sides[-1], faces[0], faces[-1] = faces[0], faces[-1], 0, 0
    found = (_links(faces, collapsed) / (wanted - _links(sides, collapsed)))[1:]
    found[-1] = 1
    return _back(1 / (half * _box_factors(grid, axis)), axis), _back(
        np.where(np.isfinite(found), found, 1), axis
    )


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def to_cells(
    grid: Grid, axis: int, blocks: Sequence[np.ndarray], factors: np.ndarray, collapsed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The way back: the cells' permeability and multipliers, from the blocks'."""
    D, multipliers = (_first(values, axis) for values in blocks)
    absent = _first(collapsed, axis)
    collapsed = absent & (axis == 2)
    factors = np.array([_first(side, axis) for side in factors])
    half = 1 / (D * _box_factors(grid, axis))
    faces = _on_faces(half, half)
    faces[1:-1] /= multipliers[:-1]
    wanted, outer = _links(faces, collapsed), _outer(collapsed)

    reaches = (outer > 0) & np.isfinite(wanted)
    first, last = reaches[:-1], reaches[1:]
    half = np.select(
        [first & last, first, last], [(wanted[:-1] + wanted[1:]) / 2, wanted[:-1], wanted[1:]], half
    )
    permeability = 1 / (half * _typical(factors, first, last))
    permeability = np.where(absent | ~np.isfinite(permeability), 0, permeability)
    found = (_links(_halves(permeability, factors, collapsed), collapsed) / wanted)[1:]
    found = np.where(absent | (outer[1:] > 0) | ~np.isfinite(found), 1, found)
    return _back(permeability, axis), _back(found, axis)
