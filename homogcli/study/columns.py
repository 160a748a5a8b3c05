"""A medium's results as one table: a row for each point of a grid, and a column for each number."""

from collections.abc import Mapping

import numpy as np

from homogcli.study.grid import Grid
from homogcli.study.layout import SCALARS, VECTORS


def width(dim: int) -> int:
    return len(SCALARS) + dim * len(VECTORS)


def pack(measures: Mapping[str, np.ndarray], grid: Grid) -> np.ndarray:
    """From named arrays to (..., points, width), where ... are any axes that come before the grid's."""
    leading = measures["E_U"].shape[: -len(grid)]
    vectors = dict(measures) | {"fine_flux": measures["fine_flux"][..., None, None, :, None, :]}
    columns = [measures[name][..., None] for name in SCALARS]
    columns += [np.broadcast_to(vectors[name], (*leading, *grid.shape, grid.dim)) for name in VECTORS]
    return np.concatenate(columns, axis=-1, dtype="<f8").reshape(*leading, -1, width(grid.dim))


def unpack(tables: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
    """The inverse of `pack`. Rows that are all NaN do not hide the fine flux of the others."""
    table = tables.reshape(*tables.shape[:-2], *grid.shape, -1)
    measures = {name: table[..., column] for column, name in enumerate(SCALARS)}
    measures.update(zip(VECTORS, np.split(table[..., len(SCALARS) :], len(VECTORS), axis=-1), strict=True))
    measures["fine_flux"] = np.fmax.reduce(measures["fine_flux"], axis=(-5, -4, -2))
    return measures
