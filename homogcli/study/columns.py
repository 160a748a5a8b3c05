"""A medium's results as one table: a row for each point of a design, and a column for each number."""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from homogcli.study.design import Design
from homogcli.study.layout import COLUMNS, SCALARS, VECTORS


def width(dim: int) -> int:
    return len(SCALARS) + dim * len(VECTORS)


def _starts(dim: int) -> dict[str, int]:
    return dict(
        zip(COLUMNS, accumulate((dim if name in VECTORS else 1 for name in COLUMNS), initial=0), strict=False)
    )


def pack(measures: Mapping[str, np.ndarray], design: Design) -> np.ndarray:
    """From named arrays to (..., points, width), where ... are any axes that come before the design's.
    Measures that are not given are NaN."""
    leading = measures["E_U"].shape[: -len(design.shape)]
    table = np.full((*leading, *design.shape, width(design.dim)), np.nan, "<f8")
    measures = dict(measures) | {"fine_flux": measures["fine_flux"][..., None, None, :, None, :]}
    for name, start in _starts(design.dim).items():
        table[..., slice(start, start + design.dim) if name in VECTORS else start] = measures.get(
            name, np.nan
        )
    return table.reshape(*leading, -1, width(design.dim))


def unpack(tables: np.ndarray, design: Design) -> dict[str, np.ndarray]:
    """The inverse of `pack`. Rows that are all NaN do not hide the fine flux of the others."""
    table = tables.reshape(*tables.shape[:-2], *design.shape, -1)
    measures = {
        name: table[..., slice(start, start + design.dim) if name in VECTORS else start]
        for name, start in _starts(design.dim).items()
    }
    measures["fine_flux"] = np.fmax.reduce(measures["fine_flux"], axis=(-5, -4, -2))
    return measures


def lacks_measures(table: np.ndarray, dim: int) -> bool:
    """Whether it was stored without E_flux, which every model with an E_J has."""
    starts = _starts(dim)
    return bool((np.isnan(table[:, starts["E_flux"]]) & ~np.isnan(table[:, starts["E_J"]])).any())
