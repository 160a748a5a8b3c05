"""The fields of one solve, in a file."""

from collections.abc import Mapping
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.atomic import atomic_path
from homogcli.errors import InputError
from homogcli.model.medium import Kind, Medium
from homogcli.upscaling.comparison import Comparison

_SUFFIXES = (".h5", ".hdf5", ".npz", ".npy")


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"cannot tell what to write from the name {path}. End it in one of: {', '.join(_SUFFIXES)}."
        )


def _block_axes(medium: Medium, suffix: str) -> dict[str, Any]:
    axes: dict[str, Any] = {
        medium.axes[a] + suffix: medium.grid.centres(a) for a in reversed(range(medium.dim))
    }
    return axes if medium.kind is Kind.SCALAR else axes | {"row": medium.axes, "column": medium.axes}


def write_solution(path: Path, found: Comparison, figures: Mapping[str, Any]) -> None:
    """`u` and `U` are the fine and the coarse solution, `D` and `D_eff` their diffusivities."""
    fine, medium = found.fine, found.fine.problem.medium
    place, suffix = (
        (fine.mesh.centres, "_element") if fine.scheme.cell_centred else (fine.mesh.edges, "_node")
    )
    nodes = {medium.axes[axis] + suffix: place(axis) for axis in reversed(range(medium.dim))}
    fields: dict[str, Any] = {"u": (fine.values, nodes), "D": (medium.D, _block_axes(medium, ""))}
    if prod(found.model.cell) > 1:
        fields["U"] = (found.coarse.values, nodes)
        if found.medium is not None:
            fields["D_eff"] = (found.medium.D, _block_axes(found.medium, "_cell"))
    with atomic_path(path) as temporary:
        if path.suffix.lower() in (".h5", ".hdf5"):
            from homogcli.media.formats.hdf5.export import add_array, add_widths, new_file

            with new_file(temporary, figures) as file:
                for name, (values, axes) in fields.items():
                    add_array(file, name, values, axes)
                add_widths(file, medium.grid, medium.unit)
            return
        with open(temporary, "wb") as stream:
            if path.suffix.lower() == ".npy":
                np.save(stream, found.coarse.values)
            else:
                np.savez(stream, **{name: values for name, (values, _) in fields.items()}, **figures)
