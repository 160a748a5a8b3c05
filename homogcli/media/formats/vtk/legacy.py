"""This module reads structured points and rectilinear grids in VTK's legacy format (.vtk).

Its binary numbers are big-endian.
"""

import re
from collections.abc import Callable
from functools import partial
from math import prod
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from homogcli.errors import InputError
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.vtk.blocks import DataArray, counts_of, image_nodes, to_contents
from homogcli.media.options import Options
from homogcli.media.packed import require_content

_SIZES = {"char": 1, "short": 2, "int": 4, "long": 8, "vtkidtype": 4, "vtktypeint64": 8, "vtktypeuint64": 8}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_NEXT_WORD = re.compile(rb"^[ \t]*(?!(?i:nan|inf)\b)[A-Za-z_%][^\n]*|\Z", re.M)

Loader = Callable[[], np.ndarray]


class Stream:
    def __init__(self, data: bytes) -> None:
        *start, self.data = data.split(b"\n", 3)
        self.at, self.is_text = 0, start[2].strip().upper() == b"ASCII"

    def words(self, only: bytes = b"") -> list[str]:
        """Consume the next non-blank line and return its words, or [] if it does not start with `only`."""
        line = _LINE.match(self.data, self.at)
        assert line
        if not line[1].upper().startswith(only):
            return []
        self.at = line.end()
        return line[1].decode("latin-1").split()

    def numbers(self, count: int, kind: str) -> Loader:
        """Step over `count` values of a VTK type, and return a function that loads them on demand."""
        start, kind = self.at, kind.lower()
        if kind == "string":
            self.at = self._after_strings(count)
            return partial(np.zeros, 0)
        size = _SIZES.get(re.sub(r"^(un)?signed_", "", kind), 1 if kind == "bit" else 0)
        code = {"float": "f4", "double": "f8"}.get(
            kind
        ) or f"{'u' if kind == 'bit' or re.search('uns|uint', kind) else 'i'}{size}"
        dtype = np.dtype(f">{code}")
        if self.is_text:
            end = _NEXT_WORD.search(self.data, start)
            self.at = end.start() if end else start
        else:
            self.at += (count + 7) // 8 if kind == "bit" else count * dtype.itemsize
        stop = self.at

        def load() -> np.ndarray:
            require_room((count,), 60 if self.is_text else dtype.itemsize)
            if self.is_text:
                values = np.array(self.data[start:stop].split(), float).astype(dtype)
            else:
                values = np.frombuffer(memoryview(self.data)[start:stop], dtype)
                values = np.unpackbits(values)[:count] if kind == "bit" else values
            if values.size != count:
                raise ValueError(f"an array has {values.size} numbers, not {count}")
            return values

        return load

    def _after_strings(self, count: int) -> int:
        at = self.at
        for _ in range(count):
            if self.is_text:
                at = self.data.index(b"\n", at) + 1
            else:  # A binary string starts with its length, whose top two bits say how many bytes that takes.
                width = (8, 4, 2, 1)[self.data[at] >> 6]
                at += width + (int.from_bytes(self.data[at : at + width]) & (1 << 8 * width - 2) - 1)
        return at

    def skip_metadata(self) -> None:
        if self.words(b"METADATA"):
            end = re.compile(rb"\n\r?\n|\Z").search(self.data, self.at - 1)
            self.at = end.end() if end else self.at


def read(path: Path, options: Options) -> Contents:
    require_content(path, 3, "Save a smaller part of it.")
    stream = Stream(path.read_bytes())
    points, steps, origin = [1, 1, 1], [1.0] * 3, [0.0] * 3
    direction: list[float] = []
    coordinates: list[np.ndarray] = []
    arrays: dict[str, DataArray] = {}
    on_points: bool | None = None  # None before any cell or point data

    def add(name: str, components: int, kind: str, tuples: int | None = None) -> Loader:
        count = prod(counts_of(points, bool(on_points)))
        load = stream.numbers((count if tuples is None else tuples) * components, kind)
        if on_points is not None and tuples in (None, count) and kind.lower() != "string":
            arrays[unquote(name)] = DataArray(on_points, components, load)
        stream.skip_metadata()
        return load

    while words := stream.words():
        key, rest = words[0].upper(), words[1:]
        if key == "DATASET" and rest[0].upper() not in ("STRUCTURED_POINTS", "RECTILINEAR_GRID"):
            raise InputError(
                f"it holds VTK's {rest[0]:.40}, not a grid of blocks. In ParaView, apply Resample To Image "
                "and save it as .vti."
            )
        if key in ("DIMENSIONS", "EXTENT"):
            ends = list(map(int, rest))
            points = (
                ends
                if key == "DIMENSIONS"
                else [b - a + 1 for a, b in zip(ends[::2], ends[1::2], strict=True)]
            )
            require_room(tuple(points[::-1]), 1)
        elif key in ("SPACING", "ASPECT_RATIO"):
            steps = list(map(float, rest))
        elif key == "DIRECTION":
            direction = list(map(float, rest))
        elif key == "ORIGIN":
            origin = list(map(float, rest))
        elif key.endswith("_COORDINATES"):
            coordinates.append(add(key, 1, rest[1], int(rest[0]))())
        elif key in ("POINT_DATA", "CELL_DATA"):
            on_points = key == "POINT_DATA"
            if int(rest[0]) != prod(counts_of(points, on_points)):
                raise ValueError(f"{key} {rest[0]} does not fit its DIMENSIONS")
        elif key == "SCALARS":
            stream.words(b"LOOKUP_TABLE")
            add(rest[0], int(rest[2]) if rest[2:] else 1, rest[1])
        # VTK saves bytes as colour scalars, which run from 0 to 1 in a text file.
        elif key == "COLOR_SCALARS":
            load = add(rest[0], int(rest[1]), "float" if stream.is_text else "unsigned_char")
            if stream.is_text:
                arrays[unquote(rest[0])] = DataArray(bool(on_points), int(rest[1]), partial(_as_bytes, load))
        elif key == "LOOKUP_TABLE":
            stream.numbers(4 * int(rest[1]), "unsigned_char")
        elif key == "TEXTURE_COORDINATES" or key in _COMPONENTS:
            add(rest[0], _COMPONENTS.get(key) or int(rest[1]), rest[-1])
        elif key == "FIELD":
            for _ in range(int(rest[1])):
                if (entry := stream.words()) != ["NULL_ARRAY"]:
                    add(entry[0], int(entry[1]), entry[3], int(entry[2]))
        elif key != "DATASET":
            raise ValueError(f"{key:.20} is not one of its keywords")
    if coordinates:
        return to_contents(arrays, coordinates, None, options)
    return to_contents(arrays, *image_nodes(origin, steps, direction, list(map(np.arange, points))), options)


def _as_bytes(load: Loader) -> np.ndarray:
    return np.rint(load() * 255).astype(np.uint8)
