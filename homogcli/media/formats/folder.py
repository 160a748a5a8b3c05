"""This module reads a folder of slices in natural order, in which slice2 comes before slice10."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise, zip_longest
from operator import sub
from pathlib import Path
from typing import Any

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents
from homogcli.media.formats import READERS, read_file
from homogcli.media.formats.dimensions import Dimension, measured
from homogcli.media.formats.pictures.pixels import stack
from homogcli.media.options import Options
from homogcli.media.packed import plain_name, plain_suffix
from homogcli.media.rulers import Ruler
from homogcli.model.checks import Index

# Scanners leave notes, logs and headers with these suffixes beside their pictures.
_SIDECAR_SUFFIXES = (
    ".txt",
    ".dat",
    ".csv",
    ".xyz",
    ".asc",
    ".ref",
    ".hdr",
    ".mhd",
    ".nhdr",
    ".am",
    ".map",
    ".rec",
    ".vtk",
)


def read(path: Path, options: Options) -> Contents:
    files = _slices(path)
    _warn_of_gaps(files)
    if options.shape and options.shape[2:] not in ((), (len(files),)):
        raise InputError(
            f"it holds {len(files)} slices, but {option('shape')} says {options.shape[2]}. Give NX,NY alone."
        )
    each = replace(options, shape=options.shape and options.shape[:2])
    spacings, places, read_files = set(), {}, dict.fromkeys(files)
    notes: dict[str, Any] = {}
    uneven = InputError(
        f"its files give their own spacing, but not that between them. Give {option('spacing', 'DX,DY,DZ')}."
    )
    absolute = [file.absolute() for file in files]

    def plane_at(z: int) -> tuple[str, Contents]:
        name = files[z].name
        try:
            plane = read_file(absolute[z], each)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error.__cause__
        if plane.values.ndim != 2:
            raise InputError(f"{name} is not a single plane of numbers. Name that file, not its folder.")
        spacings.add((plane.spacing, plane.unit, plane.spacing_from) if plane.spacing else None)
        if len(spacings) > 1 and not options.spacing:
            raise uneven
        read_files.update(dict.fromkeys(plane.files[1:]))
        notes.update(plane.notes)
        places[z] = plane.place
        return name, plane

    def place(index: Index) -> str:
        z = index[0] if len(index) == 3 else 0
        return f"{places.get(z, places[0])(index[-2:])} of {files[z].name}"

    volume = replace(stack(plane_at, len(files)), place=place, notes=notes)
    volume.files = tuple(read_files)
    if len(files) == 1 or options.spacing or not (stated := next(iter(spacings))):
        return volume
    if volume.meaning != "picture":
        raise uneven
    widths, unit, source = stated
    across = [Dimension(axis, Ruler(width), unit) for axis, width in zip("xy", widths, strict=True)]
    return measured(volume, [*across, Dimension("z")], source.replace("its", "the slices'", 1))


def _words_and_numbers(file: Path) -> tuple[list[str], list[int]]:
    """Split a file's name into its words and the numbers between them."""
    parts = re.split(r"(\d+)", plain_name(file).stem.lower())
    return parts[::2], [int(part) for part in parts[1::2]]


def slices_among(entries: list[Path]) -> list[Path]:
    """Return those of a folder's entries that count as slices. The files need not exist yet."""
    files = [
        file
        for file in entries
        if plain_suffix(file) in READERS and not file.name.startswith(".") and not file.is_dir()
    ]
    for note in _SIDECAR_SUFFIXES:
        others = [file for file in files if plain_suffix(file) != note]
        if len(others) > len(files) - len(others):
            files = others
    return files


def _slices(folder: Path) -> list[Path]:
    files = slices_among(list(folder.iterdir()))
    if not files:
        raise InputError("the folder holds no slices. Name a file, or a folder with one picture for each z.")
    files.sort(key=lambda file: (list(zip_longest(*_words_and_numbers(file), fillvalue=-1)), file.name))
    for a, b in pairwise(files):
        if READERS[plain_suffix(a)] != READERS[plain_suffix(b)] or _words_and_numbers(
            a
        ) == _words_and_numbers(b):
            raise InputError(
                f"{a.name} and {b.name} are not two slices of one series. "
                "Keep only the slices in the folder, or name one file."
            )
    return files


def _warn_of_gaps(files: list[Path]) -> None:
    """Warn of broken numbering, since a missing slice or a stray picture silently changes the result."""
    steps = [
        tuple(map(sub, later, earlier)) if words == later_words else None
        for (words, earlier), (later_words, later) in pairwise(map(_words_and_numbers, files))
    ]
    usual = Counter(steps).most_common(1)[0][0] if steps else None
    for (a, b), step in zip(pairwise(files), steps, strict=True):
        if step is None or step != usual:
            warn(
                f"{b.name} follows {a.name}, which breaks the numbering. "
                "Check that no slice is missing, and that every file is one."
            )
            return
