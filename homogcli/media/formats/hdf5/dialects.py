"""How programs name and measure the axes of an HDF5 dataset."""

import json
import re
from pathlib import PurePosixPath

import h5py
import numpy as np

from homogcli.errors import option, warn
from homogcli.media.formats.conventions import coordinate, stand_in, text
from homogcli.media.formats.dimensions import OTHER, Dimension, regular, role_of
from homogcli.media.rulers import Ruler
from homogcli.model.names import AXES

_SIZE = re.compile(r"(voxel|pixel|cell|grid)?[_ ]?(spacing|resolution|(?<=.)size)\w*", re.I)
_LETTERS = {"t": "time", "c": "channel"}


def dimensions(dataset: h5py.Dataset, group: h5py.Group) -> tuple[list[Dimension], str]:
    """In array order, and what gives their lengths. `group` holds the dataset or the link to it."""
    if found := _dream3d(dataset):
        return found, "its DREAM.3D geometry"
    names = _listed_axes(dataset, group)
    found = [_dimension(dataset, axis, names[axis], group) for axis in range(dataset.ndim)]
    if (sizes := np.ravel(dataset.attrs.get("element_size_um", []))).size in (2, 3):  # Fiji's; z first
        widths = dict(zip(AXES, sizes[::-1].tolist(), strict=False))
        if not any(dimension.role for dimension in found) and dataset.ndim <= sizes.size:
            found = [Dimension(name) for name in AXES[: dataset.ndim][::-1]]
        found = [regular(d.name, widths[d.role], "µm") if d.role in widths else d for d in found]
        return found, "its element_size_um"
    if "homog_version" in dataset.file.attrs and "spacing" in dataset.attrs:
        spatial = sorted((d for d in found if d.name in AXES), key=lambda d: d.name)
        for dimension, size in zip(spatial, dataset.attrs["spacing"].tolist(), strict=False):
            # Coordinates overrule the attribute, which outlives a selection in xarray.
            if dimension.centres is not None and np.allclose(np.diff(dimension.centres), size, 1e-6, 0):
                dimension.ruler = Ruler(size, float(dimension.centres[0]) - size / 2)
    return found, "its coordinates"


def warn_of_unused_sizes(dataset: h5py.Dataset) -> None:
    """No convention says whether such an attribute starts with x or with z."""
    for key, value in [*dataset.attrs.items(), *dataset.file.attrs.items()]:
        sizes = np.ravel(value)
        if _SIZE.fullmatch(key) and sizes.dtype.kind in "iuf" and sizes.size in (2, 3) and np.ptp(sizes):
            warn(
                f"its attribute {key} is {sizes.tolist()}, which is not applied, since it names no axes. "
                f"Give {option('spacing')}, x first."
            )
            return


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
    )  # as NeXus allows
    if are_faces and found.role != OTHER:
        return Dimension(name, Ruler.of_faces(scale[()], name), text(scale.attrs, "units"), role=found.role)
    return found


def _own_name(dataset: h5py.Dataset) -> str:
    return str(dataset.name or "").rpartition("/")[2]


def _listed_axes(dataset: h5py.Dataset, group: h5py.Group) -> list[str]:
    """From an attribute, as ilastik and NeXus write them."""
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
    """DREAM3D-NX refers to the arrays of a rectilinear geometry's faces by their numbers."""
    arrays = (item for item in container.values() if isinstance(item, h5py.Dataset))
    numbered = {int(np.ravel(item.attrs.get("ObjectId", -1))[0]): item for item in arrays}
    numbers = {name: int(np.ravel(container.attrs[f"{name.upper()} Bounds ID"])[0]) for name in AXES}
    if not set(numbers.values()) <= numbered.keys():
        warn(f"the faces of its rectilinear geometry are missing. Give the widths as {option('spacing')}.")
        return {}
    faces = {f"{name}Bounds": np.ravel(numbered[number][()]) for name, number in numbers.items()}
    return faces | {"DIMENSIONS": np.array([len(along) - 1 for along in faces.values()])}


def _dream3d(dataset: h5py.Dataset) -> list[Dimension] | None:
    """Cell data is [z, y, x, component]. Up to version 6 the geometry is a group, and later attributes."""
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
