"""The phases of a medium: which block belongs to which, and how well each phase is connected."""

from typing import NamedTuple

import numpy as np

from homogcli.model.arrays import Array
from homogcli.model.batch import Batch
from homogcli.model.medium import Kind, Medium
from homogcli.model.problem import Periodic
from homogcli.model.provenance import Label
from homogcli.model.scan import value_fractions
from homogcli.upscaling.properties import volume_mean


class Phases(NamedTuple):
    names: list[Label]
    labels: Array  # each block's position in `names`


def phases_of(medium: Medium) -> Phases | None:
    """Return the medium's phases by its labels, or else by its distinct diffusivities if there are few."""
    if medium.labels is not None and medium.phases:
        return Phases(list(medium.phases), medium.labels)
    if not (values := value_fractions(medium)):
        return None
    labels = np.zeros(medium.shape, np.uint8)
    for value in list(values)[1:]:
        labels += value <= medium.D
    return Phases(list(values), labels)


def connected_shares(medium: Medium, inside: Array, periodic: bool) -> tuple[float, Array]:
    """Return the volume share of the blocks `inside` that is isolated, and the share that spans each axis.

    An isolated cluster touches no side or, in a periodic cell, does not wrap around.
    """
    from homogcli.model.connectivity import Clusters, cell_paths

    alone, whole = Batch(inside[None], Kind.SCALAR, Batch.of(medium).sizes), volume_mean(medium, inside)
    clusters, axes = Clusters(alone), range(medium.dim)
    if periodic:
        reached = cell_paths(alone, ((Periodic(), Periodic()),) * medium.dim).carries[0]
    else:
        touching = [clusters.touching(axis, end) for axis in axes for end in (0, -1)]
        reached = np.any(touching, axis=0)[clusters.labels[0]]
    spanning = [volume_mean(medium, clusters.spanning(axis)[clusters.labels[0]]) for axis in axes]
    return volume_mean(medium, inside & ~reached) / whole, np.array(spanning) / whole
