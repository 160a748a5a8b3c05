"""The formats that store whole arrays share this code, which chooses an array and interprets its shape."""

from collections.abc import Mapping
from math import prod

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents
from homogcli.media.formats import lists
from homogcli.media.options import Options
from homogcli.model.checks import Index

_MOST_LISTED = 30


def is_grid(shape: Index) -> bool:
    return sum(n > 1 for n in shape) > 1


def choose_variable(shapes: Mapping[str, Index], options: Options, kind: str = "array") -> str:
    """Return the name of the array that the option `variable` asks for, or of the only possible medium."""
    if options.variable is not None:
        wanted = options.variable.strip("/")
        endings = [name for name in shapes if f"/{name.lower()}".endswith(f"/{wanted.lower()}")]
        for name in (options.variable, wanted, *endings[: len(endings) == 1]):
            if name in shapes:
                return name
    # Scalars and vectors are not candidates, unless they are long enough to list every block of `shape`.
    least = prod(options.shape) if options.shape else np.inf
    grids = [name for name, shape in shapes.items() if is_grid(shape) or prod(shape) >= least] or list(shapes)
    if options.shape and len(exact := [name for name in grids if shapes[name] == options.shape[::-1]]) == 1:
        grids = exact if sum(is_grid(shapes[name]) for name in grids) == 1 else grids
    if not grids:
        raise InputError("it holds no array of real numbers. Save the medium as one.")
    if options.variable is None and len(grids) == 1:
        return grids[0]
    listed = ", ".join(
        f"{name} {list(shapes[name])}" if shapes[name] else name for name in grids[:_MOST_LISTED]
    )
    if len(grids) > _MOST_LISTED:
        listed += f" and {len(grids) - _MOST_LISTED} more"
    found = (
        f"it holds several {kind}s"
        if options.variable is None
        else f"it has no {kind} {options.variable!r}, only"
    )
    raise InputError(f"{found}: {listed}. Choose one, such as {option('variable', grids[0])}.")


def array_contents(values: np.ndarray, options: Options, matlab_name: str = "") -> Contents:
    """Interpret an array whose axes have no names: as a grid, or as a list with a row for each block."""
    if values.ndim == 4 and values.shape[-1] == 1:  # A last axis of length 1 is a single channel.
        values = values[:, :, :, 0]
    is_plane = values.ndim == 2 and min(values.shape) > lists.MOST_COLUMNS
    if values.ndim < 3 and not (is_plane and values.size == prod(options.shape or values.shape)):
        values = np.asarray(values)  # Load it, since its numbers decide whether it is a list.
    if values.ndim in (1, 2) and values.size and values.dtype.kind in "biuf":
        is_mrst = matlab_name.lower().rpartition(".")[2] == "perm"
        if not options.shape and values.ndim == 2:
            if is_mrst and values.shape[1] in (1, 2, 3, 6) and len(values) > 2 * values.shape[1]:
                raise lists.needs_shape(f"{matlab_name} has a line for each cell, as in MRST", values.shape)
            if points := lists.unnamed_points(values, options):
                return points
            lists.refuse_signs(values)
        elif not options.shape:
            raise lists.needs_shape(f"it holds a list of {values.size} values")
        elif values.size in values.shape or values.size != prod(options.shape):
            lines = values.T if values.ndim == 2 and values.shape[1] == prod(options.shape) else values
            if found := lists.folded(lines, options, bool(matlab_name), wraps=values.size in values.shape):
                return found
    if values.ndim == 1 and options.shape:
        raise lists.misfit(values.size, options.shape)
    if (
        values.dtype == np.uint8
        and values.ndim == 3
        and values.shape[2] in (3, 4)
        and min(values.shape[:2]) > 7
    ):
        warn(
            f"the array of shape {values.shape} is read as a volume [z, y, x]. If it is a colour picture, "
            "save one channel of it, or save it as PNG."
        )
    return Contents(values)
