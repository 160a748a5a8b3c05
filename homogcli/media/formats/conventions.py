"""This module applies netCDF's CF conventions for coordinates, packed values and missing values."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from homogcli.media.contents import Contents
from homogcli.media.formats.dimensions import OTHER, Dimension, role_of
from homogcli.media.formats.units import DEGREE
from homogcli.media.rulers import Ruler
from homogcli.media.unread import then

# These are netCDF's default fill values, which mark data that was never written. Bytes have none.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806}
_DEFAULT_FLOAT_FILL = 9.969209968386869e36
_PACKING = ["_Unsigned", "scale_factor", "add_offset", "_FillValue", "missing_value"]
_PACKING += ["valid_range", "valid_min", "valid_max"]


def text(attributes: Mapping[str, Any], key: str) -> str:
    value = attributes.get(key, "")
    value = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def unused(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a variable's attributes that `unpacked` does not apply."""
    return {key: attributes[key] for key in attributes if key not in ("scale_factor", "add_offset")}


def helpers(attributes: Mapping[str, Any]) -> list[str]:
    """Return the names of the auxiliary variables, such as coordinates, that these attributes refer to."""
    return [name for key in ("bounds", "coordinates", "edges") for name in text(attributes, key).split()]


def stand_in(along: Mapping[str, Mapping[str, Any]]) -> str:
    """Return which of a dimension's variables holds its coordinates, as x(nx) does, or "" if unclear."""
    found = [
        name for name, attributes in along.items() if coordinate(name, None, attributes, lambda _: None).role
    ]
    return found[0] if len(found) == 1 else ""


def coordinate(
    name: str,
    values: np.ndarray | None,
    attributes: Mapping[str, Any],
    find: Callable[[str], np.ndarray | None],
) -> Dimension:
    """Build a dimension from its coordinate variable. `find` returns a variable's values by name, or None."""
    unit, standard = text(attributes, "units"), text(attributes, "standard_name")
    role = {"X": "x", "Y": "y", "Z": "z", "T": OTHER}.get(text(attributes, "axis").upper())
    role = role or (OTHER if " since " in unit else "z" if "positive" in attributes else None)
    role = role or role_of(standard.removeprefix("projection_").removeprefix("grid_")) or role_of(name)
    counts = not unit and name.lower().startswith(("lay", "lev", "slice", "row", "col"))
    if values is None or values.dtype.kind not in "iuf" or (counts and (np.diff(values) == 1).all()):
        return Dimension(name, role=role)
    values, ruler = _scaled(values, attributes), None
    if not unit and any(re.match("r?lon|r?lat|grid_l", word, re.I) for word in (name, standard)):
        unit = DEGREE if np.abs(values).max(initial=0) <= (90 if role == "y" else 360) and role else ""
    # Homog writes uneven widths under this name.
    if (widths := find(f"width_{name}")) is not None and widths.shape == values.shape:
        ruler = Ruler.of_widths(widths, np.min(values - widths / 2), values[-1] < values[0])
    elif (
        role != OTHER
        and (bounds := find(text(attributes, "bounds"))) is not None
        and bounds.shape == (values.size, 2)
    ):
        ends = np.sort(bounds)[:, :: -1 if values[-1] < values[0] else 1]
        ruler = Ruler.of_faces(np.append(ends[:, 0], ends[-1, 1]), name)
    return Dimension(name, ruler, unit, values, role)


def on_grid_mapping(dimensions: list[Dimension], mapping: Mapping[str, Any]) -> list[Dimension]:
    """Return the dimensions, with unitless x and y in degrees if the grid mapping is geographic."""
    if text(mapping, "grid_mapping_name") != "latitude_longitude":
        return dimensions
    return [replace(d, unit=DEGREE) if d.role in ("x", "y") and not d.unit else d for d in dimensions]


def unpacked(contents: Contents, attributes: Mapping[str, Any], is_netcdf: bool) -> Contents:
    """Apply a variable's `_Unsigned`, `scale_factor` and `add_offset`, and mark its missing values."""
    # The attributes are copied, since the file may be closed before a large array is read.
    kept = {key: attributes[key] for key in _PACKING if key in attributes}
    return then(contents, lambda part: _unpacked(part, kept, is_netcdf))


def _unpacked(contents: Contents, attributes: Mapping[str, Any], is_netcdf: bool) -> Contents:
    values, stored = contents.values, contents.values.dtype
    gaps = None if contents.missing is None else contents.in_any_component(contents.missing)
    if stored.kind not in "iuf":
        return replace(contents, missing=gaps)
    sign = {"true": "u", "false": "i"}.get(text(attributes, "_Unsigned").lower())
    if sign and stored.kind in "iu":
        values = values.view(stored.str.replace(stored.kind, sign))
    scaled = _scaled(values, attributes)

    def numbers(key: str) -> np.ndarray:
        """Return an attribute's numbers, cast like the values so that the two compare exactly."""
        given = np.ravel(attributes.get(key, []))
        if given.dtype.kind not in "iuf":
            given = np.array(text(attributes, key).replace(",", " ").split(), float)
        if given.dtype.str[1:] == stored.str[1:] or stored.kind == "f":
            with np.errstate(over="ignore"):
                return given.astype(values.dtype)
        return given

    marks = [*numbers("_FillValue"), *numbers("missing_value")]
    if is_netcdf and "_FillValue" not in attributes and not sign:
        unwritten = _DEFAULT_FLOAT_FILL if stored.kind == "f" else _DEFAULT_FILLS.get(stored.str[1:])
        marks += [] if unwritten is None else [stored.type(unwritten)]
    missing = np.zeros(values.shape, bool) if marks or any("valid_" in key for key in attributes) else None
    if missing is not None:
        for mark in marks:
            missing |= values == mark
        ends = numbers("valid_range")
        for limits, outside in (
            (ends[:1], np.less),
            (numbers("valid_min"), np.less),
            (ends[1:], np.greater),
            (numbers("valid_max"), np.greater),
        ):
            # The limits apply to the packed values, unless they are floats and the stored values are
            # integers.
            for limit in limits:
                missing |= outside(scaled if limit.dtype.kind == "f" != stored.kind else values, limit)
        gaps = contents.in_any_component(missing) | (False if gaps is None else gaps)
    return replace(contents, values=scaled, missing=gaps)


def _scaled(values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    if "scale_factor" not in attributes and "add_offset" not in attributes:
        return values
    return values.astype(float) * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
