"""Files that appear whole or not at all. Every output is written through here."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from homogcli.errors import RunError

_REMEDIES = {
    errno.ENOSPC: "Free some space, or choose another place.",
    errno.EDQUOT: "Free some of your quota, or choose another place.",
    errno.EFBIG: "Raise the limit on file sizes (ulimit -f), or choose another disk.",
    errno.EACCES: "Check the folder's owner and mode, or choose another place.",
    errno.ENAMETOOLONG: "Choose a shorter name.",
}


def resolved(path: str | os.PathLike[str]) -> Path:
    """Return where a write to `path` lands: links are followed, and `absent/..` is dropped."""
    return Path(os.path.realpath(path))


def write_failure(path: Path, error: OSError) -> str:
    if error.errno is None:  # NumPy's short writes
        return f"cannot write {path}: {error}. Check the free space, and the limit on file sizes (ulimit -f)."
    remedy = _REMEDIES.get(error.errno, "Choose another place.")
    return f"cannot write {path}: {os.strerror(error.errno)}. {remedy}"


@contextmanager
def atomic_path(path: Path, *, locked: bool = False) -> Iterator[Path]:
    """Yield a path with the same suffix to write to; it replaces `path` once the block ends without error.

    `locked` says that no other process writes `path`. The temporary name is then fixed, so that a file left
    by a killed writer is overwritten.
    """
    target = resolved(path)
    name = f".{target.name}.tmp" if locked else f".{target.stem[:40]}.{os.getpid()}.tmp{path.suffix}"
    temporary = target.parent / name
    try:
        if target.exists() and not target.is_file():
            raise RunError(f"cannot write {path}: it is not an ordinary file. Choose another name.")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        _settle(temporary)
        with suppress(OSError):  # A private file stays private.
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise RunError(write_failure(path, error)) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _settle(path: Path) -> None:
    """Flush a file to disk, and prove that one more byte fits, since NumPy ignores a failed last write."""
    with open(path, "r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        file.write(b"\0")
        file.truncate(size)
        os.fsync(file.fileno())


def write_bytes(path: Path, content: bytes) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)
