"""A study of properties without a config or a results file: `homog analyse`, and `homogcli.analyse`."""

import glob
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from homogcli.api.arguments import as_opened
from homogcli.errors import (
    HomogError,
    InputError,
    Spelling,
    collected_warnings,
    option,
    spelled,
    spelling,
    warn,
)
from homogcli.executors.base import describe_failure, stream
from homogcli.interrupts import interruptible
from homogcli.linalg.choice import solve_memory
from homogcli.machine import memory_limit
from homogcli.media.options import parse_options
from homogcli.media.read import open_sample
from homogcli.model.medium import Medium
from homogcli.model.sizes import cell_refine, whole_number
from homogcli.pieces.resources import resources
from homogcli.progress import progress
from homogcli.remedies import note_medium
from homogcli.sample.record import Properties, Record, plain
from homogcli.sample.settings import OPTIONS, PARTS, Settings
from homogcli.sample.snapshot import Snapshot
from homogcli.study.dispatch import local_executor


class Request(NamedTuple):
    """One medium to analyse. Its worker also reads it, so that many files cost only the memory of one."""

    position: int
    source: Any  # a path, an array or a Medium
    options: Mapping[str, Any]  # the options for reading it
    settings: Settings
    spelling: Spelling
    with_snapshot: bool


class Outcome(NamedTuple):
    record: Record  # after a failure, only its `file` and its `error`
    warnings: Sequence[Warning] = ()
    snapshot: Snapshot | None = None
    files: Sequence[os.PathLike[str]] = ()  # all that were read


def analyse(media: Any, *, pool: bool = False, jobs: int | None = None, **options: Any) -> Any:
    """Return a medium's effective diffusivity with the range of its whole error, as `homog analyse` does.

    media: a path, an array or a `Medium`, which gives one `Properties`; or a list of those, or a pattern such
        as "scans/*.tif", which gives a list that `pandas.DataFrame` takes as it is. In a list, a medium that
        fails gives a warning, and an entry with its `error`.
    options: those of `read_medium`, and
        budget: the parts of the error to measure, of "resolution", "segmentation" and "sampling"; or "none".
        threshold_range: the plausible thresholds, as (105, 135).
        profile, slabs: an axis along which to give figures slab by slab, and the number of slabs.
        cell_bc, scheme, refine, axis: as for `tensor`, but the cell is confined by default.
    pool: add an entry for all media together, which must be scans of one material.
    jobs: the cores to use; by default all.
    memory, scheduler: as for `tensor`. A scan that does not fit is solved in pieces.

    >>> found = analyse([[0, 0, 0, 0], [9, 9, 9, 9]], phases={0: 1, 9: 0}, budget="none")
    >>> found.porosity, found.value.round(9).tolist(), round(found["D_x"], 9)
    (0.5, [0.5, 0.0], 0.5)
    """
    if isinstance(media, str) and not os.path.exists(media) and (matches := sorted(glob.glob(media))):
        media = matches
    is_list = isinstance(media, list | tuple) and all(_is_medium(item) for item in media)
    if pool and not is_list:
        raise InputError(f"{option('pool')} needs a list of two or more scans.")
    cores = None if jobs is None else whole_number(jobs, "jobs")
    records = [outcome.record for outcome in outcomes(media if is_list else [media], options, cores, is_list)]
    for record in records:
        if "error" in record:
            warn(record["error"])
    found = list(map(Properties, with_pooled(records) if pool else records))
    return found if is_list else found[0]


def _is_medium(item: Any) -> bool:
    return isinstance(item, str | os.PathLike | Medium) or getattr(item, "ndim", 0) >= 2


def with_pooled(records: list[Record]) -> list[Record]:
    from homogcli.sample.pooling import pooled

    return [*records, pooled([record for record in records if "error" not in record])]


def outcomes(
    sources: Sequence[Any], options: Mapping[str, Any], cores: int | None, go_on: bool, snapshot: bool = False
) -> list[Outcome]:
    """Analyse media in parallel, and issue their warnings.

    A failure is raised, unless `go_on` is true, in which case it becomes that medium's record.
    """
    given = {key: value for key, value in options.items() if value is not None and value is not False}
    settings = Settings.of({"budget": PARTS} | {key: given.pop(key) for key in OPTIONS if key in given})
    if settings.threshold_range and "threshold" not in given:
        given["threshold"] = [(low + high) / 2 for low, high in settings.threshold_range]
    memory, scheduler = given.pop("memory", None), given.pop("scheduler", None)
    parse_options(**given)
    requests = [Request(at, it, given, settings, spelling(), snapshot) for at, it in enumerate(sources)]
    found: dict[int, Outcome] = {}
    with (
        interruptible(),
        resources(memory, scheduler) as using,
        # Those options are for scans that need all there is, so their files go one after the other.
        local_executor(
            _memory(requests), 1 if memory_limit() or using.scheduler else len(requests), cores
        ) as executor,
        progress("Analysing", shown=len(requests) > 1, foretell=True) as advance,
    ):
        for request, outcome in stream(executor, _analyse, requests):
            if isinstance(outcome, BaseException):
                if not go_on:
                    raise outcome
                name, cause = _name(request.source), describe_failure(outcome)
                prefix = f"{name or f'medium {request.position}'}: "
                outcome = Outcome({"file": name, "error": prefix + cause.removeprefix(prefix)})
            found[request.position] = outcome
            advance(len(found) / len(requests), f"{len(found):,} of {len(requests):,}")
    ordered = [found[position] for position in range(len(requests))]
    _warn_once_of_each_kind(ordered)
    return ordered


def _warn_once_of_each_kind(found: list[Outcome]) -> None:
    from homogcli.study.notices import Notices

    notices: dict[Any, Notices] = {}
    for position, outcome in enumerate(found):
        name = outcome.record["file"] or f"medium {position}"
        for warning in outcome.warnings:
            if len(found) == 1:
                warn(str(warning), type(warning))  # type: ignore[arg-type]
            else:
                notices.setdefault(type(warning), Notices()).add(
                    name, [str(warning).removeprefix(f"{name}: ")]
                )
    for category, each in notices.items():
        for line in each.lines():
            warn(line, category)


def _name(source: Any) -> str | None:
    if not isinstance(source, str | os.PathLike):
        return None
    return os.fsencode(source).decode(errors="backslashreplace")


def _memory(requests: list[Request]) -> int:
    """Return the memory of analysing the largest file, which says how many workers fit side by side."""

    def stored_size(request: Request) -> int:
        with suppress(OSError):
            return os.stat(request.source).st_size if _name(request.source) else np.size(request.source)
        return 0

    for request in sorted(requests, key=stored_size, reverse=True) if len(requests) > 1 else ():
        with suppress(HomogError), collected_warnings():
            shape = _medium(request).shape
            return solve_memory(shape, cell_refine(request.settings.refine, shape))
    return 0


def _medium(request: Request) -> Medium:
    source, options = request.source, request.options
    if not _name(source) and options.keys() <= {"spacing"}:
        return as_opened(source, options.get("spacing"))
    if isinstance(source, Medium):
        unused = ", ".join(options.keys() - {"spacing"})
        raise InputError(f"a Medium is read already, so {unused} cannot act. Give that to read_medium.")
    return open_sample(source, **options).checked()


def _analyse(request: Request) -> Outcome:
    from homogcli.api.properties import properties_of
    from homogcli.upscaling.whole import loaded_if_ample

    with spelled(request.spelling), collected_warnings() as caught, resources():
        medium = note_medium(loaded_if_ample(_medium(request)))
        record = properties_of(medium, request.settings)
    used = {
        key: "an array" if hasattr(it, "shape") else _name(it) or it for key, it in request.options.items()
    }
    record = (
        {"file": _name(request.source)} | record | plain({k: v for k, v in used.items() if k not in record})
    )
    return Outcome(record, caught, Snapshot.of(medium) if request.with_snapshot else None, medium.files)
