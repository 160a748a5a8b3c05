"""An ensemble's empty group: its axes as dimension scales, and the datasets that hang on them."""

import json
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from homogcli.model.names import AXES, BCS
from homogcli.study.design import Design, points
from homogcli.study.ensemble import Ensemble
from homogcli.study.layout import DESIGN_AXES, IN_TIME, TIME_ERRORS, block_length, group_name

_MEDIA_CHUNK_EDGE = {2: 256, 3: 32}


def _axis_labels(ensemble: Ensemble, design: Design) -> dict[str, Sequence[Any]]:
    components = AXES[: design.dim]
    square = all(isinstance(cell.k, int) for cell in design.resolutions)
    extent = np.max(ensemble.shapes(), axis=0)
    labels: dict[str, Sequence[Any]] = {**ensemble.parameters, "geometry": ensemble.geometries}
    labels["k"] = [cell.k if square else cell.label for cell in design.resolutions]
    labels |= {"method": design.methods, "bc": design.names, "mesh": design.meshes, "component": components}
    labels |= {"time": design.times} if design.times else {}
    labels |= {axis: range(n) for axis, n in zip(components[::-1], extent, strict=True)}
    return labels | ({"row": components, "column": components} if ensemble.holds_tensors else {})


def create_group(file: h5py.File, ensemble: Ensemble, design: Design) -> h5py.Group:
    group = file.create_group(group_name(ensemble.name), track_order=True)
    group.attrs.update(ensemble=ensemble.name, swept=json.dumps(list(ensemble.parameters)))
    group.attrs.update(scheme=design.scheme, stands_for=json.dumps(ensemble.stand_ins))
    if not set(design.bcs) <= set(BCS):
        group.attrs["problems"] = json.dumps(design.problems)
    labels = _axis_labels(ensemble, design)
    for axis, values in labels.items():
        data = np.array(values, dtype=h5py.string_dtype() if isinstance(values[0], str) else None)
        group.create_dataset(axis, data=data).make_scale(axis)

    swept = tuple(ensemble.parameters)
    per_geometry = dict.fromkeys(swept, 1) | {"geometry": block_length(len(points(design)))}

    def create(name: str, axes: Sequence[str], dtype: Any, chunk: dict[str, int], **options: Any) -> None:
        shape = [len(labels[axis]) for axis in axes]
        chunks = tuple(min(n, chunk.get(axis, n)) for axis, n in zip(axes, shape, strict=True))
        dataset = group.create_dataset(name, shape, dtype, chunks=chunks, **{"fletcher32": True} | options)
        for dimension, axis in zip(dataset.dims, axes, strict=True):
            dimension.attach_scale(group[axis])

    each = (*swept, "geometry")
    for name in (*design.errors, "nodes_left_out"):
        create(f"{name}_G", (*each, *DESIGN_AXES), "f8", per_geometry)
    for name in design.errors:
        create(name, (*swept, *DESIGN_AXES), "f8", per_geometry)
        create(f"{name}_count", (*swept, *DESIGN_AXES), "i8", per_geometry)
    create("R", (*swept, *DESIGN_AXES[:-1]), "f8", per_geometry)
    for name in ("flux_G", "flux_eff_G"):
        create(name, (*each, *DESIGN_AXES, "component"), "f8", per_geometry)
    create("fine_flux_G", (*each, "bc", "component"), "f8", per_geometry)
    create("done", (*each, *DESIGN_AXES), "u1", per_geometry, compression="gzip")
    if design.times:
        for name, axes in IN_TIME.items():
            create(f"{name}_G", (*each, *axes), "f8", per_geometry)
        for name in TIME_ERRORS:
            create(name, (*swept, *IN_TIME[name]), "f8", per_geometry)
            create(f"{name}_count", (*swept, *IN_TIME[name]), "i8", per_geometry)
        create("done_t", (*each, *DESIGN_AXES, "time"), "u1", per_geometry, compression="gzip")

    blocks = AXES[: design.dim][::-1]
    tensor = ("row", "column") if ensemble.holds_tensors else ()
    per_medium = dict.fromkeys(each, 1) | dict.fromkeys(blocks, _MEDIA_CHUNK_EDGE[design.dim])
    create("media", (*each, *blocks, *tensor), "f8", per_medium, compression=1, fillvalue=np.nan)
    create("extent", (*each, "component"), "i8", per_geometry)
    create("spacing", (*each, "component"), "f8", per_geometry)
    for axis in AXES[: design.dim] if ensemble.is_uneven else ():
        create(f"width_{axis}", (*each, axis), "f8", per_geometry, fillvalue=np.nan)
    if ensemble.has_resistances:
        create("resistances", (*each, "component", *blocks), "f8", per_medium, compression=1)
    create("key", each, "S32", per_geometry)
    create("source", each, "S32", per_geometry)
    create("warnings", each, h5py.string_dtype(), per_geometry, fletcher32=False)  # Text takes no checksum.
    create("refine_cell", ("k",), "i8", {})
    group["refine_cell"][:] = [cell.refine_cell for cell in design.resolutions]
    return group
