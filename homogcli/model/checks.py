"""Checks that an array is a field of diffusivities, and says where it is not."""

from collections.abc import Callable

import numpy as np

from homogcli.errors import InputError

Index = tuple[int, ...]


def field_dim(shape: Index, what: str = "the medium") -> int:
    """Return the dimension, 2 or 3, of a scalar or tensor field of this shape. Refuse any other shape."""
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
    """Return a block's place in words, from its index in array order."""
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
