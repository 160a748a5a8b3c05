"""TIFF: one page is a plane, and several are a volume."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from homogcli.errors import HomogWarning, InputError
from homogcli.media.colours import pixel_codes
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.pixels import require_pixels, stack, upright
from homogcli.media.options import Options


def read(path: Path, options: Options) -> Contents:
    with open(path, "rb") as file:
        start = file.read(2)
    if start not in (b"II", b"MM"):
        from homogcli.media.formats import picture

        return picture.read(path, options)
    with _damage_refused(), tifffile.TiffFile(path) as file:
        pages = [page.aspage() for page in file.pages]
        pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages[:1]
        first, series = pages[0], file.series[0]
        require_pixels(first.imagewidth, first.imagelength, 1)
        _check_axes(series)
        if len(pages) == 1 and series.size > first.size:  # large stacks describe only their first page
            require_room(series.shape, series.dtype.itemsize)
            planes = series.asarray().reshape(-1, *first.shape)
        elif len(pages) == 1 and (volume := _volume_in_one_page(file, first)) is not None:
            return Contents(volume, "picture")
        else:
            planes = None
        count = len(pages if planes is None else planes)
        decoded = (
            ((page, _decode(page)) for page in pages) if planes is None else ((first, p) for p in planes)
        )
        contents = stack(((f"page {z}", _plane(*pair)) for z, pair in enumerate(decoded, 1)), count)
        if first.photometric == PHOTOMETRIC.MINISWHITE and contents.values.dtype.kind == "u":
            if file.is_shaped and first.dtype == bool:  # how tifffile saves a mask
                contents.values = contents.values == 0
                _warn(
                    f"{path} was saved from a mask. Its True is label 1, though a viewer shows it as black."
                )
            else:
                _warn(f"{path} stores white as 0. Its labels are those that a viewer shows, with black as 0.")
        if options.spacing is None:
            _warn_of_flat_voxels(file, first, path, count)
        return contents


def _warn(message: str) -> None:
    warnings.warn(message, HomogWarning, stacklevel=3)


@contextmanager
def _damage_refused() -> Iterator[None]:
    """tifffile only logs that a stack is cut short, and returns the pages that it found."""
    faults: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if any(sign in message for sign in ("page", "corrupt", "truncated", "failed to reshape")):
            faults.append(message)
        return False

    logging.getLogger("tifffile").addFilter(note)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeFilter(note)
    if faults:
        raise InputError(f"it is damaged or cut short ({faults[0]:.200}). Save or copy it again.")


def _check_axes(series: Any) -> None:
    stacked = [axis for axis, n in zip(series.axes, series.shape, strict=True) if axis not in "YXS" and n > 1]
    if len(stacked) > 1:
        raise InputError(
            f"it is a hyperstack, with axes {series.axes} of lengths {list(series.shape)}. "
            "Save one channel at one time as a plain stack."
        )
    if stacked == ["C"]:
        _warn("the TIFF calls its pages channels. They are read as the slices of a volume.")


def _decode(page: Any) -> np.ndarray:
    require_pixels(page.imagewidth, page.imagelength, 1)
    require_room(page.shape, 3 * page.dtype.itemsize)
    return page.asarray()


def _volume_in_one_page(file: tifffile.TiffFile, page: Any) -> np.ndarray | None:
    """tifffile, and so scikit-image, save a volume with 3 or 4 slices as the colours of one page."""
    if page.axes == "ZYX":
        return _decode(page)
    if not file.is_shaped or page.samplesperpixel == 1:
        return None
    if page.dtype.kind != "u" or (page.photometric == PHOTOMETRIC.MINISBLACK and page.samplesperpixel > 2):
        return _decode(page)
    if page.axes != "SYX" or not pixel_codes(np.moveaxis(planes := _decode(page), 0, -1))[1]:
        return None
    _warn(
        f"the TIFF was saved from an array of shape {page.shape}, and is read as a volume of {len(planes)} "
        "slices. If it is a colour picture, save it as PNG."
    )
    return planes


def _plane(page: Any, pixels: np.ndarray) -> Contents:
    if page.axes == "SYX":
        pixels = np.moveaxis(pixels, 0, -1)
    pixels = upright(pixels, page.tags.valueof("Orientation"))
    kind, samples = page.photometric, page.samplesperpixel
    if kind == PHOTOMETRIC.PALETTE and samples == 1:
        # Entries should have 16 bits, but some programs write 8.
        palette = page.colormap >> 8 if page.colormap.max() > 255 else page.colormap
        codes, coloured = pixel_codes(palette.T.astype(np.uint8))
        values = codes[pixels.view(np.uint8) if pixels.dtype == bool else pixels]
        coloured = coloured and bool(values.max() > 255)
        return Contents(values if coloured else values.astype(np.uint8), "picture", coloured=coloured)
    grey = (
        kind in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
        or "PhotometricInterpretation" not in page.tags
    )
    if grey and samples == 1:
        if kind == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind in "bu":
            inverted = ~pixels * np.uint8(255) if pixels.dtype == bool else 2**page.bitspersample - 1 - pixels
            return Contents(inverted, "picture")
        return Contents(pixels, "picture")
    rgb = kind == PHOTOMETRIC.RGB or (kind == PHOTOMETRIC.YCBCR and page.compression in (6, 7))  # JPEG
    with_alpha = kind == PHOTOMETRIC.MINISBLACK and samples == 2
    if not (with_alpha or (rgb and samples in (3, 4))) or pixels.dtype.kind != "u" or pixels.itemsize > 2:
        raise InputError(
            f"its pixels have {samples} channels of {pixels.dtype} in the colour space "
            f"{getattr(kind, 'name', kind)}. Save it as grey, or as 8-bit or 16-bit RGB."
        )
    values, coloured = pixel_codes(pixels)
    return Contents(values, "picture", coloured=coloured)


def _warn_of_flat_voxels(file: tifffile.TiffFile, page: Any, path: Path, count: int) -> None:
    """A stated resolution is often a default, so it is pointed out and not applied."""
    if not all(density > 0 for density in page.resolution):
        return
    sizes = [1 / density for density in page.resolution]
    depth = (file.imagej_metadata or {}).get("spacing")
    if count > 1 and isinstance(depth, int | float) and depth > 0:
        sizes.append(depth)
    if not all(isclose(size, sizes[0], rel_tol=1e-3) for size in sizes):
        stated = ",".join(f"{size:.6g}" for size in (*sizes, sizes[0])[: 2 + (count > 1)])
        _warn(
            f"{path} says that its blocks have unequal sides; they are taken as equal. Give --spacing "
            f"{stated}."
        )
