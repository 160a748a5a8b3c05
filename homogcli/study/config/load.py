"""This module reads a config's top level into a `Study`, and makes the checks that involve several keys."""

import os
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from homogcli.errors import InputError, Spelling, spelled
from homogcli.machine import require_memory
from homogcli.media.generators import GENERATORS
from homogcli.model.names import BCS
from homogcli.study.analyses import analysis_named
from homogcli.study.analyses.analysis import Analysis
from homogcli.study.config.document import document_of, read_document
from homogcli.study.config.errors import ErrorKeys
from homogcli.study.config.files import FILE_KEYS, read_files, survey
from homogcli.study.config.generated import PARAMETERS, read_generated
from homogcli.study.config.node import Node
from homogcli.study.config.overrides import apply_override
from homogcli.study.config.properties import PropertyKeys, move_medium_options
from homogcli.study.design import Design
from homogcli.study.ensemble import Ensemble, FromFiles
from homogcli.study.layout import group_name

# The reader of each analysis's keys. A config asks for an analysis by giving the first of its `KEYS`.
_READERS: dict[str, Any] = {"errors": ErrorKeys, "properties": PropertyKeys}
KEYS = ("ensembles", *(key for reader in _READERS.values() for key in reader.KEYS), "output")
_ENSEMBLE_KEYS = ("generator", "count", *PARAMETERS, *FILE_KEYS)
BYTES_PER_JOB = 1000  # to remember where a medium's results are; the results themselves stay on disk


@dataclass
class Study:
    path: Path
    config: dict[str, Any]  # resolved: every default filled in, and plain enough for JSON
    ensembles: dict[str, Ensemble]
    analyses: dict[str, list[Analysis]]  # by ensemble, since their designs differ between 2D and 3D
    job_memory: int  # estimated peak bytes of the largest job

    def measurements(self) -> Iterator[tuple[Ensemble, Analysis]]:
        """Yield each ensemble with each of its analyses."""
        return ((ensemble, it) for name, ensemble in self.ensembles.items() for it in self.analyses[name])

    @property
    def designs(self) -> dict[str, Design]:
        """Return the design of the error analysis, by ensemble name."""
        return {ensemble.name: it.design for ensemble, it in self.measurements() if it.name == "errors"}

    @property
    def jobs(self) -> int:
        return sum(ensemble.size for ensemble, _ in self.measurements())

    @property
    def results(self) -> int:
        """Return the number of results, which is one for each medium at each point of its designs."""
        return sum(ensemble.size * analysis.size for ensemble, analysis in self.measurements())

    @property
    def format_version(self) -> int:
        """Return the oldest results format that can hold the study, so that older releases can open it."""
        if "properties" in self.config or any("sweep" in it.settings for it in self.ensembles.values()):
            return 3
        plain = not any(it.is_uneven or it.has_resistances for it in self.ensembles.values())
        plain &= all(it.scheme == "cvfe" and {*it.bcs} <= {*BCS} for it in self.designs.values())
        return 1 if plain else 2


def load_study(config: str | os.PathLike[str] | Mapping[str, Any], overrides: Iterable[str] = ()) -> Study:
    """Read and validate a config. A mistake raises an InputError that names file, line, key and remedy."""
    if isinstance(config, Mapping):
        path, root = Path("study.yaml"), document_of(config, "the config")
    elif isinstance(config, str | os.PathLike):
        path, root = Path(config), read_document(Path(config))
    else:
        raise InputError(f"a config is the path of a YAML file or a dict, not a {type(config).__name__}.")
    root.mapping()
    for assignment in overrides:
        apply_override(root, assignment)
    return study_from(root, path)


@spelled(Spelling.CONFIG)
def study_from(root: Node, path: Path) -> Study:
    """Build a study from a parsed config. The files that it names are relative to the folder of `path`."""
    for key, node in root.mapping().items():
        if key in _ENSEMBLE_KEYS:
            raise node.error(f"unknown key here. It belongs to an ensemble, as ensembles.NAME.{key}.")
    keys = root.mapping(KEYS)

    listed = root.required("ensembles", "{mine: {generator: aggregated, blocks: 60}}")
    nodes = listed.mapping(what="names, each with its keys indented below it")
    if not nodes:
        raise listed.error("there is none. Give at least one ensemble.")
    move_medium_options(keys, nodes.values())
    ensembles = {name: _read_ensemble(name, node, path.parent) for name, node in nodes.items()}
    if len(set(map(group_name, nodes))) < len(nodes):
        raise listed.error("two names differ only by / against %2F, which HDF5 stores alike. Rename one.")
    _check_job_count(ensembles, nodes)
    readers = {name: _READERS[name](root, path.parent) for name in _asked_for(root)}
    output = keys["output"].text("a path") if "output" in keys else f"results/{path.stem}.h5"

    designs: dict[str, dict[str, Any]] = {analysis: {} for analysis in readers}
    job_memory = 0
    # Ensembles of files come last, since checking them is slow.
    for name in sorted(ensembles, key=lambda name: isinstance(ensembles[name], FromFiles)):
        if isinstance(ensemble := ensembles[name], FromFiles):
            survey(ensemble, nodes[name], "properties" in readers)
        for analysis, reader in readers.items():
            designs[analysis][name], memory = reader.design(ensemble, nodes[name])
            job_memory = max(job_memory, memory)

    config: dict[str, Any] = {"ensembles": {name: ensemble.settings for name, ensemble in ensembles.items()}}
    for analysis, reader in readers.items():
        config |= reader.resolved(ensembles, list(designs[analysis].values()))
    analyses = {name: [analysis_named(it)(designs[it][name]) for it in readers] for name in ensembles}
    return Study(path, config | {"output": output}, ensembles, analyses, job_memory)


def _asked_for(root: Node) -> list[str]:
    """Return the names of the analyses that the config asks for."""
    keys = root.mapping()
    asked = [name for name, reader in _READERS.items() if reader.KEYS[0] in keys]
    if not asked:
        raise root.error(
            "the key k is missing. Add, for example, `k: [2, 3, 5]` for the errors of coarse models, or "
            "`properties: true` for each medium's effective diffusivity."
        )
    for key in ErrorKeys.KEYS if "errors" not in asked else ():
        if key in keys:
            raise keys[key].error(
                "applies to the errors of coarse models. Add `k`, or remove it; the options of the "
                "properties go under `properties`."
            )
    return asked


def _read_ensemble(name: str, node: Node, folder: Path) -> Ensemble:
    if not name.strip() or any(unicodedata.category(letter) == "Cc" for letter in name):
        raise node.error("an ensemble's name must be one line of visible text. Rename it.")
    if name in _ENSEMBLE_KEYS and not isinstance(node.value, dict):
        raise node.error(
            "an ensemble needs a name. Put a line such as `mine:` above its keys, and indent them."
        )
    for key, given in node.mapping().items():
        if key in KEYS:
            raise given.error("unknown key here. It applies to the whole study: move it to the top level.")
    keys = node.mapping()
    if "generator" in keys and "files" in keys:
        raise node.error("has both generator and files. Give each an ensemble of its own.")
    if "generator" in keys:
        return read_generated(name, node)
    if "files" in keys:
        return read_files(name, node, folder)
    node.mapping(_ENSEMBLE_KEYS)
    raise node.error(f"needs `files`, or a `generator`: one of {', '.join(GENERATORS)}.")


def _check_job_count(ensembles: dict[str, Ensemble], nodes: dict[str, Node]) -> None:
    jobs = 0
    for name, ensemble in ensembles.items():
        jobs += ensemble.size
        with nodes[name].mapping().get("count", nodes[name]).blamed():
            require_memory(
                jobs * BYTES_PER_JOB, f"a study of {jobs:,} jobs", "Lower count, or sweep fewer values."
            )
