"""This module reads and writes NumPy's .npy files. It never unpickles anything."""

from collections.abc import Mapping
from math import isclose, prod
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents
from homogcli.media.formats.arrays import array_contents
from homogcli.media.formats.companions import warn_of_lost_faces
from homogcli.media.formats.text import with_repeats
from homogcli.media.options import Options
from homogcli.media.unread import is_small, plain_numbers
from homogcli.model.checks import Index
from homogcli.model.medium import Medium

PICKLED = (
    "it holds pickled Python objects, which are never loaded: they can run code. Save an array of numbers."
)


def read_header(file: IO[bytes]) -> tuple[Index, bool, np.dtype]:
    """Return the shape, whether the first axis runs fastest, and the type."""
    version = npy.read_magic(file)
    return (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(file)


def read(path: Path, options: Options) -> Contents:
    with open(path, "rb") as file:
        if file.peek(1)[:1] == b"\x80":  # A bare pickle starts with this byte.
            raise InputError(PICKLED)
        shape, is_fortran, dtype = read_header(file)
        start = file.tell()
    stored = path.stat().st_size - start
    if dtype.hasobject:
        raise InputError(PICKLED)
    if stored < prod(shape) * dtype.itemsize:
        raise InputError(
            f"its header promises an array of shape {shape}, which is too large for the {stored} bytes that "
            "follow. The file is cut short or damaged: save or copy it again."
        )
    if is_small(shape, dtype):
        return array_contents(np.load(path, allow_pickle=False), options)
    if options.shape and shape == (prod(options.shape),):  # It is a flat list of the blocks.
        return Contents(plain_numbers(path, options.shape[::-1], dtype, start))
    values = plain_numbers(path, shape[::-1] if is_fortran else shape, dtype, start)
    return array_contents(values.transpose(*range(len(shape))[::-1]) if is_fortran else values, options)


def write(path: Path, medium: Medium, attributes: Mapping[str, Any]) -> None:
    with open(path, "wb") as file:
        np.save(file, medium.D, allow_pickle=False)
    widths = np.concatenate(medium.grid.widths)
    if not isclose(widths.min(), widths.max()):
        sizes = ",".join(
            ":".join(with_repeats(np.ravel(entry), "{:.12g}".format)) for entry in medium.spacing
        )
        warn(
            "a .npy file has no place for the size of its cells, whose sides differ. Give "
            f"{option('spacing', sizes)} when you read it, or write .h5."
        )
    warn_of_lost_faces(medium, ".npy")
