"""This module reads the voxel size and the calibration of values from OME, ImageJ and GeoTIFF metadata."""

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from numpy.polynomial.polynomial import polyval

from homogcli.errors import option, warn
from homogcli.media.contents import Contents, RasterNotes, require_room
from homogcli.media.formats.dimensions import Dimension, measured, regular
from homogcli.media.formats.pictures.pixels import warn_of_resolution
from homogcli.media.formats.units import unit_name
from homogcli.media.options import Options
from homogcli.media.threshold import in_chunks
from homogcli.media.unread import then
from homogcli.model.checks import Index
from homogcli.model.names import AXES

_MAP_UNITS = {9001: "m", 9002: "ft", 9003: "ft", 9036: "km"}
_GEOGRAPHIC, _PIXEL_IS_POINT = 2, 2
# These are ImageJ's codes for its calibration functions, of which 0 is a straight line.
_POLYNOMIALS, _UNCALIBRATED = range(4), 20


def with_voxel_size(contents: Contents, file: tifffile.TiffFile, series: Any, page: Any) -> Contents:
    for source, dimensions in (
        ("its OME metadata", _ome(file, series)),
        ("its ImageJ metadata", _imagej(file, page)),
    ):
        if any(dimension.ruler for dimension in dimensions):
            return measured(contents, [dimensions[AXES.index(axis)] for axis in contents.axis_names], source)
    if not page.is_geotiff:
        per_inch = {2: 1.0, 3: 2.54, 4: 25.4, 5: 25400.0}.get(page.resolutionunit, 1.0)
        warn_of_resolution(page.resolution, per_inch, contents.dim)
    return contents


def notes(page: Any) -> dict[str, Any]:
    """Return the descriptions, and the tags in which microscopes keep their settings."""
    found: dict[str, Any] = {tag.name: tag.value for tag in page.tags if isinstance(tag.value, dict)}
    found["its descriptions"] = f"{page.description}\n{page.description1}" if not page.is_ome else ""
    return found | {
        "its other tags": {
            tag.name: tag.value for tag in page.tags if tag.code > 50000 and isinstance(tag.value, str)
        }
    }


def _ome(file: tifffile.TiffFile, series: Any) -> list[Dimension]:
    if series.kind != "ome":
        return []
    images = ElementTree.fromstring(file.ome_metadata or "").findall("{*}Image")
    named = [image for image in images if image.get("Name") == series.name]
    chosen = named if len(named) == 1 else images[file.series.index(series) :]
    if not chosen or (pixels := chosen[0].find("{*}Pixels")) is None:
        return []
    keys = {axis: f"PhysicalSize{axis.upper()}" for axis in AXES}
    return [
        regular(axis, float(pixels.get(key, 0)), pixels.get(f"{key}Unit", "µm")) for axis, key in keys.items()
    ]


def _imagej(file: tifffile.TiffFile, page: Any) -> list[Dimension]:
    """Return the dimensions that ImageJ's metadata gives, or [] if it gives no voxel size.

    ImageJ leaves out a slice spacing of 1. It also records dots per inch as a calibration, which is ignored.
    """
    notes = file.imagej_metadata or {}
    unit = unit_name(notes.get("unit"))
    printed = unit == "in" or (unit is None and "XResolution" in page.tags and page.resolutionunit != 1)
    if ("spacing" not in notes and (unit is None or printed)) or (unit is None and printed):
        return []
    # ImageJ's tags count pixels per unit, except that for "um" it heeds a tag that says centimetres.
    length = 1e4 if notes.get("unit") == "um" and page.resolutionunit == 3 else 1
    steps = [length / density if density > 0 else None for density in page.resolution]
    steps = [step and float(f"{step:.7g}") for step in steps] + [abs(notes.get("spacing", 1.0))]
    return [
        regular(axis, step, notes.get(f"{axis}unit", unit)) for axis, step in zip(AXES, steps, strict=True)
    ]


def raster_notes(page: Any, band: int) -> RasterNotes:
    """Return what GeoTIFF's and GDAL's tags state."""
    tags, transform = page.tags, None
    keys = (page.geotiff_tags or {}) if "GeoKeyDirectoryTag" in tags else {}
    if scale := tags.valueof("ModelPixelScaleTag"):
        column, row, _, x, y = np.ravel(tags.valueof("ModelTiepointTag") or [0.0] * 6)[:5].tolist()
        transform = np.array([[scale[0], 0], [0, -scale[1]], [x - column * scale[0], y + row * scale[1]]])
    elif matrix := tags.valueof("ModelTransformationTag"):
        transform = np.reshape(matrix, (4, 4))[:2, [0, 1, 3]].T.astype(float)
    if transform is not None and keys.get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT:
        transform[2] -= transform[:2].sum(axis=0) / 2
    geographic = keys.get("GTModelTypeGeoKey") == _GEOGRAPHIC
    items = re.findall(r"<Item([^>]*)>([^<]*)</Item>", tags.valueof("GDAL_METADATA", ""))
    packing = {
        role[1]: float(number)
        for attributes, number in items
        if (role := re.search(r'role="(scale|offset)"', attributes)) and f'sample="{band}"' in attributes
    }
    mark = str(tags.valueof("GDAL_NODATA") or "").strip()
    return RasterNotes(
        "its GeoTIFF tags",
        transform if transform is not None and transform[:2].any(axis=1).all() else None,
        "degree" if geographic else _MAP_UNITS.get(keys.get("ProjLinearUnitsGeoKey", 0)),
        packing.get("scale"),
        packing.get("offset"),
        float(mark.replace(",", ".")) if mark else None,
        "its GeoTIFF tags" if "ModelTiepointTag" in tags else None,
    )


def masked(file: tifffile.TiffFile, shape: Index) -> np.ndarray | None:
    """Return where GDAL's mask says that there is no data."""
    masks = [page for page in (other.aspage() for other in file.pages[1:3]) if page.is_mask]
    gaps = [mask.asarray() == 0 for mask in masks if mask.shape == shape]
    return np.logical_or.reduce(gaps) if gaps else None


def calibrated(contents: Contents, file: tifffile.TiffFile, options: Options) -> Contents:
    """Apply ImageJ's calibration, a function from the stored numbers to those that it shows.

    That is how it saves signed 16-bit images, too.
    """
    notes = file.imagej_metadata or {}
    page = file.pages.first
    is_grey = page.samplesperpixel == 1 or contents.values.dtype == page.dtype
    if notes.get("cf", _UNCALIBRATED) == _UNCALIBRATED or not is_grey:
        return contents
    if (dtype := np.dtype(page.dtype)).kind not in "iu" or dtype.itemsize > 2:
        return contents
    if notes["cf"] not in _POLYNOMIALS or "c1" not in notes:
        warn(
            f"ImageJ's calibration (cf={notes['cf']}) is no polynomial, and is not applied. "
            f"{option('phases')} and {option('threshold')} go by the stored numbers."
        )
        return contents
    levels = np.arange(1 << 8 * dtype.itemsize)
    table = polyval(levels.astype(float), [notes.get(f"c{power}", 0) for power in range(notes["cf"] + 2)])
    table = np.maximum(table, 0) if notes.get("zeroclip") else table
    for small in (np.uint8, np.uint16, np.int16, np.int32):
        if np.array_equal(table, np.rint(table).clip(np.iinfo(small).min, np.iinfo(small).max)):
            table = table.astype(small)
            break
    # ImageJ shifts signed values to unsigned ones first. Here, negative indices count from the table's end.
    if dtype.kind == "i":
        table = np.roll(table, levels.size // 2)

    def shown(part: Contents) -> Contents:
        stored = part.values if part.stored is None else part.stored
        require_room(stored.shape, table.itemsize)
        return part.shown_as(in_chunks(table.take, stored), options)

    return then(contents, shown)
