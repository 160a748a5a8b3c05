"""VTK image data, for ParaView: a tensor for each cell. Only files of the kind written here are read."""

import base64
import struct
from math import prod
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from homogcli.errors import InputError
from homogcli.machine import require_memory
from homogcli.media.formats.arrays import choose_variable
from homogcli.media.grid import Field, Grid
from homogcli.media.options import AXES, Options, parse_spacing

_FILE = {"type": "ImageData", "version": "1.0", "byte_order": "LittleEndian", "header_type": "UInt64"}
_ARRAY = {"type": "Float64", "NumberOfComponents": "9", "format": "binary"}
_FOREIGN = "only VTK files as `homog upscale` writes them are read. Save the array as .npy, HDF5 or TIFF."


def write(path: Path, field: Field) -> None:
    space = field.in_space()
    # A plane has no extent along the axis that it lacks.
    extent = " ".join(
        f"0 {n if axis in field.axes else 0}" for axis, n in zip(AXES, space.counts, strict=True)
    )
    vectors = {
        "Origin": field.placement.origin,
        "Spacing": space.spacing,
        "Direction": np.transpose(field.placement.directions).ravel().tolist(),
    }
    frame = {name: " ".join(map(repr, numbers)) for name, numbers in vectors.items()}
    root = ElementTree.Element("VTKFile", _FILE)
    image = ElementTree.SubElement(root, "ImageData", frame, WholeExtent=extent)
    piece = ElementTree.SubElement(image, "Piece", Extent=extent)
    cells = ElementTree.SubElement(piece, "CellData", Tensors="D_eff")
    names = {f"ComponentName{i}": (AXES[i // 3] + AXES[i % 3]).upper() for i in range(9)}
    data = space.tensors.astype("<f8", copy=False).tobytes()
    array = ElementTree.SubElement(cells, "DataArray", {"Name": "D_eff", **_ARRAY, **names})
    array.text = base64.b64encode(struct.pack("<Q", len(data)) + data).decode()
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def read(path: Path, options: Options) -> Grid:
    require_memory(4 * path.stat().st_size, "this file", "Write the field as .h5 or .npy.")
    text = path.read_bytes()
    if b"<AppendedData" in text or b"<!DOCTYPE" in text:
        raise InputError(_FOREIGN)
    root = ElementTree.fromstring(text)
    images, found = root.findall("ImageData"), root.findall("ImageData/Piece/CellData/DataArray")
    arrays = {array.get("Name", ""): array for array in found if _ARRAY.items() <= array.attrib.items()}
    if root.attrib != _FILE or not arrays or len(root.findall("ImageData/Piece")) != 1:
        raise InputError(_FOREIGN)
    extent = [int(end) for end in images[0].attrib["WholeExtent"].split()]
    kept = [axis for axis in range(3) if extent[2 * axis + 1] > extent[2 * axis]]
    shape = tuple(extent[2 * axis + 1] - extent[2 * axis] for axis in reversed(kept))
    array = arrays[choose_variable(dict.fromkeys(arrays, (*shape, 3, 3)), options)]
    tensors = np.frombuffer(base64.b64decode(array.text or ""), "<f8", count=9 * prod(shape), offset=8)
    spacing = parse_spacing(images[0].attrib["Spacing"])
    return Grid(
        tensors.reshape(*shape, 3, 3)[..., kept, :][..., kept],
        "diffusivity",
        tuple(spacing[axis] for axis in kept),
        tuple(AXES[axis] for axis in kept),
    )
