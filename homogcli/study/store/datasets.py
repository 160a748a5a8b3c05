"""This module creates an ensemble's HDF5 group: empty datasets, with their axes as dimension scales."""

import json
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from homogcli.model.names import AXES
from homogcli.study.analyses.analysis import Analysis, Variable
from homogcli.study.ensemble import Ensemble
from homogcli.study.layout import block_length, group_name, spacing_name

_MEDIA_CHUNK_EDGE = {2: 256, 3: 32}
_OPTIONS: dict[str, dict[str, Any]] = {
    "u1": {"compression": "gzip"},
    "text": {"fletcher32": False},  # HDF5 has no checksums for variable-length text.
}


class _Group:
    """This wrapper of an HDF5 group creates datasets on named axes, which follow the swept parameters."""

    def __init__(self, group: h5py.Group, ensemble: Ensemble) -> None:
        self.group, self.swept = group, tuple(ensemble.parameters)
        self.add_axes({**ensemble.parameters, "geometry": ensemble.geometries})

    def add_axes(self, labels: dict[str, Sequence[Any]]) -> None:
        for axis, values in labels.items():
            if axis not in self.group:
                data = np.array(values, dtype=h5py.string_dtype() if isinstance(values[0], str) else None)
                self.group.create_dataset(axis, data=data).make_scale(axis)

    def create(self, name: str, variable: Variable, chunk: dict[str, int], **options: Any) -> None:
        axes, chunk = (*self.swept, *variable.axes), dict.fromkeys(self.swept, 1) | chunk
        shape = [len(self.group[axis]) for axis in axes]
        if shape:
            chunks = tuple(min(n, chunk.get(axis, n)) for axis, n in zip(axes, shape, strict=True))
            options |= {"chunks": chunks, "fletcher32": True} | _OPTIONS.get(variable.dtype, {})
        dtype = h5py.string_dtype() if variable.dtype == "text" else variable.dtype
        dataset = self.group.create_dataset(name, shape, dtype, **options)
        for dimension, axis in zip(dataset.dims, axes, strict=True):
            dimension.attach_scale(self.group[axis])


def create_group(file: h5py.File, ensemble: Ensemble, analyses: Sequence[Analysis]) -> h5py.Group:
    made = _Group(file.create_group(group_name(ensemble.name), track_order=True), ensemble)
    made.group.attrs.update(ensemble=ensemble.name, swept=json.dumps(list(ensemble.parameters)))
    made.group.attrs["stands_for"] = json.dumps(ensemble.stand_ins)
    components, each = AXES[: ensemble.dim], ("geometry",)
    for analysis in analyses:
        made.add_axes(analysis.axis_labels(ensemble) | {"component": components})
        notes = {"key": Variable(each, "S32"), "warnings": Variable(each, "text")}
        for name, it in (analysis.variables() | {analysis.prefix + n: v for n, v in notes.items()}).items():
            made.create(name, it, {"geometry": block_length(analysis.size)})
        analysis.annotate(made.group)

    per_batch = {"geometry": block_length(1)}
    made.create("source", Variable(each, "S32"), per_batch)
    made.create("extent", Variable((*each, "component"), "i8"), per_batch)
    made.create(spacing_name(ensemble.parameters), Variable((*each, "component")), per_batch)
    if any(analysis.stores_media for analysis in analyses):
        _create_media(made, ensemble)
    return made.group


def _create_media(made: _Group, ensemble: Ensemble) -> None:
    components = AXES[: ensemble.dim]
    blocks, tensor = components[::-1], ("row", "column") if ensemble.holds_tensors else ()
    made.add_axes({axis: range(n) for axis, n in zip(blocks, np.max(ensemble.shapes(), axis=0), strict=True)})
    made.add_axes(dict.fromkeys(tensor, components))
    per_medium = {"geometry": 1} | dict.fromkeys(blocks, _MEDIA_CHUNK_EDGE[ensemble.dim])
    made.create(
        "media", Variable(("geometry", *blocks, *tensor)), per_medium, compression=1, fillvalue=np.nan
    )
    for axis in components if ensemble.is_uneven else ():
        made.create(f"width_{axis}", Variable(("geometry", axis)), {"geometry": 128}, fillvalue=np.nan)
    if ensemble.has_resistances:
        made.create("resistances", Variable(("geometry", "component", *blocks)), per_medium, compression=1)
