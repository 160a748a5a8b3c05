"""The folder that holds a scan's finished pieces, from which a killed run resumes."""

import errno
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.atomic import atomic_path, write_failure
from homogcli.errors import InputError, RunError
from homogcli.machine import format_bytes
from homogcli.model.arrays import Array

_PREFIX = "pieces-"
_ABANDONED_DAYS = 14  # after which the next run removes a folder that nobody has come back for
_BLOCK = 4096  # the least that a file takes


def _lock(folder: Path) -> int | None:
    """Return an open descriptor that keeps other runs out of a folder, or None if one is in it."""
    if sys.platform == "win32":
        return -1
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return None
    except OSError:  # The file system has no locks. Files appear whole, and both runs write the same.
        pass
    return descriptor


def _home() -> Path:
    """Return this user's folder for scratch files. Another user's files must never enter a bound."""
    owner = os.getuid() if hasattr(os, "getuid") else None
    home = Path(tempfile.gettempdir(), f"homogcli-scratch-{owner}")
    home.mkdir(mode=0o700, exist_ok=True)
    if owner is not None and (home.lstat().st_uid != owner or home.lstat().st_mode & 0o022):
        raise PermissionError(errno.EACCES, "others may write to it", str(home))
    return home


class Scratch:
    """The scratch folder of one solve. Each entry is a set of named arrays, which appears whole or not at
    all.
    """

    def __init__(self, key: bytes) -> None:
        try:
            home = _home()
            for old in home.glob(f"{_PREFIX}*"):
                with suppress(OSError):
                    if time.time() - old.stat().st_mtime > _ABANDONED_DAYS * 86400:
                        shutil.rmtree(old)
            self.folder = home / f"{_PREFIX}{key.hex()}"
            self.folder.mkdir(exist_ok=True)
            self._lock = _lock(self.folder)
            if self._lock is None:  # The same solve is running elsewhere.
                self.folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=home))
        except OSError as error:
            failure = write_failure(Path(error.filename or tempfile.gettempdir()), error)
            raise RunError(f"{failure} TMPDIR names the folder for scratch files.") from error

    def require_room(self, size: int, files: int) -> None:
        """Refuse, before any work, a disk that cannot hold so much, counting what it holds already."""
        needed = size + files * _BLOCK
        free = shutil.disk_usage(self.folder).free + sum(it.stat().st_size for it in self.folder.iterdir())
        if needed > free:
            raise InputError(
                f"the pieces need {format_bytes(needed)} of scratch files, and {self.folder.parent.parent} "
                f"has {format_bytes(free)} free. Free some space, or set TMPDIR to a folder with room."
            )

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.npz"

    def __contains__(self, name: str) -> bool:
        return self._path(name).exists()

    def save(self, name: str, arrays: Mapping[str, Any]) -> None:
        with atomic_path(self._path(name)) as temporary:
            np.savez(temporary, **arrays)

    def load(self, name: str, prefix: str = "") -> dict[str, Array]:
        """Return those of an entry's arrays whose names start with the prefix, without that."""
        try:
            with np.load(self._path(name)) as stored:
                return {key.removeprefix(prefix): stored[key] for key in stored if key.startswith(prefix)}
        except MemoryError:
            raise
        except Exception as error:  # NumPy and zipfile raise many kinds on a damaged file.
            self.discard()
            raise RunError(
                f"the scratch file {self._path(name)} is damaged or gone ({error}). Run the command again."
            ) from error

    def discard(self, prefix: str = "") -> None:
        """Remove the entries whose names start with the prefix."""
        for path in self.folder.glob(f"{prefix}*"):
            path.unlink(missing_ok=True)

    def close(self, keep: bool) -> bool:
        """Remove the folder, unless it is to be kept and holds anything. Returns whether it is still
        there."""
        if not (keep := keep and self.folder.exists() and any(self.folder.iterdir())):
            shutil.rmtree(self.folder, ignore_errors=True)
        if self._lock is not None and self._lock >= 0:
            os.close(self._lock)
        return keep
