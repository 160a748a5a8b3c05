"""Coarse cells of a reservoir grid, connected as their blocks are.

A cell problem gives 0 along an axis that no path crosses, as in a cell that is partly inactive. That would
cut off the rock in it, and any well there.
"""

from dataclasses import replace
from functools import partial
from itertools import product
from math import prod

import numpy as np

from homogcli.errors import option, warn
from homogcli.model.arrays import Array, along, cell_sums, diagonal
from homogcli.model.medium import Medium
from homogcli.model.sizes import Shape, cell_counts
from homogcli.upscaling.coarse import at_cell_faces, revised

_DETOUR = 1e-3  # what a link counts for, where its block is cut off within the cell from the cell's main rock


def for_simulator(fine: Medium, coarse: Medium, cell: Shape) -> Medium:
    """Return the coarse medium with the porosity and the active cells that a simulator needs.

    Unless the fine medium says otherwise, its blocks that conduct are active, and all pore.
    """
    active = np.asarray(fine.diagonal.any(axis=-1)) if fine.active is None else fine.active
    if fine.active is None:
        warn_of_closed_cells(fine, coarse, cell)
    rock = fine.grid.cell_means(active, cell)
    return replace(coarse, active=rock > 0, capacity=rock if coarse.capacity is None else coarse.capacity)


def conductances(medium: Medium, axis: int) -> Array:
    """The transmissibility from each block to the next; 0 in the last layer."""
    faces = medium.series_resistances(axis) + (medium.resistances[axis] if medium.resistances else 0)
    found = medium.grid.areas(axis) / faces
    found[along(axis, -1)] = 0
    return found


def warn_of_closed_cells(fine: Medium, coarse: Medium, cell: Shape) -> None:
    """Warn of cells that have D = 0 across a face through which their blocks are linked."""
    closed = np.zeros(coarse.shape, bool)
    for axis in range(fine.dim):
        linked = cell_sums(*at_cell_faces(conductances(fine, axis), cell, axis)) > 0
        closed |= (linked | np.roll(linked, 1, -1 - axis)) & (coarse.along(axis) == 0)
    if closed.any():
        remedy = option("scheme", "two-point") + f" with {option('inactive_zeros')}" * (fine.active is None)
        warn(
            f"{closed.sum():,} cells with active rock get permeability 0 along an axis that no path crosses, "
            f"which cuts them off. Use {remedy} to keep them connected."
        )


def connected(fine: Medium, coarse: Medium, cell: Shape) -> Medium:
    """Where a cell has D = 0, it gets its blocks' mean, and its faces what the blocks' links across them
    would conduct from centre to centre. A face that no link crosses is closed."""
    links = [conductances(fine, axis) for axis in range(fine.dim)]
    means = np.stack([fine.grid.cell_means(fine.along(axis), cell) for axis in range(fine.dim)], axis=-1)
    opened = (diagonal(coarse.D) == 0) & (means > 0)
    shares = _shares(fine, cell, links) if opened.any() else [np.ones(fine.shape)] * fine.dim
    for axis in (axis for axis in range(fine.dim) if coarse.shape[-1 - axis] == 1):
        opened[..., axis] &= cell_sums(shares[axis], cell) > 0  # it has no face to take a seal
    found = revised(coarse, coarse.D + (means * opened)[..., None] * np.eye(fine.dim), coarse.kind)
    resistances = []
    for axis, own in enumerate(links):
        following = partial(np.roll, shift=-1, axis=-1 - axis)
        fine_step, step = (h + following(h) for h in (fine.grid.sizes[axis], found.grid.sizes[axis]))
        counted = own * np.minimum(shares[axis], following(shares[axis])) * fine_step
        series = found.series_resistances(axis)
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate = found.grid.areas(axis) * step / cell_sums(*at_cell_faces(counted, cell, axis))
            new = np.maximum(estimate - series, 0)
        old = coarse.resistances[axis] if coarse.resistances else 0
        faces = np.where(opened[..., axis] | following(opened[..., axis]), new, old)
        faces[cell_sums(*at_cell_faces(own, cell, axis)) == 0] = np.inf
        faces[np.isinf(series)] = faces[along(axis, -1)] = 0
        resistances.append(faces)
    found.resistances = tuple(resistances) if np.any(resistances) else None
    return found


def _shares(fine: Medium, cell: Shape, links: list[Array]) -> list[Array]:
    """What each block's links count for. A cell has one pressure, so a seal through it moves to a face.

    Its main rock is its largest piece of the largest compartment that it holds. Links of other
    compartments do not count. Nor do any along an axis on which the cell would join its main rock to a side
    of the grid that only other compartments reach.
    """
    counts = cell_counts(fine.shape, cell)
    owners = np.ravel_multi_index(
        np.ix_(*(np.arange(n) // k for n, k in zip(fine.shape, cell, strict=True))), counts
    )
    inner = [own * (owners == np.roll(owners, -1, -1 - axis)) for axis, own in enumerate(links)]
    compartments, pieces = _clusters(links), _clusters(inner)
    volumes = (fine.grid.volumes * fine.diagonal.any(axis=-1)).ravel()
    order = np.lexsort(
        (np.bincount(pieces, volumes)[pieces], compartments, np.bincount(compartments, volumes)[compartments])
    )
    last = np.zeros(prod(counts), int)
    np.maximum.at(last, owners.flat[order], np.arange(order.size))
    main = order[last][owners.ravel()]
    share = np.select([pieces == pieces[main], compartments == compartments[main]], [1, _DETOUR], 0)
    own, mains = compartments.reshape(fine.shape), compartments[main].reshape(fine.shape)
    shares = [share.reshape(fine.shape).copy() for _ in links]
    for axis, end in product(range(fine.dim), (0, -1)):
        side = along(axis, end)
        reach = fine.along(axis)[side] > 0
        sealed = owners[side][reach & ~np.isin(mains[side], own[side][reach])]
        shares[axis][np.isin(owners, sealed)] = 0
    return shares


def _clusters(links: list[Array]) -> Array:
    """A label for each block, in row order."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    starts = [np.flatnonzero(own) for own in links]
    ends = [start + prod(links[0].shape[len(links) - axis :]) for axis, start in enumerate(starts)]
    pairs = np.concatenate(starts), np.concatenate(ends)
    graph = coo_array((np.ones(len(pairs[0]), bool), pairs), shape=(links[0].size,) * 2)
    return connected_components(graph, directed=False)[1]
