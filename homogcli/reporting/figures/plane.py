"""The plane of a medium that a picture shows: all of a 2D medium, or a middle slice of a volume."""

from dataclasses import dataclass, replace
from math import ceil, floor
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from homogcli.model.grid import Grid

if TYPE_CHECKING:
    from homogcli.solving.solution import Solution

# Height over width of a panel. A medium beyond these is stretched to stay readable.
_ASPECT_LIMITS = (0.25, 2.5)


class Raster(NamedTuple):
    """Values in a plane as [row, column], each with a rectangle of its own. Coordinates go x first."""

    values: np.ndarray
    edges: list[np.ndarray]
    nodes: list[np.ndarray] | None = None  # where the values lie, if the field is continuous between them


@dataclass(frozen=True)
class Plane:
    """Lengths are measured from the medium's first corner."""

    grid: Grid  # of the medium's blocks
    normal: int | None  # the axis cut across, x first; None in 2D
    layer: int  # the layer of blocks shown

    @classmethod
    def through(cls, grid: Grid, along: int = 0) -> "Plane":
        """The middle plane that contains the axis `along`."""
        whole = cls(grid, None, 0)
        return whole if grid.dim == 2 else whole.across(1 if along == 2 else 2)

    def across(self, normal: int) -> "Plane":
        """The middle plane of the same volume that cuts across this axis."""
        return replace(self, normal=normal, layer=len(self.grid.widths[normal]) // 2)

    @property
    def axes(self) -> list[int]:
        """The horizontal and the vertical axis."""
        return [axis for axis in range(self.grid.dim) if axis != self.normal]

    @property
    def size(self) -> tuple[float, float]:
        width, height = (self.grid.lengths[axis] for axis in self.axes)
        return width, height

    @property
    def aspect(self) -> float:
        return float(np.clip(self.size[1] / self.size[0], *_ASPECT_LIMITS))

    @property
    def is_to_scale(self) -> bool:
        return self.aspect == self.size[1] / self.size[0]

    @property
    def remark(self) -> str:
        """What a title must add for the picture to be read rightly."""
        remarks = []
        if self.normal is not None:
            remarks.append(f"slice {self.grid.axes[self.normal]} = {self.layer}")
        if not self.is_to_scale:
            remarks.append("not to scale")
        return f" ({', '.join(remarks)})" if remarks else ""

    def edges(self, grid: Grid) -> list[np.ndarray]:
        """The vertical and the horizontal lines of the medium's blocks, or of its cells or its mesh."""
        return [grid.edges(axis) - grid.origin[axis] for axis in self.axes]

    def of_cells(self, field: np.ndarray, grid: Grid) -> np.ndarray:
        """The slice of a field that has a value or a tensor for each block of `grid`."""
        if self.normal is None:
            return field
        depth = self.grid.centres(self.normal)[self.layer]
        return field.take(np.searchsorted(grid.edges(self.normal), depth) - 1, 2 - self.normal)

    def of_solution(self, solution: "Solution") -> Raster:
        """Interpolated to the middle of the layer."""
        mesh, values, per_element = solution.mesh, solution.values, solution.scheme.has_element_values
        if self.normal is not None:
            known = mesh.centres(self.normal) if per_element else mesh.edges(self.normal)
            depth = self.grid.centres(self.normal)[self.layer]
            place = round(float(np.interp(depth, known, np.arange(len(known)))), 6)
            values = (
                values.take(floor(place), 2 - self.normal) + values.take(ceil(place), 2 - self.normal)
            ) / 2
        lines = self.edges(mesh)
        if per_element:
            return Raster(values, lines)
        return Raster(values, [np.r_[0, (line[:-1] + line[1:]) / 2, line[-1]] for line in lines], lines)

    def diffusivity(self, D: np.ndarray) -> np.ndarray:
        """One number for each block of the slice: D, or the mean of a tensor's diagonal."""
        blocks = self.of_cells(D, self.grid)
        return blocks if blocks.ndim == 2 else np.trace(blocks, axis1=2, axis2=3) / self.grid.dim

    def principal_axes(self, tensors: np.ndarray, cells: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Eigenvalues (ascending) and eigenvectors (columns) of each symmetric part, within the plane."""
        within = self.of_cells(tensors, cells)[..., self.axes, :][..., self.axes]
        return np.linalg.eigh((within + within.swapaxes(-1, -2)) / 2)
