"""This module reads NumPy's .npz files, which are zip archives of .npy files. It never unpickles anything."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib.format import read_array

from homogcli.errors import InputError
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.arrays import array_contents, choose_variable
from homogcli.media.formats.notes import array_notes
from homogcli.media.formats.npy import PICKLED, read_header
from homogcli.media.options import Options


def read(path: Path, options: Options) -> Contents:
    with zipfile.ZipFile(path) as archive:
        headers = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    headers[member.removesuffix(".npy")] = read_header(file)[::2]
        shapes = {name: shape for name, (shape, dtype) in headers.items() if dtype.kind in "biufcO"}
        name = choose_variable(shapes, options)
        shape, dtype = headers[name]
        if dtype.hasobject:
            raise InputError(PICKLED)
        require_room(shape, dtype.itemsize)

        def load(member: str) -> np.ndarray:
            with archive.open(f"{member}.npy") as file:
                return read_array(file, allow_pickle=False)

        plain = {other: shape for other, (shape, dtype) in headers.items() if not dtype.hasobject}
        return replace(array_contents(load(name), options), notes=array_notes(plain, name, load))
