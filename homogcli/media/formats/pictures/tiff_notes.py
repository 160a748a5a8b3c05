"""What a TIFF says of its voxels' size and of missing data, as OME, ImageJ and GeoTIFF put it."""

import re
from dataclasses import replace
from math import hypot, isclose
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from homogcli.errors import option, warn
from homogcli.media.contents import Contents
from homogcli.media.formats.dimensions import Dimension, measured, regular
from homogcli.media.formats.units import unit_name
from homogcli.media.rulers import Ruler
from homogcli.model.names import AXES

_MAP_UNITS = {9001: "m", 9002: "ft", 9003: "ft", 9036: "km"}
_GEOGRAPHIC, _PIXEL_IS_POINT = 2, 2


def with_voxel_size(contents: Contents, file: tifffile.TiffFile, series: Any, page: Any) -> Contents:
    for source, dimensions in (
        ("its OME metadata", _ome(file, series)),
        ("its GeoTIFF tags", _geotiff(page)),
        ("its ImageJ metadata", _imagej(file, page)),
    ):
        if any(dimension.ruler for dimension in dimensions):
            return measured(contents, [dimensions[AXES.index(axis)] for axis in contents.axis_names], source)
    across, down = page.resolution
    if across > 0 and down > 0 and not isclose(across, down, rel_tol=1e-3):
        sizes = ",".join(f"{1 / density:.6g}" for density in (across, down, across)[: contents.dim])
        warn(
            f"it has a print resolution that differs along x and y. That is no voxel size, so "
            f"its blocks are taken as equal. If they are not, give {option('spacing', sizes)}."
        )
    return contents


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
    """ImageJ leaves out a depth of 1. It also calls dots per inch a calibration, though they are none."""
    notes = file.imagej_metadata or {}
    unit = unit_name(notes.get("unit"))
    printed = unit == "in" or (unit is None and "XResolution" in page.tags and page.resolutionunit != 1)
    if ("spacing" not in notes and (unit is None or printed)) or (unit is None and printed):
        return []
    steps = [1 / density if density > 0 else None for density in page.resolution]
    steps = [step and float(f"{step:.7g}") for step in steps] + [notes.get("spacing", 1.0)]
    return [
        regular(axis, step, notes.get(f"{axis}unit", unit)) for axis, step in zip(AXES, steps, strict=True)
    ]


def _geotiff(page: Any) -> list[Dimension]:
    tags, height = page.tags, page.imagelength
    keys = (page.geotiff_tags or {}) if "GeoKeyDirectoryTag" in tags else {}
    if scale := tags.valueof("ModelPixelScaleTag"):
        column, row, _, x, y = (tags.valueof("ModelTiepointTag") or [0.0] * 6)[:5]
        dx, dy, x, y = scale[0], -scale[1], x - column * scale[0], y + row * scale[1]
    elif matrix := tags.valueof("ModelTransformationTag"):
        a, b, _, x, c, d, _, y = np.ravel(matrix)[:8].tolist()
        dx, dy = hypot(a, c), hypot(b, d) * (1 if d > 0 else -1)
    else:
        return []
    if not (dx and dy):
        return []
    if keys.get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT:
        x, y = x - dx / 2, y - dy / 2
    geographic = keys.get("GTModelTypeGeoKey") == _GEOGRAPHIC
    unit = "degree" if geographic else _MAP_UNITS.get(keys.get("ProjLinearUnitsGeoKey", 0))
    north = Ruler.of_widths(np.array(abs(dy)), min(y, y + height * dy), dy < 0)
    return [regular("x", dx, unit, x + dx / 2), Dimension("y", north, unit), Dimension("z")]


def with_gdal_notes(contents: Contents, file: tifffile.TiffFile, page: Any, band: int) -> Contents:
    """The mark for no data, the mask, and the scale and offset of packed values."""
    values = contents.values if contents.stored is None else contents.stored
    gaps = []
    if (mark := page.tags.valueof("GDAL_NODATA")) and str(mark).strip():
        number = float(str(mark).replace(",", "."))
        # The text often has fewer digits than the values: -3.40282e+38.
        extreme = values.dtype.kind == "f" and abs(number) > 1e30
        gaps.append(np.isclose(values.astype(float), number, 1e-5, 0) if extreme else values == number)
    masks = [mask for mask in (other.aspage() for other in file.pages[1:3]) if mask.is_mask]
    gaps += [mask.asarray() == 0 for mask in masks if mask.shape == values.shape]
    contents = replace(contents, missing=np.logical_or.reduce(gaps) if gaps else None)
    packing = {"scale": 1.0, "offset": 0.0}
    for attributes, number in re.findall(
        r"<Item([^>]*)>([^<]*)</Item>", page.tags.valueof("GDAL_METADATA", "")
    ):
        if (role := re.search(r'role="(scale|offset)"', attributes)) and f'sample="{band}"' in attributes:
            packing[role[1]] = float(number)
    if packing != {"scale": 1.0, "offset": 0.0}:
        unpacked = values.astype(float) * packing["scale"] + packing["offset"]
        contents = replace(contents, values=unpacked, stored=None, coloured=False)
    return contents
