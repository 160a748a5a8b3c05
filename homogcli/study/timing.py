"""How long a study's jobs will take, from timing one on this machine."""

from math import prod
from time import perf_counter

from homogcli.errors import collected_warnings
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.study.analyses.analysis import Analysis
from homogcli.study.ensemble import Ensemble
from homogcli.study.executors.serial import limited_threads

_FIRST_EDGE = {2: 64, 3: 12}  # blocks
_ENOUGH_SECONDS = 0.5
_BOOKKEEPING_SECONDS = 0.002  # to plan, send and store one job


def seconds_per_block(ensemble: Ensemble, analysis: Analysis) -> float:
    """Time a job on one core. Of a large medium, ever larger corners are timed until one takes a while."""
    index = (*(count // 2 for count in ensemble.axes[:-1]), 0)
    with collected_warnings(), limited_threads(1):
        ensemble.medium(index)
        started = perf_counter()
        medium = ensemble.medium(index)
        making = 3 * (perf_counter() - started) + _BOOKKEEPING_SECONDS  # It is made to plan, solve and store.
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
