"""Reads a medium from a file, a folder of slices or an array."""

import os
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from homogcli.errors import InputError, option, warn
from homogcli.machine import usable_memory
from homogcli.media import formats
from homogcli.media.blocks import Blocks, prepared_blocks
from homogcli.media.contents import Contents
from homogcli.media.options import Options, parse_options
from homogcli.media.source import FileSource, naming
from homogcli.model.medium import Medium
from homogcli.model.sizes import format_size
from homogcli.remedies import note_medium, note_options

# A medium is always loaded if its D takes at most the first number of bytes. If memory is ample, so is one
# with at most the second number of blocks.
_LEAST_SCAN_BYTES, _SMALL_BLOCKS = 1 << 16, 1 << 22


def read_medium(path: str | os.PathLike[str] | ArrayLike, **options: Any) -> Medium:
    """Read a table, array, picture, scan, raster, folder of slices or Eclipse grid.

    An array in place of the path is treated as a .npy file would be.

    Each option takes the command line's string or a Python value:

    phases     {0: 0.01, 255: 1}: the diffusivity of each label; "values" if the numbers are diffusivities.
               A label may be a range, "0..89", and a diffusivity a diagonal, (5, 5, 0.2)
    threshold  "otsu" or a number: label 0 below it, 1 from there up. Several numbers make more labels, and
               so does "otsu" where `phases` has the labels 0, 1, 2, ...
    median     the odd edge, in blocks, of a median filter against noise
    bin        the edge of the boxes whose grey levels are averaged into one block
    mask       "cylinder", "cylinder:x", or a file or an array that is 0 outside the sample. The medium is
               the largest box inside, and `analyse` uses the whole sample where it can
    orientation  "auto", or a file or an array with a vector for each block, x first, along which a
               phase's first diffusivity holds
    spacing    (dx, dy) or (dx, dy, dz), each a number or every block's width; by default the file's, or 1
    variable   the array, image or column to read, where a file has several
    select     {"time": 2}: one entry of an axis that is not in space; {"channel": "z"} takes it as z
    shape      (nx, ny) or (nx, ny, nz), for a file that does not say
    dtype      the number type of a .raw file
    crop       {"x": (0, 512)}: half-open ranges of blocks
    slice      {"z": 35}: one plane of a volume
    flip_y     True for a y that points up
    no_data    the diffusivity of the blocks that are NaN, or that the file marks as having no data
    interface  {(0, 1): R}: between these labels u jumps by R times the flux. R is a length over a diffusivity
    interface_shape  "smooth" for the curved interfaces of a scan, or "blocks" for the faces as they are
    inactive_zeros   True if blocks that do not conduct are inactive cells, as in a deck
    """
    return _box_of_sample(read_sample(path, **options))


def open_medium(path: str | os.PathLike[str], **options: Any) -> Medium:
    """Read a medium as `read_medium` does, but leave a large scan in its file.

    `tensor`, `rev`, `coarsen` and `upscale` then read it piece by piece. Asking for its `D` loads it.
    """
    return _box_of_sample(open_sample(path, **options))


def open_sample(path: str | os.PathLike[str] | ArrayLike, **options: Any) -> Medium:
    """Open a medium as `open_medium` does, for a caller that uses the whole of a masked sample.

    So there is no warning that the medium is only the largest box inside the mask.
    """
    return _opened(path, options, may_stay=True)


def read_sample(path: str | os.PathLike[str] | ArrayLike, **options: Any) -> Medium:
    """Read a medium as `read_medium` does, for a caller that uses the whole of a masked sample."""
    return _opened(path, options, may_stay=False)


def _box_of_sample(medium: Medium) -> Medium:
    if core := medium.provenance.core:
        warn(
            f"of the sample in {option('mask')}, only the largest box is used: {format_size(medium.shape)} "
            f"blocks, {medium.D.size / core.whole.D.size / core.inside.mean():.0%} of it. `analyse` uses all."
        )
    return medium


def _opened(path: Any, options: dict[str, Any], may_stay: bool) -> Medium:
    """Return a `Scan` if a file `may_stay` unread, is large and can be read by pieces. Else load it."""
    parsed = parse_options(**options)
    note_options(name for name, value in options.items() if value is not None)
    if parsed.interface_shape and not parsed.interface:
        raise InputError(f"{option('interface_shape')} needs a resistance. Give {option('interface')} too.")
    name = path if isinstance(path, str | os.PathLike) else None
    with naming(name):
        if name is None:
            contents = _array_contents(path, parsed)
        else:
            contents = formats.read_contents(Path(os.path.expanduser(name)), parsed)
        blocks = prepared_blocks(contents, parsed, must_fit=not may_stay)
        del contents  # A crop needs no more of it.
        is_scan = may_stay and _is_large(blocks) and blocks.is_piecewise
        medium = FileSource(blocks, name).scan() if is_scan else blocks.medium()
    return medium if name is None else note_medium(medium)


def _is_large(blocks: Blocks) -> bool:
    size = 8 * blocks.part.values.size
    return size > _LEAST_SCAN_BYTES and (
        prod(blocks.grid.shape) > _SMALL_BLOCKS or size > usable_memory() / 32
    )


def _array_contents(array: Any, options: Options) -> Contents:
    from homogcli.media.formats.arrays import array_contents

    try:
        values = np.asarray(array)
    except ValueError:  # Its rows differ in length.
        values = np.empty(())
    if values.dtype.kind not in "biuf" or not values.ndim:
        raise InputError(
            f"read_medium needs the path of a file or an array of numbers, not this {type(array).__name__}."
        )
    if unused := [option(key) for key in ("variable", "select", "dtype") if getattr(options, key)]:
        raise InputError(f"{unused[0]} does not apply to an array. Leave it out.")
    # A copy of floats, since they may become D and have their gaps filled.
    values = values.copy() if values.dtype == np.float64 else values
    contents = Contents(values) if values.ndim == 2 and not options.shape else array_contents(values, options)
    if np.ma.is_masked(array) and contents.values.shape == values.shape:
        contents.missing = contents.in_any_component(np.ma.getmaskarray(array))
    return contents
