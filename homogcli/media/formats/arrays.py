"""What the formats that store whole arrays share."""

import warnings
from collections.abc import Mapping
from math import prod

import numpy as np

from homogcli.errors import HomogWarning, InputError
from homogcli.media.contents import Contents
from homogcli.media.options import Options
from homogcli.model.checks import Index

_MOST_LISTED = 30


def choose_variable(shapes: Mapping[str, Index], options: Options) -> str:
    """The array that --variable names, or the only one that can be a medium."""
    if options.variable is not None:
        for name in (options.variable, options.variable.strip("/")):
            if name in shapes:
                return name
    # Scalars and vectors saved beside a medium are no rivals to it.
    grids = [name for name, shape in shapes.items() if sum(n > 1 for n in shape) > 1] or list(shapes)
    if not grids:
        raise InputError("it holds no array of real numbers. Save the medium as one.")
    if options.variable is None and len(grids) == 1:
        return grids[0]
    listed = ", ".join(f"{name} {list(shapes[name])}" for name in grids[:_MOST_LISTED])
    if len(grids) > _MOST_LISTED:
        listed += f" and {len(grids) - _MOST_LISTED} more"
    found = (
        "it holds several arrays"
        if options.variable is None
        else f"it has no array {options.variable!r}, only"
    )
    raise InputError(f"{found}: {listed}. Choose one, such as --variable {grids[0]}.")


def array_contents(values: np.ndarray, options: Options) -> Contents:
    """A stored array as a grid. --shape folds a vector, with x running fastest."""
    if options.shape and values.size == prod(options.shape) and values.size in values.shape:
        values = values.reshape(options.shape[::-1])
    if values.ndim == 1:
        raise InputError(f"it holds a list of {values.size} values. Give a --shape NX,NY[,NZ] of that many.")
    if (
        values.dtype == np.uint8
        and values.ndim == 3
        and values.shape[2] in (3, 4)
        and min(values.shape[:2]) > 7
    ):
        warnings.warn(
            f"the array of shape {values.shape} is read as a volume [z, y, x]. If it is a colour picture, "
            "save one channel of it, or save it as PNG.",
            HomogWarning,
            stacklevel=2,
        )
    return Contents(values)
