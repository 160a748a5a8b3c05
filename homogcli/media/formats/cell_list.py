"""A tensor field as CSV: one line for each cell, with its indices, its centre and its components."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.errors import InputError
from homogcli.media.contents import Contents
from homogcli.media.formats.companions import MAIN, warn_of_lost_faces
from homogcli.media.formats.table_rows import Row, parse_numbers
from homogcli.media.options import AXES
from homogcli.media.rulers import Ruler
from homogcli.model.checks import first_index
from homogcli.model.medium import Kind, Medium


def _columns(axes: tuple[str, ...], scalar: bool, widths: bool) -> list[str]:
    components = [MAIN] if scalar else [f"D_{row}{column}" for row in axes for column in axes]
    return [*(f"i{axis}" for axis in axes), *axes, *components, *(f"width_{axis}" for axis in axes if widths)]


def write(path: Path, medium: Medium, attributes: Mapping[str, Any]) -> None:
    grid = medium.grid
    widths = not grid.is_even or any(grid.origin)  # else the first centre gives them
    indices = np.indices(grid.shape).reshape(grid.dim, -1)[::-1]
    centres = [
        grid.centres(axis)[along] if widths else (along + 0.5) * grid.widths[axis][0]
        for axis, along in enumerate(indices)
    ]
    sizes = [np.array(each)[along] for each, along in zip(grid.widths, indices, strict=True) if widths]
    numbers = np.column_stack([*centres, medium.D.reshape(indices.shape[1], -1), *sizes])
    with open(path, "w", encoding="ascii", newline="") as file:
        file.write(",".join(_columns(grid.axes, medium.kind is Kind.SCALAR, widths)) + "\n")
        for index, values in zip(indices.T, numbers, strict=True):
            file.write(",".join(map(repr, index.tolist() + values.tolist())) + "\n")
    warn_of_lost_faces(medium, ".csv")


def _plain(name: str) -> str:
    return re.sub(r"[\s_]", "", name.lower())


def is_header(names: list[str]) -> bool:
    return (
        sum(bool(re.fullmatch(r"d[xyz]{2}", _plain(name))) for name in names) > 1
        or {"iy", "deff"} <= set(map(_plain, names))
        or {"iz", "deff"} <= set(map(_plain, names))
    )


def from_table(header: list[str], rows: list[Row]) -> Contents:
    """Rows and columns may come in any order, and other columns are passed over."""
    names = [_plain(name) for name in header]
    axes = tuple(axis for axis in AXES if {f"i{axis}", f"d{axis}{axis}"} & set(names))
    scalar, widths = _plain(MAIN) in names, any(f"width{axis}" in names for axis in axes)
    wanted = _columns(axes if len(axes) > 1 else AXES[:2], scalar, widths)
    if not all(names.count(_plain(name)) == 1 for name in wanted):
        raise InputError(
            f"a list of cells needs one each of the columns {', '.join(wanted)}. Write it again."
        )
    if long := next((row for row in rows if len(row.cells()) > len(header)), None):
        raise InputError(f"row {long.line} has more values than the header has names. Write it again.")
    dim = len(axes)
    table = np.stack(parse_numbers(rows, [names.index(_plain(name)) for name in wanted]))
    if not np.isfinite(table).all():
        row, column = first_index(~np.isfinite(table))
        raise InputError(
            f"row {rows[row].line} has {table[row, column]} for {wanted[column]}. Give a finite number."
        )
    order = np.lexsort(table[:, :dim].T)
    indices, centres, components = np.split(table[order], [dim, 2 * dim], axis=1)
    shape = tuple(len(np.unique(column)) for column in indices.T[::-1])
    if np.prod(shape) != len(table) or (indices != np.indices(shape).reshape(dim, -1)[::-1].T).any():
        raise InputError("its indices do not name each cell of a grid once, counting from 0. Write it again.")
    if widths:
        sizes, components = components[:, -dim:], components[:, :-dim]
    else:
        sizes = np.broadcast_to(2 * centres[0], centres.shape)
    rulers = []
    for axis, along in enumerate(indices.T.astype(int)):
        each = sizes[np.unique(along, return_index=True)[1], axis]
        low = centres[0, axis] - each[0] / 2
        expected = low + (np.cumsum(each) - each / 2)[along]
        if not (
            (each > 0).all() and np.allclose(centres[:, axis], expected, rtol=1e-4, atol=1e-4 * each.min())
        ):
            raise InputError("its centres are not those of cells that lie side by side. Write it again.")
        rulers.append(Ruler.of_widths(each, low))
    return Contents(
        components.reshape(shape if scalar else (*shape, dim, dim)),
        "diffusivity",
        axes=axes,
        place=lambda index: f"row {rows[order.reshape(shape)[index]].line}",
    ).measured(rulers, "its coordinates")
