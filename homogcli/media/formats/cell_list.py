"""A tensor field as CSV: one line for each cell, with its indices, its centre and its components."""

import re
from pathlib import Path

import numpy as np

from homogcli.errors import InputError
from homogcli.media.formats.table_rows import Row, parse_numbers
from homogcli.media.grid import Field, Grid
from homogcli.media.options import AXES
from homogcli.model.checks import first_index


def _columns(axes: tuple[str, ...]) -> list[str]:
    return [*(f"i{axis}" for axis in axes), *axes, *(f"D_{row}{column}" for row in axes for column in axes)]


def write(path: Path, field: Field) -> None:
    dim = len(field.axes)
    indices = np.indices(field.counts[::-1]).reshape(dim, -1)[::-1].T
    numbers = np.hstack([(indices + 0.5) * field.spacing, field.tensors.reshape(len(indices), -1)])
    with open(path, "w", encoding="ascii", newline="") as file:
        file.write(",".join(_columns(field.axes)) + "\n")
        for index, values in zip(indices, numbers, strict=True):
            file.write(",".join(map(repr, index.tolist() + values.tolist())) + "\n")


def _plain(name: str) -> str:
    return re.sub(r"[\s_]", "", name.lower())


def is_header(names: list[str]) -> bool:
    return sum(bool(re.fullmatch(r"d[xyz]{2}", _plain(name))) for name in names) > 1


def from_table(header: list[str], rows: list[Row]) -> Grid:
    """Rows and columns may come in any order, and other columns are passed over."""
    names = [_plain(name) for name in header]
    axes = tuple(axis for axis in AXES if {f"i{axis}", f"d{axis}{axis}"} & set(names))
    wanted = _columns(axes if len(axes) > 1 else AXES[:2])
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
    spacing = 2 * centres[0]
    if not ((spacing > 0).all() and np.allclose(centres, (indices + 0.5) * spacing, rtol=1e-4, atol=0)):
        raise InputError("its centres are not those of equal cells that start at 0. Write it again.")
    return Grid(
        components.reshape(*shape, dim, dim),
        "diffusivity",
        tuple(spacing.tolist()),
        axes,
        place=lambda index: f"row {rows[order.reshape(shape)[index]].line}",
    )
