"""This module chooses the dataset of an HDF5 file that holds the medium, and reads it."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.hdf5_reader import open_hdf5
from homogcli.machine import is_out_of_memory
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats import conventions
from homogcli.media.formats.arrays import array_contents, choose_variable, is_grid
from homogcli.media.formats.companions import MAIN, with_companions
from homogcli.media.formats.dimensions import arranged
from homogcli.media.formats.frames import warn_of_falling_axes
from homogcli.media.formats.hdf5 import links
from homogcli.media.formats.hdf5.dialects import dimensions, notes
from homogcli.media.formats.matlab import CLASSES
from homogcli.media.options import Options
from homogcli.media.unread import Unread, loaded, row_grain, settled
from homogcli.model.boxes import Box, ranges_in


def read(path: Path, options: Options) -> Contents:
    with open_hdf5(path) as file:
        reach = links.reach(file)
        name, dataset = _chosen(file, reach, options)
        needs = links.needs(dataset)
        try:
            if needs.filters and dataset.size:
                # Read one value, so that a missing filter fails now and not when a large array is read later.
                dataset[(0,) * dataset.ndim]
            contents = _read(file, name, dataset, options)
        except OSError as error:
            if not needs.filters or is_out_of_memory(error):
                raise
            raise InputError(
                f"{name} is compressed by the HDF5 filter {needs.filters[0]}, which is not installed. The "
                "usual ones come with pip install 'homogcli[filters]'; else save it with gzip compression."
            ) from error
        if "homog_version" not in file.attrs:
            contents.notes |= notes(dataset, name, reach)
    return replace(contents, files=tuple(other for other in (*reach.files, *needs.files) if other != path))


def _chosen(file: h5py.File, reach: links.Reach, options: Options) -> tuple[str, h5py.Dataset]:
    wanted = (options.variable or _default(file)).strip("/")
    for name, fault in reach.broken.items():
        if f"{wanted}/".startswith(f"{name}/"):
            raise InputError(f"{fault}. Restore it, or choose another array.")
    item = file.get(wanted) if wanted else None
    if isinstance(item, h5py.Group) and (signal := conventions.text(item.attrs, "signal")):
        return _chosen(file, reach, replace(options, variable=f"{wanted}/{signal}"))
    if isinstance(item, h5py.Dataset) and _holds_numbers(item):
        return wanted, item
    helpers = {name for item in reach.datasets.values() for name in conventions.helpers(item.attrs)}
    datasets = {
        name.replace("/", ".") if _matlab_class(item) else name: item
        for name, item in reach.datasets.items()
        if _holds_numbers(item) and name.rpartition("/")[2] not in helpers
    }
    shapes = {name: item.shape[:: -1 if _matlab_class(item) else 1] for name, item in datasets.items()}
    grids = [name for name in shapes if is_grid(shapes[name])]
    if reach.broken and not grids:
        raise InputError(f"{next(iter(reach.broken.values()))}. Restore it.")
    own = [name for name in grids if datasets[name].file == file]
    others = [*(name for name in grids if name not in own), *reach.broken]
    if options.variable is None and len(own) == 1 and others:
        warn(f"{own[0]} is read, and not the link {others[0]}. Choose with {option('variable')}.")
        return own[0], datasets[own[0]]
    name = choose_variable(shapes, options)
    return name, datasets[name]


def _default(file: h5py.File) -> str:
    """Return the name of the default dataset: D_eff in homog's own files, or the one that NeXus marks."""
    if "homog_version" in file.attrs and MAIN in file:
        return MAIN
    name = ""
    for _ in range(8):
        item = file.get(name or "/")
        if not isinstance(item, h5py.Group) or not (step := conventions.text(item.attrs, "default")):
            break
        name += f"/{step}"
    return name


def _unread(dataset: h5py.Dataset, dtype: Any = None) -> Any:
    """Return the dataset as a lazy array, which reopens its file if needed for each box that is read.

    Its mask of missing data has an entry for each value, and so for each component of a tensor.
    """
    # Behind a link to another file the dataset's name is the link's, so only a reference finds it there.
    path, reference, shape = Path(dataset.file.filename).absolute(), dataset.ref, dataset.shape
    dtype, sources = np.dtype(dtype or dataset.dtype), links.sources_of(dataset)

    def read(box: Box) -> Contents:
        # A dataset is truthy while its file is open.
        with nullcontext(dataset.file) if dataset else open_hdf5(path) as file:
            values = np.asarray(file[reference][box], dtype)
        ranges = ranges_in(shape, box)
        return Contents(values, missing=None if sources is None else links.unmapped(sources, ranges))

    return Unread(shape, dtype, dataset.chunks or row_grain(shape), read)


def _read(file: h5py.File, name: str, dataset: h5py.Dataset, options: Options) -> Contents:
    if kind := _matlab_class(dataset):  # MATLAB stores its arrays transposed.
        values = _unread(dataset, None if dataset.dtype.kind == "c" else CLASSES[kind])
        return settled(array_contents(values.transpose(*range(dataset.ndim)[::-1]), options, name))
    axes, source = dimensions(dataset, file[name.rpartition("/")[0] or "/"])
    contents = arranged(_unread(dataset), axes, options, source)
    if "homog_version" not in file.attrs:
        warn_of_falling_axes(contents, options)
    is_netcdf = "_NCProperties" in dataset.file.attrs or "_Netcdf4Coordinates" in dataset.attrs
    contents = settled(conventions.unpacked(contents, dataset.attrs, is_netcdf))
    contents.as_solved = "homog_version" in file.attrs and MAIN not in file
    if name == MAIN and "homog_version" in file.attrs:
        contents.axes = contents.axes or tuple(sorted(axis.name for axis in axes))
        contents.stands_for = dataset.attrs.get("stands_for")
        single = {axis for axis, count in zip(contents.axes, contents.shape[::-1], strict=True) if count == 1}
        falling = {*contents.falling, *single.intersection(dataset.attrs.get("falling", "").split())}
        contents.falling = tuple(sorted(falling))

        def load(other: str) -> np.ndarray:
            unscaled = replace(options, spacing=(1.0,))
            return np.asarray(
                arranged(_unread(file[other]), dimensions(file[other], file)[0], unscaled, "").values
            )

        require_room(contents.values.shape, 8)
        return with_companions(loaded(contents), file, load)
    return contents


def _matlab_class(dataset: h5py.Dataset) -> str:
    return conventions.text(dataset.attrs, "MATLAB_class")


def _holds_numbers(item: h5py.Dataset) -> bool:
    if item.shape is None or item.dtype.kind not in "biufc":
        return False
    # A linked dataset's name may be a path in another file.
    parent = item.file.get(item.name.rpartition("/")[0] or "/", item)
    if item.name.startswith(("/#refs#", "/#subsystem#")) or "MATLAB_sparse" in parent.attrs:
        return False
    return _matlab_class(item) in ("", *CLASSES) and "MATLAB_empty" not in item.attrs
