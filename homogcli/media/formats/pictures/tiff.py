"""This module reads TIFF files, in which one page is a plane and several pages are a volume."""

import logging
import re
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from homogcli.errors import InputError, option, warn
from homogcli.media.colours import pixel_codes
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.arrays import choose_variable
from homogcli.media.formats.dimensions import OTHER, Dimension, arranged, selection
from homogcli.media.formats.pictures import tiff_notes
from homogcli.media.formats.pictures.pixels import require_pixels, stack, under_palette, upright
from homogcli.media.formats.rasters import band_of
from homogcli.media.options import Options
from homogcli.media.unread import Unread, plain_numbers, then

_AXES = {"X": "x", "Y": "y", "Z": "z", "T": "time", "C": "channel", "S": "channel", "Q": "", "I": ""}


def read(path: Path, options: Options) -> Contents:
    with _damage_refused(), tifffile.TiffFile(path) as file, ExitStack() as others:
        require_pixels(file.pages.first.imagewidth, file.pages.first.imagelength, 1)
        series, pages = _chosen_series(file, options)
        first = pages[0].keyframe
        # An OME-TIFF image may span several files.
        parts = {page.parent.filehandle for page in pages} - {file.filehandle}
        for part in parts:
            part.open()
            others.callback(part.close)
        contents = _as_array(file, series, first, options) or _as_pages(series, pages, options)
        if _stores_white_as_zero(first) and (
            contents.stored is not None or isinstance(contents.values, Unread)
        ):
            contents = _white_as_zero(contents, file, first, options)
        contents.means_stored |= file.is_imagej
        contents.files = tuple(Path(part.path) for part in parts)
        contents = tiff_notes.calibrated(contents, file, options)
        contents.missing = tiff_notes.masked(file, contents.values.shape)
        contents.raster = tiff_notes.raster_notes(first, band_of(options))
        contents.notes = tiff_notes.notes(first)
        return contents if options.spacing else tiff_notes.with_voxel_size(contents, file, series, first)


def _chosen_series(file: tifffile.TiffFile, options: Options) -> tuple[Any, list[Any]]:
    """Return the image series to read, and its pages.

    Pages that were saved one by one form one stack, although tifffile counts a series for each.
    """
    found = [
        one for one in file.series if not (one.keyframe.is_reduced or one.keyframe.is_mask)
    ] or file.series[:1]
    singly = all(one.kind == "shaped" and one.size == one.keyframe.size and not one.name for one in found)
    if options.variable is None and (singly or found[0].kind in ("generic", "uniform")):
        pages = [page.aspage() for page in file.pages]
        return found[0], [page for page in pages if not (page.is_reduced or page.is_mask)] or pages[:1]
    names = [one.name for one in found]
    named = {name if name and names.count(name) == 1 else str(i): found[i] for i, name in enumerate(names)}
    if options.variable not in named and options.variable in [str(i) for i in range(len(found))]:
        series = found[int(options.variable or 0)]
    else:
        series = named[choose_variable({name: one.shape for name, one in named.items()}, options, "image")]
    planes = [*series.pages]
    if any(page is None for page in planes):
        files = set(re.findall(r'FileName="([^"]+)"', file.ome_metadata or "")) - {file.filename}
        absent = sorted(name for name in files if not Path(file.filehandle.dirname, name).exists())
        where = f"are in {absent[0]}, which is not there" if absent else "are missing, so it is cut short"
        raise InputError(f"some of its planes {where}. Copy the whole image again.")
    return series, planes


def _dimensions(axes: str) -> list[Dimension]:
    others = tifffile.TIFF.AXES_NAMES
    return [Dimension(_AXES[a]) if a in _AXES else Dimension(others.get(a, a), role=OTHER) for a in axes]


def _as_array(file: tifffile.TiffFile, series: Any, page: Any, options: Options) -> Contents | None:
    """Read the series as one array if its pages are not plain pictures, and else return None.

    That is so if a page has bands or slices, or if the axes are named in another order.
    """
    axes, samples = series.axes, page.samplesperpixel
    grey = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
    with_alpha = samples == 2 and page.dtype.kind == "u" and (page.extrasamples or (0,))[0] != 0
    bands = samples > 1 and (page.dtype.kind != "u" or (grey and not with_alpha))
    reordered = not re.fullmatch(r"[^XY]*YXS?", axes) or (samples > 1 and "S" not in axes)
    picked = samples > 1 and "channel" in (options.select or {}) and "C" not in axes
    unnamed = file.is_shaped and samples > 1 and series.ndim == 3 and not page.is_geotiff and not picked
    # tifffile, and so scikit-image, save a volume with 3 or 4 slices as the colours of one page.
    slices = unnamed and not bands and axes == "SYX"
    if not (bands or reordered or picked or slices or page.imagedepth > 1):
        return None
    require_room(series.shape, 3 * series.dtype.itemsize)
    values = series.asarray()
    if slices:
        if not pixel_codes(np.moveaxis(values, 0, -1))[1]:
            return None
        warn(
            f"the TIFF was saved from an array of shape {page.shape}, and is read as a volume of "
            f"{len(values)} slices. If it is a colour picture, save it as PNG."
        )
    if unnamed and set(axes) <= set("SYXQ"):
        return Contents(values, "picture")
    return replace(
        arranged(values, _dimensions(axes), replace(options, spacing=(1.0,)), ""), meaning="picture"
    )


def _as_pages(series: Any, pages: list[Any], options: Options) -> Contents:
    first = pages[0].keyframe
    leading = max(
        k for k in range(series.ndim) if prod(series.shape[k:]) >= first.size and "Y" in series.axes[k:]
    )
    axes, shape = series.axes[:leading], series.shape[:leading]
    if prod(shape) < len(pages):
        axes, shape = "I", (len(pages),)
    index, kept = selection(_dimensions(axes), shape, options)
    chosen = np.arange(prod(shape)).reshape(shape)[index]
    if sum(n > 1 for n in chosen.shape) > 1:
        raise InputError(
            f"it is a hyperstack, with axes {series.axes} of lengths {list(series.shape)}. Save one channel "
            "at one time as a plain stack."
        )
    if any(dimension.role not in (None, "z") for dimension in kept):
        raise InputError(f"the pages of a TIFF can only be z. Give {option('select')} that, or an index.")
    numbers = np.ravel(chosen).tolist()
    whole = None
    if series.dataoffset is not None and series.size == prod(shape) * first.size:
        dtype = series.dtype.newbyteorder(first.parent.byteorder)
        whole = plain_numbers(
            Path(first.parent.filehandle.path), (prod(shape), *first.shape), dtype, series.dataoffset
        )
    elif len(pages) < prod(shape):  # A large stack may describe only its first page.
        require_room(series.shape, series.dtype.itemsize)
        whole = series.asarray().reshape(-1, *first.shape)

    def plane_at(z: int) -> tuple[str, Contents]:
        number = numbers[z]
        if whole is None:
            return f"page {number + 1}", _plane(pages[number].keyframe, _decode(pages[number]))
        pixels = whole[(number,)]
        is_plain = first.photometric == PHOTOMETRIC.MINISBLACK and first.axes == "YX"
        # The page stays unread, so that a part of it can be read alone.
        if is_plain and first.tags.valueof("Orientation", 1) == 1:
            return f"page {number + 1}", Contents(pixels, "picture")
        return f"page {number + 1}", _plane(first, np.asarray(pixels, series.dtype))

    return stack(plane_at, len(numbers))


def _stores_white_as_zero(page: Any) -> bool:
    return (
        page.photometric == PHOTOMETRIC.MINISWHITE and page.samplesperpixel == 1 and page.dtype.kind in "bu"
    )


def _white_as_zero(contents: Contents, file: tifffile.TiffFile, page: Any, options: Options) -> Contents:
    if file.is_shaped and page.dtype == bool:  # This is how tifffile saves a boolean mask.
        warn("it was saved from a mask. Its True is label 1, though a viewer shows it as black.")
        return then(contents, lambda part: replace(part, values=np.asarray(part.stored) > 0, stored=None))
    if options.phases == "values":
        taken = "as they are stored" if file.is_imagej else "as a viewer shows them, with black as 0"
        warn(f"it stores white as 0. Its numbers are taken {taken}.")
    return contents


@contextmanager
def _damage_refused() -> Iterator[None]:
    """Raise an error if tifffile logs damage. By itself it would just return the pages that it found."""
    faults: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        # Quoted file names are removed, so that their words cannot match.
        words = re.sub(r"(?<!\w)(['\"]).*?\1(?!\w)", "", message)
        if any(sign in words for sign in ("page", "corrupt", "truncated", "failed to reshape")):
            faults.append(message)
        return False

    logging.getLogger("tifffile").addFilter(note)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeFilter(note)
    if faults:
        raise InputError(f"it is damaged or cut short ({faults[0]:.200}). Save or copy it again.")


def _decode(page: Any) -> np.ndarray:
    key = page.keyframe
    require_pixels(key.imagewidth, key.imagelength, 1)
    require_room(key.shape, 3 * key.dtype.itemsize)
    if not (handle := page.parent.filehandle).closed:
        return page.asarray()
    handle.open()  # A large stack is read in pieces, after its file was closed.
    with closing(handle), _damage_refused():
        return page.asarray()


def _plane(page: Any, pixels: np.ndarray) -> Contents:
    if page.axes == "SYX":
        pixels = np.moveaxis(pixels, 0, -1)
    pixels = upright(pixels, page.tags.valueof("Orientation"))
    kind, samples = page.photometric, page.samplesperpixel
    if kind == PHOTOMETRIC.PALETTE and samples == 1:
        # Entries should have 16 bits, but some programs write 8.
        palette = page.colormap >> 8 if page.colormap.max() > 255 else page.colormap
        return under_palette(pixels, palette.T.astype(np.uint8))
    grey = (
        kind in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
        or "PhotometricInterpretation" not in page.tags
    )
    if grey and samples == 1:
        if kind == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind in "bu":
            stored = pixels * np.uint8(255) if pixels.dtype == bool else pixels
            white = 255 if pixels.dtype == bool else 2**page.bitspersample - 1
            return Contents(white - stored, "picture", stored=stored)
        return Contents(pixels, "picture")
    # JPEG compression (6 and 7) stores YCbCr, which is decoded to RGB.
    rgb = kind == PHOTOMETRIC.RGB or (kind == PHOTOMETRIC.YCBCR and page.compression in (6, 7))
    with_alpha = kind == PHOTOMETRIC.MINISBLACK and samples == 2
    if not (with_alpha or (rgb and samples in (3, 4))) or pixels.dtype.kind != "u" or pixels.itemsize > 2:
        raise InputError(
            f"its pixels have {samples} channels of {pixels.dtype} in the colour space "
            f"{getattr(kind, 'name', kind)}. Save it as grey, or as 8-bit or 16-bit RGB."
        )
    values, coloured = pixel_codes(pixels)
    return Contents(values, "picture", coloured=coloured)
