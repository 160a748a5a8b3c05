"""This module reads ITK's MetaImage. An .mha file holds its voxels, and an .mhd file names those that do."""

import re
from pathlib import Path

import numpy as np

from homogcli.media.contents import Contents
from homogcli.media.formats.dimensions import Dimension
from homogcli.media.formats.frames import framed
from homogcli.media.formats.notes import numbers_in
from homogcli.media.formats.scans.voxels import (
    AT_END,
    data_files,
    header_lines,
    in_files,
    scan,
    typed_list,
    warn_of_other_sizes,
)
from homogcli.media.options import Options
from homogcli.media.packed import opened

_TYPES = {"CHAR": "1", "SHORT": "2", "INT": "4", "LONG": "4", "LONG_LONG": "8"}

# The alternative keys for the spacing, the voxel size, the axes' directions and the first voxel's centre.
_FRAME = (
    ("elementspacing",),
    ("elementsize",),
    ("transformmatrix", "rotation", "orientation"),
    ("offset", "origin", "position"),
)


def read(path: Path, options: Options) -> Contents:
    header: dict[str, str] = {}
    others = []  # the lines with keys that are not in _FRAME
    with opened(path) as file:
        for line in header_lines(file):
            key, value = [*re.split("[=:]", line, maxsplit=1), ""][:2]
            header[key := re.sub(r"[\s_]", "", key).lower()] = value.strip()
            others += [line] * all(key not in keys for keys in _FRAME)
            # The voxels or a list of files follow this line. After a single file's name the header may go on,
            # since people append entries there.
            if key == "elementdatafile" and re.fullmatch(r"LOCAL|LIST( .*)?", header[key].upper()):
                break
        source, start = _entry(header, "ElementDataFile"), file.tell()
        listed = list(header_lines(file)) if source.upper().startswith("LIST") else []

    def flag(*keys: str) -> bool:
        return any(header.get(key, "").lower().startswith(("t", "1")) for key in keys)

    sizes = [int(word) for word in typed_list(_entry(header, "DimSize")).split()]
    dim, channels = len(sizes), int(header.get("elementnumberofchannels", 1))
    dtype = _dtype(_entry(header, "ElementType"), flag("binarydatabyteordermsb", "elementbyteordermsb"))
    is_text = "binarydata" in header and not flag("binarydata")
    encoding = "zlib" if flag("compresseddata") else "text" if is_text else "raw"
    local, skipped = source.upper() == "LOCAL", int(header.get("headersize", 0))
    files = [path] if local else data_files(path, source, listed)
    start = AT_END if skipped < 0 and encoding == "raw" else max(skipped, start * local)
    values = in_files(files, (*sizes[::-1], channels), dtype, start, encoding)

    space = _dimensions(header, sizes, options)
    dimensions = [Dimension("channel"), *space, *map(Dimension, ("time", "component")[: dim - len(space)])]
    return scan(values, dimensions, options, files, {"its header": "\n".join(others)})


def _dimensions(header: dict[str, str], sizes: list[int], options: Options) -> list[Dimension]:
    steps, extents, rotation, centre = (
        next((numbers_in(typed_list(header[key])) for key in keys if header.get(key)), None)
        for keys in _FRAME
    )
    dim, space = len(sizes), min(len(sizes), 3)
    if steps is None:
        steps = extents
    # With any other spacing, a different ElementSize only says that the slices have gaps.
    elif extents is not None and (steps == 1).all():
        warn_of_other_sizes("ElementSpacing", steps, "ElementSize", extents, options)
    if steps is None and rotation is None:
        return [Dimension(name) for name in "xyz"[:space]]
    vectors = rotation.reshape(dim, dim) if rotation is not None and rotation.any() else np.eye(dim)
    vectors = vectors if steps is None else steps[:dim, None] * vectors
    units = [header.get("distanceunits", "").strip("?")] * space
    return framed(vectors[:space, :space], sizes, None if centre is None else centre.tolist(), units)


def _entry(header: dict[str, str], key: str) -> str:
    if not header.get(key.lower()):
        raise ValueError(f"its header lacks {key}")
    return header[key.lower()]


def _dtype(name: str, big_endian: bool) -> np.dtype:
    word = name.upper().removeprefix("MET_").removesuffix("_ARRAY")
    codes = {"FLOAT": "f4", "DOUBLE": "f8"} | {
        sign + kind: letter + size
        for kind, size in _TYPES.items()
        for sign, letter in (("", "i"), ("U", "u"))
    }
    if word not in codes:
        raise ValueError(f"{name} is no type of number")
    return np.dtype("<>"[big_endian] + codes[word])
