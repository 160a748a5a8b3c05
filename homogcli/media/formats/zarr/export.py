"""Fields as Zarr stores: a dataset for xarray, or an OME-Zarr image for viewers such as napari and Fiji.

Both are of Zarr's version 2, which the most programs read.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from homogcli.atomic import resolved, write_failure
from homogcli.errors import InputError, RunError
from homogcli.media.formats.zarr.library import zarr_library
from homogcli.model.grid import Grid
from homogcli.version import __version__

_CHUNK_EDGE = 128
_OME_UNITS = {"m": "meter", "km": "kilometer", "dm": "decimeter", "cm": "centimeter", "mm": "millimeter"}
_OME_UNITS |= {"µm": "micrometer", "nm": "nanometer", "Å": "angstrom", "pm": "picometer"}
_OME_UNITS |= {"in": "inch", "ft": "foot", "yd": "yard", "mi": "mile"}


def is_image(path: Path) -> bool:
    """Return whether a name asks for OME-Zarr."""
    return path.name.lower().endswith(".ome.zarr")


def require_writable(path: Path, grid: Grid | None = None) -> None:
    """Refuse a store for which the library is missing, or whose format cannot hold the grid."""
    zarr_library()
    if is_image(path) and grid is not None and not grid.is_even:
        raise InputError("OME-Zarr cannot hold blocks of different widths. Leave .ome out of the name.")


def _plain(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return them as JSON can hold them, which has no number that is not finite."""
    arrays = {name: np.asarray(value) for name, value in attributes.items() if value is not None}
    return {
        name: (np.where(np.isfinite(it), it, None) if it.dtype.kind == "f" else it).tolist()  # type: ignore[call-overload]
        for name, it in arrays.items()
    }


@contextmanager
def new_store(path: Path, attributes: Mapping[str, Any]) -> Iterator[Any]:
    """Yield the group of a new store, which takes the place of `path` once the block ends without error."""
    zarr, target = zarr_library(), resolved(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=f".{target.name[:40]}.", dir=target.parent) as folder:
            new, notes = Path(folder, "new"), _plain({"homog_version": __version__, **attributes})
            yield zarr.create_group(new, zarr_format=2, attributes=notes)
            zarr.consolidate_metadata(new)
            if target.exists():
                target.rename(Path(folder, "old"))
            new.rename(target)
    except OSError as error:
        raise RunError(write_failure(path, error)) from error


def _new_array(group: Any, name: str, shape: tuple[int, ...], dtype: Any, chunks: Any, **more: Any) -> Any:
    """No value stands for missing data, so chunks of zeros are written too."""
    config = {"write_empty_chunks": True}
    return group.create_array(
        name, shape=shape, dtype=dtype, chunks=chunks, fill_value=None, config=config, **more
    )


def add_variable(
    group: Any, name: str, values: np.ndarray, axes: Mapping[str, Any], **attributes: Any
) -> None:
    """Add an array with a name and coordinates for each axis. Arrays share axes by name."""
    arrays: dict[str, Any] = {
        axis: (np.asarray(at), [axis], {}) for axis, at in axes.items() if axis not in group
    }
    for key, (array, names, notes) in (arrays | {name: (values, list(axes), attributes)}).items():
        chunks = [min(n, _CHUNK_EDGE) if array.ndim > 1 else n for n in array.shape]
        described = _plain(notes) | {"_ARRAY_DIMENSIONS": names}
        _new_array(group, key, array.shape, array.dtype, chunks, attributes=described)[...] = array


def add_widths(group: Any, grid: Grid, unit: str | None) -> None:
    """Add what the blocks' centres do not say: uneven widths, and the unit. Call it after `add_variable`."""
    for name, widths in zip(grid.axes, grid.widths, strict=True):
        if not grid.is_even:
            add_variable(group, f"width_{name}", np.array(widths), {name: None})
        if unit:
            group[name].attrs["units"] = unit


def write_image(
    path: Path,
    grid: Grid,
    unit: str | None,
    channels: Mapping[str, np.ndarray],
    labels: np.ndarray | None,
    attributes: Mapping[str, Any],
) -> None:
    """Write arrays of blocks as the channels of an image of OME-Zarr 0.4, with the labels beside it."""
    units = {"unit": _OME_UNITS[unit]} if unit in _OME_UNITS else {}
    space = [{"name": axis, "type": "space", **units} for axis in grid.axes[::-1]]
    widths, centres = (
        list(grid.spacing[::-1]),
        [float(grid.centres(axis)[0]) for axis in range(grid.dim)][::-1],
    )
    chunks, nested = [min(n, _CHUNK_EDGE) for n in grid.shape], {"name": "v2", "separator": "/"}

    def pyramid(more: list[dict[str, str]]) -> list[dict[str, Any]]:
        steps = [
            {"type": "scale", "scale": [1.0] * len(more) + widths},
            {"type": "translation", "translation": [0.0] * len(more) + centres},
        ]
        levels = [{"path": "0", "coordinateTransformations": steps}]
        return [{"version": "0.4", "axes": more + space, "datasets": levels}]

    with new_store(path, attributes) as group:
        shape, described = (len(channels), *grid.shape), []
        image = _new_array(group, "0", shape, float, [1, *chunks], chunk_key_encoding=nested)
        for number, (name, values) in enumerate(channels.items()):
            image[number] = values
            low, high = (float(np.nan_to_num(end.reduce(values, axis=None))) for end in (np.fmin, np.fmax))
            window = {"min": low, "start": low, "max": high, "end": high}
            described.append({"label": name, "color": "FFFFFF", "active": number == 0, "window": window})
        group.attrs.update(
            multiscales=pyramid([{"name": "c", "type": "channel"}]), omero={"channels": described}
        )
        if labels is not None:
            beside = group.create_group("labels", attributes={"labels": ["phases"]})
            notes = {"multiscales": pyramid([]), "image-label": {"version": "0.4"}}
            phases = beside.create_group("phases", attributes=notes)
            _new_array(phases, "0", grid.shape, labels.dtype, chunks, chunk_key_encoding=nested)[...] = labels
