"""This module knows how different programs record the names and block widths of an HDF5 dataset's axes."""

import json
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

import h5py
import numpy as np

from homogcli.errors import option, warn
from homogcli.media.formats.conventions import coordinate, on_grid_mapping, stand_in, text, unused
from homogcli.media.formats.dimensions import OTHER, Dimension, regular, role_of
from homogcli.media.formats.frames import framed
from homogcli.media.formats.hdf5.links import Reach
from homogcli.media.formats.notes import array_notes
from homogcli.media.rulers import Ruler
from homogcli.model.names import AXES

_LETTERS = {"t": "time", "c": "channel"}


def dimensions(dataset: h5py.Dataset, group: h5py.Group) -> tuple[list[Dimension], str]:
    """Return a dataset's dimensions in array order, and a phrase that says where their widths come from.

    `group` holds the dataset, or the link to it.
    """
    if found := _dream3d(dataset):
        return found, "its DREAM.3D geometry"
    if image := _vtk_image(dataset):
        return _vtk_dimensions(dataset, image), "its VTK grid"
    names = _listed_axes(dataset, group)
    found = [_dimension(dataset, axis, names[axis], group) for axis in range(dataset.ndim)]
    # Fiji writes this attribute, with z first.
    if (sizes := np.ravel(dataset.attrs.get("element_size_um", []))).size in (2, 3):
        widths = dict(zip(AXES, sizes[::-1].tolist(), strict=False))
        if not any(dimension.role for dimension in found) and dataset.ndim <= sizes.size:
            found = [Dimension(name) for name in AXES[: dataset.ndim][::-1]]
        found = [regular(d.name, widths[d.role], "µm") if d.role in widths else d for d in found]
        return found, "its element_size_um"
    if "homog_version" in dataset.file.attrs and "spacing" in dataset.attrs:
        spatial = sorted((d for d in found if d.name in AXES), key=lambda d: d.name)
        for dimension, size in zip(spatial, dataset.attrs["spacing"].tolist(), strict=False):
            # Coordinates overrule the attribute, which goes stale when xarray takes a strided selection.
            if dimension.centres is not None and np.allclose(abs(np.diff(dimension.centres)), size, 1e-6, 0):
                dimension.ruler = Ruler(size, float(dimension.centres.min()) - size / 2, dimension.falls)
    return on_grid_mapping(found, _grid_mapping(dataset)), "its coordinates"


def notes(dataset: h5py.Dataset, name: str, reach: Reach) -> dict[str, Any]:
    """Return what else the file says: its attributes, and its other datasets.

    The attributes of the groups above the dataset count as its own.
    """
    others = {key: item for key, item in reach.datasets.items() if item != dataset and item.shape is not None}
    found = array_notes({key: item.shape for key, item in others.items()}, name, lambda key: others[key][()])
    for prefix, group in reach.groups.items():
        found |= (
            _readable_attributes(group) if name.startswith(prefix) else {prefix: _readable_attributes(group)}
        )
    found["its grid mapping"] = _grid_mapping(dataset)
    applied = ("Direction",) if _vtk_image(dataset) else ()
    return {
        key: value
        for key, value in (found | unused(_readable_attributes(dataset))).items()
        if key not in applied
    }


def _grid_mapping(dataset: h5py.Dataset) -> dict[str, Any]:
    name = text(dataset.attrs, "grid_mapping")
    return _readable_attributes(dataset.parent[name]) if name and name in dataset.parent else {}


def _readable_attributes(item: h5py.HLObject) -> dict[str, Any]:
    """Return an item's attributes, except those of a type that h5py cannot read."""
    found = {}
    for key in item.attrs:
        with suppress(OSError, TypeError):
            found[key] = item.attrs[key]
    return found


def _vtk_image(dataset: h5py.Dataset) -> h5py.Group | None:
    """Return the group of a VTKHDF file's image data, if the dataset is one of its arrays."""
    image = dataset.file.get("VTKHDF")
    is_array = dataset.name.startswith(("/VTKHDF/PointData/", "/VTKHDF/CellData/")) and dataset.ndim >= 3
    return image if is_array and text(image.attrs, "Type") == "ImageData" and "Steps" not in image else None


def _vtk_dimensions(dataset: h5py.Dataset, image: h5py.Group) -> list[Dimension]:
    rotation = np.reshape(image.attrs.get("Direction", np.eye(3)), (3, 3))
    steps = (rotation * image.attrs.get("Spacing", 1.0)).T
    first = np.ravel(image.attrs.get("WholeExtent", [0] * 6))[::2] + 0.5 * ("/CellData/" in dataset.name)
    centre = image.attrs.get("Origin", 0.0) + first @ steps
    found = framed(steps, dataset.shape[2::-1], centre.tolist(), [None] * 3, digits=17)
    return found[::-1] + [Dimension("component")] * (dataset.ndim - 3)


def _dimension(dataset: h5py.Dataset, axis: int, listed: str, group: h5py.Group) -> Dimension:
    scales, name = dataset.dims[axis], dataset.dims[axis].label or listed
    scale = scales[0] if len(scales) else group.get(name) if name else None
    if not isinstance(scale, h5py.Dataset):
        return Dimension(name)
    stated = text(scale.attrs, "NAME")
    if placeholder := "not a netCDF variable" in stated:
        users = (scale.file[entry[0]] for entry in scale.attrs.get("REFERENCE_LIST", ()))
        along = {_own_name(user): user for user in users if user.ndim == 1 and user != dataset}
        if other := stand_in({key: user.attrs for key, user in along.items()}):
            scale, placeholder = along[other], False
        stated = ""
    names = [word for word in (name, _own_name(scale), stated) if word]
    name = next((word for word in names if role_of(word)), names[0] if names else "")

    def find(other: str) -> np.ndarray | None:
        item = scale.parent.get(other) if other else None
        return item[()] if isinstance(item, h5py.Dataset) and item.size <= 2 * scale.size else None

    count = dataset.shape[axis]
    centres = scale[()] if scale.shape == (count,) and not placeholder else None
    found = coordinate(name, centres, scale.attrs, find)
    are_faces = (
        scale.shape == (count + 1,) and scale.dtype.kind in "iuf" and not placeholder
    )  # NeXus allows coordinates of faces.
    if are_faces and found.role != OTHER:
        return Dimension(name, Ruler.of_faces(scale[()], name), text(scale.attrs, "units"), role=found.role)
    return found


def _own_name(dataset: h5py.Dataset) -> str:
    return str(dataset.name or "").rpartition("/")[2]


def _listed_axes(dataset: h5py.Dataset, group: h5py.Group) -> list[str]:
    """Return the axes' names from an attribute, as ilastik and NeXus write them, or else empty names."""
    if "axistags" in dataset.attrs:
        names = [axis["key"] for axis in json.loads(text(dataset.attrs, "axistags"))["axes"]]
    else:
        given = np.ravel(dataset.attrs.get("axes", group.attrs.get("axes", [])))
        words = " ".join(word.decode() if isinstance(word, bytes) else str(word) for word in given)
        names = words.replace(":", " ").replace(",", " ").split()
        names = list(words.lower()) if len(names) == 1 and dataset.ndim > 1 else names
    names = ["" if name == "." else _LETTERS.get(name, name) for name in names]
    return names if len(names) == dataset.ndim else [""] * dataset.ndim


def _rectilinear(container: h5py.Group) -> dict[str, np.ndarray]:
    """Return the faces of a DREAM3D-NX rectilinear geometry, whose attributes refer to them by object ID."""
    arrays = (item for item in container.values() if isinstance(item, h5py.Dataset))
    numbered = {int(np.ravel(item.attrs.get("ObjectId", -1))[0]): item for item in arrays}
    numbers = {name: int(np.ravel(container.attrs[f"{name.upper()} Bounds ID"])[0]) for name in AXES}
    if not set(numbers.values()) <= numbered.keys():
        warn(f"the faces of its rectilinear geometry are missing. Give the widths as {option('spacing')}.")
        return {}
    faces = {f"{name}Bounds": np.ravel(numbered[number][()]) for name, number in numbers.items()}
    return faces | {"DIMENSIONS": np.array([len(along) - 1 for along in faces.values()])}


def _dream3d(dataset: h5py.Dataset) -> list[Dimension] | None:
    """Return the dimensions of DREAM.3D cell data, which is [z, y, x, component], or None for other data.

    Up to version 6 the geometry is a group. Later versions keep it in attributes.
    """
    container = dataset.file.get(str(PurePosixPath(dataset.name).parent.parent), dataset.file)
    if "_SIMPL_GEOMETRY" in container:
        geometry = {key: item[()] for key, item in container["_SIMPL_GEOMETRY"].items() if item.ndim == 1}
    else:
        geometry = {key[1:]: value for key, value in container.attrs.items() if key.startswith("_")}
        if "X Bounds ID" in container.attrs:
            geometry = _rectilinear(container)
    if "DIMENSIONS" not in geometry or dataset.shape[:3] != tuple(geometry["DIMENSIONS"][::-1]):
        return None
    found = []
    for axis, name in enumerate(AXES):
        if f"{name}Bounds" in geometry:
            found.append(Dimension(name, Ruler.of_faces(geometry[f"{name}Bounds"], name)))
        else:
            width, low = (float(str(geometry.get(key, [0] * 3)[axis])) for key in ("SPACING", "ORIGIN"))
            found.append(regular(name, width, centre=low + width / 2))
    return found[::-1] + [Dimension("component")] * (dataset.ndim - 3)
