"""Planes as volumes one block thick, for the formats that are always 3D."""

import numpy as np

from homogcli.model.grid import Grid
from homogcli.model.names import AXES
from homogcli.model.placement import Placement


def grid_in_space(grid: Grid, thickness: float | None = None) -> Grid:
    widths, origin = (
        dict(zip(grid.axes, grid.widths, strict=True)),
        dict(zip(grid.axes, grid.origin, strict=True)),
    )
    return Grid(
        tuple(widths.get(axis, (thickness or 1.0,)) for axis in AXES),
        tuple(origin.get(axis, 0.0) for axis in AXES),
    )


def components_in_space(values: np.ndarray, grid: Grid) -> np.ndarray:
    """Vectors and tensors on the grid's blocks or nodes, with zeros for the components that a plane lacks."""
    for position in range(grid.dim, values.ndim if grid.dim == 2 else 0):
        lacking = next(axis for axis, name in enumerate(AXES) if name not in grid.axes)
        values = np.insert(values, lacking, 0, axis=position)
    return values


def placed(space: Grid, placement: Placement | None) -> tuple[Placement, list[np.ndarray]]:
    """Where a 3D grid lies, and the distances of its faces from its first corner along each axis."""
    return placement or Placement(space.origin), [Grid(space.widths).edges(axis) for axis in range(3)]
