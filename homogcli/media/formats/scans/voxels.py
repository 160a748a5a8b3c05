"""The scan formats share this code, which reads the voxels after a header and gives them their axes."""

import bz2
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.dimensions import Dimension, arranged
from homogcli.media.formats.frames import warn_of_falling_axes
from homogcli.media.options import Options
from homogcli.media.packed import opened, packer, require_content
from homogcli.media.unread import plain_numbers, stored_array
from homogcli.model.boxes import Box
from homogcli.model.checks import Index

AT_END = -1  # for `start`: the numbers are the last bytes of the file
_CHUNK = 1 << 20


def header_lines(file: IO[bytes]) -> Iterator[str]:
    """Yield a header's lines as text. The file's position stays at the end of the last line taken."""
    while (line := file.readline(_CHUNK)) and file.tell() < 16 * _CHUNK:
        try:
            yield line.decode("utf-8-sig").strip()
        except UnicodeDecodeError:
            yield line.decode("latin-1").strip()


def numbers(
    path: Path, shape: Index, dtype: np.dtype, start: int = 0, encoding: str = "raw", skip: int = 0
) -> np.ndarray:
    """Read an array from byte `start` of a file.

    `encoding` is raw, text, hex, zlib (which covers gzip) or bzip2. `skip` counts bytes after decoding.
    A large raw array stays in its file, so that any part of it can be read alone.
    """
    if min(shape) < 1:
        raise ValueError(f"its header gives the size {list(shape[::-1])}")
    size = prod(shape) * dtype.itemsize
    if encoding == "raw" and not packer(path):
        stored = path.stat().st_size - max(start, 0)
        _require_all(stored, size, path, shape, dtype)
        if start == 0 and stored > size + 2:
            warn(
                f"{path.name} has {stored:,} bytes, of which its header accounts for {size:,}. Check the "
                "header's size and type."
            )
        return plain_numbers(path, shape, dtype, stored - size if start == AT_END else start)
    require_room(shape, 60 if encoding == "text" else dtype.itemsize)
    if encoding in ("text", "hex"):
        require_content(path, 12, "Save it in binary.")
    if start == AT_END:
        start = max(0, require_content(path, 1, "Unpack it first.") - size)
    # If the header declares compression, open the file plainly, so that it is not decompressed twice.
    with open(path, "rb") if start == 0 and encoding in ("zlib", "bzip2") else opened(path) as file:
        file.seek(start)
        if encoding == "text":
            words = file.read().partition(b"@")[0].replace(b",", b" ").split()[: prod(shape)]
            data = np.array(words, float).astype(dtype).view(np.uint8)
        elif encoding == "hex":
            data = np.frombuffer(bytes.fromhex("".join(file.read().decode().split())), np.uint8)[:size]
        else:
            data = _filled(_decoded(file, encoding), size, skip)
    _require_all(data.size, size, path, shape, dtype)
    return data.view(dtype).reshape(shape)


def _require_all(stored: int, size: int, path: Path, shape: Index, dtype: np.dtype) -> None:
    if stored < size:
        raise InputError(
            f"{'x'.join(map(str, shape[::-1])):.80} values of {dtype.name} are too large for the "
            f"{max(stored, 0):,} bytes that {path.name} has for them. It is cut short or damaged: save or "
            "copy it again."
        )


def _decoded(file: IO[bytes], encoding: str) -> Iterator[bytes]:
    """Yield the decompressed data in pieces of bounded size, however high the compression ratio."""
    if encoding != "zlib":
        source: Any = bz2.open(file) if encoding == "bzip2" else file  # noqa: SIM115  (closed with `file`)
        yield from iter(lambda: source.read(_CHUNK), b"")
        return
    decoder = zlib.decompressobj(zlib.MAX_WBITS | 32)  # accepts a zlib or a gzip header
    while data := decoder.unconsumed_tail or file.read(_CHUNK):
        yield decoder.decompress(data, _CHUNK)
        if decoder.eof:
            if not (rest := decoder.unused_data + file.read(2)).startswith(b"\x1f\x8b"):
                return
            file.seek(-len(rest), 1)  # A gzip file may have several members.
            decoder = zlib.decompressobj(zlib.MAX_WBITS | 32)
    yield decoder.flush()


def _filled(pieces: Iterator[bytes], size: int, skip: int) -> np.ndarray:
    """Collect `size` bytes after the first `skip`. Reading goes a little further, to verify any checksum."""
    data, done = np.empty(size, np.uint8), -skip
    for piece in pieces:
        if done > size:
            break
        part = np.frombuffer(piece, np.uint8)[max(-done, 0) : size - done]
        data[max(done, 0) : max(done, 0) + part.size] = part
        done += len(piece)
    return data[: max(done, 0)]


def data_files(header: Path, entry: str, listed: Sequence[str]) -> list[Path]:
    """Return the data files of a header's entry: a name, LIST, or a pattern with first, last and step."""
    words = entry.split()
    if words[0].upper() == "LIST":
        names = [name for name in listed if name]
    elif pattern := _pattern(words):
        text, first, last, step = pattern
        require_room((abs(last - first) // abs(step) + 1,), 1000)
        names = [text % number for number in range(first, last + (1 if step > 0 else -1), step)]
    else:
        names = [entry]
    paths = [header.parent / name.strip('"').replace("\\", "/") for name in names]
    return [
        next((p for p in (path, path.with_name(f"{path.name}.gz")) if p.exists()), path) for path in paths
    ]


def _pattern(words: list[str]) -> tuple[str, int, int, int] | None:
    count = next(i for i, word in enumerate([*words[::-1], ""]) if not word.lstrip("-").isdecimal())
    if count < 2 or "%" not in (text := " ".join(words[:-count])):
        return None
    first, last, step = [*map(int, words[-count:]), 1][:3]
    return text, first, last, step or 1


def in_files(files: Sequence[Path], shape: Index, dtype: np.dtype, *how: Any) -> np.ndarray:
    """Read an array as `numbers` does, from files that each hold an equal part of it."""
    if len(files) == 1:
        return numbers(files[0], shape, dtype, *how)
    if not files or prod(shape) % len(files):
        raise InputError(
            f"it names {len(files)} data files for {'x'.join(map(str, shape[::-1]))} values. Check the "
            "header."
        )
    if len(files) == shape[0]:
        slices = [file.absolute() for file in files]

        def read(box: Box) -> np.ndarray:
            return np.stack([numbers(file, shape[1:], dtype, *how)[box[1:]] for file in slices[box[0]]])

        return stored_array(shape, dtype, (1, *shape[1:]), read)
    require_room(shape, dtype.itemsize)
    values = np.empty((len(files), prod(shape) // len(files)), dtype)
    for part, file in zip(values, files, strict=True):
        part[:] = numbers(file, part.shape, dtype, *how)
    return values.reshape(shape)


def typed_list(text: str) -> str:
    """Normalise a header's hand-typed list: separate its entries by spaces, and remove any comment.

    If spaces separate the numbers, a comma between digits is a decimal mark.
    """
    text = text.partition("#")[0]
    if re.search(r"\d,? +-?\d", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    return re.sub(r"[,;()\[\]]", " ", text)


def warn_of_other_sizes(
    taken: str, sizes: np.ndarray, other: str, others: np.ndarray, options: Options
) -> None:
    """Warn where a header gives the size of a voxel twice, and differently."""
    if not options.spacing and sizes.shape == others.shape and not np.allclose(sizes, others, 1e-3, 0):
        first, second = (",".join(f"{size:.6g}" for size in each) for each in (sizes, others))
        warn(
            f"its {taken} gives a voxel of {first}, which is taken, but its {other} gives another. If that "
            f"is right, say {option('spacing', second)}."
        )


def scan(
    values: np.ndarray,
    dimensions: list[Dimension],
    options: Options,
    files: Sequence[Path] = (),
    notes: dict[str, Any] | None = None,
) -> Contents:
    """Return the contents of a scan. `dimensions` are in the header's order, with the fastest axis first."""
    if values.ndim < 2:
        raise InputError(
            f"it has one axis. Save a plane or a volume, or the bare numbers to read with {option('shape')}."
        )
    contents = arranged(values, dimensions[::-1], options, "its header")
    # Falling x and y are just the half turn between the medical frames LPS and RAS, and need no warning.
    if contents.falling != ("x", "y"):
        warn_of_falling_axes(contents, options)
    return replace(contents, meaning="picture", files=tuple(files), notes=notes or {})
