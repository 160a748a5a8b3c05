"""The journal is a file beside the results, to which finished work is appended. It is also the run's lock.

Each record carries its length and checksum, so one that a kill or a full disk cut short is ignored.
"""

import errno
import json
import os
import struct
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from io import FileIO
from pathlib import Path

import numpy as np

from homogcli.atomic import write_failure
from homogcli.errors import InputError, RunError, option, warn
from homogcli.study.analyses import analysis_named
from homogcli.study.analyses.analysis import Analysis
from homogcli.study.jobs import Part
from homogcli.study.layout import journal_path
from homogcli.study.store.saved import Saved

_SIGNATURE = b"homog journal 1\n"
_FRAME = struct.Struct("<QI")  # the body's length and CRC-32
_HEAD = struct.Struct("<16s16sI")  # key, source, and the length of the description; the table follows that
_STUDY = bytes(16)  # the key of a record that describes the study, for a report before the run's end
_SYNC_SECONDS = 5.0  # A kill loses nothing that was appended. A power cut loses what was not synced.


@lru_cache(maxsize=256)
def _encode(analysis: Analysis, lines: tuple[str, ...]) -> bytes:
    return json.dumps([analysis.name, *analysis.design, lines]).encode()


@lru_cache(maxsize=256)
def _decode(description: bytes) -> tuple[Analysis, tuple[str, ...]]:
    """Return an analysis, and the warnings that it gave. Older journals hold errors, without a name."""
    *axes, lines = json.loads(description)
    name = axes.pop(0) if isinstance(axes[0], str) else "errors"
    return analysis_named(name).from_axes(axes), tuple(lines)


def _table(body: bytes, analysis: Analysis) -> np.ndarray:
    return analysis.from_bytes(body[_HEAD.size + _HEAD.unpack_from(body)[2] :])


class Journal:
    def __init__(self, file: FileIO, path: Path) -> None:
        self._file, self.path = file, path
        self._end = 0  # the offset after the last intact record
        self._synced = time.monotonic()
        self.study = b""  # the last description of the study in the file
        self.next_study = b""  # the description to write before the next result, if it differs
        self.spent = False  # set once the results file holds all of the journal's work

    def _size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def _body(self, offset: int) -> bytes | None:
        self._file.seek(offset)
        frame = self._file.read(_FRAME.size)
        if len(frame) < _FRAME.size:
            return None
        length, checksum = _FRAME.unpack(frame)
        if not _HEAD.size <= length <= self._size() - offset:
            return None
        body = self._file.read(length)
        return body if zlib.crc32(body) == checksum else None

    def scan(self) -> Iterator[tuple[bytes, Saved]]:
        """Yield the work in each intact record, with its key.

        Later appends go after the last intact record.
        """
        self._file.seek(0)
        if not _SIGNATURE.startswith(start := self._file.read(len(_SIGNATURE))):
            raise InputError(f"{self.path} is in the way, and is not a journal that this homog can read.")
        self._end = len(start) if start == _SIGNATURE else 0
        while self._end and (body := self._body(self._end)):
            key, source, length = _HEAD.unpack_from(body)
            description = body[_HEAD.size : _HEAD.size + length]
            if key == _STUDY:
                self.study = description
            else:
                analysis, lines = _decode(description)
                partial = analysis.is_partial(_table(body, analysis))
                yield key, Saved(source, analysis, lines, self, self._end, partial)
            self._end += _FRAME.size + len(body)

    def load(self, offset: int, analysis: Analysis) -> np.ndarray:
        if (body := self._body(offset)) is None:
            raise RunError(f"{self.path} was damaged during the run. Run again to compute what it lost.")
        return _table(body, analysis)

    def append(self, key: bytes, source: bytes, part: Part) -> Saved:
        if self.next_study not in (b"", self.study):
            self._write(_STUDY, _STUDY, self.next_study)
            self.study = self.next_study
        description = _encode(part.analysis, part.warnings)
        offset = self._write(key, source, description, part.analysis.to_bytes(part.table))
        # `_decode` is cached, so all records of a design share one object.
        return Saved(source, *_decode(description), self, offset)

    def _write(self, key: bytes, source: bytes, description: bytes, table: bytes = b"") -> int:
        """Append a record, and return its offset."""
        body = _HEAD.pack(key, source, len(description)) + description + table
        signature = b"" if self._end else _SIGNATURE
        record = signature + _FRAME.pack(len(body), zlib.crc32(body)) + body
        try:
            if self._size() != self._end:
                self._file.truncate(self._end)
            self._file.seek(self._end)
            written = 0
            while written < len(record):
                written += self._file.write(record[written:])
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise RunError(
                f"{write_failure(self.path, error)} Work up to here is saved, and the same command resumes."
            ) from error
        offset = self._end + len(signature)
        self._end += len(record)
        return offset


def _try_lock(file: FileIO, path: Path) -> bool:
    """Lock the file, or return False if another run has it.

    The operating system releases the lock when the process ends, so a killed run leaves none behind.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        message = f"cannot lock {path} ({error.strerror}): take care to start no second run on this output."
        warn(message)
    return True


def _open_locked(results: Path) -> FileIO:
    path = journal_path(results)
    while True:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = FileIO(os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666), "r+")
        except OSError as error:
            raise InputError(
                f"cannot write {results}: {error.strerror} ({error.filename}). "
                f"Choose another place with {option('output')}."
            ) from error
        if not _try_lock(file, path):
            file.close()
            raise InputError(
                f"another run is writing {results}. Wait for it, or choose another {option('output')}."
            )
        with suppress(FileNotFoundError):  # A run that ended just now has removed the file that we opened.
            if os.path.samestat(os.fstat(file.fileno()), os.stat(path)):
                return file
        file.close()


@contextmanager
def locked_journal(results: Path) -> Iterator[Journal]:
    """Open and lock the journal of `results`. It is removed at the end if it is empty or no longer needed."""
    with _open_locked(results) as file:
        journal = Journal(file, journal_path(results))
        try:
            yield journal
        finally:
            if journal.spent or not os.fstat(file.fileno()).st_size:
                if sys.platform == "win32":  # Windows cannot remove a file that is open.
                    file.close()
                with suppress(OSError):
                    journal.path.unlink()
