"""Reads a quantity other than D, such as a capacity, from a number, a value for each label, or a file."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.errors import InputError, collected_warnings, option, warn
from homogcli.media import formats
from homogcli.media.contents import Contents
from homogcli.media.options import Options, label_values, overlap, parse_options
from homogcli.media.packed import plain_suffix
from homogcli.media.window import flip_y, select
from homogcli.model.checks import describe_place, first_index
from homogcli.model.medium import Medium
from homogcli.model.provenance import Label
from homogcli.model.sizes import format_size


def per_block(
    given: Any, medium: Medium, key: str, options: Mapping[str, Any] | None = None, folder: Path | None = None
) -> tuple[np.ndarray, tuple[Path, ...]]:
    """Return a value for each block, and the files that were read. `key` names the option, for messages.

    given: a number; an array of blocks; "0=0.3,1=1" or a mapping, by label; or FILE or FILE:VARIABLE,
    relative to `folder`. A file is cut and flipped by the `options` with which the medium was read.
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


def vector_per_block(
    given: Any, medium: Medium, key: str, options: Mapping[str, Any]
) -> tuple[np.ndarray, tuple[Path, ...]]:
    """Return a vector for each block, x first, and the files read. A file is cut as for `per_block`.

    given: an array with the components along its last axis, a .npy file of that, or FILE:VX,VY,VZ.
    """
    files: tuple[Path, ...] = ()
    if isinstance(given, str | os.PathLike):
        if not (found := _file_named(os.fspath(given), Path())):
            raise InputError(f"{option(key)} cannot be {os.fspath(given)!r:.80}: there is no such file.")
        try:
            given, files = _vectors_from_file(*found, options), (found[0],)
        except InputError as error:
            raise InputError(f"{option(key)}: {found[0]}: {error}") from error.__cause__
    if np.shape(given) != (wanted := (*medium.shape, medium.dim)):
        raise InputError(
            f"{option(key)} has the shape {np.shape(given)}. Give a vector for each block, x first: {wanted}."
        )
    return np.asarray(given), files


def _vectors_from_file(path: Path, variable: str | None, given: Mapping[str, Any]) -> np.ndarray:
    options = parse_options(variable=variable, **{n: given.get(n) for n in ("crop", "slice", "flip_y")})
    if path.suffix.lower() == ".npy":  # As a medium, it would have an axis too many.
        try:
            contents = Contents(np.load(path, "r"), diagonal=True)
        except (OSError, ValueError, EOFError) as error:
            raise InputError("it is damaged, or holds no array of numbers. Save it again.") from error
    else:
        contents = formats.read_contents(path, options)
    if not contents.diagonal or contents.values.shape[-1] != contents.dim or contents.dim not in (2, 3):
        raise InputError("it needs a component for each axis, along a last axis or as FILE:VX,VY,VZ.")
    parts = [replace(contents, values=it, diagonal=False) for it in np.moveaxis(contents.values, -1, 0)]
    cuts = [select(part, options) for part in parts]
    kept = [cuts[contents.axis_names.index(axis)] for axis in cuts[0][0].axis_names]
    vectors = np.stack([(flip_y(it, grid)[0] if options.flip_y else it).values for it, grid, _ in kept], -1)
    return vectors * [1, -1, 1][: len(kept)] if options.flip_y else vectors


def phases_named(label: Label, medium: Medium) -> list[int]:
    """Return the indices in `medium.phases` of the phases that a parsed label or range overlaps."""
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
    contents = formats.read_contents(path, replace(options, spacing=(1.0,)))
    if contents.as_solved and contents.shape == medium.shape:
        part = select(contents, parse_options())[0]
    else:
        part, grid, _ = select(contents, options)
        if medium.falling is not None and part.values.shape == medium.shape:
            part = _matched(path, options, medium) or part
        part = flip_y(part, grid)[0] if options.flip_y else part
    if part.values.shape != medium.shape or part.coloured:
        raise InputError(
            f"it must hold one number for each of the medium's {format_size(medium.shape)} blocks, but its "
            f"shape is {format_size(part.values.shape)}{', in colour' * part.coloured}. Give it the blocks "
            "of the medium's own file."
        )
    if part.missing is None:
        return part.values, part.files
    if (needed := part.missing & medium.diagonal.any(axis=-1)).any():
        raise InputError(
            f"it has no data at {part.place(first_index(needed))}. Give every block that conducts a number."
        )
    return np.where(part.missing, 0, part.values), part.files


def _matched(path: Path, options: Options, medium: Medium) -> Contents | None:
    """Return the selected part of a file, reversed where needed to run as the medium's own file does.

    The result is None unless the two cover the same coordinates.
    """
    try:
        with collected_warnings():
            contents = formats.read_contents(path, options)
    except InputError:  # Its values could be read, so its coordinates are unusable.
        return None
    if contents.origin is None:
        return None
    names, dim = contents.axis_names, contents.dim
    turned = [
        a for a, name in enumerate(names) if (name in contents.falling) != (name in (medium.falling or ()))
    ]
    contents = contents.rearranged(
        lambda blocks: np.flip(blocks, (*(dim - 1 - a for a in turned),)), range(dim)
    )
    spacing = tuple(
        widths[::-1] if a in turned and isinstance(widths, tuple) else widths
        for a, widths in enumerate(contents.spacing or ())
    )
    part, grid, _ = select(replace(contents, falling=medium.falling or (), spacing=spacing), options)
    own, slack = medium.grid, 0.1 * min(map(min, medium.grid.widths))
    if not np.allclose([grid.origin, grid.lengths], [own.origin, own.lengths], 0, slack):
        warn(f"{path} has other coordinates than the medium. Its blocks are taken in the order of its rows.")
        return None
    if turned:
        along = " and ".join(names[a] for a in turned)
        warn(f"{path} runs the other way along {along}, so it is reversed to match the medium's coordinates.")
    return part
