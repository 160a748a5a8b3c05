"""This module reads ESRI and GRASS ASCII rasters. Their first row is the northernmost, as in a picture."""

import re
from dataclasses import replace

import numpy as np

from homogcli.errors import InputError, option
from homogcli.media.contents import Contents, RasterNotes, require_room
from homogcli.media.formats.tables.rows import in_reading_order, parse_numbers, split_rows
from homogcli.media.options import Options

_ENTRY = re.compile(
    r"""[\s"]*(n?cols|n?rows|[xy]llcorner|[xy]llcent(?:er|re)|cellsize|d[xy]|nodata(?:_value)?|north|south|east|west
    |null|type|multiplier)[\s":=;,]+([^\s";]+?)[\s";,]*""",
    re.I | re.X,
)


def read(lines: list[str], options: Options) -> Contents | None:
    """Read the lines as a raster, or return None if they have no ESRI or GRASS header."""
    entries = {number: found for number, line in enumerate(lines[:40]) if (found := _ENTRY.fullmatch(line))}
    header = {entry[1].lower().replace("centre", "center"): entry[2] for entry in entries.values()}
    if not ({"ncols", "nrows"} <= header.keys() or {"cols", "rows", "north"} <= header.keys()):
        return None

    def number(*keys: str, default: float | None = None) -> float:
        key = next((key for key in keys if key in header), None)
        try:
            return float(header[key].replace(",", ".")) if key else float(default)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise InputError(
                f"its header gives no number for {key or keys[0]}. Export the raster again."
            ) from None

    nx, ny = int(number("ncols", "cols")), int(number("nrows", "rows"))
    require_room((ny, nx), 8)
    body = [""] * (max(entries) + 1) + lines[max(entries) + 1 :]
    if "north" in header:
        null = header.get("null", "*")
        body = [" ".join("nan" if word == null else word for word in line.split()) for line in body]
    rows = [row for row in split_rows(body) if row.cells()]
    values = in_reading_order(parse_numbers(rows, 0, options.no_data is not None)) if rows else np.empty(0)
    if values.size != nx * ny or min(nx, ny) < 1:
        raise InputError(
            f"its header says {nx} columns and {ny} rows, but {values.size:,} values follow. It is cut "
            "short or damaged: export it again."
        )
    values = values.reshape(ny, nx)
    if "north" in header:
        lows = number("west"), number("south")
        sizes = (number("east") - lows[0]) / nx, (number("north") - lows[1]) / ny
        contents = Contents(values)
    else:
        sizes = number("cellsize", "dx", default=1), number("cellsize", "dy", "dx", default=1)
        x, y = (
            number(f"{axis}llcenter") - size / 2
            if f"{axis}llcenter" in header
            else number(f"{axis}llcorner", default=0)
            for axis, size in zip("xy", sizes, strict=True)
        )
        lows = x, y
        # The header often gives the no-data value with fewer digits than the data do.
        contents = Contents(
            values, missing=np.isclose(values, number("nodata_value", "nodata", default=-9999), 1e-7, 0)
        )
    if not options.spacing and not (np.isfinite(sizes).all() and min(sizes) > 0):
        raise InputError(f"the widths of its blocks are not all positive. Give {option('spacing')}.")
    transform = np.array([[sizes[0], 0], [0, -sizes[1]], [lows[0], lows[1] + ny * sizes[1]]])
    for applied in entries:
        lines[applied] = ""
    scale = number("multiplier") if "multiplier" in header else None
    return replace(contents, raster=RasterNotes("its header", transform, scale=scale))
