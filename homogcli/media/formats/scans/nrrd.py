"""This module reads NRRD, as 3D Slicer and ITK write it. pynrrd parses only the header.

The voxels are read here, and never beyond the size that the header states.
"""

import re
from itertools import takewhile
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from homogcli.errors import InputError
from homogcli.media.contents import Contents
from homogcli.media.formats.dimensions import OTHER, Dimension, regular, role_of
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
from homogcli.media.packed import opened, plain_suffix
from homogcli.model.names import AXES

_ENCODINGS = {"raw": "raw", "hex": "hex", "gz": "zlib", "gzip": "zlib", "bz2": "bzip2", "bzip2": "bzip2"}
_ENCODINGS |= dict.fromkeys(("txt", "text", "ascii"), "text")
_SIZES = {"8|char": 1, "16|short": 2, "64|long ?long": 8, "32|int": 4}
_QUOTED, _VECTORS = ("labels", "units", "space units"), ("space directions", "space origin")
_OF_DATA = ("type", "sizes", "encoding", "endian", "data file", "line skip", "byte skip")
_OF_AXES = ("kinds", "centerings", "spacings", "axis mins", "axis maxs", *_QUOTED, *_VECTORS)
_FIELDS = {field.replace(" ", ""): field for field in _OF_DATA + _OF_AXES} | {"centers": "centerings"}
_SPATIAL = ("domain", "space", "???", "none")


def read(path: Path, options: Options) -> Contents:
    with opened(path) as file:
        # A blank line ends an attached header. A detached one has no data after it, so blank lines are
        # skipped.
        lines = list((filter if plain_suffix(path) == ".nhdr" else takewhile)(bool, header_lines(file)))
        start = file.tell()
    last = next(
        (i for i, line in enumerate(lines) if re.match(r"(?i:data ?file) *: *LIST", line)), len(lines)
    )
    # pynrrd is given text, since from bytes it drops what is not ASCII, such as the µ of a unit.
    fields = nrrd.read_header(iter([lines[0], *filter(None, map(_tidied, lines[1 : last + 1]))]))
    header = {key.replace(" ", ""): value for key, value in fields.items()}
    if lacking := {"type", "sizes", "encoding"} - header.keys():
        raise ValueError(f"its header lacks {min(lacking)}")
    if (encoding := _ENCODINGS.get(header["encoding"].lower())) is None:
        raise InputError(
            f"its encoding is {header['encoding']:.20}, which homog lacks. Save it as raw or gzip."
        )
    files = data_files(path, header["datafile"], lines[last + 1 :]) if "datafile" in header else [path]
    start = 0 if "datafile" in header else start
    if header.get("lineskip"):
        with open(files[0], "rb") as file:
            file.seek(start)
            start += sum(len(line) for _, line in zip(range(header["lineskip"]), file, strict=False))
    skip = header.get("byteskip", 0)
    if encoding in ("raw", "text", "hex"):
        start, skip = AT_END if skip < 0 else start + skip, 0
    elif skip < 0:
        raise InputError(
            "it has a byte skip of -1, which the format allows only for raw numbers. Save it again."
        )
    shape = tuple(header["sizes"].tolist()[::-1])
    values = in_files(files, shape, _dtype(header), start, encoding, skip)
    notes = {"": "\n".join(line for line in lines[1:last] if not _tidied(line))}
    return scan(values, _dimensions(header, options), options, files, notes)


def _tidied(line: str) -> str | None:
    """Rewrite a header line in the strict form that pynrrd needs, or return None for an unused line."""
    key, value = [*re.split(r":=?|=", line, maxsplit=1), ""][:2]
    if (field := _FIELDS.get(re.sub(r"[\s_]", "", key).lower())) is None:
        return None
    # `key:=value` is a user's own entry, not a field.
    if line.startswith(":=", len(key)) and field not in ("spacings", *_VECTORS):
        return None
    if field in _QUOTED:
        value = value if '"' in value else " ".join(f'"{word}"' for word in value.replace(",", " ").split())
    elif field in _VECTORS:
        vectors = re.findall(r"\(([^)]*)\)|none", value.lower())
        value = " ".join(f"({','.join(map(str, numbers_in(each)))})" if each else "none" for each in vectors)
    elif field != "data file":
        value = typed_list(value).lower()
    return f"{field}: {value.strip()}"


def _dtype(header: dict[str, Any]) -> np.dtype:
    name = header["type"].lower()
    size = next((size for pattern, size in _SIZES.items() if re.search(pattern, name)), None)
    code = {"float": "f4", "double": "f8"}.get(name) or (size and f"{'u' if name[0] == 'u' else 'i'}{size}")
    if not code:
        raise ValueError(f"{name} is no type of number")
    return np.dtype((">" if header.get("endian") == "big" else "<") + code)


def _dimensions(header: dict[str, Any], options: Options) -> list[Dimension]:
    count = len(header["sizes"])

    def each(key: str, default: Any) -> list[Any]:
        return [*header.get(key, []), *[default] * count][:count]

    kinds, units = [kind.lower() for kind in each("kinds", "domain")], each("units", None)
    vectors = [None if v is None or np.isnan(v).all() else v for v in each("spacedirections", None)]
    directed = [axis for axis, vector in enumerate(vectors) if vector is not None]
    labels = [label if role_of(label) else "" for label in each("labels", "")]
    spatial = [
        axis
        for axis in directed or range(count)
        if kinds[axis] in _SPATIAL and role_of(labels[axis]) != OTHER
    ][:3]
    if directed:
        steps = np.array([vectors[axis] for axis in spatial])
        found = framed(steps, header["sizes"][spatial], header.get("spaceorigin"), each("spaceunits", None))
        if not np.isnan(spacings := np.abs(each("spacings", np.nan))[spatial]).any():
            warn_of_other_sizes(
                "space directions", np.linalg.norm(steps, axis=1), "spacings", spacings, options
            )
    else:
        lows, highs, centrings = (
            each("axismins", np.nan),
            each("axismaxs", np.nan),
            each("centerings", "cell"),
        )
        found = []
        for name, axis in zip(AXES, spatial, strict=False):
            intervals = max(1, header["sizes"][axis] - (centrings[axis] == "node"))
            step = each("spacings", np.nan)[axis]
            found.append(
                regular(name, (highs[axis] - lows[axis]) / intervals if np.isnan(step) else step, units[axis])
            )
    if all(labels[axis] for axis in spatial):
        found = [Dimension(labels[axis], d.ruler, d.unit) for axis, d in zip(spatial, found, strict=True)]
    others = [
        labels[axis] or ("time" if kinds[axis] in (*_SPATIAL, "time") else "channel") for axis in range(count)
    ]
    return [
        found[spatial.index(a)] if a in spatial else Dimension(others[a], role=OTHER) for a in range(count)
    ]
