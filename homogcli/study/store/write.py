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
from homogcli.digest import digest
from homogcli.hdf5_writer import new_hdf5
from homogcli.model.identity import optional_parts
from homogcli.model.names import AXES
from homogcli.progress import progress
from homogcli.study.columns import to_datasets, width
from homogcli.study.config.load import Study
from homogcli.study.design import Design, points
from homogcli.study.ensemble import Ensemble, Index
from homogcli.study.layout import FORMAT, FORMAT_VERSION, block_length, group_name, parts_group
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
            _write_ensemble(file, ensemble, study.designs[name], iter(keys[name]), finished, on_medium)
            for name, ensemble in study.ensembles.items()
        ]
        file.attrs.update(
            format=FORMAT,
            format_version=1 if study.fits_format_1 else FORMAT_VERSION,
            config=json.dumps(study.config),
            versions=json.dumps(versions()),
            groups=json.dumps({name: group_name(name) for name in study.ensembles}),
            complete=int(all(complete)),
            fingerprint=fingerprint(study),
        )


def _write_ensemble(
    file: h5py.File,
    ensemble: Ensemble,
    design: Design,
    keys: Iterator[bytes],
    finished: Finished,
    on_medium: Callable[[], None],
) -> bool:
    """Return whether all of it is done."""
    group = create_group(file, ensemble, design)
    count, length = ensemble.axes[-1], block_length(len(points(design)))
    complete, affected, most, cautions = True, 0, 0, Notices()
    for sweep in ensemble.sweeps():
        means = Means(design)
        for start in range(0, count, length):
            indices = [(*sweep, geometry) for geometry in range(start, min(start + length, count))]
            block = _gather([next(keys) for _ in indices], design, finished)
            block |= _write_media(group, ensemble, indices, on_medium)
            for name, values in block.items():
                if name in group:  # Not every design has every measure.
                    group[name][(*sweep, slice(start, start + len(indices)))] = values
            means.add(block)
            for index, text in zip(indices, block["warnings"], strict=True):
                cautions.add(ensemble.label(index), text.splitlines())
            complete &= all(block[name].all() for name in ("done", "done_t") if name in block)
            left_out = np.nan_to_num(block["nodes_left_out_G"]).reshape(len(indices), -1).max(axis=1)
            affected, most = affected + int(np.count_nonzero(left_out)), max(most, int(left_out.max()))
        for name, values in means.datasets().items():
            group[name][sweep] = values
    group.attrs.update(media_with_nodes_left_out=affected, most_nodes_left_out=most)
    group.attrs["warning_summary"] = json.dumps(cautions.lines())
    return complete


def _gather(keys: list[bytes], design: Design, finished: Finished) -> dict[str, np.ndarray]:
    """These media's measures, as datasets."""
    tables = np.full((len(keys), len(points(design)), width(design.dim)), np.nan)
    done = np.zeros(tables.shape[:2], dtype="u1")
    for key, table, marks in zip(keys, tables, done, strict=True):
        finished.fill(key, design, table, marks)
    block = to_datasets(tables, done, design) | {"key": np.array([key.hex() for key in keys], "S32")}
    block["warnings"] = np.array(["\n".join(finished.warnings(key, design)) for key in keys], dtype=object)
    return block


def _write_media(
    group: h5py.Group, ensemble: Ensemble, indices: list[Index], on_medium: Callable[[], None]
) -> dict[str, np.ndarray]:
    """Write the media one by one, and return the datasets that describe them."""
    spacings, media = [], group["media"]
    for index in indices:
        medium = ensemble.medium(index)
        D, blocks = medium.tensors if ensemble.holds_tensors else medium.D, tuple(map(slice, medium.shape))
        media[index + blocks] = D
        spacings.append([entry if isinstance(entry, float) else np.nan for entry in medium.spacing])
        for axis, widths in zip(AXES, medium.grid.widths, strict=False) if ensemble.is_uneven else ():
            group[f"width_{axis}"][(*index, slice(len(widths)))] = widths
        for name, part in optional_parts(medium).items():
            if name == "resistances":
                group[name][(*index, slice(None), *blocks)] = part
            else:
                text, packed = part.dtype.kind == "U", {"compression": 1, "fletcher32": True}
                data = part.astype(h5py.string_dtype()) if text else part
                options = packed if part.ndim and part.size and not text else {}
                group.create_dataset(f"{parts_group(index)}/{name}", data=data, **options)
        on_medium()
    return {
        "spacing": np.array(spacings),
        "extent": np.array([ensemble.shape(index)[::-1] for index in indices]),
        "source": np.array([ensemble.source(index).hex() for index in indices], "S32"),
    }
