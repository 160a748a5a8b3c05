"""The check, before any work, that outputs can be written and destroy nothing."""

import os
import stat
from collections.abc import Iterable
from pathlib import Path

from homogcli.atomic import resolved, write_failure
from homogcli.errors import InputError

StrPath = str | os.PathLike[str]


def guard_outputs(outputs: Iterable[StrPath | None], inputs: Iterable[StrPath] = ()) -> None:
    """Refuse an output that cannot be written, or is an input, another output or a study's results.

    `inputs` are the files and folders of slices that were read. Files are compared by device and inode, so no
    spelling, link or hard link hides one. An output of None was not asked for.
    """
    paths = [Path(path) for path in outputs if path is not None]
    refuse_losses(paths, inputs)
    for output in paths:
        _require_writable(output)
        if _holds_study(output):
            raise InputError(f"{output} holds a study's results, which would be lost. Choose another name.")


def refuse_losses(outputs: Iterable[Path], inputs: Iterable[StrPath]) -> None:
    """Refuse an output that would overwrite an input or another output.

    This is the part of `guard_outputs` that also applies to a study, which may replace its own results.
    """
    read = {identity: path for path in inputs if (identity := _identity(os.path.expanduser(path)))}
    taken: dict[object, Path] = {}
    for output in outputs:
        target = resolved(output)
        _require_ordinary(output, target)
        identity = _identity(target)
        if identity in read:
            source = os.fspath(read[identity])
            what = "one of the inputs" if Path(source) == output else f"{source}, one of the inputs,"
            raise InputError(f"the output {output} is {what} and would be lost. Choose another name.")
        if target.is_dir() and (held := [it for it in read.values() if target in resolved(it).parents]):
            raise InputError(f"the output {output} holds the input {held[0]}. Choose another name.")
        folder = _identity(target.parent)
        if folder in read and target.parent.is_dir() and _would_be_slice(target):
            raise InputError(
                f"the output {output} would be read as one of the slices in {os.fspath(read[folder])}. "
                "Choose another folder."
            )
        if other := taken.get(identity or target):
            raise InputError(f"the outputs {other} and {output} are one file. Give each a name of its own.")
        taken[identity or target] = output


def _identity(path: StrPath) -> object:
    """Return a file's device and inode, or None if it does not exist.

    Some network drives give every file the inode 0, and there the resolved path is returned.
    """
    try:
        status = os.stat(path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else resolved(path)


def _require_ordinary(output: Path, target: Path) -> None:
    try:
        mode = target.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        mode = stat.S_IFREG
    except OSError as error:
        raise InputError(write_failure(output, error)) from error
    if output.suffix.lower() == ".zarr" and stat.S_ISDIR(mode):
        if not _is_own_store(target):
            raise InputError(
                f"the output {output} is a folder that homog did not write. Choose another name."
            )
    elif not stat.S_ISREG(mode):
        what = "a folder, not a file" if stat.S_ISDIR(mode) else "not an ordinary file"
        raise InputError(f"the output {output} is {what}. Give a file name.")


def _is_own_store(folder: Path) -> bool:
    """Return whether a folder is a Zarr store that homog wrote. No other folder is ever replaced."""
    try:
        return b'"homog_version"' in (folder / ".zattrs").read_bytes()
    except OSError:
        return False


def _require_writable(output: Path) -> None:
    folder = next(parent for parent in resolved(output).parents if os.path.exists(parent))
    if not folder.is_dir():
        raise InputError(f"cannot write {output}: {folder} is not a writable folder. Choose another place.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {output}: no permission to write in {folder}. Choose another place.")


def _would_be_slice(target: Path) -> bool:
    from homogcli.media.formats.folder import slices_among

    return target in slices_among([*{*target.parent.iterdir(), target}])


def _holds_study(output: Path) -> bool:
    """Return whether a file holds a study's results. If that cannot be told, the output is refused."""
    target = resolved(output)
    if os.path.exists(f"{target}.journal"):  # a study that has not finished
        return True
    if not target.is_file():
        return False
    import h5py

    from homogcli.hdf5_reader import open_hdf5

    try:
        target.open("rb").close()
        if not h5py.is_hdf5(target):
            return False
        with open_hdf5(target) as file:
            return "format_version" in file.attrs
    except PermissionError as error:
        raise InputError(
            f"the output {output} exists, and permission to read it is denied. Choose another name."
        ) from error
    except Exception as error:  # h5py raises every kind of exception on a damaged file
        raise InputError(
            f"the output {output} exists and cannot be read ({error!s:.200}), so it may hold a study's "
            "results. Choose another name, or remove the file if it is not needed."
        ) from error
