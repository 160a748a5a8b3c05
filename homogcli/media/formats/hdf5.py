"""HDF5, with netCDF-4 and MATLAB 7.3 as its dialects. What we write has named axes, for xarray."""

import warnings
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from homogcli.errors import HomogWarning, InputError
from homogcli.hdf5_writer import new_hdf5
from homogcli.media.formats.arrays import array_grid, choose_variable
from homogcli.media.formats.matlab import CLASSES
from homogcli.media.grid import Field, Grid, require_room
from homogcli.media.options import AXES, Options, parse_spacing
from homogcli.version import __version__

_EVEN = 1e-3  # how far a coordinate may lie from its place, in blocks


def write(path: Path, field: Field) -> None:
    with new_hdf5(path) as file:
        file.attrs["homog_version"] = __version__
        for name, value in field.attributes.items():
            file.attrs[name] = int(value) if isinstance(value, bool | np.bool_) else _storable(value)
        tensors = file.create_dataset("D_eff", data=field.tensors)
        tensors.attrs["spacing"] = field.spacing
        tensors.attrs["long_name"] = "effective diffusivity"
        sizes = zip(field.axes, field.counts, field.spacing, strict=True)
        centres = [(axis, (np.arange(count) + 0.5) * size) for axis, count, size in sizes]
        names = np.array(field.axes, dtype=h5py.string_dtype())
        for position, (name, values) in enumerate([*centres[::-1], ("row", names), ("column", names)]):
            scale = file.create_dataset(name, data=values)
            scale.make_scale(name)
            tensors.dims[position].attach_scale(scale)


def _storable(value: Any) -> Any:
    if np.asarray(value).dtype.kind in "iuf":
        return value
    return str(value).encode(errors="replace").decode()  # a file name need not be valid UTF-8


def read(path: Path, options: Options) -> Grid:
    with open(path, "rb") as start:
        if start.read(3) == b"CDF":
            raise InputError("it is in netCDF's classic format. Convert it, such as with nccopy -k nc4.")
    with h5py.File(path, "r", locking=False) as file:
        datasets: dict[str, h5py.Dataset] = {}
        file.visititems(lambda name, item: datasets.update({name: item}) if _holds_numbers(item) else None)
        datasets = {
            name.replace("/", ".") if _matlab_class(item) else name: item for name, item in datasets.items()
        }
        shapes = {name: item.shape[:: -1 if _matlab_class(item) else 1] for name, item in datasets.items()}
        dataset = datasets[choose_variable(shapes, options)]
        require_room(dataset.shape, dataset.dtype.itemsize)
        values = np.asarray(dataset[()])
        if kind := _matlab_class(dataset):  # stored transposed
            return array_grid(
                values.T if values.dtype.kind == "c" else values.T.astype(CLASSES[kind]), options
            )
        return _with_axes(array_grid(_unpacked(values, dataset.attrs), options), dataset, options)


def _matlab_class(dataset: h5py.Dataset) -> str:
    kind = dataset.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _holds_numbers(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or item.shape is None or item.dtype.kind not in "biufc":
        return False
    if item.name.startswith(("/#refs#", "/#subsystem#")) or "MATLAB_sparse" in item.parent.attrs:
        return False
    return _matlab_class(item) in ("", *CLASSES) and "MATLAB_empty" not in item.attrs


def _unpacked(values: np.ndarray, attributes: Any) -> np.ndarray:
    """By netCDF's conventions for missing and scaled values."""
    marks = [mark for key in ("_FillValue", "missing_value") for mark in np.ravel(attributes.get(key, []))]
    missing = np.isin(values, marks) if marks else np.False_
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = values.astype(float) * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    return np.where(missing, np.nan, values) if missing.any() else values


def _with_axes(grid: Grid, dataset: h5py.Dataset, options: Options) -> Grid:
    """Where the axes are named x, y and z: put them in our order, and take the spacing from them."""
    dim = grid.dim
    if dataset.ndim != grid.values.ndim or not all(len(dataset.dims[axis]) for axis in range(dim)):
        return grid
    scales = [dataset.dims[axis][0] for axis in range(dim)]
    names = [scale.name.rpartition("/")[2].lower() for scale in scales]
    if len(set(names) & set(AXES)) < dim:
        return grid
    order = np.argsort(names)[::-1]
    components = list(range(dim, dataset.ndim))
    if components and len(dataset.dims[dim]) and dataset.dims[dim][0].name.endswith("/column"):
        components.reverse()
    grid.values = grid.values.transpose(*order, *components)
    grid.axes = tuple(sorted(names))
    if "homog_version" in dataset.file.attrs and "spacing" in dataset.attrs:
        grid.spacing = parse_spacing(dataset.attrs["spacing"])
    if options.spacing is None:  # coordinates overrule the attribute, which outlives a selection in xarray
        steps = [_step(scales[axis], names[axis]) for axis in order[::-1]]
        stated = grid.spacing or (1.0,) * dim
        grid.spacing = tuple(
            size if step is None or abs(step - size) < 1e-9 * size else step
            for step, size in zip(steps, stated, strict=True)
        )
    _warn_of_falling_axes(dict(zip(names, scales, strict=True)), grid.axes[1] if options.flip_y else None)
    if dim == 3 and dataset.ndim == 3 and 1 in dataset.shape:
        grid.axes = None  # a plane, like any volume one block thick
    return grid


def _has_coordinates(scale: h5py.Dataset) -> bool:
    placeholder = b"not a netCDF variable" in np.bytes_(scale.attrs.get("NAME", b""))
    return not placeholder and scale.dtype.kind in "iuf" and scale.ndim == 1 and scale.size > 1


def _warn_of_falling_axes(scales: dict[str, h5py.Dataset], flipped: str | None) -> None:
    for name, scale in scales.items():
        if name != flipped and _has_coordinates(scale) and scale[-1] < scale[0]:
            warnings.warn(
                f"the file's {name} coordinates fall, but homog's {name} grows with the index, which changes "
                f"the sign of off-diagonal terms. {'Give --flip-y' if name == 'y' else 'Sort it'} to follow "
                "the file.",
                HomogWarning,
                stacklevel=2,
            )


def _step(scale: h5py.Dataset, name: str) -> float | None:
    if not _has_coordinates(scale):
        return None
    places = scale[()].astype(np.float64)
    step = abs(places[-1] - places[0]) / (places.size - 1)
    if not np.abs(places - np.linspace(places[0], places[-1], places.size)).max() < _EVEN * step:
        raise InputError(f"its {name} coordinates are uneven. Resample it, or give --spacing to ignore them.")
    return float(step)
