"""A run validates the config, reuses what is stored, computes the rest and writes the results file."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from homogcli.atomic import resolved
from homogcli.errors import InputError, RunError, option, warn
from homogcli.interrupts import interruptible
from homogcli.media.guard import refuse_losses
from homogcli.model.sizes import whole_number
from homogcli.study.config.document import as_yaml
from homogcli.study.config.load import Study, load_study
from homogcli.study.ensemble import FromFiles
from homogcli.study.layout import journal_path

if TYPE_CHECKING:
    from homogcli.study.backlog import Backlog
    from homogcli.study.store.finished import Finished


class Summary(NamedTuple):
    """A summary says what a run did.

    Except for `jobs`, it counts results: one medium at one point of a design.
    """

    path: Path
    jobs: int
    computed: int
    reused: int
    outdated: int
    extended: int = 0


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    output: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    overrides: Mapping[str, Any] | Iterable[str] = (),
    force: bool = False,
    scheduler: str | os.PathLike[str] | None = None,
) -> Path:
    """Run the study in a YAML file, as `homog run` does, and return the path of its results.

    config: the file, or its content as a dict, whose paths are then relative to the working folder.
    output: in place of the config's. That of a dict is results/study.h5 by default.
    jobs: the cores to use; by default all that this process may.
    overrides: dotted key -> value, such as {"ensembles.mine.count": 10}, or "KEY=VALUE" strings.
    force: replace the output even if that drops stored results, or it is not a results file.
    scheduler: a Dask scheduler's address, or its scheduler file.
    """
    if isinstance(overrides, Mapping):
        overrides = [f"{key}={as_yaml(value)}" for key, value in overrides.items()]
    study = load_study(config, [overrides] if isinstance(overrides, str) else overrides)
    cores = None if jobs is None else whole_number(jobs, "jobs")
    return run_study(study, output_path(study, output), cores, force, os.fspath(scheduler or "") or None).path


def output_path(study: Study, output: str | os.PathLike[str] | None) -> Path:
    """Return the path of the results file. Refuse one that not even `force` may replace, such as an input."""
    written = os.path.expanduser(study.config["output"] if output is None else output)
    path = Path(written)
    if written.endswith(("/", os.sep)):
        raise InputError(f"the output {written!r} is not a file. Give a name such as results/study.h5.")
    media = [file for it in study.ensembles.values() if isinstance(it, FromFiles) for file in it.files]
    media += [file for it in study.ensembles.values() if it.block_inputs for file in it.block_inputs.files]
    refuse_losses([path], [study.path, *media])
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".json", ".txt", ".html", ".npy", ".npz", ".mat"):
        raise InputError(
            f"results are HDF5, so end {path} in .h5. `homog report` makes CSV and HTML of them."
        )
    # A path such as absent/../study.h5 is resolved, since it could not be opened as it is written.
    return resolved(path) if ".." in path.parts and not os.path.isdir(path.parent) else path


def followed(path: Path) -> Path:
    """Return a symbolic link's target, which is the file to lock and replace, or else the path itself."""
    return resolved(path) if os.path.islink(path) else path


def refusal(path: Path, backlog: Backlog, finished: Finished) -> str | None:
    """Return the reason why the run needs `force`, or None if it does not."""
    elsewhere, force = f"another file with {option('output')}", option("force")
    if finished.obstacles:
        return f"{' '.join(finished.obstacles)} Choose {elsewhere}, or replace it with {force}."
    if backlog.dropped:
        return (
            f"this run would drop {backlog.dropped:,} results stored for {path}, those of: "
            f"{'; '.join(backlog.dropped_kinds)}. Keep them in the config, choose {elsewhere}, "
            f"or drop them with {force}."
        )
    return None


def run_study(
    study: Study, path: Path, cores: int | None = None, force: bool = False, scheduler: str | None = None
) -> Summary:
    target = followed(path)
    try:
        with interruptible():
            if not force and _is_finished(study, target):
                _repeat_warnings(target)
                return Summary(path, 0, 0, study.results, 0)
            return _compute_and_write(study, target, cores, force, scheduler)._replace(path=path)
    except KeyboardInterrupt:
        raise KeyboardInterrupt("Finished work is saved. Run the same command again to resume.") from None


def _is_finished(study: Study, path: Path) -> bool:
    from homogcli.study.results import open_results
    from homogcli.study.store.write import fingerprint

    with suppress(InputError), open_results(path) as results:
        return (
            results.complete and results.fingerprint == fingerprint(study) and not journal_path(path).exists()
        )
    return False


def _repeat_warnings(path: Path) -> None:
    """Issue the warnings that are stored in a results file, so that reused results come with theirs too."""
    from homogcli.study.results import open_results

    with open_results(path) as results:
        for ensemble in results.ensembles.values():
            for line in ensemble.warnings:
                warn(line)


def _compute_and_write(
    study: Study, path: Path, cores: int | None, force: bool, scheduler: str | None
) -> Summary:
    from homogcli.executors.cluster import cluster_executor
    from homogcli.study.backlog import find_backlog
    from homogcli.study.dispatch import local_executor, run_tasks
    from homogcli.study.store.finished import finished_work
    from homogcli.study.store.journal import locked_journal
    from homogcli.study.store.write import write_results
    from homogcli.study.unfinished import describe_study

    with locked_journal(path) as journal, finished_work(path, journal) as finished:
        journal.next_study = describe_study(study, path)
        failures = None
        # Connect first: a large study takes a while to plan, and a wrong address should not wait for that.
        with cluster_executor(scheduler) if scheduler else nullcontext() as cluster:
            backlog = find_backlog(study, finished)
            if not force and (reason := refusal(path, backlog, finished)):
                raise InputError(reason)
            if backlog.tasks:
                with (
                    nullcontext(cluster)
                    if cluster
                    else local_executor(study.job_memory, len(backlog.tasks), cores) as executor
                ):
                    failures = run_tasks(backlog.tasks, executor, journal, finished)
        try:
            write_results(path, study, backlog.keys, finished)
        except RunError as error:
            raise RunError(f"{error} The same command then resumes, with nothing lost.") from error
        journal.spent = True
    _repeat_warnings(path)
    if failures:
        raise RunError(
            "\n  ".join([f"{len(failures):,} of {len(backlog.tasks):,} jobs failed.", *failures.lines()])
            + f"\nAll else is in {path}, marked as incomplete. The same command retries only what failed."
        )
    return Summary(
        path, len(backlog.tasks), backlog.missing, backlog.reused, backlog.outdated, backlog.extended
    )
