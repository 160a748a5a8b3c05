"""This module writes named arrays on a grid as a .vti or .vtr file."""

import base64
import struct
from collections.abc import Mapping
from itertools import compress, product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from homogcli.errors import InputError
from homogcli.media.formats.companions import MAIN, companions
from homogcli.media.formats.space import components_in_space, distances, grid_in_space, placement_of
from homogcli.model.grid import Grid
from homogcli.model.medium import Medium
from homogcli.model.names import AXES
from homogcli.model.placement import Placement, mirrored

Arrays = Mapping[str, np.ndarray]
_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}


def require_even(grid: Grid) -> None:
    if not grid.is_even:
        raise InputError(
            "a .vti file holds only equal blocks, and these differ in width. Write .vtr instead."
        )


def write_vtk(
    path: Path,
    grid: Grid,
    cells: Arrays,
    points: Arrays | None = None,
    *,
    notes: Mapping[str, Any] | None = None,
    thickness: float | None = None,
    placement: Placement | None = None,
) -> None:
    """Write image data if the name ends in .vti, and else a rectilinear grid.

    Arrays are [(z,) y, x] over the blocks or over their corners, with one more axis for a vector and two for
    a tensor. ParaView shows the first of each kind. `notes` are text or numbers; TimeValue dates the file.
    """
    space = grid_in_space(grid, thickness)
    space, frame, reversed_axes = _rising(space, placement or Placement(space.origin), grid.axes)
    flipped = tuple(grid.dim - 1 - grid.axes.index(axis) for axis in reversed_axes)
    notes = {**(notes or {}), "reversed_axes": " ".join(reversed_axes) or None}
    # A plane has no extent along the axis that it lacks.
    counts = [n if axis in grid.axes else 0 for axis, n in zip(AXES, space.shape[::-1], strict=True)]
    extent = " ".join(f"0 {n}" for n in counts)
    kind = "ImageData" if path.suffix.lower() == ".vti" else "RectilinearGrid"
    root = Element("VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64")
    body = SubElement(root, kind, WholeExtent=extent)
    _add_notes(body, {name: value for name, value in notes.items() if value is not None})
    piece = SubElement(body, "Piece", Extent=extent)
    for tag, arrays in (("CellData", cells), ("PointData", points or {})):
        section = SubElement(piece, tag)
        for name, values in arrays.items():
            rank = values.ndim - grid.dim
            section.attrib.setdefault(("Scalars", "Vectors", "Tensors")[rank], name)
            values = np.flip(mirrored(values, rank, grid.axes, reversed_axes), flipped)
            array = _add_array(section, name, components_in_space(values, grid), 3**rank)
            for position, letters in enumerate(product("XYZ", repeat=rank) if rank else ()):
                array.set(f"ComponentName{position}", "".join(letters))
    if kind == "ImageData":
        require_even(grid)
        for name, numbers in (
            ("Origin", frame.origin),
            ("Spacing", space.spacing),
            ("Direction", np.transpose(frame.directions)),
        ):
            body.set(name, " ".join(map(repr, np.ravel(np.array(numbers)).tolist())))
    else:
        # A rectilinear grid cannot be rotated, so a rotated medium is written along its own axes.
        section = SubElement(piece, "Coordinates")
        for name, start, faces, count in zip(AXES, frame.origin, distances(space), counts, strict=True):
            _add_array(section, name, start + faces[: count + 1])
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _rising(space: Grid, frame: Placement, axes: tuple[str, ...]) -> tuple[Grid, Placement, list[str]]:
    """Reverse each of `axes` whose coordinates fall. Return the new grid, its placement and those axes.

    VTK's filters find no cell in a rectilinear grid whose coordinates fall.
    """
    signs = np.diag(frame.directions)
    if (np.abs(signs) != 1).any():
        return space, frame, []
    backwards = [sign < 0 and name in axes for sign, name in zip(signs, AXES, strict=True)]
    widths = tuple(
        along[::-1] if back else along for along, back in zip(space.widths, backwards, strict=True)
    )
    corner = frame.at(np.multiply(space.lengths, backwards))
    return Grid(widths), Placement(tuple(corner.tolist())), list(compress(AXES, backwards))


def _add_array(parent: Element, name: str, values: np.ndarray, components: int = 1) -> Element:
    dtype = np.dtype(np.uint8) if values.dtype == bool else values.dtype
    data = values.astype(dtype.newbyteorder("<"), copy=False).tobytes()
    kind = f"{_TYPES[dtype.kind]}{8 * dtype.itemsize}"
    array = SubElement(parent, "DataArray", Name=name, type=kind, format="binary")
    array.set("NumberOfComponents", str(components))
    array.text = base64.b64encode(struct.pack("<Q", len(data)) + data).decode()
    return array


def _add_notes(body: Element, notes: Mapping[str, Any]) -> None:
    section = SubElement(body, "FieldData")
    for name, value in notes.items():
        if (numbers := np.ravel(value)).dtype.kind in "biuf":
            _add_array(section, name, numbers).set("NumberOfTuples", str(numbers.size))
        else:
            array = SubElement(section, "Array", Name=name, type="String", NumberOfTuples="1", format="ascii")
            array.text = " ".join(map(str, str(value).encode(errors="replace") + b"\0"))


def write(path: Path, medium: Medium, attributes: Mapping[str, Any]) -> None:
    write_vtk(
        path,
        medium.grid,
        {MAIN: medium.D} | companions(medium),
        notes={**attributes, "length_unit": medium.unit, "stands_for": medium.stands_for},
        thickness=medium.thickness,
        placement=placement_of(medium),
    )
