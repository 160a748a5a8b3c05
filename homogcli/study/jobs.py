"""A job measures one medium at the points that are missing. It is a pure function, and runs anywhere."""

import itertools
import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from homogcli.errors import HomogError, HomogWarning, Spelling, spelled
from homogcli.machine import is_out_of_memory, more_memory
from homogcli.study.columns import pack
from homogcli.study.ensemble import Sample
from homogcli.study.grid import Cell, Grid


class Job(NamedTuple):
    label: str
    key: bytes
    source: bytes
    sample: Sample
    grids: tuple[Grid, ...]


class Part(NamedTuple):
    """What one call of the solver gave."""

    grid: Grid
    table: np.ndarray
    warnings: tuple[str, ...]  # one line each


@dataclass
class Outcome:
    parts: list[Part] = field(default_factory=list)  # kept even if the job then failed
    failure: str | None = None


def describe_failure(error: BaseException) -> str:
    if isinstance(error, HomogError):
        return str(error)
    if is_out_of_memory(error):
        return f"out of memory. {more_memory()}, or run on fewer cores."
    return f"{type(error).__name__}: {error}"


def _refines(cell: Cell) -> tuple[int, int]:
    return cell.refine_fine, cell.refine_cell


def _measure(sample: Sample, grid: Grid) -> Part:
    from homogcli.study.measures import compare_models  # brings in Numba, which only workers need

    ks = [cell.k for cell in grid.cells]
    axes = list(grid.methods), list(grid.bcs), list(grid.meshes)
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        for category in (HomogWarning, RuntimeWarning):  # Others are about libraries, not about the numbers.
            warnings.simplefilter("always", category)
        measures = compare_models(sample.D, sample.spacing, ks, *axes, *_refines(grid.cells[0]))
    lines = {" ".join(str(warning.message).split()) for warning in caught}
    return Part(grid, pack(measures, grid), tuple(sorted(lines)))


@spelled(Spelling.CONFIG)  # Its warnings are stored, and read the same from the shell and from Python.
def compute(job: Job) -> Outcome:
    outcome = Outcome()
    try:
        for grid in job.grids:
            for _, cells in itertools.groupby(sorted(grid.cells, key=_refines), _refines):
                outcome.parts.append(_measure(job.sample, grid._replace(cells=tuple(cells))))
    except Exception as error:
        outcome.failure = describe_failure(error)
    return outcome


def compile_solver(dim: int) -> None:
    from homogcli.study.measures import warm_up

    warm_up(dim)
