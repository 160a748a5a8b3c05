"""This module reads MRC and CCP4 maps, from electron tomography. mrcfile supplies the header's layout."""

from pathlib import Path

import numpy as np
from mrcfile.dtypes import HEADER_DTYPE
from mrcfile.utils import dtype_from_mode

from homogcli.errors import InputError
from homogcli.media.contents import Contents
from homogcli.media.formats.dimensions import regular
from homogcli.media.formats.frames import warn_of_shear
from homogcli.media.formats.scans.voxels import numbers, scan
from homogcli.media.options import Options
from homogcli.media.packed import opened
from homogcli.media.unread import then
from homogcli.model.names import AXES

# IMOD writes this stamp at byte 152. The lowest bit of the next word says whether bytes are signed.
_IMOD = 1146047817


def read(path: Path, options: Options) -> Contents:
    with opened(path) as file:
        start = file.read(HEADER_DTYPE.itemsize)
    # Old files have no machine stamp, but their first words are small only in the right byte order.
    order = min("<>", key=lambda mark: np.frombuffer(start, f"{mark}u4", 4).astype(float).sum())
    header = np.frombuffer(start, HEADER_DTYPE.newbyteorder(order))[0]
    if header["mode"] in (3, 4, 16, 101):
        raise InputError(
            f"its voxels are of mode {header['mode']}: complex, RGB or 4-bit. Save them as 8-bit, 16-bit or "
            "floats."
        )
    dtype = dtype_from_mode(header["mode"]).newbyteorder(order)
    stamp, flags = np.frombuffer(start, f"{order}i4", 2, 152).tolist()
    unsigned = not flags & 1 if stamp == _IMOD else header["nversion"] < 20140 and header["dmin"] >= 0
    if header["mode"] == 0 and (unsigned or header["dmax"] > 127):
        dtype = np.dtype(np.uint8)
    sizes = [int(header[key]) for key in ("nx", "ny", "nz")]
    if 401 <= header["ispg"] <= 630 and 0 < header["mz"] < sizes[2]:
        raise InputError(f"it is a stack of {sizes[2] // header['mz']} volumes. Save one of them.")
    values = numbers(path, tuple(sizes[::-1]), dtype, HEADER_DTYPE.itemsize + int(header["nsymbt"]))

    mapped = [int(header[key]) - 1 for key in ("mapc", "mapr", "maps")]
    dimensions = []
    for axis, size in zip(mapped if sorted(mapped) == [0, 1, 2] else range(3), sizes, strict=True):
        name = AXES[axis]
        step = float(f"{header['cella'][name] / (header[f'm{name}'] or size):.7g}")
        dimensions.append(regular(name, step, "Å"))
    if any(
        angle and abs(angle - 90) > 0.05 for angle in header["cellb"].tolist()
    ):  # An angle of 0 is one that was not set.
        warn_of_shear()
    contents = scan(values, dimensions, options)
    if stamp == _IMOD and dtype == np.int8:  # IMOD shows signed bytes as 0 to 255.
        return then(contents, lambda part: part.shown_as(part.values.view(np.uint8) ^ 128, options))
    return contents
