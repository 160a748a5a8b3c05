"""A coarse medium from its cells' tensors, with what else its blocks had."""

import numpy as np

from homogcli.model.arrays import Array, cell_sums, is_symmetric
from homogcli.model.medium import Kind, Medium
from homogcli.model.sizes import Shape


def coarse_medium(fine: Medium, cell: Shape, tensors: Array, with_faces: bool = True) -> Medium:
    """It stores what the blocks do and, `with_faces`, keeps the resistances between the cells."""
    grid = fine.grid.of_cells(cell)
    tensors = tensors.reshape(*grid.shape, fine.dim, fine.dim)
    capacity = None if fine.capacity is None else fine.grid.cell_means(fine.capacity, cell)
    kind = Kind.SYMMETRIC if is_symmetric(tensors) else Kind.GENERAL
    kept = {"stands_for": fine.stands_for, "provenance": fine.provenance.without_labels()}
    active = None if fine.active is None else cell_sums(fine.active.astype(int), cell) > 0
    coarse = Medium.computed(grid, tensors, kind, capacity=capacity, active=active, **kept)
    if fine.resistances and with_faces:
        faces = tuple(_between_cells(fine, coarse, cell, axis) for axis in range(fine.dim))
        coarse.resistances = faces if np.any(faces) else None
    return coarse


def revised(coarse: Medium, tensors: Array, kind: Kind) -> Medium:
    """With other tensors, and all else the same."""
    kept = {name: value for name, value in vars(coarse).items() if name not in ("grid", "D", "kind")}
    return Medium.computed(coarse.grid, tensors, kind, **kept)


def at_cell_faces(values: Array, cell: Shape, axis: int) -> tuple[Array, Shape]:
    """The values of the blocks at the cells' high faces across `axis`, and the blocks of one such face."""
    count, k = values.shape[-1 - axis], cell[-1 - axis]
    face = tuple(1 if other == axis else cell[-1 - other] for other in reversed(range(len(cell))))
    return values.take(np.minimum(np.arange(k, count + k, k), count) - 1, -1 - axis), face


def _between_cells(fine: Medium, coarse: Medium, cell: Shape, axis: int) -> Array:
    """The blocks' faces on a cell's high side conduct in parallel, each in series with the two half cells,
    and each over its share of what they would conduct without resistances."""
    assert fine.resistances is not None
    own, face = at_cell_faces(fine.resistances[axis], cell, axis)
    shares, _ = at_cell_faces(fine.grid.areas(axis) / fine.series_resistances(axis), cell, axis)
    halves = coarse.series_resistances(axis)
    series = np.where(np.isinf(halves), 1, halves)[
        np.ix_(*(np.arange(n) // m for n, m in zip(own.shape, face, strict=True)))
    ]
    # A negative resistance may outweigh two half cells that conduct better than its own blocks do.
    multipliers = 1 / np.maximum(1 + own / series, 1e-3)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = cell_sums(shares * multipliers, face) / cell_sums(shares, face)
        return np.where(np.isinf(halves) | np.isnan(mean), 0, halves * (1 / mean - 1))
