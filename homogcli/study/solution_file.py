"""The fields of one solve, in a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.atomic import atomic_path
from homogcli.errors import InputError
from homogcli.model.medium import Medium
from homogcli.study.measures import Solution
from homogcli.version import __version__

_SUFFIXES = (".h5", ".hdf5", ".npz", ".npy")


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"cannot tell what to write from the name {path}. End it in one of: {', '.join(_SUFFIXES)}."
        )


def write_solution(
    path: Path, medium: Medium, fine: Solution, coarse: Solution | None, figures: Mapping[str, Any]
) -> None:
    """`u` and `U` are the fine and the coarse solution, `D` and `D_eff` their diffusivities."""
    fields: dict[str, Any] = {"u": fine.u, "D": medium.D}
    if coarse is not None:
        fields |= {"U": coarse.u} | ({} if coarse.tensors is None else {"D_eff": coarse.tensors})
    with atomic_path(path) as temporary:
        if path.suffix.lower() in (".h5", ".hdf5"):
            _write_hdf5(temporary, medium, fields, figures)
            return
        with open(temporary, "wb") as file:
            if path.suffix.lower() == ".npy":
                np.save(file, (coarse or fine).u)
            else:
                np.savez(file, **fields, **figures)


def _write_hdf5(
    path: Path, medium: Medium, fields: dict[str, np.ndarray], figures: Mapping[str, Any]
) -> None:
    import h5py

    from homogcli.hdf5_writer import new_hdf5

    lengths = (np.array(medium.spacing) * medium.shape[::-1])[::-1]
    with new_hdf5(path) as file:
        file.attrs["homog_version"] = __version__
        file.attrs.update(
            {name: int(value) if isinstance(value, bool) else value for name, value in figures.items()}
        )
        for name, values in fields.items():
            dataset = file.create_dataset(name, data=values)
            suffix = {"D": "", "D_eff": "_cell"}.get(name, "_node")
            scales = {
                axis + suffix: np.linspace(0, length, n)
                if suffix == "_node"
                else (np.arange(n) + 0.5) * length / n
                for axis, length, n in zip(medium.axes[::-1], lengths, values.shape, strict=False)
            }
            if values.ndim > medium.dim:
                scales |= dict.fromkeys(("row", "column"), np.array(medium.axes, dtype=h5py.string_dtype()))
            for position, (label, coordinates) in enumerate(scales.items()):
                if label not in file:
                    file.create_dataset(label, data=coordinates).make_scale(label)
                dataset.dims[position].attach_scale(file[label])
