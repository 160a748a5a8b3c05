"""A dry run describes what a run would do, and estimates its cost. It writes nothing."""

import os
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

from homogcli.errors import HomogError
from homogcli.machine import format_bytes
from homogcli.media.options import parse_phases
from homogcli.model.names import AXES
from homogcli.model.sizes import format_size
from homogcli.study.analyses.analysis import Analysis
from homogcli.study.config.load import Study
from homogcli.study.design import count_points
from homogcli.study.ensemble import Ensemble, FromFiles
from homogcli.study.layout import journal_path
from homogcli.study.runner import followed, refusal

if TYPE_CHECKING:
    from homogcli.study.backlog import Backlog

# The numbers are the blocks that remain to be measured, and the jobs that measure them.
Work = tuple[Ensemble, Analysis, float, int]
_START_SECONDS = 2.0  # for Python, the libraries and the compiled kernels
OUTDATED = "stored results of an edited file or of another version's numerics"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _option_text(key: str, value: Any) -> str:
    if key != "phases" or not isinstance(phases := parse_phases(value), dict):
        return str(value)
    entries = []
    for label, D in phases.items():
        along = zip(D, AXES, strict=False) if isinstance(D, tuple) else ()
        diagonal = ", ".join(f"{entry:g} along {axis}" for entry, axis in along)
        entries.append(f"{label} is anisotropic, {diagonal}" if diagonal else f"{label} has D {D:g}")
    hint = ". To vary a phase, use `sweep: {phases.LABEL: [...]}`"
    return "; ".join(entries) + hint * any(isinstance(D, tuple) for D in phases.values())


def _listed(values: Any) -> str:
    items = values if isinstance(values, list) else [values]
    return ", ".join(f"{item:g}" if isinstance(item, float) else str(item) for item in items)


def _ensemble_rows(ensemble: Ensemble) -> Iterator[tuple[str, str]]:
    if not isinstance(ensemble, FromFiles):
        yield from ((key, _listed(values)) for key, values in ensemble.settings.items())
        return
    labels = list(ensemble.geometries)
    yield "files", ", ".join(labels if len(labels) <= 4 else [*labels[:2], "...", labels[-1]])
    yield "blocks", ", ".join(map(format_size, ensemble.shapes()))
    for key, value in ensemble.settings.items():
        if key not in ("files", "sweep", *ensemble.parameters):
            yield key, _option_text(key, value)
    yield from ((key, _listed(values)) for key, values in ensemble.parameters.items())


def preview(study: Study, path: Path, cores: int | None = None) -> Iterator[str]:
    from homogcli.study.backlog import find_backlog
    from homogcli.study.store.finished import finished_work

    for name, ensemble in study.ensembles.items():
        analyses = study.analyses[name]
        each = (f"{counted(ensemble.size, 'job')} of {counted(it.size, 'result')} each" for it in analyses)
        yield f"{name}: {', and '.join(each)}"
        rows = [*_ensemble_rows(ensemble), *(row for analysis in analyses for row in analysis.described())]
        yield from (f"  {key:<18} {value}" for key, value in rows)
    yield f"Total: {counted(study.jobs, 'job')}, {counted(study.results, 'result')}"
    size = sum(ensemble.size * analysis.stored_bytes for ensemble, analysis in study.measurements())
    media = ", plus the compressed media" * any(it.stores_media for _, it in study.measurements())
    yield f"Output: {path} (about {format_bytes(size)}{media})"

    work = [(ensemble, it, ensemble.blocks(), ensemble.size) for ensemble, it in study.measurements()]
    if os.path.exists(target := followed(path)) or os.path.exists(journal_path(target)):
        with finished_work(target, None) as finished:
            backlog = find_backlog(study, finished)
            jobs = counted(len(backlog.tasks), "job")
            yield f"Would reuse {backlog.reused:,} and compute {backlog.missing:,} in {jobs}."
            if backlog.outdated:
                yield f"Would replace {backlog.outdated:,} {OUTDATED}."
            if reason := refusal(target, backlog, finished):
                yield f"Would refuse: {reason}"
        work = list(_due_work(study, backlog))
    yield from _costs(study, work, cores)


def _due_work(study: Study, backlog: "Backlog") -> Iterator[Work]:
    for ensemble, analysis in study.measurements():
        tasks = [it for it in backlog.tasks if it.ensemble is ensemble and it.analysis is type(analysis)]
        blocks = sum(prod(ensemble.shape(it.position)) * count_points(it.designs) for it in tasks)
        if tasks:
            yield ensemble, analysis, blocks / analysis.size, len(tasks)


def _costs(study: Study, work: list[Work], cores: int | None) -> Iterator[str]:
    from homogcli.study.dispatch import local_workers
    from homogcli.study.timing import seconds_per_block

    if not work:
        return
    workers = local_workers(study.job_memory, sum(jobs for *_, jobs in work), cores)
    yield f"Memory: up to about {format_bytes(study.job_memory)} for a job, with {workers} at a time"
    try:
        seconds = sum(blocks * seconds_per_block(ensemble, it) for ensemble, it, blocks, _ in work)
    except HomogError as error:
        yield f"Time: not known, since a trial job failed: {error}"
        return
    yield f"Time: about {_duration(_START_SECONDS + seconds / workers)}, give or take a factor of three"
    yield "  One medium of each ensemble, or a corner of it, was timed here and scaled by the blocks."


def _duration(seconds: float) -> str:
    size, unit = (1, "s") if seconds < 100 else (60, "min") if seconds < 6000 else (3600, "h")
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"
