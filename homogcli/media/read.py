"""A medium from a file or a folder of slices."""

import os
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from homogcli.errors import InputError, concerning, option, warn
from homogcli.media import formats
from homogcli.media.contents import Contents
from homogcli.media.labels import labelled
from homogcli.media.options import Options, parse_options
from homogcli.media.values import diffusivities
from homogcli.media.window import flip_y, select
from homogcli.model.checks import first_index
from homogcli.model.medium import Medium
from homogcli.model.provenance import Provenance


def read_medium(path: str | os.PathLike[str] | ArrayLike, **options: Any) -> Medium:
    """Read a table, array, picture, scan, raster, folder of slices or Eclipse grid.

    An array in place of the path is treated as a .npy file would be.

    Each option takes the command line's string or a Python value:

    phases     {0: 0.01, 255: 1}: the diffusivity of each label; "values" if the numbers are diffusivities.
               A label may be a range, "0..89", and a diffusivity a diagonal, (5, 5, 0.2)
    threshold  "otsu" or a number: label 0 below it, 1 from there up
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
    parsed = parse_options(**options)
    if parsed.interface_shape and not parsed.interface:
        raise InputError(f"{option('interface_shape')} needs a resistance. Give {option('interface')} too.")
    if not isinstance(path, str | os.PathLike):
        return _read(_array_contents(path, parsed), parsed)
    try:
        with concerning(os.fspath(path)):
            return _read(formats.read_contents(Path(os.path.expanduser(path)), parsed), parsed)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__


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
    contents = array_contents(values.copy() if values.dtype == np.float64 else values, options)
    if np.ma.is_masked(array) and contents.values.shape == values.shape:
        contents.missing = contents.in_any_component(np.ma.getmaskarray(array))
    return contents


def _read(contents: Contents, options: Options) -> Medium:
    part, grid, thickness = select(contents, options)
    del contents
    if options.flip_y:
        part, grid = flip_y(part, grid)
    found = None
    if not isinstance(options.phases, dict) and options.threshold is None:
        D = diffusivities(part, options)
        if D.ndim > grid.dim:
            _warn_of_indefinite_tensors(D, part)
    elif part.values.ndim == grid.dim:
        found = labelled(part, options)
        part = replace(part, values=found.labels, stored=None, missing=None)  # frees them before D is made
        D = found.diffusivities()
    else:
        raise InputError(
            f"it holds a tensor for each block, not labels. Leave out {option('phases')} and "
            f"{option('threshold')}."
        )
    provenance = Provenance(
        phases=found.phases if found else None,
        labels=found.labels if found else None,
        fractions=found.fractions(grid) if found else None,
        threshold=found.threshold if found else None,
        thickness=thickness,
        placement=part.placement,
        spacing_from=part.spacing_from if options.spacing or part.spacing else None,
        unit=part.unit,
        falling=None if part.origin is None else part.falling,
        flipped_y=options.flip_y,
        files=tuple(dict.fromkeys(file.absolute() for file in part.files)),
    )
    medium = Medium(
        D,
        grid,
        capacity=part.capacity,
        resistances=part.resistances,
        active=part.active,
        stands_for=part.stands_for,
        provenance=provenance,
    )
    if options.inactive_zeros and medium.active is None:
        medium.active = np.asarray(medium.diagonal.any(axis=-1))
    if part.multipliers is not None:
        medium = medium.with_multipliers(part.multipliers)
    if options.interface:
        from homogcli.media.interfaces import add_interface

        listed = options.phases if isinstance(options.phases, dict) else ()
        medium = add_interface(medium, options.interface, options.interface_shape, listed)
    return medium


def _warn_of_indefinite_tensors(D: np.ndarray, contents: Contents) -> None:
    """Where D_ij D_ji > D_ii D_jj, flux runs up some gradient. Beyond rounding, that is a mixed-up array."""
    for i, j in combinations(range(D.shape[-1]), 2):
        excess = D[..., i, j] * D[..., j, i] - D[..., i, i] * D[..., j, j]
        bad = excess > 1e-6 * np.trace(D, axis1=-2, axis2=-1) ** 2
        if bad.any():
            warn(
                f"the tensor at {contents.place(first_index(bad))} is not positive definite: its "
                "off-diagonal terms outweigh its diagonal. Check that the last two axes are the components."
            )
            return
