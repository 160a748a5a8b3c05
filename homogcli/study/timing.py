"""This module estimates how long a study's jobs will take, by timing one on this machine."""

from math import prod
from time import perf_counter

from homogcli.errors import collected_warnings
from homogcli.executors.serial import limited_threads
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.study.analyses.analysis import Analysis
from homogcli.study.ensemble import Ensemble

_FIRST_EDGE = {2: 64, 3: 12}  # the edge, in blocks, of the first corner that is timed
_ENOUGH_SECONDS = 0.5
_BOOKKEEPING_SECONDS = 0.002  # to plan, send and store one job


def seconds_per_block(ensemble: Ensemble, analysis: Analysis) -> float:
    """Return a job's time per block on one core.

    Ever larger corners of one medium are timed, until a corner is the whole medium or takes
    `_ENOUGH_SECONDS`.
    """
    index = (*(count // 2 for count in ensemble.axes[:-1]), 0)
    with collected_warnings(), limited_threads(1):
        ensemble.medium(index)
        started = perf_counter()
        medium = ensemble.medium(index)
        # A run makes each medium three times: to plan, to solve and to store.
        making = 3 * (perf_counter() - started) + _BOOKKEEPING_SECONDS
        arrays, analysis = ensemble.arrays(index, medium), analysis.on_part_of(medium)
        edge = _FIRST_EDGE[medium.dim]
        while True:
            box = (slice(edge),) * medium.dim
            corner, inputs = medium.part(box), {name: values[box] for name, values in arrays.items()}
            # The first time may include loading the kernels.
            seconds = min(_timed(analysis, corner, inputs) for _ in range(2))
            if seconds > _ENOUGH_SECONDS or corner.shape == medium.shape:
                return seconds / prod(corner.shape) + making / prod(medium.shape)
            edge *= 2


def _timed(analysis: Analysis, medium: Medium, arrays: dict[str, Array]) -> float:
    started = perf_counter()
    for part in analysis.parts():
        part.measure(medium, arrays)
    return perf_counter() - started
