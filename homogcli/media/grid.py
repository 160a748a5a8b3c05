"""What readers return and writers take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import prod
from typing import Any, Literal

import numpy as np

from homogcli.machine import require_memory
from homogcli.media.options import AXES
from homogcli.model.checks import Index, describe_place, field_dim
from homogcli.model.placement import Placement

# picture: grey levels or colours, which are labels. array: labels or diffusivities, by the numbers' type.
# diffusivity: the format says that they are.
Content = Literal["picture", "array", "diffusivity"]
_ALWAYS_FITS = 1 << 24  # bytes


@dataclass
class Grid:
    """The numbers of a file, in array order and in their stored type, before any option is applied."""

    values: np.ndarray
    content: Content = "array"
    spacing: tuple[float, ...] | None = None  # x first
    axes: tuple[str, ...] | None = None  # x first, where the file states which axes the medium has
    flat_axis: str | None = None  # which axis a plane lacks, where the file stores it as a volume
    diagonal: bool = False  # values[z, y, x] is the diagonal of a tensor, x first
    coloured: bool = False  # values are the codes of colours.py
    place: Callable[[Index], str] = describe_place
    placement: Placement | None = None

    @property
    def dim(self) -> int:
        return self.values.ndim - 1 if self.diagonal else field_dim(self.values.shape, "the array")

    @property
    def axis_names(self) -> tuple[str, ...]:
        return self.axes or AXES[: self.dim]


@dataclass(frozen=True)
class Field:
    """A tensor for each cell of a coarse grid. `spacing` and `axes` go x first."""

    tensors: np.ndarray
    spacing: tuple[float, ...]
    axes: tuple[str, ...]
    attributes: Mapping[str, Any]
    thickness: float  # of a 2D field, for formats that are always 3D
    placement: Placement

    @property
    def counts(self) -> tuple[int, ...]:
        """Cells along each axis, x first."""
        return self.tensors.shape[-3::-1]

    def in_space(self) -> "Field":
        """The same field in 3D: a plane is one cell thick, with zeros for the components it lacks."""
        kept = [AXES.index(axis) for axis in self.axes]
        counts, spacing = np.ones(3, int), np.full(3, self.thickness, float)
        counts[kept], spacing[kept] = self.counts, self.spacing
        tensors = np.zeros((*counts[::-1], 3, 3))
        rows, columns = np.ix_(kept, kept)
        tensors[..., rows, columns] = self.tensors.reshape(*counts[::-1], len(kept), len(kept))
        return Field(tensors, tuple(spacing.tolist()), AXES, self.attributes, self.thickness, self.placement)


def require_bytes(needed: float, what: str, remedy: str) -> None:
    """Refuse what cannot fit in memory. Small files are spared the import that measures it."""
    if needed > _ALWAYS_FITS:
        require_memory(needed, what, remedy)


def require_room(shape: Index, bytes_each: float, remedy: str = "Save a smaller part of it.") -> None:
    """Refuse an array that cannot fit, from its header alone."""
    size = "x".join(map(str, shape[::-1]))
    require_bytes(min(prod(map(int, shape)), 10**200) * bytes_each, f"an array of {size} values", remedy)
