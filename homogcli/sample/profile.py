"""A graded sample, slab by slab."""

from itertools import pairwise
from math import nan
from typing import Any

import numpy as np

from homogcli.errors import InputError, option
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.sample.fields import cell_fields, layer_means
from homogcli.sample.phases import Phases, phases_of
from homogcli.sample.specimens import Specimen
from homogcli.sample.surfaces import specific_areas
from homogcli.schemes import quickest_scheme
from homogcli.upscaling.properties import single_phase, volume_mean

SLABS = 8
_OUTSIDE = "outside"


def slab_cuts(medium: Medium, axis: int, count: int | None) -> Array:
    """Return the first layer of each slab across the axis, and the number of layers."""
    layers = medium.shape[-1 - axis]
    count = count or max(1, min(SLABS, layers // 4))
    if count > layers:
        raise InputError(f"{layers} layers are too few for {option('slabs', count)}. Use fewer slabs.")
    return np.arange(count + 1) * layers // count


def profile(specimen: Specimen, slabs: int | None, whole: float) -> dict[str, Any]:
    """Return each slab's figures, across the specimen's one axis. `whole` is the quoted D_eff along it."""
    medium, (axis,) = specimen.medium, specimen.axes
    cuts, edges = slab_cuts(medium, axis, slabs), medium.grid.edges(axis) - medium.origin[axis]
    parts = [
        specimen.part((*[slice(None)] * (medium.dim - 1 - axis), slice(*ends), *[slice(None)] * axis))
        for ends in pairwise(cuts.tolist())
    ]
    values = np.full(len(parts), nan)
    if whole:
        values = whole * np.diff(edges[cuts]) / np.diff(_potentials(medium, axis, edges[cuts]))
    means = np.array([volume_mean(it.medium, it.medium.along(axis), it.inside) for it in parts])
    means *= 1 if (phase := single_phase(medium)) else nan
    return {
        "axis": medium.axes[axis],
        "start": edges[cuts[:-1]],
        "end": edges[cuts[1:]],
        "porosity": means / (phase[1] if phase else 1),
        "specific_area": list(map(_specific_area, parts)),
        "value": values,
        "tortuosity_factor": means / values,
    }


def _potentials(medium: Medium, axis: int, places: Array) -> Array:
    """Return the potential at these planes, in the flow through the whole under a unit gradient.

    It is the mean weighted by the flux, so its rise across a slab is that slab's share of the dissipation.
    The slabs in series then give the whole. Solving each alone would cut its paths short, and flatter it.
    """
    scheme = quickest_scheme(medium)
    flow, grid = cell_fields(medium, "confined", scheme, 1, (axis,)), medium.grid
    carried = layer_means(np.nan_to_num(flow.potential[0]) * flow.flux[0, ..., axis], grid, axis)
    known = np.r_[0, grid.centres(axis) - grid.origin[axis], grid.lengths[axis]]
    return np.interp(places, known, np.r_[0, carried / flow.plane_fluxes(0), grid.lengths[axis]])


def _specific_area(slab: Specimen) -> float:
    """Return the smooth area per volume between blocks that differ in D. A mask's wall does not count."""
    if (phases := phases_of(slab.medium)) is None:
        return nan
    values = [str((slab.medium.phases or {}).get(name, name)) for name in phases.names]
    names = [*dict.fromkeys(values), _OUTSIDE]
    labels = np.array([names.index(value) for value in values], np.uint8)[phases.labels]
    if slab.inside is not None:
        labels[~slab.inside] = len(names) - 1
    areas = specific_areas(Phases(list(names), labels), slab.medium.grid)[0]
    return sum(area for pair, area in areas.items() if not pair.endswith(_OUTSIDE)) / slab.share
