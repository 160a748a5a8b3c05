"""Opens files that are compressed with gzip, bzip2 or xz."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO

from homogcli.errors import InputError
from homogcli.machine import format_bytes, require_memory

RAW_SUFFIXES = (".raw", ".bin")  # which may start with any bytes
_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")
_STARTS = {"gzip": rb"\x1f\x8b\x08", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\0"}
_CHUNK = 1 << 20
_ALWAYS_FITS = 1 << 24  # bytes


def plain_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _SUFFIXES else path


def plain_suffix(path: Path) -> str:
    return plain_name(path).suffix.lower()


def packer(path: Path) -> str | None:
    """Return the name of the module that decompresses a file, judged by its first bytes, or None."""
    if path.suffix.lower() in RAW_SUFFIXES:
        return None
    with open(path, "rb") as file:
        start = file.read(10)
    return next((module for module, pattern in _STARTS.items() if re.match(pattern, start)), None)


def opened(path: Path) -> IO[bytes]:
    return import_module(module).open(path, "rb") if (module := packer(path)) else open(path, "rb")


def require_bytes(needed: float, what: str, remedy: str) -> None:
    """Refuse what cannot fit in memory. Small files are spared the import that measures it."""
    if needed > _ALWAYS_FITS:
        require_memory(needed, what, remedy)


def require_content(path: Path, bytes_each: float, remedy: str) -> int:
    """Return a file's decompressed size, or refuse it if `bytes_each` times that does not fit in memory."""
    if not packer(path):
        size = path.stat().st_size
        require_bytes(size * bytes_each, f"a file of {format_bytes(size)}", remedy)
        return size
    size = 0
    with opened(path) as file:
        while chunk := file.read(_CHUNK):
            size += len(chunk)
            require_bytes(size * bytes_each, f"the first {format_bytes(size)} that it unpacks to", remedy)
    return size


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield the file's own path, or that of a decompressed copy, for a library that needs a plain file."""
    if not packer(path):
        yield path
        return
    size = require_content(path, 2, "Unpack it first, or save a smaller part of it.")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        copy = Path(folder, plain_name(path).name)
        try:
            with opened(path) as source, open(copy, "wb") as target:
                shutil.copyfileobj(source, target, _CHUNK)
        except OSError as error:
            raise InputError(
                f"its {format_bytes(size)} cannot be unpacked into {Path(folder).parent}: {error.strerror}. "
                "Unpack it first, or set TMPDIR to a folder with room."
            ) from error
        yield copy
