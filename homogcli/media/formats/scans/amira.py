"""This module reads Amira and Avizo lattices, whose coordinates and bounding box refer to voxel centres."""

import re
from itertools import takewhile
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from homogcli.errors import InputError
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.arrays import choose_variable
from homogcli.media.formats.dimensions import Dimension, regular
from homogcli.media.formats.notes import numbers_in
from homogcli.media.formats.scans.voxels import header_lines, numbers, scan
from homogcli.media.options import Options
from homogcli.media.packed import opened
from homogcli.model.checks import Index
from homogcli.model.names import AXES

_TYPES = {"byte": "u1", "sbyte": "i1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"int64": "i8", "uint64": "u8", "float": "f4", "double": "f8"}
_SECTION = re.compile(
    r"^(\w+)\s*\{\s*(\w+)(?:\[(\d+)\])?\s+(\S+?)\s*\}\s*=?\s*(@\d+)(?:\((\w+),\s*(\d+)\))?", re.M
)


class Section(NamedTuple):
    location: str
    name: str
    shape: Index  # with the components last
    dtype: np.dtype
    encoding: str
    size: int  # its bytes in the file, if it is binary


def read(path: Path, options: Options) -> Contents:
    with opened(path) as file:
        header = "\n".join(takewhile(lambda line: not re.fullmatch(r"@\d+", line), header_lines(file)))
    kind = header.partition("\n")[0]
    defined = {
        name: tuple(map(int, counts.split()[::-1]))
        for name, counts in re.findall(r"^(?:define\s+|n)(\w+)((?:[ \t]+\d+)+)\s*$", header, re.M)
    }
    layout = re.search(r'CoordType\s+"(\w+)"', header)
    if "Lattice" not in defined or (layout and layout[1] not in ("uniform", "stacked", "rectilinear")):
        raise InputError(
            "it holds a surface or a mesh, not a lattice of voxels. Export an image or a label field."
        )
    sections = {}
    for location, word, components, name, mark, encoding, size in _SECTION.findall(header):
        dtype = np.dtype(("<" if "LITTLE" in kind else ">") + _TYPES[word])
        shape = (*defined[location], int(components or 1))
        encoding = "text" if "ASCII" in kind else encoding or "raw"
        sections[mark] = Section(
            location, name, shape, dtype, encoding, int(size or prod(shape) * dtype.itemsize)
        )
    fields = {section.name: mark for mark, section in sections.items() if section.location == "Lattice"}
    chosen = choose_variable({name: sections[mark].shape[:-1] for name, mark in fields.items()}, options)
    values = _section(path, sections, fields[chosen])

    counts = defined["Lattice"][::-1]
    stated = re.search(r'Coordinates\s+"([^"]*)"', header)
    unit = stated[1] if stated else None
    box = re.search(r"BoundingBox(.*)", header)
    ends = np.pad(numbers_in(box[1] if box else ""), (0, 6))[:6].reshape(3, 2).tolist()
    dimensions = [
        regular(name, float(f"{(high - low) / (n - 1):.7g}") if n > 1 else None, unit, min(low, high))
        for name, n, (low, high) in zip(AXES, counts, ends, strict=False)
    ]
    for mark in (mark for mark, section in sections.items() if section.location == "Coordinates"):
        # The coordinates are those of z alone, or of x, y and z in turn.
        centres = np.array(_section(path, sections, mark)).ravel()
        parts = [centres] if centres.size == counts[-1] else np.split(centres, np.cumsum(counts[:-1]))
        for axis, part in enumerate(parts, len(counts) - len(parts)):
            dimensions[axis] = Dimension(AXES[axis], unit=unit, centres=part)
    notes: dict[str, Any] = {"Parameters": {"": header}}
    if matrix := re.search(r"TransformationMatrix(.*)", header):  # The matrix's translation is left out.
        notes["rotation"] = numbers_in(matrix[1]).reshape(4, 4)[:3, :3]
    return scan(values, [Dimension("channel"), *dimensions], options, notes=notes)


def _section(path: Path, sections: dict[str, Section], wanted: str) -> np.ndarray:
    section = sections[wanted]
    with opened(path) as file:
        while (line := file.readline(1 << 20)) and (mark := line.strip().decode("latin-1")) != wanted:
            if mark in sections and sections[mark].encoding != "text":
                file.seek(sections[mark].size, 1)
        if section.encoding == "HxByteRLE":
            require_room(section.shape, 3 * section.dtype.itemsize)
            size = prod(section.shape) * section.dtype.itemsize
            data = _run_length_decoded(file.read(min(section.size, 2 * size + 2)), size)
            return np.frombuffer(data, section.dtype).reshape(section.shape)
        start = file.tell()
    encoding = "zlib" if section.encoding == "HxZip" else section.encoding
    if encoding not in ("raw", "text", "zlib"):
        raise InputError(
            f"it is compressed by {encoding}, which homog lacks. Export it as binary, RLE or ZIP."
        )
    return numbers(path, section.shape, section.dtype, start, encoding)


def _run_length_decoded(data: bytes, size: int) -> bytearray:
    """Decode Amira's run-length encoding (HxByteRLE).

    A count below 128 repeats the next byte that often. A count of 128 + n is followed by n literal bytes.
    """
    result, at = bytearray(), 0
    while len(result) < size and at < len(data):
        count = data[at]
        if count > 127:
            result += data[at + 1 : at + count - 127]
            at += count - 127
        else:
            result += data[at + 1 : at + 2] * count
            at += 2
    if len(result) != size:
        raise ValueError(f"its runs give {len(result)} bytes, not {size}")
    return result
