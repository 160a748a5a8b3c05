"""A sample's potential and flux, in a file for xarray or for ParaView."""

import os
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

_HDF5, _VTK = (".h5", ".hdf5"), (".vti", ".vtr")


def check_fields_name(path: Path, medium: Medium | None = None) -> None:
    if path.suffix.lower() not in _HDF5 + _VTK:
        known = ", ".join(_HDF5 + _VTK)
        raise InputError(f"cannot tell what to write from the name {path}. End it in one of: {known}.")
    if medium and path.suffix.lower() == ".vti":
        from homogcli.media.formats.vtk.export import require_even

        require_even(medium.grid)


def _labels(medium: Medium) -> dict[str, Array]:
    """The file's own labels where they are whole numbers, and else positions in the attribute `phases`."""
    if medium.labels is None or not medium.phases:
        return {}
    if not all(isinstance(label, int) for label in medium.phases):
        return {"labels": medium.labels}
    names = np.array(list(medium.phases))
    return {"labels": names.astype(np.uint8 if 0 <= names.min() <= names.max() < 256 else int)[medium.labels]}


def _driven_along_coordinates(fields: Fields, falling: tuple[str, ...]) -> tuple[Array, Array]:
    """Return the potentials and the fluxes for unit gradients along the coordinates, where those fall."""
    if not falling:
        return fields.potential, fields.flux
    potentials, fluxes = fields.potential.copy(), fields.flux.copy()
    for drive, name in enumerate(fields.drives):
        if name in falling:
            potentials[drive] = fields.medium.grid.lengths[fields.axis(drive)] - potentials[drive]
            fluxes[drive] = 0.0 - fluxes[drive]
    return potentials, fluxes


def write_fields(path: str | os.PathLike[str], fields: Fields) -> None:
    """Save what `fields` gives, with D and the labels: .h5 for xarray, and .vti or .vtr for ParaView."""
    path, medium, grid = Path(path).expanduser(), fields.medium, fields.medium.grid
    check_fields_name(path, medium)
    guard_outputs([path], medium.files)
    notes: dict[str, Any] = {name: getattr(fields, name) for name in ("cell_bc", "scheme", "refine")}
    notes["phases"] = ", ".join(map(str, medium.phases)) if medium.phases else None
    falling = medium.falling_axes
    potentials, fluxes = _driven_along_coordinates(fields, falling)
    with atomic_path(path) as temporary:
        if path.suffix.lower() in _VTK:
            from homogcli.media.formats.vtk.export import write_vtk

            cells: dict[str, Array] = {}
            for drive, potential, flux in zip(fields.drives, potentials, fluxes, strict=True):
                cells |= {f"potential_{drive}": potential, f"flux_{drive}": flux}
            cells |= {"D": medium.D} | _labels(medium)
            notes["length_unit"] = medium.unit
            write_vtk(
                temporary,
                grid,
                cells,
                notes=notes,
                thickness=medium.thickness,
                placement=placement_of(medium),
            )
            return
        from homogcli.media.formats.hdf5.export import add_array, add_widths, new_file

        blocks = block_axes(grid, falling)
        each = {"drive": fields.drives, **blocks}
        entries = {} if medium.kind is Kind.SCALAR else {"row": grid.axes, "column": grid.axes}
        with new_file(temporary, notes) as file:
            add_array(file, "potential", potentials, each, long_name="potential for a unit gradient")
            add_array(
                file,
                "flux",
                mirrored(fluxes, 1, grid.axes, falling),
                each | {"component": grid.axes},
                long_name="D times its gradient",
            )
            add_array(file, "D", along_coordinates(medium), blocks | entries)
            for name, values in _labels(medium).items():
                add_array(file, name, values, blocks)
            add_widths(file, grid, medium.unit)
