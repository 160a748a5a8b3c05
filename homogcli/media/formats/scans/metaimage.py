"""ITK's MetaImage: .mha holds its voxels, and .mhd names the files that do."""

from pathlib import Path

import numpy as np

from homogcli.media.contents import Contents
from homogcli.media.formats.dimensions import Dimension
from homogcli.media.formats.scans.voxels import AT_END, data_files, framed, header_lines, in_files, scan
from homogcli.media.options import Options
from homogcli.media.packed import opened

_TYPES = {"CHAR": "1", "SHORT": "2", "INT": "4", "LONG": "4", "LONG_LONG": "8"}


def read(path: Path, options: Options) -> Contents:
    header: dict[str, str] = {}
    with opened(path) as file:
        for line in header_lines(file):
            key, _, value = line.partition("=")
            header[key.strip().lower()] = value.strip()
            if "elementdatafile" in header:  # which ends the header
                break
        source, start = _entry(header, "ElementDataFile"), file.tell()
        listed = list(header_lines(file)) if source.upper().startswith("LIST") else []

    def flag(*keys: str) -> bool:
        return any(header.get(key, "").lower() in ("true", "1") for key in keys)

    def floats(*keys: str) -> np.ndarray | None:
        given = next((header[key] for key in keys if header.get(key)), None)
        return None if given is None else np.array(given.replace(",", ".").split(), float)

    sizes = [int(word) for word in _entry(header, "DimSize").split()]
    dim, channels = len(sizes), int(header.get("elementnumberofchannels", 1))
    dtype = _dtype(_entry(header, "ElementType"), flag("binarydatabyteordermsb", "elementbyteordermsb"))
    is_text = "binarydata" in header and not flag("binarydata")
    encoding = "zlib" if flag("compresseddata") else "text" if is_text else "raw"
    local, skipped = source.upper() == "LOCAL", int(header.get("headersize", 0))
    files = [path] if local else data_files(path, source, listed)
    start = AT_END if skipped < 0 and encoding == "raw" else max(skipped, start * local)
    values = in_files(files, (*sizes[::-1], channels), dtype, start, encoding)

    space = min(dim, 3)
    if (steps := floats("elementspacing", "elementsize")) is None:
        dimensions = [Dimension(name) for name in "xyz"[:space]]
    else:
        turn = floats("transformmatrix", "rotation", "orientation")
        vectors = steps[:dim, None] * (
            turn.reshape(dim, dim) if turn is not None and turn.any() else np.eye(dim)
        )
        centre = floats("offset", "origin", "position")
        units = [header.get("distanceunits", "").strip("?")] * space
        dimensions = framed(vectors[:space, :space], None if centre is None else centre.tolist(), units)
    others = [Dimension(name) for name in ("time", "component")[: dim - space]]
    return scan(values, [Dimension("channel"), *dimensions, *others], options, files)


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
