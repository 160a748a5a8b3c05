"""The plane of a medium that a picture shows: all of a 2D medium, or a middle slice of a volume."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, floor

import numpy as np

from homogcli.model.names import AXES
from homogcli.model.sizes import Shape

# Height over width of a panel. A medium beyond these is stretched to stay readable.
_ASPECT_LIMITS = (0.25, 2.5)


@dataclass(frozen=True)
class Plane:
    shape: Shape  # the medium's blocks, in array order
    spacing: tuple[float, ...]
    names: tuple[str, ...]
    normal: int | None  # the axis cut across, x first; None in 2D
    layer: int  # the layer of blocks shown

    @classmethod
    def through(
        cls, shape: Shape, spacing: Sequence[float] | None, along: int = 0, names: Sequence[str] = ()
    ) -> "Plane":
        """The middle plane that contains the axis `along`."""
        dim = len(shape)
        normal = None if dim == 2 else 1 if along == 2 else 2
        return cls(
            shape=tuple(shape),
            spacing=(1.0,) * dim if spacing is None else tuple(map(float, spacing)),
            names=tuple(names) if len(names) == dim else AXES[:dim],
            normal=normal,
            layer=0 if normal is None else shape[2 - normal] // 2,
        )

    def across(self, normal: int) -> "Plane":
        """The middle plane of the same volume that cuts across this axis."""
        return replace(self, normal=normal, layer=self.shape[2 - normal] // 2)

    @property
    def axes(self) -> list[int]:
        """The horizontal and the vertical axis."""
        return [axis for axis in range(len(self.shape)) if axis != self.normal]

    @property
    def size(self) -> tuple[float, float]:
        width, height = (self.shape[-1 - axis] * self.spacing[axis] for axis in self.axes)
        return width, height

    @property
    def aspect(self) -> float:
        return float(np.clip(self.size[1] / self.size[0], *_ASPECT_LIMITS))

    @property
    def remark(self) -> str:
        """What a title must add for the picture to be read rightly."""
        remarks = []
        if self.normal is not None:
            remarks.append(f"slice {self.names[self.normal]} = {self.layer}")
        if self.aspect != self.size[1] / self.size[0]:
            remarks.append("not to scale")
        return f" ({', '.join(remarks)})" if remarks else ""

    def of_cells(self, field: np.ndarray) -> np.ndarray:
        """The slice of a field that has a value or a tensor for each block, or for each coarse cell."""
        if self.normal is None:
            return field
        axis = 2 - self.normal
        return field.take(self.layer * field.shape[axis] // self.shape[axis], axis)

    def of_nodes(self, values: np.ndarray) -> np.ndarray:
        """Nodal values, interpolated to the middle of the layer."""
        if self.normal is None:
            return values
        axis = 2 - self.normal
        middle = (self.layer + 0.5) * (values.shape[axis] - 1) / self.shape[axis]
        return (values.take(floor(middle), axis) + values.take(ceil(middle), axis)) / 2

    def diffusivity(self, D: np.ndarray) -> np.ndarray:
        """One number for each block of the slice: D, or the mean of a tensor's diagonal."""
        blocks = self.of_cells(D)
        return blocks if blocks.ndim == 2 else np.trace(blocks, axis1=2, axis2=3) / len(self.shape)

    def principal_axes(self, tensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Eigenvalues (ascending) and eigenvectors (columns) of each symmetric part, within the plane."""
        within = self.of_cells(tensors)[..., self.axes, :][..., self.axes]
        return np.linalg.eigh((within + within.swapaxes(-1, -2)) / 2)
