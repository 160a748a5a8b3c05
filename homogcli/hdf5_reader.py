"""Opening an HDF5 file for reading, whoever else has it open."""

from contextlib import suppress
from pathlib import Path

import h5py


def open_hdf5(path: Path) -> h5py.File:
    """Open a file for reading, even if h5py or xarray has it open in this process.

    HDF5 refuses a second handle whose locking differs from that of the first, and it opens linked files with
    the same setting, so its default comes first. Going without a lock serves where another process holds
    one, and on network drives that have none.
    """
    for locking in (None, True, "best-effort"):
        with suppress(OSError):
            return h5py.File(path, "r", locking=locking)
    return h5py.File(path, "r", locking=False)
