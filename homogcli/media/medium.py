"""A medium: a grid of blocks, each with a constant diffusivity."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from homogcli.errors import InputError
from homogcli.media.options import AXES, Label, parse_spacing
from homogcli.media.placement import Placement

Index = tuple[int, ...]


def field_dim(shape: Index, what: str = "the medium") -> int:
    """2 or 3, for the shape of a scalar or tensor field."""
    dim = len(shape) - 2 if len(shape) > 3 else len(shape)
    if dim not in (2, 3) or shape[dim:] not in ((), (dim, dim)):
        raise InputError(
            f"{what} has shape {shape}, which is not a medium. Use [y, x] or [z, y, x] for a scalar field, "
            "and [y, x, 2, 2] or [z, y, x, 3, 3] for a tensor field."
        )
    if 0 in shape:
        raise InputError(f"{what} is empty: its shape is {shape}. A medium needs at least one block.")
    return dim


def describe_place(index: Index) -> str:
    """A block's place in words, for an index in array order."""
    words = ("slice", "row", "column")[-len(index) :]
    counted = ", ".join(f"{word} {i + 1}" for word, i in zip(words, index, strict=True))
    return f"{counted} (index {list(index)})"


def first_index(mask: np.ndarray) -> Index:
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), mask.shape))


def check_values(
    D: np.ndarray, dim: int, what: str = "the medium", place: Callable[[Index], str] = describe_place
) -> None:
    """Refuse entries that are not finite, and negative diffusivities (in a tensor: on the diagonal)."""
    lowest = D.min()
    if not (np.isfinite(lowest) and np.isfinite(D.max())):
        values, bad = D, ~np.isfinite(D)
    elif lowest < 0:
        values = np.diagonal(D, axis1=-2, axis2=-1) if D.ndim == dim + 2 else D
        bad = values < 0
    else:
        return
    if count := np.count_nonzero(bad):
        index = first_index(bad)
        value = values[index]
        found = "NaN" if np.isnan(value) else f"the {'negative ' * bool(value < 0)}value {value:g}"
        more = f", and {count - 1} more like it" if count > 1 else ""
        raise InputError(
            f"{what} has {found} at {place(index[:dim])}{more}. "
            "A diffusivity must be a finite number of at least 0; use 0 for a block that does not conduct."
        )


@dataclass(eq=False)
class Medium:
    """`D` is [y, x] or [z, y, x], with two more axes for a tensor field. `spacing` and `axes` go x first."""

    D: np.ndarray
    spacing: tuple[float, ...] = ()
    phases: dict[Label, float] | None = None  # diffusivity of each label present
    fractions: dict[Label, float] | None = None  # volume fraction of each label present
    axes: tuple[str, ...] = ()  # the file's names of our axes: ("x", "z") for a vertical section
    threshold: float | None = None  # the lowest value of label 1, where a threshold made the labels
    thickness: float | None = None  # of a plane taken from a volume whose spacing is known
    placement: Placement | None = None

    def __post_init__(self) -> None:
        if np.ma.is_masked(self.D):
            raise InputError("the medium has masked entries. Fill them first, such as with D.filled(0).")
        try:
            given = np.asarray(self.D)
        except ValueError as error:
            raise InputError("the medium's rows differ in length. Give a rectangular array.") from error
        if given.dtype.kind not in "biuf":
            raise InputError(f"the medium must be an array of real numbers, not of {given.dtype}.")
        dim = field_dim(given.shape)
        self.D = np.ascontiguousarray(given, dtype=np.float64)
        check_values(self.D, dim)
        unset = self.spacing is None or (isinstance(self.spacing, tuple) and not self.spacing)
        spacing = (1.0,) if unset else parse_spacing(self.spacing)
        if len(spacing) not in (1, dim):
            raise InputError(f"a {dim}D medium needs {dim} spacings, x first, not {len(spacing)}.")
        self.spacing = spacing * (dim // len(spacing))
        self.axes = tuple(self.axes) or AXES[:dim]

    @property
    def dim(self) -> int:
        return field_dim(self.D.shape)

    @property
    def shape(self) -> Index:
        """Of the blocks, in array order."""
        return self.D.shape[: self.dim]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.D, dtype=dtype) if copy else np.asarray(self.D, dtype=dtype)
