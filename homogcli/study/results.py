"""This module reads results files. In the shapes below, `…` stands for one axis per swept parameter."""

import json
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from homogcli.errors import InputError, RunError, option
from homogcli.hdf5_reader import open_hdf5
from homogcli.machine import is_out_of_memory, more_memory, usable_memory
from homogcli.model.identity import restored
from homogcli.model.medium import Medium
from homogcli.model.names import AXES
from homogcli.model.sizes import CellSize, parse_k
from homogcli.study.layout import (
    FORMAT,
    FORMAT_VERSION,
    RECORDS,
    journal_path,
    parts_group,
    spacing_name,
    unsealed,
)
from homogcli.study.scenarios import NamedProblem

_WRONG_FILE_REMEDY = "Give the .h5 file that `homog run` wrote."
_ANALYSIS_DATASETS = {"errors": "done", "properties": RECORDS}  # a dataset that each analysis always has
# With less free memory than this, an HDF5 filter may fail for lack of it without saying so.
_FILTER_BYTES = 4e6


class UnreadableResults(InputError):
    """This error keeps cause and remedy apart, since a run that would replace the file has another remedy."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}".strip())
        self.cause = cause


def _missing_filters(dataset: h5py.Dataset) -> list[int]:
    pipeline = dataset.id.get_create_plist()
    used = (pipeline.get_filter(position)[0] for position in range(pipeline.get_nfilters()))
    return [number for number in used if not h5py.h5z.filter_avail(number)]


@contextmanager
def _readable(path: Path, dataset: h5py.Dataset | None = None) -> Iterator[None]:
    """Turn a failure to read the file into an error that names the cause and a remedy.

    Only damage raises `UnreadableResults`. A lack of memory, permission or an HDF5 filter does not, since the
    file may be sound, and so not even a forced run replaces it.
    """
    try:
        yield
    except (InputError, RunError):
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, MemoryError) as error:
        if is_out_of_memory(error) or usable_memory() < _FILTER_BYTES:
            raise RunError(f"out of memory while reading {path}. {more_memory()}, and try again.") from error
        if isinstance(error, OSError) and error.errno:
            remedy = (
                "its owner and mode, and its folder's" if isinstance(error, PermissionError) else "the disk"
            )
            raise InputError(f"cannot read {path}: {os.strerror(error.errno)}. Check {remedy}.") from error
        if dataset is not None and (filters := _missing_filters(dataset)):
            raise InputError(
                f"{path} is compressed with HDF5 filter {filters[0]}, which is not installed. Set "
                "HDF5_PLUGIN_PATH to its plugin, or convert the file with `h5repack -f GZIP=1` where it is."
            ) from error
        remedy = f"Copy it again, or run its study again with {option('force')}."
        raise UnreadableResults(f"{path} is truncated or damaged ({error}).", remedy) from error


class EnsembleResults:
    """This class gives access to one ensemble's group in a results file.

    name: as the user wrote it.
    settings: its resolved config. Either `generator`, `blocks` (text such as "60x60"), `count`, `seed`,
        `spacing` and each of the generator's parameters (a list where swept), or `files` and their options.
    parameters: swept name -> values, in axis order. Values are numbers, or text for `blocks` and `normal`.
    geometries: labels, as text: "0", "1", ... or the files' paths.
    analyses: the names of the analyses that were run: "errors", "properties" or both.
    property_axes: for each dataset NAME_G of the properties, its axes after the geometry.
    k: ints, or x-first tuples for cells that are not square. Empty without errors.
    methods, bcs, meshes: the labels along those axes.
    problems: the definition of each bc.
    times: ascending; none in a steady study.
    scheme: "cvfe" or "two-point".
    dim: 2 or 3.
    warnings: what its solves warned of, a line for each kind.
    """

    def __init__(self, group: h5py.Group, config: dict[str, Any], path: Path) -> None:
        self._group, self._path = group, path
        self.name: str = group.attrs["ensemble"]
        self.settings: dict[str, Any] = config["ensembles"][self.name]
        self.parameters = {name: self._labels(name) for name in json.loads(group.attrs["swept"])}
        self.geometries = [str(label) for label in self._labels("geometry")]
        self.config = config
        self.analyses = [name for name, mark in _ANALYSIS_DATASETS.items() if self.has(mark)]
        self.k: list[CellSize] = [parse_k(k) for k in self._labels("k")]
        self.methods: list[str] = self._labels("method")
        self.bcs: list[str] = self._labels("bc")
        defined = json.loads(group.attrs.get("problems", "[]")) or [[name] for name in self.bcs]
        self.problems = [NamedProblem(*problem) for problem in defined]
        self.times: list[float] = self._labels("time")
        self.meshes: list[str] = self._labels("mesh")
        self.scheme: str = group.attrs.get("scheme", "cvfe")
        self.property_axes: dict[str, list[str]] = json.loads(group.attrs.get("property_axes", "{}"))
        self.dim = len(group["component"])
        self.warnings: list[str] = json.loads(group.attrs["warning_summary"])

    def _labels(self, axis: str) -> list[Any]:
        return self.array(axis).tolist() if self.has(axis) else []

    def array(self, name: str, index: tuple[Any, ...] = ()) -> np.ndarray:
        """Return a dataset, or its part at `index`. NaN marks a value that is not computed or not defined.

        E_U_G, E_J_G, E_J_eff_G, nodes_left_out_G   …, geometry, k, method, bc, mesh
        flux_G, flux_eff_G                          …, geometry, k, method, bc, mesh, component
        fine_flux_G                                 …, geometry, bc, component
        E_U, E_J, E_J_eff                           …, k, method, bc, mesh: means over what is not NaN
        E_U_count, E_J_count, E_J_eff_count         …, k, method, bc, mesh: the geometries behind each mean
        R                                           …, k, method, bc
        spacing, extent                             …, geometry, component: a block's size; number of blocks
        refine_cell                                 k
        """
        with _readable(self._path):
            dataset = self._group[name]
        with _readable(self._path, dataset):
            return np.asarray((dataset.asstr() if dataset.dtype.kind == "O" else dataset)[index])

    def record_texts(self, index: tuple[Any, ...]) -> list[str]:
        """Return the JSON of the properties of the geometries at `index`; empty where they are not done."""
        with _readable(self._path):
            return [text and unsealed(text) for text in self.array(RECORDS, index).tolist()]

    def records(self, parameter_index: tuple[int, ...]) -> list[dict[str, Any] | None]:
        """Return each geometry's properties, with the keys of `homog analyse --json`; None where not done."""
        files = self.geometries if "files" in self.settings else [None] * len(self.geometries)
        pairs = zip(files, self.record_texts(parameter_index), strict=True)
        return [{"file": file} | json.loads(text) if text else None for file, text in pairs]

    def attribute(self, name: str) -> Any:
        with _readable(self._path):
            return self._group.attrs[name]

    @cached_property
    def done(self) -> np.ndarray:
        """Return the mask of computed points, (…, geometry, k, method, bc, mesh).

        Their values may still be NaN.
        """
        return self.array("done").astype(bool)

    def has(self, name: str) -> bool:
        """Return whether a dataset exists.

        A file has only the measures that applied and that its version knew.
        """
        return name in self._group

    def medium(self, parameter_index: tuple[int, ...], geometry: int) -> Medium:
        """Return a stored medium. `parameter_index` has one position for each swept parameter."""
        index = (*parameter_index, geometry)
        counts = self.array("extent", index)
        blocks, spacing = (
            tuple(map(slice, counts[::-1])),
            self.array(spacing_name(self.parameters), index).tolist(),
        )
        if np.isnan(spacing).any():
            spacing = [
                self.array(f"width_{a}", (*index, slice(n))) for a, n in zip(AXES, counts, strict=False)
            ]
        own = parts_group(index)
        parts = {name: self.array(f"{own}/{name}") for name in self._group.get(own, ())}
        if self.has("resistances") and (faces := self.array("resistances", (*index, ..., *blocks))).any():
            parts["resistances"] = faces
        if stands_for := json.loads(self._group.attrs.get("stands_for", "{}")).get(str(geometry)):
            parts["stands_for"] = np.array(stands_for)
        return restored(self.array("media", index + blocks), spacing, parts)


class Results:
    """This class gives access to an open results file.

    path: as given.
    config: the resolved config as a plain dict, with `ensembles`, and `properties` if it asks for them. If it
        asks for errors, it has `k` (ints, or x-first lists), `cell_bc`, `compare`, `bc`, `mesh`, `refine`
        (`fine`, and `cell`: None where it differs by k) and `figures`.
    versions: package or library -> version.
    ensembles: the user's name -> its results, in the config's order.
    complete: whether every job is done.
    fingerprint: equal for two files of the same study, inputs and versions.
    """

    def __init__(self, file: h5py.File, path: Path) -> None:
        self.path = path
        self.config: dict[str, Any] = json.loads(file.attrs["config"])
        self.versions: dict[str, str] = json.loads(file.attrs["versions"])
        self.complete = bool(file.attrs["complete"])
        self.fingerprint: str = file.attrs["fingerprint"]
        groups = json.loads(file.attrs["groups"])
        self.ensembles = {name: EnsembleResults(file[at], self.config, path) for name, at in groups.items()}


def _open_hdf5(path: Path) -> h5py.File:
    try:
        mode = path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        if os.path.exists(journal_path(path)):
            cause = f"the run that writes {path} has not finished."
            raise UnreadableResults(cause, "Resume it with `homog run`.") from None
        cause = f"there is no results file {path}."
        raise UnreadableResults(cause, "Check the path, or use `homog run`.") from None
    if not stat.S_ISREG(mode):
        raise UnreadableResults(f"{path} is not a file.", _WRONG_FILE_REMEDY)
    path.open("rb").close()  # Python's error says why a file cannot be opened, and HDF5's does not.
    if not h5py.is_hdf5(path):
        cause = "it is not HDF5" if path.stat().st_size else "it is empty"
        raise UnreadableResults(f"{path} is not a homog results file: {cause}.", _WRONG_FILE_REMEDY)
    return open_hdf5(path)


def _check_format(file: h5py.File, path: Path) -> None:
    version = file.attrs.get("format_version")
    if isinstance(version, int | np.integer) and version > FORMAT_VERSION:
        cause = f"{path} has results format {version}, newer than this homog reads (format {FORMAT_VERSION})."
        raise UnreadableResults(cause, "Upgrade homogcli.")
    if str(file.attrs.get("format")) != FORMAT:
        raise UnreadableResults(f"{path} is HDF5, but not a homog results file.", _WRONG_FILE_REMEDY)


@contextmanager
def open_results(path: str | os.PathLike[str]) -> Iterator[Results]:
    """Open a results file. A missing, truncated, foreign or newer one is an InputError."""
    path = Path(path)
    with _readable(path):
        file = _open_hdf5(path)
    with file:
        with _readable(path):
            _check_format(file, path)
            results = Results(file, path)
        yield results
