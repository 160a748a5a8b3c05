"""This module writes HDF5 files whose axes are named dimension scales, so that xarray can open them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from homogcli.hdf5_writer import new_hdf5
from homogcli.media.formats.companions import MAIN, companions
from homogcli.media.formats.space import along_coordinates, block_axes
from homogcli.model.grid import Grid
from homogcli.model.medium import Kind, Medium
from homogcli.version import __version__


@contextmanager
def new_file(path: Path, attributes: Mapping[str, Any]) -> Iterator[h5py.File]:
    """Create an HDF5 file with homog's version and these attributes.

    `path` should come from `atomic_path`.
    """
    with new_hdf5(path) as file:
        file.attrs["homog_version"] = __version__
        file.attrs.update({name: _storable(value) for name, value in attributes.items() if value is not None})
        yield file


def add_array(
    group: h5py.Group, name: str, values: np.ndarray, axes: Mapping[str, Any], **attributes: Any
) -> h5py.Dataset:
    """Add a dataset. `axes` maps each axis's name to its coordinates, which datasets of that axis share."""
    dataset = group.create_dataset(name, data=values.astype(np.uint8) if values.dtype == bool else values)
    dataset.attrs.update({key: _storable(value) for key, value in attributes.items() if value is not None})
    for dimension, (axis, coordinates) in zip(dataset.dims, axes.items(), strict=True):
        if axis not in group:
            is_text = np.asarray(coordinates).dtype.kind in "UO"
            stored = (
                np.array(list(map(_storable, coordinates)), h5py.string_dtype()) if is_text else coordinates
            )
            group.create_dataset(axis, data=stored).make_scale(axis)
        dimension.attach_scale(group[axis])
    return dataset


def add_widths(group: h5py.Group, grid: Grid, unit: str | None = None) -> None:
    """Record the blocks' unit, and their widths if they are uneven. Call this after `add_array`."""
    for axis, name in enumerate(grid.axes):
        if not grid.is_even:
            add_array(group, f"width_{name}", np.array(grid.widths[axis]), {name: group[name]})
        if unit:
            group[name].attrs["units"] = unit


def write(path: Path, medium: Medium, attributes: Mapping[str, Any]) -> None:
    grid = medium.grid
    blocks = block_axes(grid, falling := medium.falling_axes)
    components = {} if medium.kind is Kind.SCALAR else {"row": grid.axes, "column": grid.axes}
    with new_file(path, attributes) as file:
        notes = {"spacing": grid.spacing if grid.is_even else None, "stands_for": medium.stands_for}
        # The coordinates of an axis with a single cell cannot show that it falls, so an attribute says so.
        notes["falling"] = " ".join(falling) or None
        D = along_coordinates(medium)
        add_array(file, MAIN, D, blocks | components, long_name="effective diffusivity", **notes)
        for name, values in companions(medium).items():
            add_array(file, name, values, blocks)
        add_widths(file, grid, medium.unit)


def _storable(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return int(value)
    if not isinstance(value, str) and np.asarray(value).dtype.kind in "iuf":
        return value
    return str(value).encode(errors="replace").decode()  # a file name need not be valid UTF-8
