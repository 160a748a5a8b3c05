"""A medium's errors form one table, with a row for each point of a design and a column for each number."""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from homogcli.study.design import Design
from homogcli.study.layout import COLUMNS, DESIGN_AXES, IN_TIME, VECTORS


def width(dim: int) -> int:
    return len(COLUMNS) + (dim - 1) * len(VECTORS)


def _first_columns(dim: int) -> dict[str, int]:
    return dict(
        zip(COLUMNS, accumulate((dim if name in VECTORS else 1 for name in COLUMNS), initial=0), strict=False)
    )


def pack(measures: Mapping[str, np.ndarray], design: Design) -> np.ndarray:
    """Gather named arrays into tables of shape (..., points, width).

    The leading axes are those that come before the design's. A measure that is not given becomes NaN.
    """
    leading = measures["E_U"].shape[: -len(design.shape)]
    table = np.full((*leading, *design.shape, width(design.dim)), np.nan, "<f8")
    measures = dict(measures) | {"fine_flux": measures["fine_flux"][..., None, None, :, None, :]}
    for name, start in _first_columns(design.dim).items():
        table[..., slice(start, start + design.dim) if name in VECTORS else start] = measures.get(
            name, np.nan
        )
    return table.reshape(*leading, -1, width(design.dim))


def unpack(tables: np.ndarray, design: Design) -> dict[str, np.ndarray]:
    """Split tables into named arrays, as the inverse of `pack`.

    The fine flux is repeated in many rows, and is taken from those in which it is not NaN.
    """
    table = tables.reshape(*tables.shape[:-2], *design.shape, -1)
    measures = {
        name: table[..., slice(start, start + design.dim) if name in VECTORS else start]
        for name, start in _first_columns(design.dim).items()
    }
    measures["fine_flux"] = np.fmax.reduce(measures["fine_flux"], axis=(-5, -4, -2))
    return measures


def _by_time(values: np.ndarray, problems: int) -> np.ndarray:
    """Take the transient scenarios from [geometry, k, method, scenario, mesh], as [..., bc, mesh, time]."""
    timed = values[:, :, :, problems:]
    return timed.reshape(*timed.shape[:3], problems, -1, timed.shape[-1]).swapaxes(-1, -2)


def _join_scenarios(steady: np.ndarray, timed: np.ndarray) -> np.ndarray:
    return np.concatenate(
        [steady, timed.swapaxes(-1, -2).reshape(*steady.shape[:3], -1, steady.shape[-1])], 3
    )


def _constant_axes(name: str) -> tuple[int, ...]:
    """Return the axes of [geometry, k, method, bc, mesh, time] along which a measure does not vary."""
    return tuple(at for at, axis in enumerate((*DESIGN_AXES, "time"), 1) if axis not in IN_TIME[name])


def to_datasets(tables: np.ndarray, done: np.ndarray, design: Design) -> dict[str, np.ndarray]:
    """Convert the tables of a study's full design to a results file's datasets, where time is an axis."""
    measures, count, done = unpack(tables, design), len(design.names), done.reshape(-1, *design.shape)
    datasets = {"fine_flux_G": measures.pop("fine_flux")[:, :count], "done": done[:, :, :, :count]}
    datasets |= {f"{name}_G": it[:, :, :, :count] for name, it in measures.items() if name not in IN_TIME}
    if design.times:
        datasets |= {
            f"{name}_G": np.fmax.reduce(_by_time(measures[name], count), _constant_axes(name))
            for name in IN_TIME
        }
        datasets["done_t"] = _by_time(done, count)
    return datasets


def from_datasets(datasets: Mapping[str, np.ndarray], design: Design) -> tuple[np.ndarray, np.ndarray]:
    """Return the tables and the mask of computed points, as the inverse of `to_datasets`."""
    measures, done = {name[:-2]: it for name, it in datasets.items() if name.endswith("_G")}, datasets["done"]
    if design.times:
        timed, more = datasets["done_t"], len(design.bcs) - len(design.names)
        for name, values in measures.items():
            if name in IN_TIME:
                spread = np.broadcast_to(np.expand_dims(values, _constant_axes(name)), timed.shape)
                measures[name] = _join_scenarios(np.full(done.shape, np.nan), spread)
            else:
                at = 1 if name == "fine_flux" else 3
                pads = [(0, more * (axis == at)) for axis in range(values.ndim)]
                measures[name] = np.pad(values, pads, constant_values=np.nan)
        done = _join_scenarios(done, timed)
    return pack(measures, design), done


def lacks_measures(table: np.ndarray, dim: int) -> bool:
    """Return whether a table was stored before E_flux existed: today, every row with E_J also has E_flux."""
    starts = _first_columns(dim)
    return bool((np.isnan(table[:, starts["E_flux"]]) & ~np.isnan(table[:, starts["E_J"]])).any())
