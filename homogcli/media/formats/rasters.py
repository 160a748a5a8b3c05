"""This module applies a raster's georeferencing and value scaling, from the file and its sidecar files.

As in GDAL, an .aux.xml file overrules the raster, and the raster overrules a world file.
"""

import os
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents, RasterNotes, require_room
from homogcli.media.formats.dimensions import Dimension, measured
from homogcli.media.formats.frames import framed
from homogcli.media.formats.notes import numbers_in
from homogcli.media.formats.text import decode, read_lines
from homogcli.media.formats.units import DEGREE
from homogcli.media.options import Options
from homogcli.media.packed import plain_name
from homogcli.media.unread import then
from homogcli.model.names import AXES


def with_raster_notes(contents: Contents, own: RasterNotes, path: Path, options: Options) -> Contents:
    plain = plain_name(path)
    letters = plain.suffix[1:].lower()
    world_suffixes = f".{letters[:1]}{letters[-1:]}w", f".{letters}w", ".wld"
    sources = [own]  # Later sources overrule earlier ones.
    if not options.spacing and (world := _sidecar(plain, *world_suffixes)):
        sources.insert(0, _world_file(world))
        contents.files += (world,)
    if not options.spacing and (projection := _sidecar(plain, ".prj")):
        sources.insert(0, RasterNotes(unit=_unit(decode(projection.read_bytes()))))
        contents.files += (projection,)
    if auxiliary := _sidecar(plain, f"{plain.suffix}.aux.xml"):
        sources.append(_auxiliary_file(auxiliary, band_of(options)))
        contents.files += (auxiliary,)
    notes = RasterNotes(**{k: v for source in sources for k, v in vars(source).items() if v is not None})
    contents = then(contents, lambda part: _unpacked(part, notes))
    if options.spacing:
        return contents
    if notes.transform is None:
        if notes.control_points:
            warn(f"the control points in {notes.control_points} are not applied. Give {option('spacing')}.")
        return contents
    placed = [source for source in sources if source.transform is not None]
    if contents.spacing:  # The spacing came from ImageJ's or OME's metadata.
        placed.insert(
            0, RasterNotes(contents.spacing_from, np.diag(np.multiply(contents.spacing[:2], (1, -1))))
        )
    _warn_of_doubts(placed, notes.unit)
    return _placed(contents, notes.transform, notes.unit, placed[-1].source)


def band_of(options: Options) -> int:
    band = (options.select or {}).get("channel", 0)
    return band if isinstance(band, int) else 0


def _sidecar(path: Path, *suffixes: str) -> Path | None:
    names = (path.parent / f"{path.stem}{case(suffix)}" for suffix in suffixes for case in (str, str.upper))
    return next(filter(os.path.isfile, names), None)


def _world_file(path: Path) -> RasterNotes:
    """Read a world file: the steps along a row and down a column, and the first pixel's centre."""
    text = "\n".join(read_lines(path))
    numbers = numbers_in(text if "." in text else text.replace(",", "."))
    if numbers.size != 6:
        raise InputError(
            f"its world file {path.name} has {numbers.size} numbers, not 6. Correct it, or give "
            f"{option('spacing')}."
        )
    across, down, centre = numbers.reshape(3, 2)
    return RasterNotes(path.name, np.array([across, down, centre - (across + down) / 2]))


def _auxiliary_file(path: Path, band: int) -> RasterNotes:
    try:
        root = ElementTree.fromstring("\n".join(read_lines(path)).strip())
        stated = (
            root.findtext(f"PAMRasterBand[@band='{band + 1}']/{tag}")
            for tag in ("Scale", "Offset", "NoDataValue")
        )
        scale, offset, no_data = (float(text) if text else None for text in stated)
        transform = None
        if text := root.findtext("GeoTransform"):
            transform = numbers_in(text)[[1, 4, 2, 5, 0, 3]].reshape(3, 2)
    except (ElementTree.ParseError, ValueError, IndexError) as error:
        raise InputError(f"{path.name} beside it cannot be read ({error}). Correct or remove it.") from error
    has_points = any(node.tag.endswith(("GCPList", "SourceGCPs")) for node in root.iter())
    unit = _unit(root.findtext("SRS") or "")
    return RasterNotes(path.name, transform, unit, scale, offset, no_data, path.name if has_points else None)


def _unit(projection: str) -> str | None:
    """Return the unit of a coordinate system, given as well-known text or in ESRI's older form."""
    horizontal = re.split(r"VERT(?:_?CS|CRS)", projection)[0]
    if re.search(r"GEO[GD]CR?S|GEOGRAPHIC", horizontal) and not re.search(r"PROJCR?S", horizontal):
        return DEGREE
    return (re.findall(r'(?im)(?:UNIT\["|^Units +)([^"\r\n]+)', horizontal) or [None])[-1]


def _unpacked(contents: Contents, notes: RasterNotes) -> Contents:
    """Mark the no-data values as missing, and then apply the scale and the offset."""
    values = contents.values if contents.stored is None else contents.stored
    if (mark := notes.no_data) is not None:
        # The no-data text often has fewer digits than the values, as in -3.40282e+38.
        extreme = values.dtype.kind == "f" and abs(mark) > 1e30
        gaps = np.isclose(values.astype(float), mark, 1e-5, 0) if extreme else values == mark
        contents.missing = gaps if contents.missing is None else gaps | contents.missing
    scale, offset = 1.0 if notes.scale is None else notes.scale, notes.offset or 0.0
    if (scale, offset) == (1, 0):
        return contents
    require_room(values.shape, 16)
    return replace(contents, values=values.astype(float) * scale + offset, stored=None, coloured=False)


def _warn_of_doubts(placed: list[RasterNotes], unit: str | None) -> None:
    *others, taken = transforms = [np.array(source.transform) for source in placed]
    sizes = [", ".join(f"{size:g}" for size in np.hypot(*transform[:2].T)) for transform in transforms]
    for source, transform, size in zip(placed, others, sizes, strict=False):
        if not np.allclose(transform[:2], taken[:2], 0, 1e-4 * np.abs(taken[:2]).max()):
            warn(
                f"the pixel of {sizes[-1]} from {placed[-1].source} is taken, though {source.source} states "
                f"another ({size}). Give {option('spacing')} to choose."
            )
    if (
        unit is None
        and np.abs(taken[:2]).max() <= 0.25
        and abs(taken[2, 0]) <= 360
        and 10 < abs(taken[2, 1]) <= 90
    ):
        warn(
            f"the coordinates from {placed[-1].source} have no unit and look like degrees, but are taken as "
            f"lengths. Put a .prj file beside it, or give {option('spacing')}."
        )


def _placed(contents: Contents, transform: np.ndarray, unit: str | None, source: str) -> Contents:
    counts = dict(zip(contents.axis_names, contents.shape[::-1], strict=True))
    steps, centre = transform[:2], transform[2] + transform[:2].sum(axis=0) / 2
    found = framed(steps, [counts.get(axis, 1) for axis in "xy"], centre.tolist(), [unit] * 2, digits=17)
    dimensions = dict(zip(AXES, [*found, Dimension("z")], strict=True))
    return measured(contents, [dimensions[axis] for axis in contents.axis_names], source)
