"""A job measures one medium at the points that are missing. It is a pure function, and runs anywhere."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from homogcli.errors import Spelling, collected_warnings, spelled, warn
from homogcli.executors.base import describe_failure
from homogcli.model.medium import Medium
from homogcli.remedies import note_medium
from homogcli.study.analyses.analysis import Analysis
from homogcli.study.design import AnyDesign


class Job(NamedTuple):
    label: str
    key: bytes
    source: bytes
    medium: Medium
    analysis: type[Analysis]
    designs: tuple[AnyDesign, ...]
    arrays: Mapping[str, np.ndarray] = {}  # its sources, capacities and initial states


class Part(NamedTuple):
    """A part is the result of one call of `Analysis.measure`."""

    analysis: Analysis
    table: np.ndarray
    warnings: tuple[str, ...]  # one line each


@dataclass
class JobResult:
    parts: list[Part] = field(default_factory=list)  # kept even if the job then failed
    failure: str | None = None


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """Collect the warnings of a `with` block, including NumPy's floating-point errors.

    The list is filled when the block ends, with one line for each distinct warning.
    """
    lines: list[str] = []
    noting = np.errstate(all="call", under="ignore", call=lambda fault, _: warn(f"{fault} encountered"))
    with collected_warnings() as caught, noting:
        yield lines
    lines += dict.fromkeys(" ".join(str(warning).split()) for warning in caught)


# Warnings are stored, so they name options as a config does, whether the shell or Python started the run.
@spelled(Spelling.CONFIG)
def compute(job: Job) -> JobResult:
    outcome = JobResult()
    note_medium(job.medium)
    try:
        for part in (part for design in job.designs for part in job.analysis(design).parts()):
            with noted_warnings() as lines:
                table = part.measure(job.medium, job.arrays)
            outcome.parts.append(Part(part, table, tuple(sorted(lines))))
    except Exception as error:
        outcome.failure = describe_failure(error)
    return outcome


def compile_solver(dim: int) -> None:
    from homogcli.study.measures import warm_up

    warm_up(dim)
