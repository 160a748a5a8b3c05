"""A coarse tensor field to a file."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from homogcli.atomic import atomic_path
from homogcli.errors import InputError
from homogcli.media import formats
from homogcli.media.guard import guard_outputs

if TYPE_CHECKING:
    import numpy as np

    from homogcli.model.placement import Placement

_PLANES_AND_SPACE = (("x", "y"), ("x", "z"), ("y", "z"), ("x", "y", "z"))


def check_output(path: str | os.PathLike[str]) -> None:
    """Refuse, before any work, a path that write_field cannot write."""
    guard_outputs([path])
    formats.writer(Path(path))


def write_field(
    path: str | os.PathLike[str],
    tensors: "np.ndarray",
    spacing: Sequence[float],
    axes: Sequence[str] | None = None,
    attributes: Mapping[str, Any] | None = None,
    thickness: float | None = None,
    placement: "Placement | None" = None,
) -> None:
    """Write one tensor per cell, in the format that the suffix names. The file appears whole or not at all.

    `spacing` is the cell's size. `attributes` (text, numbers and lists of numbers) are kept where the format
    has a place for them. `thickness` is a plane's, for formats that are always 3D; it defaults to 1.
    """
    import numpy as np

    from homogcli.media.grid import Field
    from homogcli.media.options import AXES, parse_spacing
    from homogcli.model.checks import field_dim
    from homogcli.model.placement import Placement

    check_output(path)
    tensors = np.ascontiguousarray(tensors, dtype=np.float64)
    dim = field_dim(tensors.shape, "the field")
    sizes, names = parse_spacing(spacing), tuple(axes or AXES[:dim])
    if tensors.ndim != dim + 2 or len(sizes) != dim or len(names) != dim or names not in _PLANES_AND_SPACE:
        raise InputError(
            f"cannot write an array of shape {tensors.shape} with spacing {sizes} and axes {names}. "
            "Give a tensor field, and a spacing and a name for each axis, x first."
        )
    if not np.isfinite(tensors).all():
        raise InputError("the field has entries that are not finite, so it is not written.")
    given = {name: value for name, value in (attributes or {}).items() if value is not None}
    with atomic_path(Path(path)) as temporary:
        formats.writer(Path(path)).load().write(
            temporary, Field(tensors, sizes, names, given, thickness or 1.0, placement or Placement())
        )
