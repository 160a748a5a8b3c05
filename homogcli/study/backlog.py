"""The study beside the finished work: what is missing, what is reused, and what would be dropped."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from homogcli.progress import progress
from homogcli.study.config.load import Study
from homogcli.study.design import Design, count_points, points, remainder
from homogcli.study.ensemble import Ensemble, Index
from homogcli.study.jobs import Job
from homogcli.study.scenarios import scenario
from homogcli.study.store.finished import Finished


class Task(NamedTuple):
    """A job without its medium, which is made only when the job is sent."""

    ensemble: Ensemble
    position: Index
    key: bytes
    designs: tuple[Design, ...]

    def job(self) -> Job:
        ensemble, index = self.ensemble, self.position
        medium = ensemble.medium(index)
        arrays = ensemble.arrays(index, medium)
        return Job(ensemble.label(index), self.key, ensemble.source(index), medium, self.designs, arrays)


@dataclass
class Backlog:
    """Counts are of results: one medium at one point of the design."""

    keys: dict[str, list[bytes]] = field(default_factory=dict)  # by ensemble, in the order of its indices
    tasks: list[Task] = field(default_factory=list)
    reused: int = 0
    missing: int = 0
    extended: int = 0  # reused, but solved again for a measure that they lack
    outdated: int = 0  # stored for an edited file or by other numerics, and replaced without asking
    dropped: int = 0
    dropped_kinds: list[str] = field(default_factory=list)


def find_backlog(study: Study, finished: Finished) -> Backlog:
    backlog = Backlog()
    wanted: dict[bytes, tuple[Design, ...]] = {}  # Equal media have one key, and share what they both need.
    planned = 0
    with progress("Planning") as advance:
        for name, ensemble in study.ensembles.items():
            design, keys = study.designs[name], backlog.keys.setdefault(name, [])
            for index in ensemble.indices():
                keys.append(key := ensemble.key(index, design.scheme))
                stored, shared = finished.designs(key), wanted.get(key, ())
                backlog.reused += len(points(design)) - count_points(remainder(design, stored))
                if due := remainder(design, shared + finished.designs(key, partial=False)):
                    missing = count_points(remainder(design, shared + stored))
                    backlog.tasks.append(Task(ensemble, index, key, due))
                    backlog.missing += missing
                    backlog.extended += count_points(due) - missing
                wanted[key] = shared if design in shared else (*shared, design)
                advance((planned := planned + 1) / study.jobs)
    _find_dropped(backlog, study, finished, wanted)
    return backlog


def _find_dropped(
    backlog: Backlog, study: Study, finished: Finished, wanted: dict[bytes, tuple[Design, ...]]
) -> None:
    """Stored results that the study lacks. Those of an edited file or of old numerics are just replaced."""
    sources: defaultdict[bytes, tuple[Design, ...]] = defaultdict(tuple)
    if not finished.saved.keys() <= wanted.keys():
        for name, ensemble in study.ensembles.items():
            for index in ensemble.indices():
                sources[ensemble.source(index)] += (study.designs[name],)
    losses: dict[tuple[Design, Design | None], None] = {}
    for key, held in finished.saved.items():
        lost: tuple[Design, ...] = ()
        for saved in held:
            kept = wanted.get(key) or sources[saved.source]
            if gone := remainder(saved.design, kept + lost):
                lost += gone
                losses[saved.design, kept[0] if kept else None] = None
        backlog.dropped += count_points(lost)
        if key not in wanted:
            backlog.outdated += len(
                {point for saved in held for point in points(saved.design)}
            ) - count_points(lost)
    backlog.dropped_kinds = list(dict.fromkeys(kind for loss in losses for kind in _differences(*loss)))


def _differences(stored: Design, kept: Design | None) -> Iterator[str]:
    if kept is None:
        yield "media that the config no longer has (count, seed, parameters or files)"
        return
    edges = [cell.edges for cell in kept.resolutions]
    for cell in stored.resolutions:
        if cell not in kept.resolutions:
            other = "another refine" if cell.scheme == kept.scheme else f"scheme {cell.scheme}"
            yield other if cell.edges in edges else f"k = {cell.label}"
    for axis, theirs, ours in (
        ("method", stored.methods, kept.methods),
        ("mesh", stored.meshes, kept.meshes),
    ):
        yield from (f"{axis} {name}" for name in theirs if name not in ours)
    for name, _, time in (scenario(text) for text in stored.bcs if text not in kept.bcs):
        if name not in kept.names:
            yield f"bc {name}"
        elif time is None:
            yield f"bc {name} as it was defined"
        else:
            yield f"bc {name} in time, as it was defined" if time in kept.times else f"time {time:g}"
