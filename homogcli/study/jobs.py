"""A job measures one medium at the points that are missing. It is a pure function, and runs anywhere."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from homogcli.errors import HomogError, Spelling, collected_warnings, spelled, warn
from homogcli.machine import is_out_of_memory, more_memory
from homogcli.model.medium import Medium
from homogcli.study.columns import pack
from homogcli.study.design import Design, Resolution


class Job(NamedTuple):
    label: str
    key: bytes
    source: bytes
    medium: Medium
    designs: tuple[Design, ...]
    arrays: Mapping[str, np.ndarray] = {}  # its sources, capacities and initial states


class Part(NamedTuple):
    """What one call of the solver gave."""

    design: Design
    table: np.ndarray
    warnings: tuple[str, ...]  # one line each


@dataclass
class JobResult:
    parts: list[Part] = field(default_factory=list)  # kept even if the job then failed
    failure: str | None = None


def describe_failure(error: BaseException) -> str:
    if isinstance(error, HomogError):
        return str(error)
    if is_out_of_memory(error):
        return f"out of memory. {more_memory()}, or run on fewer cores."
    return f"{type(error).__name__}: {error}"


def _refines(cell: Resolution) -> tuple[int, int]:
    return cell.refine_fine, cell.refine_cell


def _measure(job: Job, design: Design) -> Part:
    from homogcli.study.measures import measure  # Only workers need the solvers.

    noting = np.errstate(all="call", under="ignore", call=lambda fault, _: warn(f"{fault} encountered"))
    with collected_warnings() as caught, noting:
        measures = measure(job.medium, design, job.arrays)
    lines = {" ".join(str(warning).split()) for warning in caught}
    return Part(design, pack(measures, design), tuple(sorted(lines)))


@spelled(Spelling.CONFIG)  # Its warnings are stored, and read the same from the shell and from Python.
def compute(job: Job) -> JobResult:
    outcome = JobResult()
    try:
        for design in job.designs:
            for _, cells in itertools.groupby(sorted(design.resolutions, key=_refines), _refines):
                outcome.parts.append(_measure(job, design._replace(resolutions=tuple(cells))))
    except Exception as error:
        outcome.failure = describe_failure(error)
    return outcome


def compile_solver(dim: int) -> None:
    from homogcli.study.measures import warm_up

    warm_up(dim)
