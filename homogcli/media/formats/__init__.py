"""This package holds the file formats, and chooses the reader or the writer for a path.

Each is a module with `read(path, options) -> Contents`, `write(path, medium, attributes)` or both.
"""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from homogcli.errors import HomogError, InputError, option
from homogcli.machine import is_out_of_memory
from homogcli.media.options import Options
from homogcli.media.packed import RAW_SUFFIXES, opened, plain_suffix, unpacked

if TYPE_CHECKING:
    from homogcli.media.contents import Contents

_GRDECL = "homogcli.reservoir.export"


@dataclass(frozen=True)
class Format:
    module: str  # the name of its module, relative to this package or absolute
    name: str
    reads: str = ""  # the suffixes that it reads, separated by spaces
    writes: str = ""
    takes: str = ""  # which of the options variable, select and dtype apply to it
    start: bytes = b""  # a regular expression for its first bytes, which overrules the suffix
    unpacks: bool = False  # whether it reads compressed files itself; if not, it gets an unpacked copy

    @property
    def holds_connections(self) -> bool:
        return self.module in ("hdf5", "vtk", _GRDECL)

    def load(self) -> ModuleType:
        return import_module(
            self.module if self.module.startswith("homogcli.") else f"{__name__}.{self.module}"
        )


_NAMED = "variable select"
TABLE = Format(
    "tables", "a table", ".csv .tsv .tab .txt .dat .xyz .asc .gslib .sgems .ref", ".csv", _NAMED, unpacks=True
)
RAW = Format("raw", "raw numbers", " ".join(RAW_SUFFIXES), takes="dtype", unpacks=True)
ECLIPSE = Format("homogcli.reservoir.reading", "an Eclipse grid", ".grdecl .data .inc", unpacks=True)
FOLDER = Format("folder", "a folder of slices", takes=f"{_NAMED} dtype", unpacks=True)
ZARR = Format("zarr", "a Zarr store", ".zarr", takes=_NAMED, unpacks=True)
FORMATS = (
    TABLE,
    Format("npy", "a NumPy array", ".npy", ".npy", start=rb"\x93NUMPY"),
    Format("npz", "a NumPy archive", ".npz", takes="variable"),
    Format(
        "hdf5",
        "an HDF5 file",
        ".h5 .hdf5 .hdf .nc .nxs .dream3d",
        ".h5 .hdf5",
        _NAMED,
        rb"(.{512})?\x89HDF\r\n",
    ),
    Format("netcdf3", "a netCDF 3 file", takes=_NAMED, start=rb"CDF[\1\2\5]"),
    Format("matlab", "a MATLAB file", ".mat", takes="variable", start=rb"MATLAB 5\.0 MAT"),
    Format(
        "pictures.picture", "a picture", ".png .bmp .jpg .jpeg", start=rb"\x89PNG|\xff\xd8\xff|BM.{4}\0{4}"
    ),
    Format("pictures.tiff", "a TIFF picture", ".tif .tiff", takes=_NAMED, start=rb"II[*+]\0|MM\0[*+]"),
    ZARR,
    RAW,
    ECLIPSE,
    Format(_GRDECL, "an Eclipse grid", writes=".grdecl"),
    Format("homogcli.reservoir.egrid", "a simulator's binary grid", ".egrid .fegrid .init .finit"),
    Format("vtk", "a VTK file", ".vti .vtr", ".vti .vtr", "variable", rb"[^<]{0,9}(<[?!][^>]*>\s*)*<VTKFile"),
    Format("vtk.legacy", "a legacy VTK file", ".vtk", takes="variable", start=rb"# vtk DataFile"),
    Format("scans.metaimage", "a MetaImage", ".mhd .mha", "", "select", rb"(ObjectType|NDims) *=", True),
    Format("scans.nrrd", "an NRRD file", ".nrrd .nhdr", "", "select", rb"NRRD000", True),
    Format("scans.nifti", "a NIfTI file", ".nii .hdr .img", "", "select", rb".{344}n\+1\0|.{4}n\+2\0", True),
    Format("scans.mrc", "an MRC file", ".mrc .rec .map", "", "", rb".{208}MAP [D\x11]", True),
    Format("scans.amira", "an Amira or Avizo file", ".am", "", _NAMED, rb"# (AmiraMesh|Avizo) [3AB]", True),
)
READERS = {suffix: form for form in FORMATS for suffix in form.reads.split()}
WRITERS = {suffix: form for form in FORMATS for suffix in form.writes.split()}
_NUMBERS_ALONE = rb"[\d\s.,;eEdD+-]*\d[\d\s.,;eEdD+-]*"


def writer(path: Path) -> Format:
    if path.suffix.lower() not in WRITERS:
        raise InputError(
            f"cannot tell what to write from the name {path}. End it in one of: {', '.join(WRITERS)}."
        )
    return WRITERS[path.suffix.lower()]


def is_zarr(path: Path) -> bool:
    """Return whether a path is the folder of a Zarr array or group, of version 2 or 3."""
    return any(os.path.isfile(path / name) for name in ("zarr.json", ".zarray", ".zgroup"))


def _reader(path: Path, options: Options) -> Format:
    status, named = path.stat(), READERS.get(plain_suffix(path))
    if stat.S_ISDIR(status.st_mode):
        return ZARR if named is ZARR or is_zarr(path) else FOLDER
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is not an ordinary file. Save the medium to a file first.")
    with opened(path) as file:
        start = file.read(4096)
    if not start:
        raise InputError("the file is empty. Save or copy it again.")
    if named is RAW or (options.dtype and (named is None or plain_suffix(path) in (".dat", ".img"))):
        return RAW
    if signed := next((form for form in FORMATS if form.start and re.match(form.start, start, re.S)), None):
        return signed
    return TABLE if not named or (b"--" not in start and re.fullmatch(_NUMBERS_ALONE, start)) else named


def read_contents(path: Path, options: Options) -> "Contents":
    """Read a file or a folder, and warn of any size, scale or direction that it states but is not applied."""
    from homogcli.media.formats.unapplied import warn_of_unapplied

    contents = read_file(path, options)
    warn_of_unapplied(contents, path, options)
    return contents


@contextmanager
def failures_explained(path: Path, form: Format | None) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file, which may be any exception, into an InputError."""
    try:
        yield
    except (HomogError, Warning):
        raise
    except Exception as error:
        if is_out_of_memory(error):
            raise MemoryError from error
        raise InputError(_cause(error, path, form)) from error


def read_file(path: Path, options: Options) -> "Contents":
    """Read a file or a folder. The values of a large one may be an `Unread`, which loads on demand."""
    from homogcli.media.formats.network_parts import with_network
    from homogcli.media.formats.rasters import with_raster_notes
    from homogcli.media.unread import Unread, loaded

    with failures_explained(path, None):
        form = _reader(path, options)
    for key in ("variable", "select", "dtype"):
        if getattr(options, key) is not None and key not in form.takes:
            raise InputError(f"{option(key)} does not apply to {form.name}. Leave it out.")
    with failures_explained(path, form):
        with nullcontext(path) if form.unpacks else unpacked(path) as plain:
            contents = with_network(form, plain, _read(form, plain, options))
            # The unpacked copy is about to be deleted, so its values must be loaded now.
            if plain != path and isinstance(contents.values, Unread):
                contents = loaded(contents)
        if contents.raster:
            contents = with_raster_notes(contents, contents.raster, path, options)
    if isinstance(contents.values, Unread):
        contents.values = contents.values.within(lambda: failures_explained(path, form))
    if contents.values.dtype.kind not in "biuf":
        raise InputError(f"it holds values of type {contents.values.dtype}. Save an array of real numbers.")
    counts = contents.shape[::-1]
    if options.shape and form is not FOLDER and not _same_blocks(options.shape, counts):
        raise InputError(
            f"it has {'x'.join(map(str, counts))} blocks, but {option('shape')} says "
            f"{'x'.join(map(str, options.shape))}. Give the size of the whole file, x first; "
            f"{option('crop')} takes a part."
        )
    contents.files = (path, *contents.files)
    return contents


def _read(form: Format, path: Path, options: Options) -> "Contents":
    """Call the format's reader. Two or three variables, as in kx,ky,kz, are read as a tensor's diagonal."""
    names = [name.strip() for name in (options.variable or "").split(",")]
    try:
        return form.load().read(path, options)
    except InputError:
        if len(names) not in (2, 3):
            raise
    from homogcli.media.contents import as_diagonal

    return as_diagonal([form.load().read(path, replace(options, variable=name)) for name in names])


def _same_blocks(one: tuple[int, ...], other: tuple[int, ...]) -> bool:
    return (*one, 1)[:3] == (*other, 1)[:3]


def _cause(error: Exception, path: Path, form: Format | None) -> str:
    if isinstance(error, ImportError):
        return f"it needs the package {error.name}, which cannot be imported. Install that with pip."
    if isinstance(error, OSError) and error.errno and (error.filename or isinstance(error, PermissionError)):
        other = error.filename if error.filename and Path(os.fsdecode(error.filename)) != path else None
        if isinstance(error, PermissionError):
            return f"permission to read {other or 'it'} is denied. Check who owns it and its folders."
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            if other:
                return f"it refers to {other}, which is not there. Put that file back, or correct its name."
            return "there is no such file or folder. Check the path."
        return f"{other or 'it'} cannot be read: {error.strerror}. Check the path and the drive."
    # These are HDF5's messages for a locked file.
    if re.search("already open for write|unable to lock|file locking", str(error)):
        return "it, or a file that it refers to, is locked by another program. Close it there first."
    return (
        f"it cannot be read as {form.name if form else 'a compressed file'} "
        f"({str(error) or type(error).__name__:.200}). It is damaged, cut short or in another format: save "
        "or copy it again."
    )
