"""The keys of an ensemble of the user's own files."""

import glob
import os
import re
from math import inf
from pathlib import Path
from typing import Any

from homogcli.media.options import FLAGS, OPTION_NAMES, interface_entries, parse_options
from homogcli.progress import progress
from homogcli.study.config.node import NUMBER, Node
from homogcli.study.ensemble import FromFiles

FILE_KEYS = ("files", *OPTION_NAMES)


def _natural(path: str) -> list[Any]:
    return [[int(part) if i % 2 else part.lower() for i, part in enumerate(re.split(r"(\d+)", path))], path]


def _matches(node: Node, folder: Path) -> list[str]:
    written = os.path.expanduser(node.text("a path or a pattern"))
    for pattern in dict.fromkeys([written, written.replace("\\", "/")]):
        if os.path.exists(folder / pattern):
            return [pattern]
        if found := glob.glob(pattern, root_dir=folder, recursive=True):
            return sorted(found, key=_natural)
    raise node.error(
        f"no file matches {written}. Paths are relative to the config's folder, {folder.resolve()}."
    )


def _plain(node: Node) -> Any:
    """Numbers as numbers, so that 10 and 1e1 are one setting."""
    if isinstance(node.value, list):
        return [_plain(item) for item in node.value]
    if isinstance(node.value, dict):
        return {key: _plain(item) for key, item in sorted(node.value.items())}
    text = node.text("a value")
    if not NUMBER.fullmatch(text):
        return text
    return int(float(text)) if float(text).is_integer() and abs(float(text)) < 2**53 else float(text)


def read_files(name: str, node: Node, folder: Path) -> FromFiles:
    keys = node.mapping(FILE_KEYS)
    options: dict[str, Any] = {}
    for key, given in keys.items():
        if key in ("files", "interface"):
            continue
        options[key] = given.flag() if key in FLAGS else given.text() if key == "variable" else _plain(given)
        with given.blamed():
            parse_options(**{key: options[key]})
    with node.blamed():
        parse_options(**options)

    patterns = keys["files"].each(lambda entry: entry.text("a path or a pattern"))
    labels: dict[Path, str] = {}  # A file that two patterns match is one geometry.
    for entry in keys["files"].entries():
        for label in _matches(entry, folder):
            labels.setdefault((folder / label).resolve(), label)
    paths = [folder / label for label in labels.values()]
    printable = [os.fsencode(label).decode(errors="backslashreplace") for label in labels.values()]
    ensemble = FromFiles(name, {"files": patterns} | options, {}, printable, paths, options)
    if "interface" in keys:
        _read_interface(keys["interface"], ensemble)
    return ensemble


def _read_interface(node: Node, ensemble: FromFiles) -> None:
    """A pair of labels that has several resistances is swept."""
    with node.blamed():
        entries = [entry for item in node.entries() or [node] for entry in interface_entries(_plain(item))]
    ensemble.settings["interface"] = ",".join(f"{a}:{b}={resistance!r}" for (a, b), resistance in entries)
    ensemble.options["interface"] = dict(entries)
    for pair in dict(entries):
        values = [resistance for labels, resistance in entries if labels == pair]
        if len(values) == 1:
            continue
        if ensemble.swept_pair or len(set(values)) < len(values) or inf in values:
            raise node.error("can sweep one pair of labels, over distinct and finite resistances.")
        ensemble.swept_pair, ensemble.parameters["interface"] = pair, values


def survey(ensemble: FromFiles, node: Node) -> None:
    """Read every file once, so that a bad one is found before any work."""
    files = node.mapping()["files"]
    with progress(f"Reading {ensemble.name}") as advance:
        first = next(ensemble.indices())
        for count, index in enumerate(ensemble.indices(), 1):
            with files.blamed():
                ensemble.outlines[index] = ensemble.read(index)[1]
            if (dim := len(ensemble.shape(index))) != (usual := len(ensemble.shape(first))):
                raise files.error(
                    f"{ensemble.geometries[0]} is {usual}D and {ensemble.geometries[index[-1]]} is {dim}D. "
                    "Give each dimension an ensemble of its own."
                )
            advance(count / ensemble.size)
