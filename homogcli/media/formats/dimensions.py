"""This module interprets named axes: which are x, y and z, which are not spatial, and their block widths."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import cos, radians
from typing import Any

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents
from homogcli.media.formats.arrays import array_contents
from homogcli.media.formats.units import DEGREE, METRES_PER_DEGREE, metres, unit_name
from homogcli.media.options import Options
from homogcli.media.rulers import Ruler
from homogcli.model.checks import Index
from homogcli.model.names import AXES

OTHER = "other"  # the role of an axis that is not spatial, such as time or channel
_ROLES = {
    "x": "r?lon|long|longitude|east|eastings?|west_east|n?cols?|columns?",
    "y": "r?lat|latitude|north|northings?|south_north|n?rows?",
    "z": "depths?|n?lay|layers?|lev|levels?|height|altitude|elevation|bottom_top|slices?",
    OTHER: r"t|(\w+_)?times?(_\w+)?|time ?steps?|steps?|dates?|years?|months?|days?|hours?|seasons?|"
    "frames?|c|channels?|bands?|wavelength|energy|components?|reali[sz]ations?|members?|ensemble|scenarios?",
}


def role_of(name: str) -> str | None:
    """Return the role that an axis's name implies: x, y, z, OTHER, or None if the name says nothing."""
    name = name.strip().lower()
    if letter := re.fullmatch(
        r"(?:n|i|dim_?|coord_?|pos_?)?([xyz])(?:c|[_ ]?(?:dim|axis|coord\w*|pos\w*|cent\w+))?", name
    ):
        return letter[1]
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), None)


@dataclass
class Dimension:
    name: str
    ruler: Ruler | None = None
    unit: str | None = None
    centres: np.ndarray | None = None  # the blocks' coordinates, which give the widths if there is no ruler
    role: str | None = None  # x, y, z or OTHER; by default, what the name implies

    def __post_init__(self) -> None:
        self.role, self.unit = self.role or role_of(self.name), unit_name(self.unit)

    @property
    def falls(self) -> bool:
        if self.ruler:
            return self.ruler.falling
        return self.centres is not None and bool(self.centres[-1] < self.centres[0])


def regular(name: str, step: float | None, unit: str | None = None, centre: float | None = None) -> Dimension:
    """Return a dimension of equal blocks from their step and first centre. Without a step it has no ruler."""
    if not step or not np.isfinite(step):
        return Dimension(name)
    width = abs(float(step))
    return Dimension(
        name, Ruler(width, None if centre is None else float(centre) - width / 2, step < 0), unit
    )


def selection(
    dimensions: Sequence[Dimension], shape: Index, options: Options
) -> tuple[tuple, list[Dimension]]:
    """Apply the option `select`. Return an index that drops the non-spatial axes, and the dimensions left."""
    chosen = dict(options.select or {})
    index: list[int | slice] = []
    kept = []
    for dimension, count in zip(dimensions, shape, strict=True):
        name, position = dimension.name, chosen.pop(dimension.name.lower(), None)
        if position is None and dimension.role == OTHER and count > 1:
            raise InputError(
                f"its axis {name}, of length {count}, is not an axis in space. Choose one entry, such as "
                f"{option('select', f'{name}=0')}. If these are the slices of a volume, say "
                f"{option('select', f'{name}=z')}."
            )
        if isinstance(position, int) and position >= count:
            raise InputError(
                f"its axis {name} has {count} entries. Give {option('select')} {name}=0 to "
                f"{name}={count - 1}."
            )
        if isinstance(position, int) or (position is None and dimension.role == OTHER):
            index.append(position or 0)
        else:
            index.append(slice(None))
            was_other = position and dimension.role == OTHER
            kept.append(
                Dimension(name, role=position)
                if was_other
                else replace(dimension, role=position or dimension.role)
            )
    if chosen:
        names = ", ".join(dimension.name for dimension in dimensions if dimension.name) or "not named"
        raise InputError(
            f"{option('select')} names {', '.join(chosen)}, but its axes are {names}. Leave that out."
        )
    return tuple(index), kept


def arranged(stored: Any, dimensions: Sequence[Dimension], options: Options, source: str) -> Contents:
    """Return an array's contents with its axes in the order [z, y, x]. A lazy array stays unread.

    `source` says where the block widths come from, for messages.
    """
    index, kept = selection(dimensions, stored.shape, options)
    values = stored[index]
    if len(kept) < 2 or not any(dimension.role for dimension in kept):
        steps = {f"the spacing of {d.name}": np.diff(d.centres)[:1] for d in kept if d.centres is not None}
        return replace(array_contents(values, options), notes=steps)
    components = _components(kept, values.shape)
    spatial = [position for position in range(len(kept)) if position not in components]
    roles = _roles([kept[position] for position in spatial])
    order = [position for _, position in sorted(zip(roles, spatial, strict=True), reverse=True)]
    contents = Contents(values.transpose(*order, *components), axes=tuple(sorted(roles)))
    along = [kept[position] for position in order[::-1]]
    contents.falling = tuple(axis for axis, d in zip(contents.axis_names, along, strict=True) if d.falls)
    if options.spacing is None:
        contents = measured(contents, along, source)
    if contents.values.ndim == 3 and 1 in contents.shape:
        contents.axes = None  # It is then read as a plane, like any volume that is one block thick.
    return contents


def _components(dimensions: list[Dimension], shape: Index) -> list[int]:
    """Return the positions of the two axes that index a tensor's rows and columns, or [] for a scalar."""
    if len(shape) < 4:
        return []
    names = [dimension.name.lower() for dimension in dimensions]
    unnamed = [position for position, dimension in enumerate(dimensions) if not dimension.role]
    found = [names.index("row"), names.index("column")] if {"row", "column"} <= set(names) else unnamed[-2:]
    if [shape[position] for position in found] != [len(shape) - 2] * 2:
        extra = dimensions[unnamed[0] if unnamed else 0].name or "NAME"
        raise InputError(
            f"it is a hyperstack, with the axes {', '.join(names)} of lengths {list(shape)}. Choose one "
            f"entry of those that are not in space, such as {option('select', f'{extra}=0')}."
        )
    return found


def _roles(dimensions: list[Dimension]) -> list[str]:
    """Return each dimension's role. Those with no telling name take the unused roles, in array order."""
    named = [dimension.role for dimension in dimensions if dimension.role]
    if len(set(named)) < len(named):
        twice = next(role for role in named if named.count(role) > 1)
        one, other = [dimension.name for dimension in dimensions if dimension.role == twice][:2]
        raise InputError(
            f"its axes {one} and {other} both seem to be {twice}. Say what one of them is, as in "
            f"{option('select', f'{one}=0')} or {option('select', f'{one}=y')}."
        )
    free = [axis for axis in AXES if axis not in named][: len(dimensions) - len(named)]
    roles = [dimension.role or free.pop() for dimension in dimensions]
    for dimension, role in zip(dimensions, roles, strict=True):
        if role == "z" and not dimension.role and dimension.name:
            name = dimension.name
            warn(
                f"the axis {name} is taken as z. Say {option('select', f'{name}=z')} if it is, or choose "
                f"one entry with {option('select', f'{name}=0')}."
            )
    return roles


def measured(contents: Contents, dimensions: Sequence[Dimension], source: str) -> Contents:
    """Return the contents with the spacing of these dimensions (x first), in the first unit given."""
    rulers = [
        Ruler.of_centres(d.centres, d.name)
        if not d.ruler and d.centres is not None and d.centres.size > 1
        else d.ruler
        for d in dimensions
    ]
    units = [d.unit if ruler else None for d, ruler in zip(dimensions, rulers, strict=True)]
    if not any(rulers):
        return contents
    counts, names = contents.shape[::-1], contents.axis_names
    if DEGREE in units:
        source += _degrees_to_metres(rulers, units, names, counts)
    unit = next(filter(None, units), None)
    for axis, (ruler, own) in enumerate(zip(rulers, units, strict=True)):
        if ruler and own and unit and own != unit:
            if not ((size := metres(own)) and (base := metres(unit))):
                raise InputError(
                    f"its axes are in {unit} and {own}, which are not both lengths. Give {option('spacing')}."
                )
            rulers[axis] = ruler.scaled(size / base)
        elif ruler and unit and not own and counts[axis] > 1:
            warn(
                f"the file gives {names[axis]} no unit, so it is taken to be in {unit} too. If it is not, "
                f"give {option('spacing')}."
            )
    # An axis without widths gets 1 if the other axes have coordinates, and their width if they have a voxel
    # size.
    stated = [ruler.widths for ruler in rulers if ruler]
    by_voxel = all(d.centres is None for d in dimensions) and isinstance(stated[0], float)
    width = stated[0] if by_voxel else 1.0
    lacking = [
        name for name, ruler, count in zip(names, rulers, counts, strict=True) if not ruler and count > 1
    ]
    if lacking and (unit or set(stated) != {1.0}):
        warn(
            f"the file gives no block size along {' and '.join(lacking)}, so it is taken as "
            f"{width:g}{f' {unit}' if unit else ''}. Give {option('spacing')} if it is not."
        )
    return contents.measured([ruler or Ruler(width) for ruler in rulers], source, unit)


def _degrees_to_metres(
    rulers: list[Ruler | None], units: list[str | None], names: Sequence[str], counts: Index
) -> str:
    """Convert degrees to metres in place, at the middle latitude. Return a phrase that tells the user so."""
    y = names.index("y") if "y" in names else None
    if y is None or units[y] != DEGREE or not (north := rulers[y]) or north.low is None:
        raise InputError(
            "its coordinates are in degrees, and it has no latitude to turn them into lengths. Give "
            f"{option('spacing')}."
        )
    span = float(np.broadcast_to(north.widths, counts[y]).sum())
    latitude = north.low + span / 2
    if not abs(latitude) < 90:
        raise InputError(f"its y is in degrees, but {latitude:g} is no latitude. Give {option('spacing')}.")
    if span > 5:
        warn(
            f"it spans {span:.3g} degrees of latitude, but every block is given the width at "
            f"{latitude:.3g}. Project it first."
        )
    for axis, ruler in enumerate(rulers):
        if ruler and units[axis] == DEGREE:
            shrink = cos(radians(latitude)) if names[axis] == "x" else 1.0
            rulers[axis], units[axis] = ruler.scaled(METRES_PER_DEGREE * shrink), "m"
    return f", in degrees at latitude {latitude:.3g}"
