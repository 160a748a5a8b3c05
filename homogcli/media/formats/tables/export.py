"""This module writes a medium as CSV, with a line for each cell: its indices, its centre and its D."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.media.formats.companions import MAIN, warn_of_lost_faces
from homogcli.media.formats.space import along_coordinates, coordinates
from homogcli.model.medium import Kind, Medium


def _columns(axes: tuple[str, ...], scalar: bool, widths: bool) -> list[str]:
    components = [MAIN] if scalar else [f"D_{row}{column}" for row in axes for column in axes]
    return [*(f"i{axis}" for axis in axes), *axes, *components, *(f"width_{axis}" for axis in axes if widths)]


def write(path: Path, medium: Medium, attributes: Mapping[str, Any]) -> None:
    grid, falling = medium.grid, medium.falling_axes
    # Equal cells that start at 0 need no columns of widths, since the first centre gives them.
    widths = not grid.is_even or any(grid.origin) or bool(falling)
    indices = np.indices(grid.shape).reshape(grid.dim, -1)[::-1]
    centres = [
        coordinates(grid, axis, falling)[along] if widths else (along + 0.5) * grid.widths[axis][0]
        for axis, along in enumerate(indices)
    ]
    sizes = [np.array(each)[along] for each, along in zip(grid.widths, indices, strict=True) if widths]
    numbers = np.column_stack([*centres, along_coordinates(medium).reshape(indices.shape[1], -1), *sizes])
    with open(path, "w", encoding="ascii", newline="") as file:
        file.write(",".join(_columns(grid.axes, medium.kind is Kind.SCALAR, widths)) + "\n")
        for index, values in zip(indices.T, numbers, strict=True):
            file.write(",".join(map(repr, index.tolist() + values.tolist())) + "\n")
    warn_of_lost_faces(medium, ".csv")
