"""Boundary conditions, stated as which nodes share an unknown and which unknowns are given."""

from enum import Enum

import numpy as np

from homogcli.solver.field import Array
from homogcli.solver.sizes import Shape


class Side(Enum):
    SEALED = "no flux"
    WRAPPED = "the same unknowns as the opposite side"
    GIVEN = "each node has its own given value"
    ZERO = "φ = 0, as one unknown shared by all such sides"
    ONE = "φ = 1, likewise"


# The low and the high side of each axis, in array order.
Sides = tuple[tuple[Side, Side], ...]


def all_sides(side: Side, dim: int) -> Sides:
    return ((side, side),) * dim


def _along(axis: int, ends: tuple[Side, Side], dim: int) -> Sides:
    return tuple(ends if other == axis else (Side.SEALED, Side.SEALED) for other in reversed(range(dim)))


def driven_sides(axis: int, dim: int) -> Sides:
    """BC1, BC2 or BC3: 1 at the low end of `axis` (x first) and 0 at its high end."""
    return _along(axis, (Side.ONE, Side.ZERO), dim)


def cell_problems(cell_bc: str, axes: tuple[int, ...], dim: int) -> list[tuple[Sides, tuple[int, ...]]]:
    """The conditions on φ = ψ - g·x, each with the columns of the tensor that it gives."""
    if cell_bc == "confined":
        return [(_along(axis, (Side.ZERO, Side.ZERO), dim), (axis,)) for axis in axes]
    return [(all_sides(Side.WRAPPED if cell_bc == "periodic" else Side.ZERO, dim), axes)]


def number_unknowns(points: Array, extent: Shape, sides: Sides) -> tuple[Array, Array]:
    """The unknown of each point of the box [0, extent], and for each unknown whether it is given.

    Unknowns are numbered in the row order of their points.
    """
    wrapped = [low is Side.WRAPPED for low, _ in sides]
    folded = np.where(wrapped, points % extent, points)
    label = np.ravel_multi_index(tuple(folded.T), tuple(n + 1 for n in extent))
    fixed = np.zeros(len(points), dtype=bool)
    for axis, ends in enumerate(sides):
        for side, position in zip(ends, (0, extent[axis]), strict=True):
            if side in (Side.GIVEN, Side.ZERO, Side.ONE):
                on_side = points[:, axis] == position
                fixed |= on_side
                if side is not Side.GIVEN:
                    label[on_side] = -1 if side is Side.ZERO else -2
    _, first, unknown = np.unique(label, return_index=True, return_inverse=True)
    return unknown, fixed[first]
