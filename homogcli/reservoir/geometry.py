"""The shapes of a deck's cells: a box of blocks in flat layers if they form one, or else as it gives them."""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.model.arrays import along
from homogcli.model.checks import Index
from homogcli.model.connections import Connections
from homogcli.model.grid import Grid
from homogcli.model.placement import Placement
from homogcli.reservoir.cells import Cells, worst_cell
from homogcli.reservoir.corner_points import CornerPoints, Measures
from homogcli.reservoir.keywords import SIZES
from homogcli.reservoir.records import Keyword, not_applied
from homogcli.reservoir.repairs import without_stray_corners
from homogcli.reservoir.values import runs

TOLERANCE = 1e-3  # of a block's size, for coordinates that were rounded when written


@dataclass
class FlatLayers:
    """Boxes in flat layers, with one width for each row, column and layer."""

    shape: Index
    widths: list[np.ndarray | None]  # x first; None along an axis for which the deck gives none
    placement: Placement

    def _sizes(self, axis: int) -> np.ndarray:
        """Return each cell's size along an axis, or NaN if the deck does not give it."""
        widths = self.widths[axis]
        return np.broadcast_to(np.nan if widths is None else widths.reshape(-1, *[1] * axis), self.shape)

    @property
    def thickness(self) -> np.ndarray:
        return self._sizes(2)

    @property
    def volumes(self) -> np.ndarray:
        return self._sizes(0) * self._sizes(1) * self._sizes(2)

    @property
    def collapsed(self) -> np.ndarray:
        return np.zeros(self.shape, bool)

    @cached_property
    def measures(self) -> Measures:
        """The volumes, lengths and factors of the boxes. A size that the deck does not give is 1."""
        grid = Grid.of(self.shape, [1.0 if widths is None else widths for widths in self.widths])
        boxes = Connections.of_boxes(grid)
        return Measures(
            boxes.volumes, np.array([np.broadcast_to(h, self.shape) for h in grid.sizes]), boxes.factors
        )


@dataclass
class BlockCentred:
    """Boxes at different depths or of different sizes, each linked to the next in its own layer."""

    sizes: np.ndarray  # [axis, z, y, x]
    top: np.ndarray  # [y, x]

    kind = "a dipping or irregular block-centred grid"

    @property
    def thickness(self) -> np.ndarray:
        return self.sizes[2]

    @property
    def volumes(self) -> np.ndarray:
        return self.sizes.prod(axis=0)

    @property
    def collapsed(self) -> np.ndarray:
        return self.thickness == 0

    @cached_property
    def measures(self) -> Measures:
        """The sizes of the boxes. Their factors are multiplied by the squared cosine of the dip."""
        volumes = self.volumes
        own = np.divide(2 * volumes, self.sizes**2, out=np.zeros(self.sizes.shape), where=self.sizes > 0)
        factors = np.stack([own, own], axis=1)
        centres = self.top + self.sizes[2].cumsum(axis=0) - self.sizes[2] / 2
        for axis in (axis for axis in (0, 1) if centres.shape[2 - axis] > 1):
            low, high = along(axis, slice(-1)), along(axis, slice(1, None))
            slopes = 2 * (centres[high] - centres[low]) / (self.sizes[axis][high] + self.sizes[axis][low])
            slopes = np.pad(slopes, [(int(a == axis),) * 2 for a in (2, 1, 0)], "edge")
            factors[axis] /= 1 + np.array([slopes[low], slopes[high]]) ** 2
        return Measures(volumes, self.sizes, factors)

    @property
    def points(self) -> CornerPoints:
        """A corner-point grid through the boxes. It is the same grid if the dip is even."""
        widths = self.sizes[0].mean(axis=(0, 1)), self.sizes[1].mean(axis=(0, 2))
        top, thickness = self.top, self.sizes[2]
        for axis, w in enumerate(widths):
            top, thickness = _at_edges(top, w, axis, True), _at_edges(thickness, w, axis, False)
        depths = np.concatenate([top[None], thickness]).cumsum(axis=0)
        return CornerPoints.from_nodes(_vertical_pillars(*widths, depths), depths)

    def as_steps(self) -> CornerPoints:
        """Return the boxes as they lie, so that each step from a column to the next is a fault."""
        levels = np.concatenate([self.top[None], self.sizes[2]]).cumsum(axis=0)
        depths = np.stack([levels[:-1], levels[1:]], axis=1)[:, :, :, None, :, None]
        ends = np.broadcast_to([[[levels.min()]], [[levels.max()]]], (2, *np.add(self.top.shape, 1)))
        pillars = _vertical_pillars(self.sizes[0, 0, 0], self.sizes[1, 0, :, 0], ends)
        return CornerPoints(pillars, depths.repeat(2, axis=3).repeat(2, axis=5))


def _at_edges(values: np.ndarray, widths: np.ndarray, axis: int, extrapolate: bool) -> np.ndarray:
    """Interpolate values linearly from the centres of the cells to their edges along an axis."""
    edges = np.cumsum([0, *widths])
    centres, last = edges[1:] - widths / 2, len(widths) - 1
    low = np.clip(np.arange(-1, last + 1), 0, max(last - 1, 0))
    high = np.minimum(low + 1, last)
    share = (edges - centres[low]) / np.where(high > low, centres[high] - centres[low], np.inf)
    share = (share if extrapolate else share.clip(0, 1)).reshape(-1, *[1] * axis)
    return (1 - share) * values.take(low, -1 - axis) + share * values.take(high, -1 - axis)


def _vertical_pillars(dx: np.ndarray, dy: np.ndarray, depths: np.ndarray) -> np.ndarray:
    x, y = np.meshgrid(np.cumsum([0, *dx]), np.cumsum([0, *dy]))
    return np.stack([np.stack([x, y, z], axis=-1) for z in (depths[0], depths[-1])], axis=2)


Shapes = FlatLayers | BlockCentred | CornerPoints


def has_rock(cells: Cells) -> np.ndarray:
    """Return for each cell whether it is active, as far as is known before its volume is."""
    return np.all([cells.get(name) != 0 for name in ("ACTNUM", "PORO", "NTG")], axis=0)


def geometry(cells: Cells, given: dict[str, Keyword], scale: float) -> Shapes:
    """Return the cells' shapes, with every length multiplied by `scale`."""
    nx, ny, nz = cells.counts
    for name in cells.arrays.keys() & {*SIZES, "TOPS"}:
        cells.arrays[name] *= scale

    def values(name: str, *shape: int) -> np.ndarray:
        if name not in given:
            raise InputError(f"it lacks {name}. A corner-point grid needs both COORD and ZCORN.")
        array = runs(given[name]).expand(given[name], int(np.prod(shape)), f"the {nx}x{ny}x{nz} grid")
        if np.isnan(array).any():
            raise InputError(f"{given[name]} leaves values to a default. Give them all.")
        return scale * array.reshape(shape)

    if "COORD" in given or "ZCORN" in given:
        points = CornerPoints(values("COORD", ny + 1, nx + 1, 2, 3), values("ZCORN", nz, 2, ny, 2, nx, 2))
        return _as_flat_layers(points) or without_stray_corners(points, has_rock(cells))

    sizes = [
        _sizes(
            name, values(f"{name}V", n, *[1] * axis) if f"{name}V" in given else cells.arrays.get(name), cells
        )
        for axis, (name, n) in enumerate(zip(SIZES, cells.counts, strict=True))
    ]
    widths = [None if size is None else _widths(size, axis) for axis, size in enumerate(sizes)]
    is_product = all(size is None or w is not None for size, w in zip(sizes, widths, strict=True))
    top = values("DEPTHZ", ny + 1, nx + 1) if "DEPTHZ" in given else _top(cells, sizes[2])
    if is_product and (widths[2] is None or np.ptp(top) <= TOLERANCE * widths[2].min()):
        return FlatLayers((nz, ny, nx), widths, Placement((0.0, 0.0, float(top[0, 0]))))
    if lacking := [name for name, size in zip(SIZES, sizes, strict=True) if size is None]:
        raise InputError(f"it lacks {' and '.join(lacking)}. Add that.")
    dx, dy, dz = boxes = np.array(sizes)
    if "DEPTHZ" not in given:
        if "NEWTRAN" not in given:
            return BlockCentred(boxes, top)
        if widths[0] is None or widths[1] is None:
            raise not_applied(given["NEWTRAN"], "needs corners that columns of these sizes do not share")
        return BlockCentred(boxes, top).as_steps()
    if not is_product:
        raise InputError(f"{given['DEPTHZ']} needs one size for each row and layer. Give DXV, DYV and DZV.")
    depths = top + np.cumsum([0, *dz[:, 0, 0]])[:, None, None]
    return CornerPoints.from_nodes(_vertical_pillars(dx[0, 0], dy[0, :, 0], depths), depths)


def _sizes(name: str, given: np.ndarray | None, cells: Cells) -> np.ndarray | None:
    """Return DX, DY or DZ for every cell. A cell without a size takes that of the cell above it."""
    if given is None or np.isnan(given).all():
        return None
    sizes = np.array(np.broadcast_to(given, cells.counts[::-1]))
    if np.isnan(sizes[0]).any():
        raise InputError(f"{name} is not given for every cell. Give it for the whole grid or its top layer.")
    for above, layer in pairwise(sizes):
        np.copyto(layer, above, where=np.isnan(layer))
    lowest, highest = sizes.min(), sizes.max()
    if not (lowest > 0 or (name == "DZ" and lowest == 0 < highest)) or highest == np.inf:
        raise InputError(f"{name} runs from {lowest:g} to {highest:g}. Give every cell a positive size.")
    return sizes


def _widths(sizes: np.ndarray, axis: int) -> np.ndarray | None:
    """Return the widths along an axis if they are positive and do not vary across it, and else None."""
    if sizes.min() <= 0:
        return None
    rows = np.moveaxis(sizes, -1 - axis, 0).reshape(sizes.shape[-1 - axis], -1)
    for part in (rows.reshape(1, -1), rows):
        spread = np.ptp(part, axis=1)
        if (spread <= TOLERANCE * part.max(axis=1)).all():
            return np.broadcast_to(np.where(spread > 0, part.mean(axis=1), part[:, 0]), len(rows))
    return None


def _top(cells: Cells, dz: np.ndarray | None) -> np.ndarray:
    """Return the depth of each column's top, from the highest of its cells that has a value of TOPS."""
    if "TOPS" not in cells.arrays or dz is None:
        return np.zeros(cells.counts[1::-1])
    surfaces = cells.arrays["TOPS"] - (dz.cumsum(axis=0) - dz)
    top = reduce(lambda upper, lower: np.where(np.isnan(upper), lower, upper), surfaces)
    at, apart = worst_cell(np.nan_to_num(np.abs(surfaces - top)))
    if apart > TOLERANCE * dz.mean():
        warn(
            f"its layers do not touch: TOPS of {at} is {apart:g} off the bottom of the cell above. They are "
            "stacked on the top layer, as in OPM Flow. To keep the gap, give COORD and ZCORN."
        )
    if np.isnan(top).any() and np.fmax.reduce(top, None) - np.fmin.reduce(top, None) > TOLERANCE * dz.mean():
        raise InputError("TOPS is not given for every column. Give it for the whole top layer.")
    return np.nan_to_num(np.where(np.isnan(top), np.fmin.reduce(top, None), top))


def _as_flat_layers(points: CornerPoints) -> FlatLayers | None:
    """Return the grid as boxes in flat layers, which may be turned on the map or mirrored, or else None."""
    depths = points.depths.reshape(len(points.depths), 2, -1)
    levels = np.append(depths[:, 0, 0], depths[-1, 1, 0])
    down = float(np.sign(levels[-1] - levels[0]))
    corner = points.pillars[0, 0, 0, :2]
    plan = points.pillars[..., :2] - corner  # [j, i, top or bottom, x or y]
    rows = plan[0, :, 0], plan[:, 0, 0]
    if not (rows[0][-1].any() and rows[1][-1].any()):
        return None
    u, v = (row[-1] / np.hypot(*row[-1]) for row in rows)
    x, y = rows[0] @ u, rows[1] @ v
    steps = [np.diff(x), np.diff(y), down * np.diff(levels)]
    dx, dy, dz = (step.min() for step in steps)
    if (
        min(dx, dy, dz) <= 0
        or abs(u @ v) > TOLERANCE
        or np.abs(plan - x[:, None, None] * u - y[:, None, None, None] * v).max() > TOLERANCE * min(dx, dy)
        or np.abs(depths[:, 0] - levels[:-1, None]).max() > TOLERANCE * dz
        or np.abs(depths[:, 1] - levels[1:, None]).max() > TOLERANCE * dz
    ):
        return None
    evened = (np.full(len(s), s.mean()) if np.ptp(s) <= 2 * TOLERANCE * s.min() else s for s in steps)
    # Thirteen digits leave out the noise of subtracting coordinates.
    widths: list = [np.array([float(f"{width:.13g}") for width in step]) for step in evened]
    directions = ((*u.tolist(), 0.0), (*v.tolist(), 0.0), (0.0, 0.0, down))
    return FlatLayers(
        points.depths.shape[::2], widths, Placement((*corner.tolist(), float(levels[0])), directions)
    )
