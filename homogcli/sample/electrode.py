"""The electrode tortuosity factor of Nguyen, Demortière, Fleutot, Delobel, Delacourt and Cooper (2020).

A blocking electrode is open to the separator on one side, and its pore walls are a capacitor. At low
frequency every wall charges at one rate, and the real part of the impedance tends to R_ion/3. That is the
mean over the walls of the steady potential of a unit current which enters evenly through them, and

    τ_e = ε·D · R_ion · A/L
"""

from math import nan, prod

import numpy as np

from homogcli.errors import InputError, option
from homogcli.linalg.choice import require_solvable
from homogcli.model.arrays import Array, along
from homogcli.model.batch import Batch
from homogcli.model.connectivity import Clusters
from homogcli.model.grid import Grid
from homogcli.model.medium import Medium
from homogcli.model.problem import SEALED, Condition, Held, Problem
from homogcli.schemes import scheme_for, scheme_named
from homogcli.solving.steady import solve_steady
from homogcli.upscaling.properties import volume_mean

SIDES = {"low": 0, "high": -1}


def require_walls(medium: Medium) -> None:
    if medium.connections:
        raise InputError(
            f"the electrode tortuosity factor needs a box of blocks, and this is {medium.stands_for}."
        )
    if medium.conducts.all():
        raise InputError(
            "the electrode tortuosity factor needs pore walls, and every block conducts. Give the solid the "
            f"diffusivity 0 in {option('phases')}."
        )


def _wall_areas(pores: Array, mesh: Grid) -> Array:
    """Return the area of each pore element's faces with the solid. The sample's sides are not walls."""
    areas = np.zeros(pores.shape)
    for axis in range(mesh.dim):
        low, high = along(axis, slice(-1)), along(axis, slice(1, None))
        for own, other in ((low, high), (high, low)):
            areas[own] += mesh.areas(axis)[own] * (pores[own] & ~pores[other])
    return areas


def electrode_factor(medium: Medium, axis: int, end: int, scheme: str | None, refine: int) -> float:
    """Return τ_e for an electrode that is open at the low (0) or high (-1) side of `axis`.

    It is NaN if no wall can be reached from that side.

    The default scheme is two-point, since cvfe would let current through the corners where pores touch.
    """
    usual = None if scheme_named("two-point").objection(medium) else "two-point"
    chosen, blocks = scheme_for(medium, scheme or usual), Batch.of(medium)
    require_solvable(medium.shape, refine, blocks.memory_weight)
    elements, mesh = blocks.refined((refine,) * medium.dim), medium.grid.refine(refine)
    clusters = Clusters(elements)
    walls = _wall_areas(elements.diagonal[0].any(axis=-1), mesh)
    walls *= clusters.touching(axis, end)[clusters.labels[0]]
    del clusters
    if not walls.any():
        return nan
    walls /= walls.sum()

    sides: list[list[Condition]] = [[SEALED, SEALED] for _ in range(medium.dim)]
    sides[axis][end] = Held(0.0)
    faces = elements.resistances and tuple(each[0] for each in elements.resistances)
    fine = Medium.computed(mesh, elements.D[0], medium.kind, resistances=faces)
    problem = Problem(fine, tuple((low, high) for low, high in sides), source=walls / mesh.volumes)
    (solution,) = solve_steady([problem], chosen)
    resistance = 3 * float(solution.means[walls > 0] @ walls[walls > 0])
    return volume_mean(medium, medium.along(axis)) * resistance * prod(mesh.lengths) / mesh.lengths[axis] ** 2
