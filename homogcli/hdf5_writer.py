"""Writes HDF5 files so that a failed write or Ctrl-C is a clean error. Use it within `atomic_path`."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import Any

import h5py

from homogcli.interrupts import check_interrupt, deferred_interrupts, interruptible


class _Sink(FileIO):
    """A file that hides a failed write from HDF5, and raises it later in `check`.

    After a failed write, HDF5 cannot close its file, and may crash at exit.
    """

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

    def readinto(self, buffer: Any, /) -> int:
        """Read, with zeros for what a failed write has lost, since h5py ignores a short read."""
        view = memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def check(self) -> None:
        check_interrupt()
        if self.error:
            raise self.error


class NewHdf5(h5py.File):
    def __init__(self, sink: _Sink, mode: str) -> None:
        super().__init__(sink, mode, track_order=True)
        # This raises after a failed write or Ctrl-C, so a long writer calls it as it goes.
        self.check = sink.check


@contextmanager
def new_hdf5(path: Path, keep: bool = False) -> Iterator[NewHdf5]:
    """Yield a new HDF5 file to write. With `keep`, add to a file that has just been written instead."""
    with interruptible(), deferred_interrupts(), _Sink(path, "r+" if keep else "w+") as sink:
        try:
            with NewHdf5(sink, "r+" if keep else "w") as file:
                yield file
        finally:
            sink.check()
