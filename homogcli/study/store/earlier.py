"""An earlier results file, as a source of finished work."""

import itertools
from binascii import unhexlify
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from homogcli.study.columns import from_datasets, lacks_measures
from homogcli.study.design import Design, Resolution, boxes, overlap, points
from homogcli.study.ensemble import Index
from homogcli.study.layout import COLUMNS, block_length
from homogcli.study.results import EnsembleResults
from homogcli.study.scenarios import scenario_texts
from homogcli.study.store.saved import Saved


@lru_cache(maxsize=256)
def _finished(design: Design, done: bytes) -> tuple[Design, ...]:
    return boxes(list(itertools.compress(points(design), done)))


class EarlierEnsemble:
    """Reads a block of geometries at a time, and keeps the last block."""

    def __init__(self, results: EnsembleResults, refine_fine: int) -> None:
        self._results = results
        edges = [(k,) * results.dim if isinstance(k, int) else k for k in results.k]
        refines = zip(edges, results.array("refine_cell").tolist(), strict=True)
        cells = (Resolution(k, refine_fine, refine, results.scheme) for k, refine in refines)
        bcs = scenario_texts(results.problems, results.times)
        self._design = Design(tuple(cells), tuple(results.methods), bcs, tuple(results.meshes))
        self._length = block_length(len(points(self._design)))
        self._block = lru_cache(maxsize=1)(self._read_block)

    def _read_block(self, sweep: Index, start: int) -> tuple[np.ndarray, np.ndarray]:
        where = (*sweep, slice(start, start + self._length))
        names = filter(self._results.has, (*(f"{name}_G" for name in COLUMNS), "done", "done_t"))
        return from_datasets({name: self._results.array(name, where) for name in names}, self._design)

    def scan(self) -> Iterator[tuple[bytes, Saved]]:
        """All that is done, with its key."""
        sweeps = itertools.product(*(range(len(values)) for values in self._results.parameters.values()))
        for sweep, start in itertools.product(sweeps, range(0, len(self._results.geometries), self._length)):
            # Damage shows now, and not after the work that would rest on it.
            tables, marks = self._block(sweep, start)
            where = (*sweep, slice(start, start + self._length))
            columns = (self._results.array(name, where) for name in ("key", "source", "warnings"))
            for geometry, (key, source, text, done) in enumerate(zip(*columns, marks, strict=True), start):
                lines, index = tuple(text.splitlines()), (*sweep, geometry)
                partial = lacks_measures(tables[geometry - start], self._results.dim)
                for design in _finished(self._design, done.tobytes()):
                    yield unhexlify(key), Saved(unhexlify(source), design, lines, self, index, partial)

    def load(self, index: Index, design: Design) -> np.ndarray:
        row = index[-1] % self._length
        return self._block(index[:-1], index[-1] - row)[0][row, overlap(design, self._design)[1]]
