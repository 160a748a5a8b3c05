"""The study beside the finished work: what is missing, what is reused, and what would be dropped."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from homogcli.progress import progress
from homogcli.study.config.load import Study
from homogcli.study.ensemble import Ensemble, Index
from homogcli.study.grid import Grid, count_points, points, remainder
from homogcli.study.jobs import Job
from homogcli.study.store.finished import Finished


class Task(NamedTuple):
    """A job without its medium, which is made only when the job is sent."""

    ensemble: Ensemble
    position: Index
    key: bytes
    grids: tuple[Grid, ...]

    def job(self) -> Job:
        ensemble, index = self.ensemble, self.position
        return Job(
            ensemble.label(index), self.key, ensemble.source(index), ensemble.sample(index), self.grids
        )


@dataclass
class Plan:
    """Counts are of results: one medium at one point of the grid."""

    keys: dict[str, list[bytes]] = field(default_factory=dict)  # by ensemble, in the order of its indices
    tasks: list[Task] = field(default_factory=list)
    reused: int = 0
    missing: int = 0
    outdated: int = 0  # stored for an edited file or by other numerics, and replaced without asking
    dropped: int = 0
    dropped_kinds: list[str] = field(default_factory=list)


def make_plan(study: Study, finished: Finished) -> Plan:
    plan = Plan()
    wanted: dict[bytes, Grid] = {}
    total = study.jobs
    with progress("Planning") as advance:
        for name, ensemble in study.ensembles.items():
            grid, keys = study.grids[name], plan.keys.setdefault(name, [])
            for index in ensemble.indices():
                keys.append(key := ensemble.key(index))
                missing = remainder(grid, finished.grids(key))
                plan.reused += len(points(grid)) - count_points(missing)
                if missing and key not in wanted:  # Equal media are computed once.
                    plan.tasks.append(Task(ensemble, index, key, missing))
                    plan.missing += count_points(missing)
                wanted[key] = grid
                advance(len(wanted) / total)
    _find_dropped(plan, study, finished, wanted)
    return plan


def _find_dropped(plan: Plan, study: Study, finished: Finished, wanted: dict[bytes, Grid]) -> None:
    """Stored results that the study lacks. Those of an edited file or of old numerics are just replaced."""
    sources: dict[bytes, Grid] = {}
    if not finished.saved.keys() <= wanted.keys():
        for name, ensemble in study.ensembles.items():
            sources.update((ensemble.source(index), study.grids[name]) for index in ensemble.indices())
    losses: dict[tuple[Grid, Grid | None], None] = {}
    for key, held in finished.saved.items():
        lost: tuple[Grid, ...] = ()
        for saved in held:
            kept = wanted.get(key) or sources.get(saved.source)
            if gone := remainder(saved.grid, (kept, *lost) if kept else lost):
                lost += gone
                losses[saved.grid, kept] = None
        plan.dropped += count_points(lost)
        if key not in wanted:
            plan.outdated += len({point for saved in held for point in points(saved.grid)}) - count_points(
                lost
            )
    plan.dropped_kinds = list(dict.fromkeys(kind for loss in losses for kind in _differences(*loss)))


def _differences(stored: Grid, kept: Grid | None) -> Iterator[str]:
    if kept is None:
        yield "media that the config no longer has (count, seed, parameters or files)"
        return
    edges = [cell.edges for cell in kept.cells]
    for cell in stored.cells:
        if cell not in kept.cells:
            yield "another refine" if cell.edges in edges else f"k = {cell.label}"
    for axis, theirs, ours in zip(("method", "bc", "mesh"), stored[1:], kept[1:], strict=True):
        yield from (f"{axis} {name}" for name in theirs if name not in ours)
