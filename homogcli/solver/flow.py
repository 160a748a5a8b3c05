"""The fine and the coarse model: flow from a side held at 1 to the opposite side, held at 0."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from homogcli.solver.field import Array, Spacing, diagonal, memory_weight, on_mesh
from homogcli.solver.nodal import along, corners_of, mean_flux
from homogcli.solver.potentials import fill_potentials
from homogcli.solver.rounding import cancelling_scale, check_resolved, is_tame, regularised
from homogcli.solver.sides import driven_sides
from homogcli.solver.sizes import Shape, require_solvable

if TYPE_CHECKING:
    from homogcli.solver.connectivity import DrivenPaths


class Flows(NamedTuple):
    u: Array  # (fields, axes, *nodes); NaN at nodes that are cut off from both driven sides
    flux: Array  # (fields, axes, dim): the mean of -D∇u; exactly 0 where no path joins the two sides


class _Problem(NamedTuple):
    D: Array  # a batch of fields
    axis: int
    place: tuple[list[int], int]  # in Flows.u


def solve_flows(fields: Sequence[Array], axes: Sequence[int], spacing: Spacing, mesh: Shape) -> Flows:
    """Drive each field along each axis, on one mesh of elements of size `spacing`."""
    dim, alike = len(mesh), defaultdict(list)
    for f, D in enumerate(fields):
        alike[D.shape].append(f)
    batches = [
        (group, np.stack([fields[f] for f in group]) if len(group) > 1 else fields[group[0]][None])
        for group in alike.values()
    ]
    require_solvable(mesh, weight=max(memory_weight(D, dim) for _, D in batches))
    u = np.zeros((len(fields), len(axes), *(n + 1 for n in mesh)))
    flux = np.zeros((len(fields), len(axes), dim))
    tame, gapped, problems = [], [], []
    for group, batch in batches:
        if is_tame(batch, dim):
            tame.append((group, batch))
            continue
        from homogcli.solver.connectivity import driven_paths

        for f, D in zip(group, batch, strict=True):
            if is_tame(D, dim, batch=False):
                tame.append(([f], D[None]))
                continue
            for a, axis in enumerate(axes):
                paths = driven_paths(D, dim, axis)
                gapped.append((f, a, paths))
                if paths.carries.any():
                    problems.append(_Problem(regularised(paths.D[None], dim), axis, ([f], a)))
    problems += [_Problem(D, axis, (group, a)) for group, D in tame for a, axis in enumerate(axes)]
    _drive(problems, spacing, u, tame=not gapped)
    for group, D in tame:
        flux[group] = mean_flux(D, u if len(group) == len(u) else u[group], spacing)
    for f, a, paths in gapped:
        flux[f, a] = mean_flux(paths.D[None], u[None, f, None, a], spacing)[0, 0] + 0.0
        mark_idle_nodes(u[f, a], paths, axes[a])
    return Flows(u, flux)


def _drive(problems: list[_Problem], spacing: Spacing, u: Array, tame: bool) -> None:
    """Write the solutions into u. All problems are turned to flow along x, so that those with equal meshes
    are solved together."""
    dim, together = len(spacing), defaultdict(list)
    for D, axis, place in problems:
        order = [axis, *(0 if other == axis else other for other in range(1, dim))]
        if axis:
            D = D.swapaxes(dim, dim - axis)
            D = D if D.ndim == dim + 1 else D.take(order, axis=-2).take(order, axis=-1)
        turned = u.swapaxes(-1, -1 - axis)
        together[turned.shape[2:], tuple(spacing[other] for other in order)].append((D, turned, place))
    for (nodes, turned_spacing), group in together.items():
        batches = [D for D, _, _ in group]
        values = np.zeros((sum(map(len, batches)), 1, *nodes))
        values[..., 0] = 1
        fill_potentials(batches, turned_spacing, driven_sides(0, dim), values, tame)
        for D, turned, place in group:
            turned[place], values = values[: len(D), 0], values[len(D) :]


def mark_idle_nodes(u: Array, paths: "DrivenPaths", axis: int) -> None:
    """Off the paths that carry flux, a node takes the value of the one side it is joined to, or NaN."""
    mesh = tuple(n - 1 for n in u.shape)
    carries, at_one, at_zero = (corners_of(on_mesh(blocks, mesh)) for blocks in paths[1:])
    # Where dead ends from both sides meet at a corner, the node is halfway.
    idle = np.where(at_one, np.where(at_zero, 0.5, 1.0), np.where(at_zero, 0.0, np.nan))
    np.copyto(u, idle, where=~carries)
    u[along(axis, 0)], u[along(axis, -1)] = 1, 0


def check_flux(D: Array, flux: Array, axes: Sequence[int], spacing: Spacing, mesh: Shape) -> None:
    """Guard one field's fluxes, shaped (axes, dim), against rounding."""
    dim = len(mesh)
    scale = cancelling_scale(diagonal(D, dim, batch=False).mean(axis=tuple(range(dim))), spacing)
    driven = np.array(
        [row[axis] * spacing[axis] * mesh[-1 - axis] for row, axis in zip(flux, axes, strict=True)]
    )
    carries = (driven != 0) | is_tame(D, dim, batch=False)
    check_resolved(driven[carries], scale[list(axes)][carries])
