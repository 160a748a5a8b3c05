"""What a run would do, in words. Nothing is computed or written."""

import os
from collections.abc import Iterator
from pathlib import Path

from homogcli.machine import format_bytes
from homogcli.solver.sizes import format_size
from homogcli.study.config.load import Study
from homogcli.study.ensemble import Ensemble
from homogcli.study.grid import Grid, points
from homogcli.study.layout import SCALARS, journal_path
from homogcli.study.runner import followed, refusal

OUTDATED = "stored results of an edited file or of another version's numerics"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _ensemble_rows(ensemble: Ensemble, grid: Grid) -> Iterator[tuple[str, str]]:
    if "generator" in ensemble.settings:
        for key, value in ensemble.settings.items():
            values = value if isinstance(value, list) else [value]
            yield key, ", ".join(f"{item:g}" if isinstance(item, float) else str(item) for item in values)
    else:
        labels = list(ensemble.geometries)
        yield "files", ", ".join(labels if len(labels) <= 4 else [*labels[:2], "...", labels[-1]])
        yield "blocks", ", ".join(map(format_size, ensemble.shapes()))
    yield "k", ", ".join(cell.label for cell in grid.cells)
    yield from zip(
        ("method", "bc", "mesh"), map(", ".join, (grid.methods, grid.bcs, grid.meshes)), strict=True
    )
    refines = [str(cell.refine_cell) for cell in grid.cells]
    in_cells = refines[0] if len(set(refines)) == 1 else f"{', '.join(refines)} by k"
    yield "refine", f"fine {grid.cells[0].refine_fine}, cell {in_cells}"


def preview(study: Study, path: Path) -> Iterator[str]:
    size = 0
    for name, ensemble in study.ensembles.items():
        grid = study.grids[name]
        size += ensemble.size * len(points(grid)) * 8 * (len(SCALARS) + 2 * grid.dim)
        yield f"{name}: {counted(ensemble.size, 'job')} of {counted(len(points(grid)), 'result')} each"
        yield from (f"  {key:<18} {value}" for key, value in _ensemble_rows(ensemble, grid))
    yield f"Total: {counted(study.jobs, 'job')}, {counted(study.results, 'result')}"
    yield f"Output: {path} (about {format_bytes(size)}, plus the compressed media)"
    target = followed(path)
    if os.path.exists(target) or os.path.exists(journal_path(target)):
        yield from _against_stored(study, target)


def _against_stored(study: Study, path: Path) -> Iterator[str]:
    from homogcli.study.plan import make_plan
    from homogcli.study.store.finished import finished_work

    with finished_work(path, None) as finished:
        plan = make_plan(study, finished)
        jobs = counted(len(plan.tasks), "job")
        yield f"Would reuse {plan.reused:,} and compute {plan.missing:,} in {jobs}."
        if plan.outdated:
            yield f"Would replace {plan.outdated:,} {OUTDATED}."
        if reason := refusal(path, plan, finished):
            yield f"Would refuse: {reason}"
