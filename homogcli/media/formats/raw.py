"""Bare numbers without a header, x running fastest."""

from math import isqrt, prod
from pathlib import Path

import numpy as np

from homogcli.errors import InputError
from homogcli.media.contents import Contents
from homogcli.media.options import Options

_TYPES_OF_SIZE = {1: "uint8", 2: "uint16", 4: "float32 or int32", 8: "float64"}


def read(path: Path, options: Options) -> Contents:
    size = path.stat().st_size
    if options.shape is None or options.dtype is None:
        raise InputError(
            "a raw file does not say what it holds. Give --shape NX,NY[,NZ] and "
            f"--dtype.{_hint(size, options)}"
        )
    dtype = np.dtype(options.dtype)
    needed = prod(options.shape) * dtype.itemsize
    if needed != size:
        raise InputError(
            f"it has {size} bytes, but {'x'.join(map(str, options.shape))} values of {dtype.name} take "
            f"{needed}. Check --shape and --dtype.{_hint(size, options)}"
        )
    # Mapped, so that --crop and --slice can take a part of a file larger than memory.
    return Contents(np.memmap(path, dtype, "r", shape=options.shape[::-1]), "picture")


def _hint(size: int, options: Options) -> str:
    if options.shape and size % prod(options.shape) == 0 and size // prod(options.shape) in _TYPES_OF_SIZE:
        return f" Its size fits --dtype {_TYPES_OF_SIZE[size // prod(options.shape)]}."
    fits = [
        f"--shape {','.join([str(edge)] * dim)} --dtype {name}"
        for item, name in _TYPES_OF_SIZE.items()
        for dim, edge in ((2, isqrt(size // item)), (3, round((size / item) ** (1 / 3))))
        if edge**dim * item == size
    ]
    return f" Its size fits {'; '.join(fits)}." if fits else ""
