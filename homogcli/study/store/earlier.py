"""This module reads an earlier results file, so that a run can reuse its work."""

import itertools
from binascii import unhexlify
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from homogcli.study.analyses.analysis import Analysis
from homogcli.study.design import boxes, overlap, points
from homogcli.study.ensemble import Index
from homogcli.study.layout import block_length
from homogcli.study.results import EnsembleResults
from homogcli.study.store.saved import Saved, alias_of


@lru_cache(maxsize=256)
def _finished_parts(analysis: Analysis, done: bytes) -> list[Analysis]:
    wanted = list(itertools.compress(points(analysis.design), done))
    return [type(analysis)(design) for design in boxes(wanted, type(analysis.design))]


class EarlierEnsemble:
    """This store reads one analysis of an ensemble in batches of geometries, and caches the last batch."""

    def __init__(self, results: EnsembleResults, analysis: Analysis, is_of_this_version: bool) -> None:
        self._results, self._analysis, self._is_of_this_version = results, analysis, is_of_this_version
        self._length = block_length(analysis.size)
        self._batch = lru_cache(maxsize=1)(self._read_batch)

    def _read_batch(self, sweep: Index, start: int) -> tuple[np.ndarray, np.ndarray]:
        return self._analysis.read(self._results, (*sweep, slice(start, start + self._length)))

    def scan(self) -> Iterator[tuple[bytes, Saved]]:
        """Yield each piece of finished work, with its medium's key."""
        analysis = self._analysis
        names = (f"{analysis.prefix}key", "source", f"{analysis.prefix}warnings")
        sweeps = itertools.product(*(range(len(values)) for values in self._results.parameters.values()))
        for sweep, start in itertools.product(sweeps, range(0, len(self._results.geometries), self._length)):
            # Read the tables now, so that damage is found before any work relies on them.
            tables, marks = self._batch(sweep, start)
            columns = (
                self._results.array(name, (*sweep, slice(start, start + self._length))) for name in names
            )
            for geometry, (key, source, text, done) in enumerate(zip(*columns, marks, strict=True), start):
                lines, index = tuple(text.splitlines()), (*sweep, geometry)
                partial = analysis.is_partial(tables[geometry - start])
                label = self._results.geometries[geometry]
                alias = b"" if self._is_of_this_version else alias_of(self._results.settings, label, sweep)
                for part in _finished_parts(analysis, done.tobytes()):
                    yield unhexlify(key), Saved(unhexlify(source), part, lines, self, index, partial, alias)

    def load(self, index: Index, part: Analysis) -> np.ndarray:
        row = index[-1] % self._length
        return self._batch(index[:-1], index[-1] - row)[0][
            row, overlap(part.design, self._analysis.design)[1]
        ]
