"""This module writes and reads a medium's connections and regions in homog's HDF5 and VTK files."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from homogcli.errors import warn
from homogcli.media.contents import Contents
from homogcli.model.arrays import Array
from homogcli.model.identity import keywords_of, optional_parts
from homogcli.model.medium import Medium

if TYPE_CHECKING:
    from homogcli.media.formats import Format

_GROUP = "network"  # This is the name of the HDF5 group, and the prefix of the names in VTK's field data.


def write_with_network(form: "Format", path: Path, medium: Medium, attributes: Mapping[str, Any]) -> None:
    """Write a medium, with its connections and regions if the format has a place for them."""
    parts = {
        name: part
        for name, part in optional_parts(medium).items()
        if name.partition(".")[0] in ("connections", "regions")
    }
    if form.module == "vtk":
        attributes = {**attributes, **{f"{_GROUP}.{name}": part for name, part in parts.items()}}
    form.load().write(path, medium, attributes)
    if form.module == "hdf5" and parts:
        from homogcli.hdf5_writer import new_hdf5

        with new_hdf5(path, keep=True) as file:
            file.create_group(_GROUP).update(parts)
    elif medium.connections and not form.holds_connections:
        warn(
            f"a {path.suffix} file has no place for the connections between the cells, without which it is "
            "another medium. Write .h5, .vtr or .grdecl to keep them."
        )


def with_network(form: "Format", path: Path, contents: Contents) -> Contents:
    """Return the contents of one of our own files with the connections and the regions that it has."""
    if contents.meaning != "diffusivity" or (contents.active is None and not contents.stands_for):
        return contents
    parts = _in_hdf5(path) if form.module == "hdf5" else _in_vtk(path) if form.module == "vtk" else {}
    for name, part in parts.items():  # VTK's field data have no shape.
        shape = {"connections.ends": (2, -1), "connections.factors": (contents.dim, 2, *contents.shape)}
        parts[name] = part.reshape(
            contents.shape if name.endswith(("volumes", "regions")) else shape.get(name, -1)
        )
    found = replace(contents, **keywords_of(parts))
    return replace(found, multipliers=None) if found.connections else found


def _in_hdf5(path: Path) -> dict[str, Array]:
    import h5py

    with h5py.File(path) as file:
        return {name: np.asarray(part) for name, part in file.get(_GROUP, {}).items()}


def _in_vtk(path: Path) -> dict[str, Array]:
    from homogcli.media.formats.vtk.encoding import Document

    document = Document(path)
    arrays = {it.get("Name", ""): it for it in document.root.findall("*/FieldData/DataArray")}
    return {
        name.partition(".")[2]: np.array(document.numbers(array, int(array.attrib["NumberOfTuples"])))
        for name, array in arrays.items()
        if name.startswith(f"{_GROUP}.")
    }
