"""The arrays from which a simulator gets a medium's transmissibilities and pore volumes."""

from itertools import product

import numpy as np

from homogcli.media.formats.eclipse.corner_points import CornerPoints
from homogcli.media.formats.eclipse.stand_in import to_cells
from homogcli.media.formats.space import distances, grid_in_space, placement_of
from homogcli.model.arrays import along
from homogcli.model.grid import Grid
from homogcli.model.medium import Medium
from homogcli.model.names import AXES
from homogcli.model.placement import Placement, TrueCorners

_OPENING = 0.01  # of its layer's mean thickness: what a corner gets where a cell must not be pinched out
_TRACE = 1e-4  # of the mean porosity: keeps a cell active that conducts but stores nothing


def grid_section(medium: Medium) -> dict[str, np.ndarray]:
    space = grid_in_space(medium.grid, medium.thickness)
    own = {name: medium.along(axis).reshape(space.shape) for axis, name in enumerate(medium.axes)}
    given = dict(zip(medium.axes, medium.multipliers or (), strict=False))
    D = [own[name] if name in own else np.mean(list(own.values()), axis=0) for name in AXES]
    multipliers = [
        given[name].reshape(space.shape) if name in given else np.ones(space.shape) for name in AXES
    ]
    conducts = np.any(list(own.values()), axis=0)
    if medium.capacity is not None:
        porosity = medium.capacity.reshape(space.shape)
    else:
        porosity = 1.0 * (conducts if medium.active is None else medium.active.reshape(space.shape))

    placement, edges = placement_of(medium, "xy"), distances(space)  # z is depth, which always grows
    if placement.corners is None:
        cells, active = _box(placement, edges), conducts | (porosity > 0)
    else:
        cells = _opened(placement.corners, edges, space, D, multipliers, porosity > 0)
        active = (conducts | (porosity > 0)) & ~cells.collapsed
        pairs = zip(D, multipliers, cells.measures.factors, strict=True)
        found = [
            to_cells(space, a, (d, m), factors, cells.collapsed) for a, (d, m, factors) in enumerate(pairs)
        ]
        D, multipliers = [permeability for permeability, _ in found], [factors for _, factors in found]
        if medium.capacity is not None:
            porosity = porosity * space.volumes / np.where(active, cells.volumes, np.inf)
    porosity = np.where(active & (porosity == 0), _TRACE * (porosity.mean() or 1), porosity)

    arrays = {"COORD": cells.pillars, "ZCORN": cells.depths, "ACTNUM": active.astype(int)}
    arrays |= {f"PERM{name.upper()}": values for name, values in zip(AXES, D, strict=True)}
    factors = {f"MULT{name.upper()}": values for name, values in zip(AXES, multipliers, strict=True)}
    factors["MULTPV"] = np.maximum(porosity, 1)
    arrays["PORO"] = np.minimum(porosity, 1)
    return arrays | {name: values for name, values in factors.items() if np.abs(values - 1).max() > 1e-12}


def _box(placement: Placement, edges: list[np.ndarray]) -> CornerPoints:
    x, y, z = edges
    j, i, end = np.indices((len(y), len(x), 2))
    pillars = placement.at(np.stack([x[i], y[j], end * z[-1]], axis=-1))
    depths = placement.at(np.outer(z, [0, 0, 1]))[:, 2]
    return CornerPoints.from_nodes(pillars, np.broadcast_to(depths[:, None, None], (len(z), len(y), len(x))))


def _opened(
    source: TrueCorners,
    edges: list[np.ndarray],
    space: Grid,
    D: list[np.ndarray],
    multipliers: list[np.ndarray],
    stores: np.ndarray,
) -> CornerPoints:
    """The source's corners. A coarse cell can hold rock, or a face carry flow, though the layers are
    pinched out at all its corners. Those get a little thickness, and the corners below move down."""
    corners = source.of(edges)
    depths = corners.depths
    cells = CornerPoints.from_nodes(corners.pillars, depths)
    _, ny, nx = space.shape
    needed = np.zeros(depths[1:].shape, bool)
    for axis, side in product((0, 1), repeat=2):
        conducts = D[axis] > 0
        flows = conducts & np.roll(conducts, -1, 2 - axis) & (multipliers[axis] > 0)
        flows = flows if side else np.roll(flows, 1, 2 - axis)
        outer = along(axis, -side)
        # Where the cells are the source's, one of the grid's sides that is shut stays so.
        flows[outer] = conducts[outer] & (depths.size < source.depths.size)
        shut = (flows & (cells.measures.factors[axis, side] == 0)) | (stores & cells.collapsed)
        for other in (0, 1):
            i, j = (side, other) if axis == 0 else (other, side)
            needed[:, j : j + ny, i : i + nx] |= shut
    if not needed.any():
        return cells
    down = np.sign((source.depths[-1] - source.depths[0]).sum())
    lowered = depths.copy()
    lowered[1:] += down * np.cumsum(needed * _OPENING * space.sizes[2], axis=0)
    return CornerPoints.from_nodes(corners.pillars, lowered)
