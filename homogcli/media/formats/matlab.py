"""This module reads MATLAB's .mat files of versions 4 to 7. Version 7.3 is HDF5, and has that reader.

D(i, j, k) in MATLAB is D[i-1, j-1, k-1] here.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.errors import InputError
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.arrays import array_contents, choose_variable
from homogcli.media.formats.notes import array_notes
from homogcli.media.options import Options

# MATLAB's numeric classes. It stores whole-valued doubles as integers, so the class decides the type.
CLASSES = {
    "double": "float64",
    "sparse": "float64",
    "single": "float32",
    "logical": "bool",
    **{f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)},
}
# In a file of more bytes than this, structs are not loaded just to look for a voxel size in them.
_LARGE = 1 << 26


def read(path: Path, options: Options) -> Contents:
    with open(path, "rb") as file:
        start = file.read(32)
    if start.startswith(b"# Created by Octave"):
        raise InputError("it is in Octave's text format. Save it again with save -v7.")

    from scipy.io import loadmat, whosmat

    listed = {name: (shape, kind) for name, shape, kind in whosmat(path)}
    shapes = {name: shape for name, (shape, kind) in listed.items() if kind in CLASSES}
    structs = [name for name, entry in listed.items() if entry == ((1, 1), "struct")]
    if options.variable in shapes and path.stat().st_size > _LARGE:
        structs = []
    loaded = loadmat(path, variable_names=structs)
    fields = {key: value for name in structs for key, value in _fields(name, loaded[name])}

    def load(name: str) -> Any:
        return fields[name] if name in fields else loadmat(path, variable_names=[name])[name]

    shapes |= {name: value.shape for name, value in fields.items()}
    name = choose_variable(shapes, options)
    require_room(shapes[name], 8)
    values = load(name)
    if not isinstance(values, np.ndarray):
        values = values.toarray()
    if values.dtype.kind != "c":
        # Only loadmat's `mat_dtype` gives a struct field's class, but it would drop an imaginary part.
        if name in fields:
            values = _with_class(path, name, values)
        else:
            values = values.astype(CLASSES[listed[name][1]], copy=False)
    return replace(array_contents(values, options, name), notes=array_notes(shapes, name, load))


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the numeric arrays inside a struct, named as in MATLAB, such as rock.perm."""
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "biufc":
        yield name, value


def _with_class(path: Path, name: str, values: np.ndarray) -> np.ndarray:
    from scipy.io import loadmat

    struct = name.partition(".")[0]
    typed = dict(_fields(struct, loadmat(path, variable_names=[struct], mat_dtype=True)[struct]))
    return values.astype(typed[name].dtype, copy=False)
