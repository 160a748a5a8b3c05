"""A study is compared with the stored work, to find what is missing, reusable or about to be dropped."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from homogcli.progress import progress
from homogcli.study.analyses.analysis import Analysis
from homogcli.study.config.load import Study
from homogcli.study.design import count_points, points, remainder
from homogcli.study.ensemble import Ensemble, Index
from homogcli.study.jobs import Job
from homogcli.study.store.finished import Finished
from homogcli.study.store.saved import alias_of

Designs = tuple[Any, ...]  # all of the same analysis


class Task(NamedTuple):
    """A task is a job without its medium. To save memory, the medium is made only when the job is sent."""

    ensemble: Ensemble
    position: Index
    key: bytes
    analysis: type[Analysis]
    designs: Designs

    def job(self) -> Job:
        ensemble, index = self.ensemble, self.position
        medium, label, source = ensemble.medium(index), ensemble.label(index), ensemble.source(index)
        return Job(
            label, self.key, source, medium, self.analysis, self.designs, ensemble.arrays(index, medium)
        )


@dataclass
class Backlog:
    """A backlog lists the tasks that remain.

    It counts results, each of one medium at one point of a design.
    """

    # Each medium's hash, listed by (ensemble name, analysis name) in the order of the ensemble's indices.
    keys: dict[tuple[str, str], list[bytes]] = field(default_factory=dict)
    tasks: list[Task] = field(default_factory=list)
    reused: int = 0
    missing: int = 0
    extended: int = 0  # reused, but solved again for a measure that they lack
    outdated: int = 0  # stored for an edited file or by other numerics, and replaced without asking
    dropped: int = 0
    dropped_kinds: list[str] = field(default_factory=list)


def find_backlog(study: Study, finished: Finished) -> Backlog:
    backlog, planned = Backlog(), 0
    # Equal media have the same key, so the points that both need are computed once.
    wanted: dict[bytes, Designs] = {}
    with progress("Planning") as advance:
        for ensemble, analysis in study.measurements():
            design, keys = analysis.design, backlog.keys.setdefault((ensemble.name, analysis.name), [])
            for index in ensemble.indices():
                keys.append(key := analysis.key(ensemble, index))
                stored, shared = finished.designs(key), wanted.get(key, ())
                backlog.reused += analysis.size - count_points(remainder(design, stored))
                if due := remainder(design, shared + finished.designs(key, partial=False)):
                    missing = count_points(remainder(design, shared + stored))
                    backlog.tasks.append(Task(ensemble, index, key, type(analysis), due))
                    backlog.missing += missing
                    backlog.extended += count_points(due) - missing
                wanted[key] = shared if design in shared else (*shared, design)
                advance((planned := planned + 1) / study.jobs)
    _find_dropped(backlog, study, finished, wanted)
    return backlog


def _find_dropped(backlog: Backlog, study: Study, finished: Finished, wanted: dict[bytes, Designs]) -> None:
    """Count the stored results that the study no longer asks for, and say of which kinds they are.

    Results of a file that was edited since, or of older numerics, count as outdated and not as dropped.
    """
    sources: defaultdict[tuple[bytes, str], Designs] = defaultdict(tuple)
    if not finished.saved.keys() <= wanted.keys():
        for ensemble, analysis in study.measurements():
            for index in ensemble.indices():
                alias = alias_of(ensemble.settings, ensemble.geometries[index[-1]], index[:-1])
                for source in (ensemble.source(index), alias):
                    sources[source, analysis.name] += (analysis.design,)
    losses: dict[tuple[Analysis, Any], None] = {}
    for key, held in finished.saved.items():
        lost: Designs = ()
        for saved in held:
            name = saved.analysis.name
            kept = wanted.get(key) or sources[saved.source, name] or sources[saved.alias, name]
            if gone := remainder(saved.design, kept + lost):
                lost += gone
                losses[saved.analysis, kept[0] if kept else None] = None
        backlog.dropped += count_points(lost)
        if key not in wanted:
            stored = {point for saved in held for point in points(saved.design)}
            backlog.outdated += len(stored) - count_points(lost)
    asked, kinds = {analysis.name for _, analysis in study.measurements()}, list[str]()
    for analysis, design in losses:
        if analysis.name not in asked:
            kinds.append(f"the {analysis.name}, which the config no longer asks for")
        elif design is None:
            kinds.append("media that the config no longer has (count, seed, parameters or files)")
        else:
            kinds += analysis.differences(design)
    backlog.dropped_kinds = list(dict.fromkeys(kinds))
