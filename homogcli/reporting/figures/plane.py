"""A picture shows one plane of a medium: all of a 2D medium, or a slice of a volume."""

from dataclasses import dataclass, replace
from math import ceil, floor
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from homogcli.model.grid import Grid

if TYPE_CHECKING:
    from homogcli.solving.solution import Solution

# The limits of a panel's height over its width. A medium beyond them is stretched to stay readable.
_ASPECT_LIMITS = (0.25, 2.5)


class Raster(NamedTuple):
    """A raster holds values as [row, column], each on a rectangle. `edges` and `nodes` list x first."""

    values: np.ndarray
    edges: list[np.ndarray]
    nodes: list[np.ndarray] | None = None  # where the values lie, if the field is continuous between them


@dataclass(frozen=True)
class Plane:
    """A plane is one layer of a medium's blocks. Its lengths are measured from the grid's origin."""

    grid: Grid  # the whole medium's grid of blocks
    normal: int | None  # the axis normal to the plane, where 0 is x; None in 2D
    layer: int  # the layer of blocks shown

    @classmethod
    def through(cls, grid: Grid, along: int = 0) -> "Plane":
        """Return the middle plane that contains the axis `along`."""
        whole = cls(grid, None, 0)
        return whole if grid.dim == 2 else whole.across(1 if along == 2 else 2)

    def across(self, normal: int) -> "Plane":
        """Return the middle plane of the same volume that is normal to this axis."""
        return replace(self, normal=normal, layer=len(self.grid.widths[normal]) // 2)

    @property
    def axes(self) -> list[int]:
        """Return the medium's axes that run horizontally and vertically in the picture."""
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
        """Return a suffix for a title, which names the slice and says if the picture is not to scale."""
        remarks = []
        if self.normal is not None:
            remarks.append(f"slice {self.grid.axes[self.normal]} = {self.layer}")
        if not self.is_to_scale:
            remarks.append("not to scale")
        return f" ({', '.join(remarks)})" if remarks else ""

    def edges(self, grid: Grid) -> list[np.ndarray]:
        """Return the positions of a grid's vertical and horizontal lines in this plane."""
        return [grid.edges(axis) - grid.origin[axis] for axis in self.axes]

    def of_cells(self, field: np.ndarray, grid: Grid) -> np.ndarray:
        """Return this plane's slice of a field that has a value or a tensor for each block of `grid`."""
        if self.normal is None:
            return field
        depth = self.grid.centres(self.normal)[self.layer]
        return field.take(np.searchsorted(grid.edges(self.normal), depth) - 1, 2 - self.normal)

    def of_solution(self, solution: "Solution") -> Raster:
        """Return a solution's values in this plane, interpolated to the middle of the layer."""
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
        """Return one number for each block of the slice: D, or the mean of a tensor's diagonal."""
        blocks = self.of_cells(D, self.grid)
        return blocks if blocks.ndim == 2 else np.trace(blocks, axis1=2, axis2=3) / self.grid.dim

    def principal_axes(self, tensors: np.ndarray, cells: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Return the eigenvalues (ascending) and eigenvectors (columns) of each cell's in-plane tensor.

        Only the tensor's symmetric part is used.
        """
        within = self.of_cells(tensors, cells)[..., self.axes, :][..., self.axes]
        return np.linalg.eigh((within + within.swapaxes(-1, -2)) / 2)
