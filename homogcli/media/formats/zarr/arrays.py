"""Choosing and reading an array of a Zarr store."""

import base64
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents
from homogcli.media.formats import conventions, is_zarr
from homogcli.media.formats.arrays import choose_variable
from homogcli.media.formats.dimensions import Dimension, arranged
from homogcli.media.formats.frames import warn_of_falling_axes
from homogcli.media.formats.notes import array_notes
from homogcli.media.formats.zarr import ome
from homogcli.media.formats.zarr.library import zarr_library
from homogcli.media.options import Options
from homogcli.media.unread import stored_array

_DEEPEST = 8  # groups within groups; a link may lead in a circle


def read(path: Path, options: Options) -> Contents:
    if not is_zarr(path):
        raise InputError(
            "it is no Zarr store, which is a folder with zarr.json, .zarray or .zgroup. Copy it whole."
        )
    arrays = dict(_arrays_in(path))
    name = _chosen(path, arrays, options)
    array, folder = arrays[name], path / name
    values = stored_array(array.shape, np.dtype(array.dtype), array.chunks, array.__getitem__)
    for parent in folder.absolute().parents[:3]:
        if is_zarr(parent) and (found := ome.dimensions(_attributes(parent), parent, folder, array.ndim)):
            contents = arranged(values, found, options, "its OME metadata")
            return replace(contents, meaning="picture", files=(folder,))
    names, attributes = _dimension_names(array), _packing(array)
    above, _, _ = name.rpartition("/")

    def beside(other: str) -> Any:
        return arrays.get(f"{above}/{other}".lstrip("/")) if other else None

    def find(other: str) -> np.ndarray | None:
        return None if (found := beside(other)) is None or found.ndim > 2 else np.asarray(found[...])

    dimensions = [
        Dimension(axis)
        if (scale := beside(axis)) is None or scale.shape != (count,)
        else conventions.coordinate(axis, find(axis), dict(scale.attrs), find)
        for axis, count in zip(names, array.shape, strict=True)
    ]
    contents, of_store = arranged(values, dimensions, options, "its coordinates"), _attributes(path)
    contents.files, contents.as_solved = (folder,), "homog_version" in of_store
    if not contents.as_solved:
        warn_of_falling_axes(contents, options)
        others = array_notes(
            {key: each.shape for key, each in arrays.items()}, name, lambda key: arrays[key][...]
        )
        contents.notes |= others | conventions.unused(of_store | attributes)
        contents.notes.pop("_ARRAY_DIMENSIONS", None)
    return conventions.unpacked(contents, attributes, is_netcdf=False)


def _opened(folder: Path) -> Any:
    return zarr_library().open(folder.absolute(), mode="r")


def _attributes(folder: Path) -> dict[str, Any]:
    return dict(_opened(folder).attrs)


def _arrays_in(folder: Path, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the arrays of real numbers by their paths in the store. A store that is one array has no name."""
    if hasattr(item := _opened(folder), "shape"):
        if np.dtype(item.dtype).kind in "biuf":
            yield name, item
    elif name.count("/") < _DEEPEST:
        for inner in filter(is_zarr, sorted(folder.iterdir())):
            yield from _arrays_in(inner, f"{name}/{inner.name}".lstrip("/"))


def _chosen(store: Path, arrays: dict[str, Any], options: Options) -> str:
    """Return the path of the array to read. An OME image goes by its group, and is its finest level."""
    wanted = options.variable and options.variable.strip("/")
    if wanted in arrays:
        return wanted
    groups = {
        name.rsplit("/", steps)[0] if name.count("/") >= steps else "" for name in arrays for steps in (1, 2)
    }
    paths = {name: name for name in arrays}
    for group in sorted(each for each in groups if is_zarr(store / each)):
        if levels := [f"{group}/{level}".lstrip("/") for level in ome.levels(_attributes(store / group))]:
            if levels[0] not in arrays:
                raise InputError(f"its finest level, {levels[0]}, is missing. Copy the whole store again.")
            paths = {name: it for name, it in paths.items() if it not in levels} | {group: levels[0]}
    if wanted is None and "" in paths:
        if others := [name for name in paths if name]:
            warn(f"its image is read, and not {others[0]}. For that, give {option('variable', others[0])}.")
        return paths[""]
    helpers = {name for array in arrays.values() for name in conventions.helpers(dict(array.attrs))}
    shapes = {name: arrays[it].shape for name, it in paths.items() if name.rpartition("/")[2] not in helpers}
    return paths[choose_variable(shapes, options)]


def _dimension_names(array: Any) -> list[str]:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or ()
    return [name or "" for name in names] if len(names) == array.ndim else [""] * array.ndim


def _packing(array: Any) -> dict[str, Any]:
    """Return an array's attributes, with xarray's mark for no data as a number.

    In version 2 that mark is the array's fill value. In version 3 it is an attribute, and a float is encoded.
    """
    attributes = dict(array.attrs)
    if "_ARRAY_DIMENSIONS" in attributes and array.metadata.zarr_format == 2 and array.fill_value is not None:
        attributes.setdefault("_FillValue", array.fill_value)
    if isinstance(mark := attributes.get("_FillValue"), str) and len(mark) == 12 and mark.endswith("="):
        attributes["_FillValue"] = struct.unpack("<d", base64.b64decode(mark))[0]
    return attributes
