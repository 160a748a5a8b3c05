"""This module writes the results file from finished work, a batch of geometries at a time."""

import json
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from platform import python_version

import h5py
import numpy as np

from homogcli import version
from homogcli.atomic import atomic_path
from homogcli.digest import digest
from homogcli.hdf5_writer import new_hdf5
from homogcli.model.identity import optional_parts
from homogcli.model.names import AXES
from homogcli.progress import progress
from homogcli.study.analyses.analysis import Analysis
from homogcli.study.config.load import Study
from homogcli.study.ensemble import Ensemble, Index
from homogcli.study.layout import FORMAT, block_length, group_name, parts_group, spacing_name
from homogcli.study.notices import Notices
from homogcli.study.store.datasets import create_group
from homogcli.study.store.finished import Finished


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "h5py")}
    ours = {"homogcli": version.__version__, "numerics": str(version.NUMERICS_VERSION)}
    return ours | {"python": python_version()} | libraries


def fingerprint(study: Study) -> str:
    """Return a hash that is equal for studies that give the same results file.

    It needs no medium to be made.
    """
    inputs = [ensemble.inputs() for ensemble in study.ensembles.values()]
    return digest(json.dumps(study.config | {"output": None}), versions(), inputs).hex()


def write_results(
    path: Path, study: Study, keys: dict[tuple[str, str], list[bytes]], finished: Finished
) -> None:
    """Write the results file, replacing any earlier one atomically. `keys` is the study's `Backlog.keys`."""
    total, written, complete = sum(ensemble.size for ensemble in study.ensembles.values()), 0, True
    with (
        atomic_path(path, locked=True) as temporary,
        new_hdf5(temporary) as file,
        progress(f"Writing {path}") as advance,
    ):

        def on_medium() -> None:
            nonlocal written
            written += 1
            advance(written / total)
            file.check()

        for name, ensemble in study.ensembles.items():
            group, notices = create_group(file, ensemble, study.analyses[name]), Notices()
            for analysis in study.analyses[name]:
                its_keys = iter(keys[name, analysis.name])
                complete &= _write_analysis(group, ensemble, analysis, its_keys, finished, notices)
                file.check()
            group.attrs["warning_summary"] = json.dumps(notices.lines())
            _write_media(group, ensemble, on_medium)
        file.attrs.update(
            format=FORMAT,
            format_version=study.format_version,
            config=json.dumps(study.config),
            versions=json.dumps(versions()),
            groups=json.dumps({name: group_name(name) for name in study.ensembles}),
            complete=int(complete),
            fingerprint=fingerprint(study),
        )


def _batches(ensemble: Ensemble, sweep: Index, length: int) -> Iterator[tuple[tuple, list[Index]]]:
    """Yield each batch of geometries, as its index into a dataset and the indices of its media."""
    for start in range(0, count := ensemble.axes[-1], length):
        stop = min(start + length, count)
        yield (*sweep, slice(start, stop)), [(*sweep, geometry) for geometry in range(start, stop)]


def _write_analysis(
    group: h5py.Group,
    ensemble: Ensemble,
    analysis: Analysis,
    keys: Iterator[bytes],
    finished: Finished,
    notices: Notices,
) -> bool:
    """Write an analysis's results and their means, and return whether all are done."""
    complete = True
    for sweep in ensemble.sweeps():
        means = analysis.means()
        for where, indices in _batches(ensemble, sweep, block_length(analysis.size)):
            own, tables = [next(keys) for _ in indices], analysis.empty_tables(len(indices))
            done = np.zeros(tables.shape[:2], dtype="u1")
            for key, table, marks in zip(own, tables, done, strict=True):
                finished.fill(key, analysis.design, table, marks)
            warnings = [finished.warnings(key, analysis.design) for key in own]
            batch = analysis.to_datasets(tables, done, ensemble)
            batch[f"{analysis.prefix}key"] = np.array([key.hex() for key in own], "S32")
            batch[f"{analysis.prefix}warnings"] = np.array(list(map("\n".join, warnings)), dtype=object)
            for name, values in batch.items():
                if name in group:  # Not every design has every measure.
                    group[name][where] = values
            means.add(batch)
            for index, lines in zip(indices, warnings, strict=True):
                notices.add(ensemble.label(index), lines)
            complete &= bool(done.all())
        for name, values in means.datasets().items():
            group[name][sweep] = values
        means.add_attributes(group.attrs)
    return complete


def _write_media(group: h5py.Group, ensemble: Ensemble, on_medium: Callable[[], None]) -> None:
    """Write each medium's spacing, extent and source hash, and the medium itself if media are stored."""
    for sweep in ensemble.sweeps():
        for where, indices in _batches(ensemble, sweep, block_length(1)):
            spacings = ([h if isinstance(h, float) else np.nan for h in ensemble.spacing(i)] for i in indices)
            group[spacing_name(ensemble.parameters)][where] = list(spacings)
            group["extent"][where] = [ensemble.shape(index)[::-1] for index in indices]
            group["source"][where] = np.array([ensemble.source(index).hex() for index in indices], "S32")
            media = group.get("media")
            for index in indices:
                if media is not None:
                    _write_medium(group, media, ensemble, index)
                on_medium()


def _write_medium(group: h5py.Group, media: h5py.Dataset, ensemble: Ensemble, index: Index) -> None:
    medium = ensemble.medium(index)
    blocks = tuple(map(slice, medium.shape))
    media[index + blocks] = medium.tensors if ensemble.holds_tensors else medium.D
    for axis, widths in zip(AXES, medium.grid.widths, strict=False) if ensemble.is_uneven else ():
        group[f"width_{axis}"][(*index, slice(len(widths)))] = widths
    for name, part in optional_parts(medium).items():
        path = f"{parts_group(index)}/{name}"
        if name == "resistances":
            group[name][(*index, slice(None), *blocks)] = part
        elif part.dtype.kind == "U":
            group[path] = part.astype(h5py.string_dtype())
        else:
            group.create_dataset(path, data=part, compression=1, fletcher32=True)
