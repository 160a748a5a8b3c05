"""A new HDF5 file that takes the old one's place only when it is whole."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import Any

import h5py

from homogcli.atomic import atomic_path
from homogcli.study.interrupts import deferred_interrupts


class _Sink(FileIO):
    """Keeps a failed write from HDF5, which cannot close its file after one and may crash at exit."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def check(self) -> None:
        if self.error:
            raise self.error


@contextmanager
def new_hdf5(path: Path) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """Yield the file, and a function that raises once a write has failed. The caller holds the run's lock."""
    temporary = path.with_name(f".{path.name}.tmp")  # One name, so that a killed run's is written over.
    with atomic_path(path, temporary), deferred_interrupts(), _Sink(temporary, "w+") as sink:
        try:
            with h5py.File(sink, "w", track_order=True) as file:
                yield file, sink.check
        finally:
            sink.check()
