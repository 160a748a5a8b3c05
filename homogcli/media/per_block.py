"""A quantity beside D, such as a capacity or a source: from a number, a value for each label, or a file."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.errors import InputError, option
from homogcli.media import formats
from homogcli.media.options import label_values, overlap, parse_options
from homogcli.media.packed import plain_suffix
from homogcli.media.window import flip_y, select
from homogcli.model.checks import describe_place, first_index
from homogcli.model.medium import Label, Medium
from homogcli.model.sizes import format_size


def per_block(
    given: Any, medium: Medium, key: str, options: Mapping[str, Any] | None = None, folder: Path | None = None
) -> tuple[np.ndarray, tuple[Path, ...]]:
    """An array of blocks, and the files that were read for it. `key` is the option that gave it.

    given: a number; an array of blocks; "0=0.3,1=1" or a mapping, by label; or FILE or FILE:VARIABLE,
    relative to `folder`. A file is cut and flipped by `options`, those with which the medium was read.
    """
    files: tuple[Path, ...] = ()
    if isinstance(given, str | os.PathLike) and (found := _file_named(os.fspath(given), folder or Path())):
        try:
            given, files = _from_file(*found, medium, options or {})
        except InputError as error:
            raise InputError(f"{option(key)}: {found[0]}: {error}") from error.__cause__
    elif isinstance(given, Mapping) or (isinstance(given, str) and "=" in given):
        given = _by_label(label_values(given, key), medium, key)
    elif isinstance(given, str | os.PathLike):
        try:
            given = float(os.fspath(given))
        except ValueError:
            raise InputError(
                f"{option(key)} cannot be {os.fspath(given)!r:.80}: there is no such file. Give a number, a "
                "value for each label such as 0=0.3,1=1, or a file with a value for each block."
            ) from None
    values = medium.per_block(given, option(key))
    if not np.isfinite(values).all():
        at = first_index(~np.isfinite(values))
        raise InputError(f"{option(key)} is {values[at]} at {describe_place(at)}. Give finite numbers.")
    return values, files


def phases_named(label: Label, medium: Medium) -> list[int]:
    """The positions in `medium.phases` of those that a parsed label or range names, wholly or in part."""
    return [position for position, phase in enumerate(medium.phases or ()) if overlap(label, phase)]


def _by_label(values: Mapping[Label, float], medium: Medium, key: str) -> np.ndarray:
    if medium.labels is None or medium.phases is None:
        raise InputError(
            f"{option(key)} goes by label, but the medium has none. Read it with {option('phases')}, or "
            "give a number or a file."
        )
    table = []
    for phase in medium.phases:
        found = {value for label, value in values.items() if overlap(label, phase)}
        if len(found) != 1:
            fault = "has several values for" if found else "lacks"
            raise InputError(
                f"{option(key)} {fault} the label {phase}. Give one value for each of "
                f"{', '.join(map(str, medium.phases)):.200}."
            )
        table.append(found.pop())
    return np.array(table)[medium.labels]


def _file_named(text: str, folder: Path) -> tuple[Path, str | None] | None:
    name, _, variable = text.rpartition(":")
    for file, array in ((text, None), (name, variable)):
        if file and os.path.exists(path := folder / os.path.expanduser(file)):
            return path, array
    return None


def _from_file(
    path: Path, variable: str | None, medium: Medium, given: Mapping[str, Any]
) -> tuple[np.ndarray, tuple[Path, ...]]:
    options = parse_options(
        variable=variable, **{n: given.get(n) for n in ("shape", "crop", "slice", "flip_y")}
    )
    if formats.READERS.get(plain_suffix(path)) is formats.RAW:
        options = replace(options, dtype=parse_options(dtype=given.get("dtype")).dtype)
    part, grid, _ = select(formats.read_contents(path, replace(options, spacing=(1.0,))), options)
    if part.values.shape != medium.shape or part.coloured:
        raise InputError(
            f"it must hold one number for each of the medium's {format_size(medium.shape)} blocks, but its "
            f"shape is {format_size(part.values.shape)}{', in colour' * part.coloured}. Give it the blocks "
            "of the medium's own file."
        )
    if part.missing is not None:
        raise InputError(
            f"it has no data at {part.place(first_index(part.missing))}. Give every block a number."
        )
    return (flip_y(part, grid)[0] if options.flip_y else part).values, part.files
