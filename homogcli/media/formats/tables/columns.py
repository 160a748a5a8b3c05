"""This module reads a list with a line for each block, whose header names its coordinates and values."""

import re
from dataclasses import dataclass, field, replace
from math import prod

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents
from homogcli.media.formats import lists
from homogcli.media.formats.arrays import choose_variable
from homogcli.media.formats.dimensions import Dimension, measured, role_of
from homogcli.media.formats.tables.rows import Row, holds_words, parse_numbers
from homogcli.media.options import Options
from homogcli.media.rulers import Ruler
from homogcli.model.checks import Index, first_index
from homogcli.model.names import AXES

_UNIT = re.compile(r"\s*[(\[](.*)[)\]]\s*$|[_ /](m|km|cm|mm|um|µm|nm|ft|md|m2)$", re.I)
_COMPONENT = re.compile(r"([a-zκσλ]*?[a-wκσλ])([xyz]{1,2}|(?<=^[kd])(?:11|22|33|[hv]))")
_SUFFIXES = {"11": "x", "22": "y", "33": "z", "h": "x", "v": "z"}
_COUNTER = re.compile(r"|#|id|idx|index|n[or]\.?|cell|block|unnamed:0")


@dataclass
class Columns:
    """This class gives the positions of a list's columns, grouped by what they hold."""

    indices: dict[str, int] = field(default_factory=dict)  # by axis
    centres: dict[str, int] = field(default_factory=dict)
    widths: dict[str, int] = field(default_factory=dict)
    tensors: dict[str, dict[str, int]] = field(default_factory=dict)  # by name, then by component: xx, xy
    values: dict[str, int] = field(default_factory=dict)

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(axis for axis in AXES if axis in self.indices or axis in self.centres)

    def __bool__(self) -> bool:
        return len(self.axes) > 1 or bool(self.tensors)


def columns_of(header: list[str]) -> Columns:
    """Classify a header's columns by their names. The result is falsy unless they name a grid or a tensor."""
    names = [re.sub(r"[\s_]", "", _UNIT.sub("", name).lower()) for name in header]
    found = Columns()
    counted = (
        dict(zip("ijk" if len(names) > 3 else "ij", AXES, strict=False)) if {"i", "j"} <= set(names) else {}
    )
    # Many short names are a spreadsheet's column letters (A, B, ...), and say nothing of the content.
    if len(names) > 16 and all(len(name) < 3 for name in names):
        return found
    for position, name in enumerate(names):
        role, component = role_of(name), _COMPONENT.fullmatch(name)
        if name in counted and len(names) < 9 and "h" not in names:
            found.indices[counted[name]] = position
        elif role in AXES and re.fullmatch(r"i[xyz]|rows?|col(umn)?s?|lay(er)?", name):
            found.indices[role] = position
        elif role in AXES and role not in found.centres:
            found.centres[role] = position
        elif component and component[1] == "width":
            found.widths[component[2]] = position
        elif _COUNTER.fullmatch(name):
            continue
        elif component:
            suffix = _SUFFIXES.get(component[2], component[2])
            entries = found.tensors.setdefault(component[1], {})
            entries[(suffix * 2)[:2]] = position
            entries |= {"yy": position} if component[2] == "h" else {}
        else:
            found.values[header[position]] = position
    for name, entries in list(found.tensors.items()):
        if len(set(entries.values())) < 2:
            found.values |= {header[position]: position for position in found.tensors.pop(name).values()}
    return found


def read(header: list[str], rows: list[Row], options: Options) -> Contents:
    """Read a list of blocks, and ignore the columns that are not needed.

    The columns may come in any order, and so may the rows if they have coordinates.
    """
    columns = columns_of(header)
    if long := next((row for row in rows if len(row.cells()) > len(header)), None):
        raise InputError(
            f"row {long.line} has more values than the header has names. Give each column a name."
        )
    entries = _component_columns(columns, header, rows, options)
    axes = columns.axes if len(columns.axes) > 1 else ()
    placing = [
        part[a] for part in (columns.indices, columns.centres, columns.widths) for a in axes if a in part
    ]
    wanted = [*placing, *dict.fromkeys(entries.values())]
    table = dict(
        zip(wanted, np.transpose(parse_numbers(rows, wanted, options.no_data is not None)), strict=True)
    )
    for position in placing:
        if not np.isfinite(table[position]).all():
            (at,) = first_index(~np.isfinite(table[position]))
            raise InputError(
                f"row {rows[at].line} has {table[position][at]} for {header[position]}. Give a finite number."
            )

    if axes:
        places = [table[columns.indices.get(axis, columns.centres.get(axis, 0))] for axis in axes]
        lines = _lines_of_blocks(places, rows)
    elif not options.shape:
        raise lists.needs_shape(f"it is a list with the columns {', '.join(header):.80}")
    elif len(rows) != prod(options.shape):
        raise lists.misfit(len(rows), options.shape)
    else:
        lines = np.arange(len(rows)).reshape(options.shape[::-1])
    contents = _values({key: table[position][lines] for key, position in entries.items()}, axes)
    if (lines < 0).any():
        contents.missing, contents.values[lines < 0] = lines < 0, 0

    def place(index: Index) -> str:
        if lines[index] >= 0:
            return f"row {rows[lines[index]].line}"
        return f"block {list(index[::-1])}, which no row names"

    unused = {name: rows[0].chosen([p])[0] for p, name in enumerate(header) if p not in wanted}
    contents = replace(contents, place=place, notes={"its other columns": unused})
    # Falling axes are noted even if the user gives a spacing, since tensor components refer to the
    # coordinates.
    contents.falling = tuple(
        axis
        for axis in axes
        if axis in columns.indices.keys() & columns.centres
        and np.diff(table[columns.centres[axis]][_ends(table[columns.indices[axis]])]) < 0
    )
    if axes and options.spacing is None:
        dimensions = [_dimension(axis, -1 - i, lines, columns, table, header) for i, axis in enumerate(axes)]
        contents = measured(contents, dimensions, "its coordinates")
    if len(axes) == 3 and 1 in lines.shape and not columns.indices:
        contents.axes = None  # It is then read as a plane, like any volume that is one block thick.
    return contents


def _ends(numbers: np.ndarray) -> list[int]:
    return [int(numbers.argmin()), int(numbers.argmax())]


def _component_columns(
    columns: Columns, header: list[str], rows: list[Row], options: Options
) -> dict[str, int]:
    """Return the position of the column for each component of D. A scalar has the single component ''."""
    if len(columns.axes) > 1 and "d" in columns.tensors and len(columns.tensors) + len(columns.values) > 1:
        named = [header[position].strip() for position in columns.tensors["d"].values()]
        # Beside another quantity, dx, dy and dz are the blocks' widths.
        if all(re.match(r"d[xyz]\b|D[XYZ]\b", name) for name in named):
            columns.widths = {key[0]: position for key, position in columns.tensors.pop("d").items()}
    numeric = {name: p for name, p in columns.values.items() if not holds_words(rows, p)}
    if (
        not (numeric or columns.tensors)
        and len(columns.axes) == 3
        and "z" in columns.centres | columns.indices
    ):
        return {
            "": (columns.centres if "z" in columns.centres else columns.indices).pop("z")
        }  # In the XYZ files of GIS programs, z is the value.
    if not (numeric or columns.tensors):
        raise InputError(
            f"its columns {', '.join(header):.80} say where blocks lie, but none gives them a number. Add "
            "one."
        )
    choices = {name: {"": position} for name, position in numeric.items()}
    if options.variable is not None:
        choices |= {header[p]: {"": p} for entries in columns.tensors.values() for p in entries.values()}
    choices = columns.tensors | (choices if options.variable is not None or not columns.tensors else {})
    return choices[choose_variable(dict.fromkeys(choices, ()), options, "column")]


def _lines_of_blocks(places: list[np.ndarray], rows: list[Row]) -> np.ndarray:
    """Return an array that gives each block's position in `rows`, or -1 if no row names it."""
    _, shape, blocks = lists.lattice(places)
    lines = np.full(prod(shape), -1)
    lines[blocks] = np.arange(len(rows))
    if (twice := lines[blocks] != np.arange(len(rows))).any():
        (at,) = first_index(twice)
        raise InputError(
            f"rows {rows[at].line} and {rows[lines[blocks[at]]].line} name the same block. Name each cell "
            "of a grid once, with one time or one realization in a file."
        )
    return lines.reshape(shape)


def _values(entries: dict[str, np.ndarray], stated: tuple[str, ...]) -> Contents:
    if "" in entries:
        return Contents(entries[""], axes=stated or None)
    dim = next(iter(entries.values())).ndim
    named = tuple(axis for axis in AXES if axis * 2 in entries)
    axes = stated or (named if len(named) == dim else AXES[:dim])
    if lacking := [axis for axis in axes if axis * 2 not in entries]:
        if lacking != ["y"]:
            raise InputError(
                f"it has no column for the diffusivity along {lacking[0]}. Add one, or choose one column "
                f"with {option('variable')}."
            )
        warn("it has no column for the diffusivity along y, which is taken to equal that along x.")
        entries["yy"] = entries["xx"]
    pairs = [(a + b, b + a) for a in axes for b in axes]
    crossed = [key for key, mirror in pairs if key != mirror and key in entries]
    if not crossed:
        return Contents(np.stack([entries[a * 2] for a in axes], -1), "diffusivity", axes=axes, diagonal=True)
    # If only one triangle is given, the tensor is symmetric.
    zero = np.zeros_like(entries[axes[0] * 2])
    tensors = np.stack([entries.get(key, entries.get(mirror, zero)) for key, mirror in pairs], -1)
    return Contents(tensors.reshape(*zero.shape, dim, dim), "diffusivity", axes=axes)


def _dimension(
    axis: str,
    position: int,
    lines: np.ndarray,
    columns: Columns,
    table: dict[int, np.ndarray],
    header: list[str],
) -> Dimension:
    samples = np.moveaxis(lines, position, 0).reshape(lines.shape[position], -1).max(axis=1)
    if axis not in columns.centres:
        counts = table[columns.indices[axis]][samples]
        if (np.diff(counts) != 1).any():
            raise InputError(f"its indices along {axis} leave a gap. Name each cell of a grid once.")
        widths = table[columns.widths[axis]][samples] if axis in columns.widths else None
        return Dimension(axis, None if widths is None else Ruler.of_widths(widths, None))
    column, ruler = columns.centres[axis], None
    centres, stated = table[column][samples], _UNIT.search(header[column])
    unit = (
        "degree" if header[column].lower().startswith(("lon", "lat")) else stated and (stated[1] or stated[2])
    )
    spread = np.abs(np.moveaxis(table[column][lines], position, -1) - centres)[
        np.moveaxis(lines, position, -1) >= 0
    ]
    if spread.max() > 1e-3 * np.abs(np.diff(centres)).min(initial=np.inf):
        raise InputError(
            f"its {axis} coordinates differ within a layer, so its blocks are no boxes. Give "
            f"{option('spacing')} to ignore them."
        )
    if axis in columns.widths:
        widths = table[columns.widths[axis]][samples]
        ruler = Ruler.of_widths(widths, np.min(centres - widths / 2), centres[-1] < centres[0])
    elif (
        axis in columns.indices and centres[0] > 0 and np.allclose(np.diff(centres), 2 * centres[0], 1e-4, 0)
    ):
        ruler = Ruler(2 * float(centres[0]))  # These are equal cells that start at 0, as homog writes them.
    return Dimension(axis, ruler, unit or None, centres)
