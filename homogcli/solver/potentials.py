"""Nodal values for given sides, by whichever path suits the size. Fields may be coarser than the mesh."""

from collections.abc import Sequence
from itertools import accumulate, chain, compress
from math import prod

import numpy as np

from homogcli.solver.element import net_outflow, relative_spacing
from homogcli.solver.field import Array, Spacing, on_mesh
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
    batches: Sequence[Array], spacing: Spacing, sides: Sides, u: Array, tame: bool = False
) -> None:
    """Complete the contiguous u, shaped (fields, cases, *nodes), from its values on the given sides.

    The fields are those of all `batches` in turn. `spacing` is the mesh's. `tame` says that all are known
    to be so.
    """
    mesh, spacing = mesh_of(u), relative_spacing(spacing)
    path = choose_path(mesh, len(u))
    if path == "direct":
        step = max(1, _ELEMENTS_AT_ONCE // prod(mesh))
        for start in range(0, len(u), step):
            some = batches if len(u) <= step else _pick(batches, np.arange(len(u)) // step == start // step)
            _condense(some, spacing, sides, u[start : start + step], tame)
        return
    if path == "plain":
        from homogcli.solver.plain import fill_potential
    else:
        from homogcli.solver.iterative.problems import fill_potential
    for D, values in zip(chain(*batches), u, strict=True):
        fill_potential(on_mesh(D, mesh), spacing, sides, values)


def _pick(batches: Sequence[Array], chosen: Array) -> list[Array]:
    """The batches of the fields that the mask marks."""
    ends = accumulate(len(D) for D in batches)
    picked = (D[chosen[end - len(D) : end]] for D, end in zip(batches, ends, strict=True))
    return [D for D in picked if len(D)]


def _are_skewed(D: Array, dim: int) -> Array:
    if D.ndim == dim + 1:
        return np.zeros(len(D), dtype=bool)
    return (D.swapaxes(-1, -2) != D).reshape(len(D), -1).any(axis=1)


def _condense(batches: Sequence[Array], spacing: Spacing, sides: Sides, u: Array, tame: bool) -> None:
    from homogcli.solver.direct import potentials as direct
    from homogcli.solver.direct.vectors import LANES

    dim, mesh = len(spacing), mesh_of(u)
    skewed = np.concatenate([_are_skewed(D, dim) for D in batches])
    # Symmetric problems cost half as much, unless they could have used lanes that are spare anyway.
    general = skewed.copy()
    if prod(mesh) < _ELEMENTS_AT_ONCE // LANES:
        general[np.flatnonzero(~skewed)[: -np.count_nonzero(skewed) % LANES]] = True
    if np.count_nonzero(general) in (0, len(u)):
        direct.fill_potentials(direct.mesh_parts(batches, spacing, mesh, not general[0]), sides, u)
    else:
        for symmetric, chosen in ((True, ~general), (False, general)):
            values = u[chosen]
            parts = direct.mesh_parts(_pick(batches, chosen), spacing, mesh, symmetric)
            direct.fill_potentials(parts, sides, values)
            u[chosen] = values
    if tame or not skewed.any():
        return
    # Only a tensor that is not positive definite can make pivoting necessary.
    for field, values in compress(zip(chain(*batches), u, strict=True), skewed):
        if not is_tame(field, dim, batch=False):
            D = on_mesh(field, mesh)
            if not all(_balances(D, case, spacing, sides) for case in values):
                from homogcli.solver.plain import fill_potential

                np.nan_to_num(values, copy=False, posinf=0, neginf=0)
                fill_potential(D, spacing, sides, values)


def _balances(D: Array, u: Array, spacing: Spacing, sides: Sides) -> bool:
    if not np.isfinite(u).all():
        return False
    free = tuple(
        slice(int(low is not Side.SEALED), None if high is Side.SEALED else -1) for low, high in sides
    )
    left = net_outflow(D[None], u[None], spacing)[0][free]
    terms = net_outflow(D[None], abs(u[None]) + 1, spacing, absolute=True)[0][free]
    return bool((abs(left) <= _BACKWARD_ERROR * terms).all())
