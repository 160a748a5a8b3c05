"""This module indexes an output's finished work by the media's keys. The tables themselves stay on disk."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import FileIO
from pathlib import Path

import numpy as np

from homogcli import version
from homogcli.errors import InputError
from homogcli.study.analyses import analysis_named
from homogcli.study.design import AnyDesign, overlap
from homogcli.study.layout import journal_path
from homogcli.study.results import UnreadableResults, open_results
from homogcli.study.store.earlier import EarlierEnsemble
from homogcli.study.store.journal import Journal
from homogcli.study.store.saved import Saved


class Finished:
    def __init__(self) -> None:
        self.saved: dict[bytes, tuple[Saved, ...]] = {}
        self.obstacles: list[str] = []  # why a file that the run would replace cannot be read

    def add(self, key: bytes, saved: Saved) -> None:
        held = self.saved.get(key, ())
        if not any(other.design == saved.design and other.partial <= saved.partial for other in held):
            self.saved[key] = (*held, saved)

    def add_all(self, store: Journal | EarlierEnsemble) -> None:
        for key, saved in store.scan():
            self.add(key, saved)

    def designs(self, key: bytes, partial: bool = True) -> tuple[AnyDesign, ...]:
        return tuple(saved.design for saved in self.saved.get(key, ()) if saved.partial <= partial)

    def warnings(self, key: bytes, design: AnyDesign) -> list[str]:
        used = (saved for saved in self.saved.get(key, ()) if overlap(saved.design, design)[0])
        return sorted({line for saved in used for line in saved.warnings})

    def fill(self, key: bytes, design: AnyDesign, table: np.ndarray, done: np.ndarray) -> None:
        """Copy a medium's stored results into the NaN entries of `table`, and mark those points in `done`."""
        for saved in self.saved.get(key, ()):
            theirs, ours = overlap(saved.design, design)
            if ours:
                found = saved.store.load(saved.place, saved.analysis)[theirs]
                # `x != x` finds NaN even in a table of text, where `isnan` fails.
                table[ours] = np.where(table[ours] != table[ours], found, table[ours])
                done[ours] = 1


@contextmanager
def finished_work(output: Path, journal: Journal | None) -> Iterator[Finished]:
    """Index the work in the results file and the journal.

    If no `journal` is given, one on disk is only read.
    """
    finished = Finished()
    with ExitStack() as stack:
        try:
            if output.exists() and output.stat().st_size:
                results = stack.enter_context(open_results(output))
                for ensemble in results.ensembles.values():
                    for name in ensemble.analyses:
                        analysis = analysis_named(name).stored(ensemble)
                        is_ours = results.versions["homogcli"] == version.__version__
                        finished.add_all(EarlierEnsemble(ensemble, analysis, is_ours))
        except UnreadableResults as error:
            finished.obstacles.append(error.cause)
        try:
            if journal is None and journal_path(output).is_file():
                journal = Journal(stack.enter_context(FileIO(journal_path(output))), journal_path(output))
            if journal is not None:
                finished.add_all(journal)
        except (InputError, OSError) as error:
            finished.obstacles.append(str(error))
        yield finished
