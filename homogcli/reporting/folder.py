"""This module writes the report's folder. A manifest there lets a rerun touch only homog's own files."""

import json
from collections.abc import Iterable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from homogcli.atomic import write_bytes
from homogcli.errors import InputError, RunError, option

MANIFEST = ".homog-report.json"

# A manifest maps each file name to the hashes of the contents that homog may have left in that file.
Manifest = dict[str, list[str]]


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()


def _digest_of(path: Path) -> str:
    """Return the hash of a file's content, or "" for a folder or anything else that cannot be read."""
    try:
        return _digest(path.read_bytes()) if path.is_file() else ""
    except OSError:
        return ""


def _read_manifest(folder: Path) -> Manifest:
    """Return the folder's manifest.

    A damaged one counts as empty, so that no file is wrongly taken for ours.
    """
    with suppress(OSError, ValueError, TypeError, AttributeError):
        listed = json.loads((folder / MANIFEST).read_text())
        return {
            name: [d for d in digests if d] for name, digests in listed.items() if Path(name).name == name
        }
    return {}


def require_free(folder: Path, names: Iterable[str]) -> None:
    """Refuse if writing these files would replace one that homog did not write, or that was edited since."""
    output = option("output")
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(
                f"{folder} is a file, and the report needs a folder. Choose another with {output}."
            )
        present = [name for name in names if (folder / name).exists()]
    except OSError as error:
        raise InputError(
            f"cannot use {folder}: {error.strerror}. Choose another folder with {output}."
        ) from error
    ours = _read_manifest(folder)
    if foreign := [name for name in present if _digest_of(folder / name) not in ours.get(name, [])]:
        raise InputError(
            f"the report would replace {', '.join(foreign)} in {folder}, which homog did not write or which "
            f"changed since. Move that away, or choose another folder with {output}."
        )


def write_folder(folder: Path, files: dict[str, bytes]) -> None:
    """Write the files, and remove those of an earlier report that this one does not have."""
    require_free(folder, files)
    old = _read_manifest(folder)
    new = {name: [_digest(content)] for name, content in files.items()}
    # The manifest lists both reports during the write, so that an interruption leaves no file unlisted.
    both = {name: old.get(name, []) + new.get(name, []) for name in old | new}
    write_bytes(folder / MANIFEST, json.dumps(both).encode())
    for name, content in files.items():
        write_bytes(folder / name, content)
    for name in old.keys() - new.keys():
        if _digest_of(folder / name) in old[name]:
            try:
                (folder / name).unlink()
            except OSError as error:
                raise RunError(f"cannot remove the outdated {folder / name}: {error.strerror}.") from error
    write_bytes(folder / MANIFEST, json.dumps(new, indent=1).encode())
