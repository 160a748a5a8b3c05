"""This module builds results from the journal of a first run that has not ended, for a report."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from homogcli.atomic import resolved
from homogcli.errors import InputError, warn
from homogcli.study.backlog import find_backlog
from homogcli.study.config.document import document_of
from homogcli.study.config.load import Study, study_from
from homogcli.study.layout import journal_path
from homogcli.study.results import Results, open_results
from homogcli.study.store.finished import finished_work
from homogcli.study.store.journal import Journal
from homogcli.study.store.write import write_results


def describe_study(study: Study, results: Path) -> bytes:
    """Return the study as JSON for the journal.

    The config's path is relative, so that a project can be moved.
    """
    place = resolved(study.path.parent) / study.path.name
    if place.anchor == resolved(results).anchor:
        place = Path(os.path.relpath(place, resolved(results).parent))
    return json.dumps({"path": os.fspath(place), "config": study.config}).encode()


def _described_study(description: bytes, results: Path) -> Study:
    stored = json.loads(description)
    root = document_of(stored["config"], "its config")
    return study_from(root, Path(os.path.normpath(results.parent / stored["path"])))


def _write_so_far(results: Path, copy: Path) -> bool:
    """Write the journal's work to the results file `copy`. Return False if the journal describes no study."""
    with open(journal_path(results), "rb", buffering=0) as file:
        journal = Journal(file, journal_path(results))
        with finished_work(results, journal) as finished:
            if not journal.study:
                return False
            study = _described_study(journal.study, results)
            write_results(copy, study, find_backlog(study, finished).keys, finished)
    return True


@contextmanager
def open_results_so_far(path: Path) -> Iterator[Results]:
    """Open results as `open_results` does, or build them from the journal if there is no results file yet.

    The journal is only read, so its run may still be going.
    """
    target = resolved(path)
    with ExitStack() as stack:
        source = path
        if not os.path.exists(target) and os.path.isfile(journal_path(target)):
            copy = Path(stack.enter_context(TemporaryDirectory())) / target.name
            unfinished = f"the run that writes {path} has not finished"
            try:
                source = copy if _write_so_far(target, copy) else path
            except OSError as error:
                cause = f"its journal cannot be read: {error.strerror}"
                raise InputError(f"{unfinished}, and {cause}. Check its owner and mode.") from error
            except InputError as error:
                raise InputError(f"{unfinished}, so reporting it needs its media. In {error}") from error
            if source == copy:
                message = f"{unfinished}. This is what its journal holds; `homog run` resumes it."
                warn(message)
        results = stack.enter_context(open_results(source))
        results.path = path
        yield results
