"""A job measures one medium at the points that are missing. It is a pure function, and runs anywhere."""

import itertools
import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from homogcli.errors import HomogError, HomogWarning
from homogcli.study.columns import pack
from homogcli.study.ensemble import Sample
from homogcli.study.grid import Cell, Grid


class Job(NamedTuple):
    label: str
    key: bytes
    source: bytes
    sample: Sample
    grids: tuple[Grid, ...]


@dataclass
class Outcome:
    tables: list[tuple[Grid, np.ndarray]] = field(default_factory=list)  # kept even if the job then failed
    warnings: list[str] = field(default_factory=list)
    failure: str | None = None


def describe_failure(error: BaseException) -> str:
    if isinstance(error, HomogError):
        return str(error)
    return (
        "out of memory. Use a lower -j."
        if isinstance(error, MemoryError)
        else f"{type(error).__name__}: {error}"
    )


def _refines(cell: Cell) -> tuple[int, int]:
    return cell.refine_fine, cell.refine_cell


def _measure(sample: Sample, grid: Grid) -> np.ndarray:
    from homogcli.study.measures import compare_models  # brings in Numba, which a finished study never needs

    ks = [cell.k for cell in grid.cells]
    axes = list(grid.methods), list(grid.bcs), list(grid.meshes)
    return pack(compare_models(sample.D, sample.spacing, ks, *axes, *_refines(grid.cells[0])), grid)


def compute(job: Job) -> Outcome:
    outcome = Outcome()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HomogWarning)
        try:
            for grid in job.grids:
                for _, cells in itertools.groupby(sorted(grid.cells, key=_refines), _refines):
                    part = grid._replace(cells=tuple(cells))
                    outcome.tables.append((part, _measure(job.sample, part)))
        except Exception as error:
            outcome.failure = describe_failure(error)
    outcome.warnings = list(dict.fromkeys(str(warning.message) for warning in caught))
    return outcome
