"""HDF5, with netCDF-4 and MATLAB 7.3 as its dialects. What we write has named axes, for xarray."""

import warnings
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from homogcli.errors import HomogWarning, InputError
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.arrays import array_contents, choose_variable
from homogcli.media.formats.companions import MAIN, with_companions
from homogcli.media.formats.matlab import CLASSES
from homogcli.media.options import AXES, Options
from homogcli.media.rulers import Ruler


def read(path: Path, options: Options) -> Contents:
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
        ours = "homog_version" in file.attrs and MAIN in shapes and options.variable is None
        dataset = datasets[MAIN if ours else choose_variable(shapes, options)]
        require_room(dataset.shape, dataset.dtype.itemsize)
        values = np.asarray(dataset[()])
        if kind := _matlab_class(dataset):  # stored transposed
            return array_contents(
                values.T if values.dtype.kind == "c" else values.T.astype(CLASSES[kind]), options
            )
        return _with_axes(array_contents(_unpacked(values, dataset.attrs), options), dataset, options)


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


def _with_axes(contents: Contents, dataset: h5py.Dataset, options: Options) -> Contents:
    """Where the axes are named x, y and z: put them in our order, and take the spacing from them."""
    dim = contents.dim
    if dataset.ndim != contents.values.ndim or not all(len(dataset.dims[axis]) for axis in range(dim)):
        return contents
    scales = [dataset.dims[axis][0] for axis in range(dim)]
    names = [scale.name.rpartition("/")[2].lower() for scale in scales]
    if len(set(names) & set(AXES)) < dim:
        return contents
    order = np.argsort(names)[::-1]
    components = list(range(dim, dataset.ndim))
    if components and len(dataset.dims[dim]) and dataset.dims[dim][0].name.endswith("/column"):
        components.reverse()
    contents.values = contents.values.transpose(*order, *components)
    contents.axes = tuple(sorted(names))
    ours = "homog_version" in dataset.file.attrs
    if ours and dataset.name == f"/{MAIN}":
        contents = with_companions(
            contents, dataset.file, lambda name: dataset.file[name][()].transpose(order)
        )
        contents.stands_for = dataset.attrs.get("stands_for")
    if options.spacing is None:
        stated = dataset.attrs["spacing"] if ours and "spacing" in dataset.attrs else [None] * dim
        rulers = [
            _ruler(scales[axis], names[axis], size) for axis, size in zip(order[::-1], stated, strict=True)
        ]
        contents = contents.measured(
            rulers, "its coordinates", scales[0].attrs.get("units") if ours else None
        )
    _warn_of_falling_axes(
        dict(zip(names, scales, strict=True)), contents.axis_names[1] if options.flip_y else None
    )
    if dim == 3 and dataset.ndim == 3 and 1 in dataset.shape and not ours:
        contents.axes = None  # a plane, like any volume one block thick
    return contents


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


def _ruler(scale: h5py.Dataset, name: str, stated: float | None) -> Ruler:
    """Coordinates overrule the `stated` size, which outlives a selection in xarray."""
    if (widths := scale.parent.get(f"width_{name}")) is not None:
        return Ruler.of_widths(widths[()], np.min(scale[()] - widths[()] / 2), scale[-1] < scale[0])
    if not _has_coordinates(scale):
        return Ruler(float(stated), float(scale[0] - stated / 2)) if stated else Ruler()
    ruler = Ruler.of_centres(scale[()], name)
    same = stated and np.allclose(ruler.widths, stated, rtol=1e-9, atol=0)
    return Ruler(float(stated), ruler.low, ruler.falling) if stated and same else ruler
