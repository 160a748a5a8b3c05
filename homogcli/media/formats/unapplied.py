"""This module warns of a size, scale or direction that a file or its sidecar states but no reader applied.

A reader applies what its format defines, and leaves the rest in `Contents.notes`. No convention says whether
such a size starts with x or with z, or what a factor multiplies, so the user must decide.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from math import isqrt
from pathlib import Path

import numpy as np

from homogcli.errors import option, warn
from homogcli.media.contents import Contents
from homogcli.media.formats.notes import MOST_READ, Statement, Topic, axis_named, statements
from homogcli.media.formats.text import decode
from homogcli.media.options import Options
from homogcli.media.packed import plain_name

_SIDECAR_SUFFIXES = [
    ".txt",
    ".json",
    ".yaml",
    ".yml",
    ".xml",
    ".ini",
    ".log",
    ".info",
    ".dat",
    ".hdr",
    ".mhd",
    ".nhdr",
]
_SIDECAR_SUFFIXES += [
    ".vgi",
    ".pca",
    ".pcr",
    ".xtekct",
    ".aux.xml",
]  # sidecar files of CT scanners and of GDAL
_MOST_NAMED = 4


def warn_of_unapplied(contents: Contents, path: Path, options: Options) -> None:
    found = list(statements(contents.notes))
    for name, text in _side_texts(path, contents.files):
        beside = statements({"": text}, is_grouped=not name.endswith(".json"))
        found += [entry._replace(name=f"{entry.name} in {name}") for entry in beside]
    sizes = [entry for entry in found if not options.spacing and _is_other_size(entry, contents)]
    scales = [entry for entry in found if _is_other_scale(entry)]
    directions = [entry for entry in found if _is_other_direction(entry)]
    for entries, remedy in (
        (sizes, f"Give the size of a block with {option('spacing')}, x first."),
        (
            scales,
            f"Its numbers are read as they are stored: save them scaled, or give {option('phases')} for the "
            f"stored ones. If a block's size is meant, give {option('spacing')}.",
        ),
        (
            directions,
            f"x is its fastest index, and each axis grows with its index; {option('flip_y')} reverses y.",
        ),
    ):
        if named := list(dict.fromkeys(map(_described, entries)))[:_MOST_NAMED]:
            warn(f"{'; '.join(named)}, which is not applied. {remedy}")


def _side_texts(path: Path, applied: tuple[Path, ...]) -> Iterator[tuple[str, str]]:
    """Yield the name and the start of each text file that shares a file's name, or lies among the slices."""
    plain = plain_name(path.absolute())
    paths = {
        plain.parent / f"{stem}{suffix}" for stem in (plain.stem, plain.name) for suffix in _SIDECAR_SUFFIXES
    }
    if path.is_dir():
        paths |= {entry for entry in path.absolute().iterdir() if entry.suffix.lower() in _SIDECAR_SUFFIXES}
    for other in sorted(paths - {file.absolute() for file in applied}):
        with suppress(OSError, UnicodeError):
            if other.is_file():
                with open(other, "rb") as file:
                    text = decode(file.read(MOST_READ))
                if "\0" not in text:
                    yield other.name, text


def _is_other_size(entry: Statement, contents: Contents) -> bool:
    """Return whether a statement gives a new block size where the reader found none, or only a width of 1."""
    name, topic, values = entry
    along = dict(zip(contents.axis_names, contents.spacing or (1.0,) * contents.dim, strict=True))
    widths = np.unique(np.hstack(list(along.values())))
    if 1 not in widths or (contents.unit and widths.size > 1):
        return False
    # This is GDAL's copy of the coordinates, which were applied.
    if contents.located and name.startswith("GeoTransform"):
        return False
    if topic is Topic.COORDINATES and not contents.unit and along.get(axis_named(name) or "") == 1:
        values = np.hstack([np.diff(values.astype(float), axis=axis).ravel() for axis in range(values.ndim)])
    elif topic is not Topic.SIZE and not (
        topic is Topic.SCALE and values.size > 1 and "scal" in name.lower()
    ):
        return False
    elif set(values.tolist()) <= set(contents.shape) and re.search(r"(?i)(grid|domain).?size|dim", name):
        return False  # These numbers count the blocks, and are no widths.
    return not np.isclose(np.abs(values)[:, None], [0, *widths], 1e-4, 0).any(axis=1).all()


def _is_other_scale(entry: Statement) -> bool:
    neutral = 0 if re.search(r"(?i)offset|inter|min", entry.name) else 1
    return entry.topic is Topic.SCALE and entry.values.size == 1 and entry.values[0] != neutral


def _is_other_direction(entry: Statement) -> bool:
    _, topic, values = entry
    if topic is not Topic.DIRECTION:
        return False
    if values.dtype.kind == "U":
        return values.tolist() != sorted(values, reverse=True)
    return bool(values.any()) and not np.array_equal(values, np.eye(isqrt(values.size)).ravel())


def _described(entry: Statement) -> str:
    name, topic, values = entry
    if topic is Topic.COORDINATES or (values.dtype.kind == "f" and np.isnan(values).any()):
        return f"it has the array {name}"
    shown = ", ".join(value if isinstance(value, str) else f"{value:g}" for value in values[:9].tolist())
    shown += ", ..." * (values.size > 9)
    return f"{name} is {shown if values.size == 1 else f'[{shown}]'}"
