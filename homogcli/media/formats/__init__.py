"""The file formats. Each is a module with `read(path, options) -> Contents`,
`write(path, medium, attributes)` or both."""

import os
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from homogcli.errors import HomogError, InputError
from homogcli.media.options import Options

if TYPE_CHECKING:
    from homogcli.media.contents import Contents


@dataclass(frozen=True)
class Format:
    module: str
    name: str
    reads: tuple[str, ...] = ()
    writes: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()  # which of --variable and --dtype mean something to it

    def load(self) -> ModuleType:
        return import_module(f"{__name__}.{self.module}")


FORMATS = (
    Format("table", "a table", (".csv", ".tsv", ".tab", ".txt", ".dat")),
    Format("cell_list", "a list of cells", writes=(".csv",)),
    Format("npy", "a NumPy array", (".npy",), (".npy",)),
    Format("npz", "a NumPy archive", (".npz",), takes=("variable",)),
    Format("matlab", "a MATLAB file", (".mat",), takes=("variable",)),
    Format("hdf5", "an HDF5 file", (".h5", ".hdf5", ".hdf", ".nc"), (".h5", ".hdf5"), ("variable",)),
    Format("picture", "a picture", (".png", ".bmp", ".jpg", ".jpeg")),
    Format("tiff", "a TIFF picture", (".tif", ".tiff")),
    Format("raw", "raw numbers", (".raw", ".bin"), takes=("dtype",)),
    Format("eclipse", "an Eclipse grid", (".grdecl", ".data", ".inc"), (".grdecl",)),
    Format("vtk", "a VTK file", (".vti", ".vtr"), (".vti", ".vtr"), ("variable",)),
)
FOLDER = Format("folder", "a folder of slices", takes=("variable", "dtype"))
READERS = {suffix: form for form in FORMATS for suffix in form.reads}
WRITERS = {suffix: form for form in FORMATS for suffix in form.writes}


def writer(path: Path) -> Format:
    if path.suffix.lower() not in WRITERS:
        raise InputError(
            f"cannot tell what to write from the name {path}. End it in one of: {', '.join(WRITERS)}."
        )
    return WRITERS[path.suffix.lower()]


def reader(path: Path) -> Format:
    if os.path.isdir(path):
        return FOLDER
    if not os.path.exists(path):
        raise InputError("there is no such file or folder. Check the path.")
    if not path.is_file():
        raise InputError("it is not an ordinary file. Save the medium to a file first.")
    if path.suffix.lower() not in READERS:
        raise InputError(f"its format is not one that homog reads. Save it as one of: {', '.join(READERS)}.")
    if path.stat().st_size == 0:
        raise InputError("the file is empty. Save or copy it again.")
    return READERS[path.suffix.lower()]


def read_contents(path: Path, options: Options) -> "Contents":
    form = reader(path)
    for option in ("variable", "dtype"):
        if getattr(options, option) is not None and option not in form.takes:
            raise InputError(f"--{option} does not apply to {form.name}. Leave it out.")
    read = form.load().read
    try:
        contents = read(path, options)
    except (HomogError, MemoryError, Warning):
        raise
    except PermissionError as error:
        raise InputError("permission to read it is denied. Check who owns the file.") from error
    except Exception as error:  # the libraries raise every kind of exception on a damaged file
        raise InputError(
            f"it cannot be read as {form.name} ({str(error) or type(error).__name__:.200}). "
            "It is damaged, cut short or in another format: save or copy it again."
        ) from error
    if contents.values.dtype.kind not in "biuf":
        raise InputError(f"it holds values of type {contents.values.dtype}. Save an array of real numbers.")
    counts = contents.values.shape[: contents.dim][::-1]
    if options.shape and form is not FOLDER and (*options.shape, 1)[:3] != (*counts, 1)[:3]:
        raise InputError(
            f"it has {'x'.join(map(str, counts))} blocks, but --shape says "
            f"{'x'.join(map(str, options.shape))}. Leave out --shape; --crop takes a part."
        )
    contents.files = (path, *contents.files)
    return contents
