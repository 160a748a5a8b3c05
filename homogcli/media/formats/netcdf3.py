"""This module reads netCDF's classic and 64-bit offset formats."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from homogcli.errors import InputError
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats import conventions
from homogcli.media.formats.arrays import choose_variable
from homogcli.media.formats.dimensions import arranged
from homogcli.media.formats.frames import warn_of_falling_axes
from homogcli.media.formats.notes import array_notes
from homogcli.media.options import Options


def read(path: Path, options: Options) -> Contents:
    with open(path, "rb") as stream:
        if stream.read(4) == b"CDF\5":
            raise InputError("it is in netCDF's CDF-5 format. Convert it, such as with nccopy -k nc4.")
        stream.seek(0)
        file = netcdf_file(stream, mmap=True)
    # The stream is closed, so SciPy does not unmap the file. The arrays keep it mapped while they live.
    return _read(file.variables, file._attributes, options)


def _read(variables: dict[str, Any], of_file: dict[str, Any], options: Options) -> Contents:
    def find(name: str) -> np.ndarray | None:
        return np.array(variables[name].data) if name in variables else None

    notes = {name: variable._attributes for name, variable in variables.items()}
    passed_over = {name for attributes in notes.values() for name in conventions.helpers(attributes)}
    shapes = {
        name: variable.shape
        for name, variable in variables.items()
        if variable.typecode() != "c" and (name not in passed_over or name == options.variable)
    }
    name = choose_variable(shapes, options)
    dimensions = []
    for axis in variables[name].dimensions:
        others = {
            other: notes[other]
            for other in variables
            if variables[other].dimensions == (axis,) and other != name
        }
        given = axis if axis in variables else conventions.stand_in(others)
        dimensions.append(conventions.coordinate(given or axis, find(given), notes.get(given, {}), find))
    mapping = notes.get(conventions.text(notes[name], "grid_mapping"), {})
    contents = arranged(
        variables[name].data, conventions.on_grid_mapping(dimensions, mapping), options, "its coordinates"
    )
    require_room(contents.values.shape, 8)
    contents.values = np.array(contents.values)
    warn_of_falling_axes(contents, options)
    every = {other: variable.shape for other, variable in variables.items()}
    contents.notes |= array_notes(every, name, find) | of_file | conventions.unused(notes[name])
    contents.notes["its grid mapping"] = mapping
    return conventions.unpacked(contents, notes[name], is_netcdf=True)
