"""Builds a coarse medium from its cells' tensors, with the fine medium's capacities and resistances."""

import numpy as np

from homogcli.model.arrays import Array, along, cell_sums, is_symmetric
from homogcli.model.medium import Kind, Medium
from homogcli.model.partition import Partition
from homogcli.model.sizes import Cell, cell_sizes
from homogcli.upscaling.fine import FineModel


def coarse_medium(fine: Medium, cell: Cell, tensors: Array, with_faces: bool = True) -> Medium:
    """Return the medium whose cells have these tensors, and store as much as their blocks do.

    If `with_faces` is true, the resistances on the faces between cells are upscaled too.
    """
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
    """Return a copy of a coarse medium with other tensors."""
    kept = {name: value for name, value in vars(coarse).items() if name not in ("grid", "D", "kind")}
    return Medium.computed(coarse.grid, tensors, kind, **kept)


def as_solved(coarse: Medium, fine: FineModel) -> Medium:
    """Return a coarse medium as the fine model's scheme solves it.

    A scheme that takes no full tensors uses their diagonal, as a simulator does.
    """
    if fine.scheme.takes_full_tensors or coarse.kind <= Kind.DIAGONAL:
        return coarse
    return revised(coarse, coarse.D * np.eye(coarse.dim), Kind.DIAGONAL)


def _between_cells(fine: Medium, coarse: Medium, cell: Cell, axis: int) -> Array:
    """Return the resistance of each coarse cell's high face along an axis.

    The fine faces that make it up conduct in parallel, each in series with the two coarse half cells. Each is
    weighted by the transmissibility that it would have without a resistance.
    """
    assert fine.resistances is not None
    sizes = cell_sizes(fine.shape, cell)
    last = along(axis, np.cumsum(sizes[-1 - axis]) - 1)  # the blocks at the cells' high faces
    face = tuple(1 if other == axis else cell[-1 - other] for other in reversed(range(fine.dim)))
    own, shares = fine.resistances[axis][last], (fine.grid.areas(axis) / fine.series_resistances(axis))[last]
    halves = coarse.series_resistances(axis)
    owners = Partition.boxes(own.shape, face).cell_of.reshape(own.shape)
    series = np.where(np.isinf(halves), 1, halves).flat[owners]
    # A negative resistance may outweigh two half cells that conduct better than its own blocks do.
    multipliers = 1 / np.maximum(1 + own / series, 1e-3)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = cell_sums(shares * multipliers, face) / cell_sums(shares, face)
        return np.where(np.isinf(halves) | np.isnan(mean), 0, halves * (1 / mean - 1))
