"""What a run would do, in words. Nothing is computed or written."""

import os
from collections.abc import Iterator
from pathlib import Path

from homogcli.machine import format_bytes
from homogcli.model.sizes import format_size
from homogcli.study.config.load import Study
from homogcli.study.design import Design, points
from homogcli.study.ensemble import Ensemble
from homogcli.study.layout import journal_path
from homogcli.study.runner import followed, refusal

OUTDATED = "stored results of an edited file or of another version's numerics"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _ensemble_rows(ensemble: Ensemble, design: Design) -> Iterator[tuple[str, str]]:
    if "generator" in ensemble.settings:
        for key, value in ensemble.settings.items():
            values = value if isinstance(value, list) else [value]
            yield key, ", ".join(f"{item:g}" if isinstance(item, float) else str(item) for item in values)
    else:
        labels = list(ensemble.geometries)
        yield "files", ", ".join(labels if len(labels) <= 4 else [*labels[:2], "...", labels[-1]])
        yield "blocks", ", ".join(map(format_size, ensemble.shapes()))
        yield from ((key, ", ".join(f"{v:g}" for v in values)) for key, values in ensemble.parameters.items())
    yield "k", ", ".join(cell.label for cell in design.resolutions)
    yield from zip(
        ("method", "bc", "mesh"), map(", ".join, (design.methods, design.names, design.meshes)), strict=True
    )
    if design.times:
        yield "times", ", ".join(f"{time:g}" for time in design.times)
    refines = [str(cell.refine_cell) for cell in design.resolutions]
    in_cells = refines[0] if len(set(refines)) == 1 else f"{', '.join(refines)} by k"
    yield "scheme", design.scheme
    yield "refine", f"fine {design.resolutions[0].refine_fine}, cell {in_cells}"


def preview(study: Study, path: Path) -> Iterator[str]:
    size = 0
    for name, ensemble in study.ensembles.items():
        design = study.designs[name]
        size += ensemble.size * len(points(design)) * 8 * (len(design.errors) + 1 + 2 * design.dim)
        yield f"{name}: {counted(ensemble.size, 'job')} of {counted(len(points(design)), 'result')} each"
        yield from (f"  {key:<18} {value}" for key, value in _ensemble_rows(ensemble, design))
    yield f"Total: {counted(study.jobs, 'job')}, {counted(study.results, 'result')}"
    yield f"Output: {path} (about {format_bytes(size)}, plus the compressed media)"
    target = followed(path)
    if os.path.exists(target) or os.path.exists(journal_path(target)):
        yield from _against_stored(study, target)


def _against_stored(study: Study, path: Path) -> Iterator[str]:
    from homogcli.study.backlog import find_backlog
    from homogcli.study.store.finished import finished_work

    with finished_work(path, None) as finished:
        backlog = find_backlog(study, finished)
        jobs = counted(len(backlog.tasks), "job")
        yield f"Would reuse {backlog.reused:,} and compute {backlog.missing:,} in {jobs}."
        if backlog.outdated:
            yield f"Would replace {backlog.outdated:,} {OUTDATED}."
        if reason := refusal(path, backlog, finished):
            yield f"Would refuse: {reason}"
