"""All picture formats share this code, which limits their size, orients them and stacks them."""

from collections.abc import Callable, Iterator, Sequence
from math import isclose
from typing import Any

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.colours import pixel_codes
from homogcli.media.contents import Contents, require_room
from homogcli.media.threshold import histogram
from homogcli.media.unread import Unread, is_small, loaded
from homogcli.model.boxes import Box
from homogcli.progress import progress

MAX_PIXELS = 1 << 28  # of one picture or page: 16384 x 16384
_COARSEST_PRINT, _FINEST_PRINT = 20, 2500  # dots per inch


def require_pixels(width: int, height: int, bytes_each: int) -> None:
    if width * height > MAX_PIXELS:
        raise InputError(
            f"it has {width}x{height} pixels, and the limit for a picture is {MAX_PIXELS:,}. Save a part of "
            "it."
        )
    require_room((height, width), bytes_each)


def warn_of_resolution(densities: Sequence[float], per_inch: float, dim: int) -> None:
    """Warn of a print resolution that may be meant as a voxel size: an anisotropic or an unusual one.

    `densities` are pixels per length along x and y, and the factor `per_inch` turns them into dots per inch.
    """
    across, down = map(float, densities)
    is_usual = across == 1 or _COARSEST_PRINT <= across * per_inch <= _FINEST_PRINT
    if across > 0 and down > 0 and not (is_usual and isclose(across, down, rel_tol=1e-3)):
        sizes = ",".join(f"{1 / density:.6g}" for density in (across, down, across)[:dim])
        warn(
            f"it has a print resolution of {across:g} by {down:g}. That is no voxel size, so it is not "
            f"applied. If it is meant as one, give {option('spacing', sizes)}."
        )


def upright(pixels: np.ndarray, orientation: object) -> np.ndarray:
    """Return the pixels as a viewer shows them, given the Orientation tag of EXIF or TIFF."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels


def under_palette(indices: np.ndarray, palette: np.ndarray) -> Contents:
    """Return a palette picture's colours, and its indices too if they differ.

    `palette` is [index, channel].
    """
    indices = indices.view(np.uint8) if indices.dtype == bool else indices
    codes = pixel_codes(palette)[0]
    used = histogram(indices)[0]
    coloured = bool(codes[used].max() > 255)
    return Contents(
        (codes if coloured else codes.astype(np.uint8))[indices],
        "picture",
        coloured=coloured,
        stored=None if (codes[used] == used).all() else indices,
        # ImageJ saves masks with an inverting lookup table, and their labels are then the indices.
        means_stored=np.array_equal(codes, np.arange(255, -1, -1)),
    )


def stack(plane_at: Callable[[int], tuple[str, Contents]], count: int) -> Contents:
    """Stack `count` planes into a volume. `plane_at(z)` returns a plane's name and its contents.

    A single plane stays a plane. Of a large volume, only the first plane is read now.
    """
    first_name, first = plane_at(0)
    if count == 1:
        return first
    kind, shape = _describe(first), (count, *first.values.shape)

    def part_of(z: int, box: Box) -> Contents:
        name, plane = plane_at(z) if z else (first_name, first)
        if _describe(plane) != kind:
            raise InputError(
                f"{name} is {_describe(plane)}, but {first_name} is {kind}. "
                "Keep only slices of one size and type."
            )
        return loaded(plane, box)

    def read(box: Box) -> Contents:
        chosen = range(count)[box[0] if box else slice(None)]
        return _stacked((part_of(z, box[1:]) for z in chosen), len(chosen))

    if is_small(shape, first.values.dtype):
        return read(())
    values: Any = Unread(shape, first.values.dtype, (1, *shape[1:]), read)
    return Contents(values, first.meaning)


def _stacked(planes: Iterator[Contents], count: int) -> Contents:
    first = next(planes)
    require_room((count, *first.values.shape), first.values.itemsize, "Save fewer slices, or smaller ones.")
    volume = Contents(np.empty((count, *first.values.shape), first.values.dtype), first.meaning)
    volume.values[0], volume.coloured = first.values, first.coloured
    _copy_indices_and_mask(volume, first, 0)
    with progress("Reading slices") as advance:
        for z, plane in enumerate(planes, 1):
            values = _levels(plane) if plane.values.dtype != volume.values.dtype else plane.values
            if values.dtype != volume.values.dtype:
                volume.values = _levels(volume)
                wider = np.result_type(values, volume.values)
                require_room(volume.values.shape, wider.itemsize)
                volume.values = volume.values.astype(wider, copy=False)
            volume.values[z] = values
            _copy_indices_and_mask(volume, plane, z)
            volume.coloured |= plane.coloured
            advance(z / count)
    return volume


def _copy_indices_and_mask(volume: Contents, plane: Contents, z: int) -> None:
    """Copy a plane's palette indices and missing-data mask into the volume. Not every plane has them."""
    volume.means_stored |= plane.means_stored
    if plane.stored is not None and volume.stored is None:
        volume.stored = np.zeros(volume.values.shape, np.promote_types(plane.stored.dtype, np.uint8))
        volume.stored[:z] = volume.values[:z]
    if volume.stored is not None:
        volume.stored[z] = plane.values if plane.stored is None else plane.stored
    if plane.missing is not None:
        volume.missing = np.zeros(volume.values.shape, bool) if volume.missing is None else volume.missing
        volume.missing[z] = plane.missing


def _levels(contents: Contents) -> np.ndarray:
    """Return the values, with 1-bit ones as 0 and 255 so that they match 8-bit slices."""
    return contents.values * np.uint8(255) if contents.values.dtype == bool else contents.values


def _describe(plane: Contents) -> str:
    height, width = plane.values.shape
    shallow = plane.meaning == "picture" and (plane.coloured or plane.values.dtype in (bool, np.uint8))
    return f"{width}x{height} {'8-bit' if shallow else plane.values.dtype.name}"
