"""NumPy's .npy. Nothing is ever unpickled."""

import warnings
from math import isclose, prod
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from homogcli.errors import HomogWarning, InputError
from homogcli.media.formats.arrays import array_grid
from homogcli.media.grid import Field, Grid
from homogcli.media.options import Options
from homogcli.model.checks import Index

PICKLED = (
    "it holds pickled Python objects, which are never loaded: they can run code. Save an array of numbers."
)


def read_header(file: IO[bytes]) -> tuple[Index, np.dtype]:
    version = npy.read_magic(file)
    shape, _, dtype = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(file)
    return shape, dtype


def read(path: Path, options: Options) -> Grid:
    with open(path, "rb") as file:
        if file.peek(1)[:1] == b"\x80":  # how a bare pickle starts
            raise InputError(PICKLED)
        shape, dtype = read_header(file)
        stored = path.stat().st_size - file.tell()
    if dtype.hasobject:
        raise InputError(PICKLED)
    if stored < prod(shape) * dtype.itemsize:
        raise InputError(
            f"its header promises an array of shape {shape}, which is too large for the {stored} bytes that "
            "follow. The file is cut short or damaged: save or copy it again."
        )
    # Mapped, so that --crop and --slice can take a part of a file larger than memory.
    return array_grid(np.load(path, mmap_mode="r" if prod(shape) else None, allow_pickle=False), options)


def write(path: Path, field: Field) -> None:
    with open(path, "wb") as file:
        np.save(file, field.tensors, allow_pickle=False)
    if not all(isclose(size, field.spacing[0]) for size in field.spacing):
        sizes = ",".join(f"{size:.12g}" for size in field.spacing)
        warnings.warn(
            f"a .npy file has no place for the size of its cells, whose sides differ. Give --spacing {sizes} "
            "when you read it, or write .h5.",
            HomogWarning,
            stacklevel=2,
        )
