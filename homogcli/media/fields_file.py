"""A sample's potential and flux, in a file for xarray, for ParaView or for viewers of OME-Zarr."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.atomic import atomic_path
from homogcli.errors import InputError
from homogcli.media.formats.space import along_coordinates, block_axes, placement_of
from homogcli.media.guard import guard_outputs
from homogcli.model.arrays import Array
from homogcli.model.medium import Kind, Medium
from homogcli.model.placement import mirrored
from homogcli.sample.fields import Fields

_HDF5, _VTK, _ZARR = (".h5", ".hdf5"), (".vti", ".vtr"), (".zarr",)


def check_fields_name(path: Path, medium: Medium | None = None) -> None:
    if path.suffix.lower() not in _HDF5 + _VTK + _ZARR:
        known = ", ".join(_HDF5 + _VTK + _ZARR)
        raise InputError(f"cannot tell what to write from the name {path}. End it in one of: {known}.")
    if medium and path.suffix.lower() == ".vti":
        from homogcli.media.formats.vtk.export import require_even

        require_even(medium.grid)
    if path.suffix.lower() in _ZARR:
        from homogcli.media.formats.zarr.export import require_writable

        require_writable(path, medium.grid if medium else None)


def _labels(medium: Medium) -> dict[str, Array]:
    """Return the variable `labels` to write, if the medium has labels.

    It holds the file's own labels if they are whole numbers, and otherwise indices into the attribute
    `phases`.
    """
    if medium.labels is None or not medium.phases:
        return {}
    if not all(isinstance(label, int) for label in medium.phases):
        return {"labels": medium.labels}
    names = np.array(list(medium.phases))
    return {"labels": names.astype(np.uint8 if 0 <= names.min() <= names.max() < 256 else int)[medium.labels]}


def _driven_along_coordinates(fields: Fields) -> tuple[Array, Array]:
    """Return the potentials and the fluxes for unit gradients along the coordinates, where those fall."""
    if not (falling := fields.medium.falling_axes):
        return fields.potential, fields.flux
    potentials, fluxes = fields.potential.copy(), fields.flux.copy()
    for drive, name in enumerate(fields.drives):
        if name in falling:
            potentials[drive] = fields.medium.grid.lengths[fields.axis(drive)] - potentials[drive]
            fluxes[drive] = 0.0 - fluxes[drive]
    return potentials, fluxes


def write_fields(path: str | os.PathLike[str], fields: Fields) -> None:
    """Save what `fields` gives, with D and the labels.

    path: ends in .h5 or .zarr for xarray, in .vti or .vtr for ParaView, or in .ome.zarr for image viewers.
    """
    path, medium = Path(path).expanduser(), fields.medium
    check_fields_name(path, medium)
    guard_outputs([path], medium.files)
    notes: dict[str, Any] = {name: getattr(fields, name) for name in ("cell_bc", "scheme", "refine")}
    notes["phases"] = ", ".join(map(str, medium.phases)) if medium.phases else None
    suffix = path.suffix.lower()
    (_write_vtk if suffix in _VTK else _write_zarr if suffix in _ZARR else _write_hdf5)(path, fields, notes)


def _write_vtk(path: Path, fields: Fields, notes: dict[str, Any]) -> None:
    from homogcli.media.formats.vtk.export import write_vtk

    medium, cells = fields.medium, dict[str, Array]()
    for drive, potential, flux in zip(fields.drives, *_driven_along_coordinates(fields), strict=True):
        cells |= {f"potential_{drive}": potential, f"flux_{drive}": flux}
    cells |= {"D": medium.D} | _labels(medium)
    where: dict[str, Any] = {"thickness": medium.thickness, "placement": placement_of(medium)}
    with atomic_path(path) as temporary:
        write_vtk(temporary, medium.grid, cells, notes=notes | {"length_unit": medium.unit}, **where)


def _write_hdf5(path: Path, fields: Fields, notes: dict[str, Any]) -> None:
    from homogcli.media.formats.hdf5.export import add_array, add_widths, new_file

    with atomic_path(path) as temporary, new_file(temporary, notes) as file:
        _add_variables(partial(add_array, file), fields)
        add_widths(file, fields.medium.grid, fields.medium.unit)


def _write_zarr(path: Path, fields: Fields, notes: dict[str, Any]) -> None:
    """Write a Zarr store for xarray, or an OME-Zarr image.

    An image's axes follow the array's indices, and it has a channel for each potential and flux component.
    """
    from homogcli.media.formats.zarr import export

    medium, channels = fields.medium, dict[str, Array]()
    if not export.is_image(path):
        with export.new_store(path, notes) as group:
            _add_variables(partial(export.add_variable, group), fields)
            export.add_widths(group, medium.grid, medium.unit)
        return
    for drive, potential, flux in zip(fields.drives, fields.potential, fields.flux, strict=True):
        channels[f"potential_{drive}"] = potential
        channels |= {f"flux_{drive}_{name}": flux[..., axis] for axis, name in enumerate(medium.axes)}
    if medium.kind is Kind.SCALAR:
        channels["D"] = medium.D
    else:
        channels |= {f"D_{name}{name}": medium.along(axis) for axis, name in enumerate(medium.axes)}
    export.write_image(path, medium.grid, medium.unit, channels, _labels(medium).get("labels"), notes)


def _add_variables(add: Callable[..., object], fields: Fields) -> None:
    """Call `add` with the name, the values and the named axes of each variable of a dataset for xarray."""
    medium, grid, falling = fields.medium, fields.medium.grid, fields.medium.falling_axes
    (potentials, fluxes), blocks = _driven_along_coordinates(fields), block_axes(grid, falling)
    each = {"drive": fields.drives, **blocks}
    entries = {} if medium.kind is Kind.SCALAR else {"row": grid.axes, "column": grid.axes}
    add("potential", potentials, each, long_name="potential for a unit gradient")
    fluxes = mirrored(fluxes, 1, grid.axes, falling)
    add("flux", fluxes, each | {"component": grid.axes}, long_name="D times its gradient")
    add("D", along_coordinates(medium), blocks | entries)
    for name, values in _labels(medium).items():
        add(name, values, blocks)
