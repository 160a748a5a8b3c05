"""This module gives writers a medium's true coordinates, and presents a plane as a volume one block thick.

Our axes follow the indices, but every file that has coordinates gives vectors and tensors along those.
"""

from collections.abc import Collection

import numpy as np

from homogcli.model.grid import Grid
from homogcli.model.medium import Medium
from homogcli.model.names import AXES
from homogcli.model.placement import Placement, mirrored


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
    """Pad a plane's vectors or tensors to 3D, with zeros for the axis that the plane lacks."""
    for position in range(grid.dim, values.ndim if grid.dim == 2 else 0):
        lacking = next(axis for axis, name in enumerate(AXES) if name not in grid.axes)
        values = np.insert(values, lacking, 0, axis=position)
    return values


def coordinates(grid: Grid, axis: int, falling: Collection[str], of_faces: bool = False) -> np.ndarray:
    """Return where the blocks' centres, or their faces, lie in the coordinates of the medium's file."""
    places = grid.edges(axis) if of_faces else grid.centres(axis)
    return grid.origin[axis] + (grid.edges(axis)[-1] - places) if grid.axes[axis] in falling else places


def block_axes(
    grid: Grid, falling: Collection[str], suffix: str = "", of_faces: bool = False
) -> dict[str, np.ndarray]:
    """Return the names and coordinates of the axes of an array of blocks, or of their corners."""
    axes = reversed(range(grid.dim))
    return {grid.axes[axis] + suffix: coordinates(grid, axis, falling, of_faces) for axis in axes}


def along_coordinates(medium: Medium) -> np.ndarray:
    """Return D with its components along the file's coordinates, which may run against the indices."""
    return mirrored(medium.D, medium.D.ndim - medium.dim, medium.axes, medium.falling_axes)


def placement_of(medium: Medium, axes: Collection[str] = AXES) -> Placement:
    """Return where the medium lies. Only these `axes` may run backwards."""
    if medium.placement:
        return medium.placement
    space = grid_in_space(medium.grid, medium.thickness)
    falling = [axis for axis in medium.falling_axes if axis in axes]
    corner = tuple(float(coordinates(space, axis, falling, of_faces=True)[0]) for axis in range(3))
    directions = np.diag([-1.0 if axis in falling else 1.0 for axis in AXES])
    return Placement(corner, tuple(map(tuple, directions.tolist())))


def distances(space: Grid) -> list[np.ndarray]:
    """Return the distances of a 3D grid's faces from its first corner, along each axis."""
    return [Grid(space.widths).edges(axis) for axis in range(3)]
