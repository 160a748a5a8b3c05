"""This module reads raw binary numbers without a header, with x running fastest."""

from math import isqrt, prod
from pathlib import Path

import numpy as np

from homogcli.errors import InputError, option
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.scans.voxels import numbers
from homogcli.media.options import Options
from homogcli.media.packed import opened, packer, plain_name

_TYPES_OF_SIZE = {1: "uint8", 2: "uint16", 4: "float32 or int32", 8: "float64"}


def read(path: Path, options: Options) -> Contents:
    if options.shape is None or options.dtype is None:
        headers = [plain_name(path).with_suffix(suffix) for suffix in (".mhd", ".nhdr")]
        hint = next((f" Or read {header.name}, which does." for header in headers if header.exists()), "")
        raise InputError(
            f"a raw file does not say what it holds. Give {option('shape', 'NX,NY[,NZ]')} and "
            f"{option('dtype')}.{hint or _hint(_size(path), options)}"
        )
    dtype = np.dtype(options.dtype)
    needed = prod(options.shape) * dtype.itemsize
    if packer(path):
        require_room(options.shape[::-1], dtype.itemsize, "Unpack it first, so that a part can be cropped.")
    if (size := _size(path, 16 * needed)) != needed:
        raise InputError(
            f"it has {'over ' * (size > 16 * needed and bool(packer(path)))}{size} bytes, but "
            f"{'x'.join(map(str, options.shape))} values of {dtype.name} take {needed}. Check "
            f"{option('shape')} and {option('dtype')}.{_hint(size, options)}"
        )
    return Contents(numbers(path, options.shape[::-1], dtype), "picture")


def _size(path: Path, limit: int = 1 << 30) -> int:
    """Return a file's unpacked size in bytes. A compressed file is measured only up to `limit` + 1."""
    if not packer(path):
        return path.stat().st_size
    with opened(path) as file:
        return file.seek(limit + 1)


def _hint(size: int, options: Options) -> str:
    if options.shape and size % prod(options.shape) == 0 and size // prod(options.shape) in _TYPES_OF_SIZE:
        return f" Its size fits {option('dtype', _TYPES_OF_SIZE[size // prod(options.shape)])}."
    fits = [
        f"{option('shape', ','.join([str(edge)] * dim))} {option('dtype', name)}"
        for item, name in _TYPES_OF_SIZE.items()
        for dim, edge in ((2, isqrt(size // item)), (3, round((size / item) ** (1 / 3))))
        if edge**dim * item == size
    ]
    return f" Its size fits {'; '.join(fits)}." if fits else ""
