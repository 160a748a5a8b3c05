"""This module reads the keys of an ensemble that consists of the user's own files."""

import glob
import os
import re
from math import inf
from pathlib import Path
from typing import Any

from homogcli.media.options import COMPANIONS, FLAGS, OPTION_NAMES, interface_entries, parse_options
from homogcli.progress import progress
from homogcli.study.config.node import Node, suggestion
from homogcli.study.ensemble import Change, FromFiles

FILE_KEYS = ("files", *OPTION_NAMES, "sweep")


def _natural_sort_key(path: str) -> list[Any]:
    return [[int(part) if i % 2 else part.lower() for i, part in enumerate(re.split(r"(\d+)", path))], path]


def _matches(node: Node, folder: Path) -> list[str]:
    written = os.path.expanduser(node.text("a path or a pattern"))
    for pattern in dict.fromkeys([written, written.replace("\\", "/")]):
        if os.path.exists(folder / pattern):
            return [pattern]
        if found := glob.glob(pattern, root_dir=folder, recursive=True):
            return sorted(found, key=_natural_sort_key)
    raise node.error(
        f"no file matches {written}. Paths are relative to the config's folder, {folder.resolve()}."
    )


def _option(key: str, node: Node) -> Any:
    return node.flag() if key in FLAGS else node.text() if key in ("variable", *COMPANIONS) else node.plain()


def read_files(name: str, node: Node, folder: Path) -> FromFiles:
    keys = node.mapping(FILE_KEYS)
    options: dict[str, Any] = {}
    for key in (key for key in keys if key not in ("files", "interface", "sweep")):
        options[key] = _option(key, keys[key])
        with keys[key].blamed():
            parse_options(**{key: options[key]})

    patterns = keys["files"].each(lambda entry: entry.text("a path or a pattern"))
    labels: dict[Path, str] = {}  # A file that two patterns match is one geometry.
    for entry in keys["files"].entries():
        for label in _matches(entry, folder):
            labels.setdefault((folder / label).resolve(), label)
    paths = [folder / label for label in labels.values()]
    printable = [os.fsencode(label).decode(errors="backslashreplace") for label in labels.values()]
    ensemble = FromFiles(name, {"files": patterns} | options, {}, printable, paths, options, folder)
    if "interface" in keys:
        _read_interface(keys["interface"], ensemble)
    if "sweep" in keys:
        for swept, values in keys["sweep"].mapping(what="lists of values, as {threshold: [90, 110]}").items():
            _read_sweep(swept.strip().lower(), values, ensemble)
    return ensemble


def _read_interface(node: Node, ensemble: FromFiles) -> None:
    """Read the interface resistances. A pair of labels with several resistances becomes a swept parameter."""
    with node.blamed():
        entries = [entry for item in node.entries() or [node] for entry in interface_entries(item.plain())]
    ensemble.settings["interface"] = ",".join(f"{a}:{b}={resistance!r}" for (a, b), resistance in entries)
    ensemble.options["interface"] = dict(entries)
    for pair in dict(entries):
        values = [resistance for labels, resistance in entries if labels == pair]
        if len(values) == 1:
            continue
        if ensemble.parameters or len(set(values)) < len(values) or inf in values:
            raise node.error("can sweep one pair of labels, over distinct and finite resistances.")
        ensemble.parameters["interface"] = values
        ensemble.changes["interface"] = [Change("interface", {pair: value}, True) for value in values]


def _read_sweep(name: str, node: Node, ensemble: FromFiles) -> None:
    """Add a swept parameter to the ensemble. `name` is an option, or one entry of it such as phases.1."""
    key, _, entry = name.partition(".")
    if key not in OPTION_NAMES or "/" in name:
        known = f"{suggestion(key, OPTION_NAMES)}Sweep one of: {', '.join(OPTION_NAMES)}"
        raise node.error(f"is no option of a medium. {known}; or one entry, as in phases.1.")
    if name in ensemble.parameters:
        raise node.error("is swept twice. Remove one.")
    if not node.value or not isinstance(node.value, list):
        raise node.error("must be a list of values, as in [90, 100, 110].")
    values, changes, seen = [], [], []
    for item in node.value:
        values.append(_option(key, item))
        changes.append(Change(key, {entry: values[-1]} if entry else values[-1], bool(entry)))
        with item.blamed():
            seen.append(parse_options(**{key: changes[-1].value}))
        if seen[-1] in seen[:-1]:
            raise item.error(f"{_as_text(values[-1])} is listed twice. Remove one.")
    are_numbers = all(type(value) in (int, float) for value in values)
    ensemble.parameters[name] = values if are_numbers else list(map(_as_text, values))
    ensemble.changes[name] = changes
    ensemble.settings.setdefault("sweep", {})[name] = values


def _as_text(value: Any, separator: str = ",") -> str:
    """Return an option's value as it is written in the shell."""
    if isinstance(value, dict):
        return ",".join(f"{key}={_as_text(item, ':')}" for key, item in value.items())
    if isinstance(value, list):
        return separator.join(_as_text(item, ":") for item in value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def survey(ensemble: FromFiles, node: Node, as_samples: bool) -> None:
    """Read and outline each file at each swept value, so that a bad file is found before any solve."""
    files, ensemble.as_samples = node.mapping()["files"], as_samples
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
