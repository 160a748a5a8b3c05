"""Companions are the arrays that homog's HDF5 and VTK files hold beside D: porosity, mask and multipliers."""

from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np

from homogcli.errors import warn
from homogcli.media.contents import Contents
from homogcli.model.medium import Medium

MAIN = "D_eff"


def companions(medium: Medium) -> dict[str, np.ndarray]:
    arrays = {}
    if medium.capacity is not None:
        arrays["porosity"] = medium.capacity
    if medium.active is not None:
        arrays["active"] = medium.active.astype(np.uint8)
    for axis, factors in zip(medium.axes, medium.multipliers or (), strict=False):
        arrays[f"multiplier_{axis}"] = factors
    return arrays


def with_companions(contents: Contents, names: Container[str], load: Callable[[str], np.ndarray]) -> Contents:
    """Return the contents with the companion arrays that are among the file's `names`."""
    faces = [f"multiplier_{axis}" for axis in contents.axis_names]
    return replace(
        contents,
        meaning="diffusivity",
        capacity=load("porosity") if "porosity" in names else None,
        active=load("active") != 0 if "active" in names else None,
        multipliers=tuple(map(load, faces)) if all(name in names for name in faces) else None,
    )


def warn_of_lost_faces(medium: Medium, suffix: str) -> None:
    if medium.resistances is not None:
        warn(
            f"a {suffix} file has no place for the multipliers on the faces, without which it is another "
            "medium. Write .h5, .vtr or .grdecl to keep them."
        )
