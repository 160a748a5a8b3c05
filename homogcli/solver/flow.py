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


def solve_flows(fields: Sequence[Array], axes: Sequence[int], spacing: Spacing, mesh: Shape) -> Flows:
    """Drive each field along each axis, on one mesh of elements of size `spacing`."""
    dim = len(mesh)
    require_solvable(mesh, weight=max(memory_weight(D, dim, batch=False) for D in fields))
    u = np.zeros((len(fields), len(axes), *(n + 1 for n in mesh)))
    flux = np.zeros((len(fields), len(axes), dim))
    problems, gapped, alike = [], [], defaultdict(list)
    for f, D in enumerate(fields):
        if is_tame(D, dim, batch=False):
            problems += [(D, axis, u[f, a]) for a, axis in enumerate(axes)]
            alike[D.shape].append(f)
            continue
        from homogcli.solver.connectivity import driven_paths

        for a, axis in enumerate(axes):
            paths = driven_paths(D, dim, axis)
            gapped.append((f, a, paths))
            if paths.carries.any():
                problems.append((regularised(paths.D, dim, batch=False), axis, u[f, a]))
    _drive(problems, spacing, tame=not gapped)
    for group in alike.values():
        flux[group] = mean_flux(np.stack([fields[f] for f in group]), u[group], spacing)
    for f, a, paths in gapped:
        flux[f, a] = mean_flux(paths.D[None], u[None, f, None, a], spacing)[0, 0] + 0.0
        mark_idle_nodes(u[f, a], paths, axes[a])
    return Flows(u, flux)


def _drive(problems: list[tuple[Array, int, Array]], spacing: Spacing, tame: bool) -> None:
    """Write each problem's solution into its array. All are turned to flow along x, so that those with
    equal meshes are one batch."""
    dim, batches = len(spacing), defaultdict(list)
    for D, axis, u in problems:
        order = [axis, *(0 if other == axis else other for other in range(1, dim))]
        if axis:
            D = D.swapaxes(dim - 1, dim - 1 - axis)
            D = D if D.ndim == dim else D[..., order, :][..., order]
            u = u.swapaxes(dim - 1, dim - 1 - axis)
        batches[u.shape, tuple(spacing[other] for other in order)].append((D, u))
    for (nodes, turned_spacing), batch in batches.items():
        values = np.zeros((len(batch), 1, *nodes))
        values[..., 0] = 1
        fill_potentials([D for D, _ in batch], turned_spacing, driven_sides(0, dim), values, tame)
        for (_, u), solution in zip(batch, values, strict=True):
            u[...] = solution[0]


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
