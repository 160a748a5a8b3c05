"""A tensor field as CSV: one line for each cell, with its indices, its centre and its components."""

import re
from pathlib import Path

import numpy as np

from homogcli.errors import InputError
from homogcli.media.grid import Field, Grid
from homogcli.media.options import AXES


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


def is_header(names: list[str]) -> bool:
    return any(re.fullmatch(r"d_[xyz]{2}", name, re.I) for name in names)


def from_table(header: list[str], table: np.ndarray) -> Grid:
    """Rows and columns may come in any order."""
    names = [name.lower() for name in header]
    axes = tuple(axis for axis in AXES if any(f"d_{axis}" in name for name in names))
    wanted = _columns(axes if len(axes) > 1 else AXES[:2])
    if len(names) != table.shape[1] or not all(names.count(name.lower()) == 1 for name in wanted):
        raise InputError(
            f"a list of cells needs one each of the columns {', '.join(wanted)}. Write it again."
        )
    dim = len(axes)
    table = table[:, [names.index(name.lower()) for name in wanted]]
    table = table[np.lexsort(table[:, :dim].T)]
    indices, centres, components = np.split(table, [dim, 2 * dim], axis=1)
    shape = tuple(len(np.unique(column)) for column in indices.T[::-1])
    if np.prod(shape) != len(table) or (indices != np.indices(shape).reshape(dim, -1)[::-1].T).any():
        raise InputError("its indices do not name each cell of a grid once, counting from 0. Write it again.")
    spacing = 2 * centres[0]
    if not ((spacing > 0).all() and np.allclose(centres, (indices + 0.5) * spacing, rtol=1e-4, atol=0)):
        raise InputError("its centres are not those of equal cells that start at 0. Write it again.")
    return Grid(components.reshape(*shape, dim, dim), "diffusivity", tuple(spacing.tolist()), axes)
