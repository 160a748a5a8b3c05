"""Nodal values for given sides, by whichever path suits the size. Fields may be coarser than the mesh."""

from collections.abc import Sequence
from math import prod

import numpy as np

from homogcli.solver.element import net_outflow, relative_spacing
from homogcli.solver.field import Array, Spacing, is_symmetric, on_mesh
from homogcli.solver.paths import choose_path
from homogcli.solver.rounding import is_tame
from homogcli.solver.sides import Side, Sides
from homogcli.solver.sizes import Shape

_ELEMENTS_AT_ONCE = 1 << 19
# What elimination without pivoting may leave of the flux terms at a node.
_BACKWARD_ERROR = 1e-11


def mesh_of(u: Array) -> Shape:
    return tuple(n - 1 for n in u.shape[2:])


def fill_potentials(
    fields: Sequence[Array] | Array, spacing: Spacing, sides: Sides, u: Array, tame: bool = False
) -> None:
    """Complete the contiguous u, shaped (fields, cases, *nodes), from its values on the given sides.

    `spacing` is the mesh's. `fields` is a list, or an array with one entry per element. `tame`
    says that all are known to be so.
    """
    mesh, spacing = mesh_of(u), relative_spacing(spacing)
    path = choose_path(mesh, len(fields))
    if path == "direct":
        step = max(1, _ELEMENTS_AT_ONCE // prod(mesh))
        for start in range(0, len(fields), step):
            _condense(fields[start : start + step], spacing, sides, u[start : start + step], tame)
        return
    if path == "plain":
        from homogcli.solver.plain import fill_potential
    else:
        from homogcli.solver.iterative.problems import fill_potential
    for D, values in zip(fields, u, strict=True):
        fill_potential(on_mesh(D, mesh), spacing, sides, values)


def _condense(fields: Sequence[Array] | Array, spacing: Spacing, sides: Sides, u: Array, tame: bool) -> None:
    from homogcli.solver.direct import potentials as direct
    from homogcli.solver.direct.vectors import LANES

    dim, mesh = len(spacing), mesh_of(u)
    if isinstance(fields, np.ndarray) and (fields.ndim == dim + 1 or is_symmetric(fields)):
        direct.fill_potentials(direct.mesh_parts(fields, spacing, mesh, True), sides, u)
        return
    skewed = np.array([D.ndim > dim and not is_symmetric(D) for D in fields])
    # Symmetric problems cost half as much, unless they could have used lanes that are spare anyway.
    general = skewed.copy()
    if prod(mesh) < _ELEMENTS_AT_ONCE // LANES:
        general[np.flatnonzero(~skewed)[: -skewed.sum() % LANES]] = True
    for symmetric, chosen in ((True, np.flatnonzero(~general)), (False, np.flatnonzero(general))):
        if len(chosen):
            values = u if len(chosen) == len(u) else u[chosen]
            parts = direct.mesh_parts([fields[i] for i in chosen.tolist()], spacing, mesh, symmetric)
            direct.fill_potentials(parts, sides, values)
            if values is not u:
                u[chosen] = values
    # Only a tensor that is not positive definite can make pivoting necessary.
    for i in np.flatnonzero(skewed).tolist():
        if not (tame or is_tame(fields[i], dim, batch=False)):
            D = on_mesh(fields[i], mesh)
            if not all(_balances(D, case, spacing, sides) for case in u[i]):
                from homogcli.solver.plain import fill_potential

                u[i] = np.nan_to_num(u[i], posinf=0, neginf=0)
                fill_potential(D, spacing, sides, u[i])


def _balances(D: Array, u: Array, spacing: Spacing, sides: Sides) -> bool:
    if not np.isfinite(u).all():
        return False
    free = tuple(
        slice(int(low is not Side.SEALED), None if high is Side.SEALED else -1) for low, high in sides
    )
    left = net_outflow(D[None], u[None], spacing)[0][free]
    terms = net_outflow(D[None], abs(u[None]) + 1, spacing, absolute=True)[0][free]
    return bool((abs(left) <= _BACKWARD_ERROR * terms).all())
