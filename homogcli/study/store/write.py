"""Writing the results file from finished work, a block of geometries at a time."""

import json
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from platform import python_version

import h5py
import numpy as np

from homogcli import version
from homogcli.atomic import atomic_path
from homogcli.hdf5_writer import new_hdf5
from homogcli.progress import progress
from homogcli.study.columns import unpack, width
from homogcli.study.config.load import Study
from homogcli.study.ensemble import Ensemble, Index, digest
from homogcli.study.grid import Grid, points
from homogcli.study.layout import FORMAT, FORMAT_VERSION, block_length, group_name
from homogcli.study.notices import Notices
from homogcli.study.store.datasets import create_group
from homogcli.study.store.finished import Finished
from homogcli.study.store.means import Means


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "h5py")}
    ours = {"homogcli": version.__version__, "numerics": str(version.NUMERICS_VERSION)}
    return ours | {"python": python_version()} | libraries


def fingerprint(study: Study) -> str:
    """Equal for two studies that give the same file, and found without making any medium."""
    inputs = [ensemble.inputs() for ensemble in study.ensembles.values()]
    return digest(json.dumps(study.config | {"output": None}), versions(), inputs).hex()


def write_results(path: Path, study: Study, keys: dict[str, list[bytes]], finished: Finished) -> None:
    """`keys` has each ensemble's in the order of its indices."""
    total, written = sum(map(len, keys.values())), 0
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

        complete = [
            _write_ensemble(file, ensemble, study.grids[name], iter(keys[name]), finished, on_medium)
            for name, ensemble in study.ensembles.items()
        ]
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            config=json.dumps(study.config),
            versions=json.dumps(versions()),
            groups=json.dumps({name: group_name(name) for name in study.ensembles}),
            complete=int(all(complete)),
            fingerprint=fingerprint(study),
        )


def _write_ensemble(
    file: h5py.File,
    ensemble: Ensemble,
    grid: Grid,
    keys: Iterator[bytes],
    finished: Finished,
    on_medium: Callable[[], None],
) -> bool:
    """Return whether all of it is done."""
    group = create_group(file, ensemble, grid)
    count, length = ensemble.axes[-1], block_length(len(points(grid)))
    complete, affected, most, cautions = True, 0, 0, Notices()
    for sweep in ensemble.sweeps():
        means = Means(grid)
        for start in range(0, count, length):
            indices = [(*sweep, geometry) for geometry in range(start, min(start + length, count))]
            measures, block = _gather([next(keys) for _ in indices], grid, finished)
            block |= _write_media(group["media"], ensemble, indices, on_medium)
            for name, values in block.items():
                group[name][(*sweep, slice(start, start + len(indices)))] = values
            means.add(measures)
            for index, text in zip(indices, block["warnings"], strict=True):
                cautions.add(ensemble.label(index), text.splitlines())
            complete &= bool(block["done"].all())
            left_out = np.nan_to_num(measures["nodes_left_out"]).reshape(len(indices), -1).max(axis=1)
            affected, most = affected + int(np.count_nonzero(left_out)), max(most, int(left_out.max()))
        for name, values in means.datasets().items():
            group[name][sweep] = values
    group.attrs.update(media_with_nodes_left_out=affected, most_nodes_left_out=most)
    group.attrs["warning_summary"] = json.dumps(cautions.lines())
    return complete


def _gather(
    keys: list[bytes], grid: Grid, finished: Finished
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """These media's measures, and the same as datasets."""
    tables = np.full((len(keys), len(points(grid)), width(grid.dim)), np.nan)
    done = np.zeros(tables.shape[:2], dtype="u1")
    for key, table, marks in zip(keys, tables, done, strict=True):
        finished.fill(key, grid, table, marks)
    measures = unpack(tables, grid)
    block = {f"{name}_G": values for name, values in measures.items()}
    block |= {"done": done.reshape(-1, *grid.shape), "key": np.array([key.hex() for key in keys], "S32")}
    block["warnings"] = np.array(["\n".join(finished.warnings(key, grid)) for key in keys], dtype=object)
    return measures, block


def _write_media(
    media: h5py.Dataset, ensemble: Ensemble, indices: list[Index], on_medium: Callable[[], None]
) -> dict[str, np.ndarray]:
    """Write the media one by one, and return the datasets that describe them."""
    spacings = []
    for index in indices:
        D, spacing = ensemble.sample(index)
        if D.ndim < media.ndim - len(index):  # a scalar medium among tensor fields
            D = D[..., None, None] * np.eye(D.ndim)
        media[index + tuple(map(slice, D.shape))] = D
        spacings.append(spacing)
        on_medium()
    return {
        "spacing": np.array(spacings),
        "extent": np.array([ensemble.shape(index)[::-1] for index in indices]),
        "source": np.array([ensemble.source(index).hex() for index in indices], "S32"),
    }
