"""The connections between cells that are not rectangular blocks, and the two-point network that they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from homogcli.errors import InputError
from homogcli.model.arrays import Array, along
from homogcli.model.grid import Grid
from homogcli.model.names import side_names
from homogcli.model.network import Network
from homogcli.model.sizes import Shape


@dataclass(frozen=True, eq=False)
class Connections:
    """Cells of any shape, numbered as the blocks of a grid are, and the pairs of them that are connected.

    A cell's half transmissibility towards one of its faces is its diffusivity along that axis times the
    face's factor. The transmissibility of a connection between two cells with the halves t₁ and t₂ is

        multiplier / (1/t₁ + 1/t₂) + added,

    as in a reservoir simulator. The multiplier includes the share of the faces that overlaps. A connection
    runs along the first axis on which its cells' indices differ. Its second end may also be a side of the
    grid: those follow the cells, in the order xmin, xmax, ymin, ..., and have no half of their own.
    """

    volumes: Array  # of the cells, in the grid's shape
    factors: Array  # [axis, low or high face, *blocks]
    ends: Array  # (2, connections)
    multipliers: Array
    added: Array  # 0, unless a cell is connected though it does not conduct along that axis

    def __post_init__(self) -> None:
        shape, count = np.shape(self.volumes), np.shape(self.multipliers)
        shapes = [np.shape(it) for it in (self.factors, self.ends, self.added)]
        numbers = (self.volumes, self.factors, self.multipliers, self.added)
        if (
            shapes != [(len(shape), 2, *shape), (2, *count), count]
            or self.ends.dtype.kind != "i"
            or not all(np.isfinite(it).all() and np.min(it, initial=0) >= 0 for it in numbers)
            or self.ends.min(initial=0) < 0
            or (self.ends.max(axis=1, initial=0) >= np.add(prod(shape), (0, 2 * len(shape)))).any()
        ):
            raise InputError("the arrays of its connections do not fit each other. Write the medium again.")

    @classmethod
    def of_cells(cls, volumes: Array, factors: Array) -> "Connections":
        """Return cells that are not connected yet."""
        return cls(volumes, factors, np.empty((2, 0), np.int32), np.empty(0), np.empty(0))

    @classmethod
    def of_boxes(cls, grid: Grid) -> "Connections":
        """Return the blocks of a grid, not connected yet."""
        factors = np.stack([2 * grid.areas(axis) / grid.sizes[axis] for axis in range(grid.dim)])
        return cls.of_cells(grid.volumes, np.broadcast_to(factors[:, None], (grid.dim, 2, *grid.shape)))

    @property
    def shape(self) -> Shape:
        return self.volumes.shape

    @cached_property
    def faces(self) -> Array:
        """The face through which each connection leaves its first cell: 2·axis if low, and 2·axis + 1 if
        high.

        The face of its second cell is the opposite one, `faces ^ 1`.
        """
        first, second = self.ends
        faces = (second - self.volumes.size).clip(0, 5).astype(np.int8)
        for axis in reversed(range(len(self.shape))):
            step = index_along(second, self.shape, axis) - index_along(first, self.shape, axis)
            np.copyto(faces, 2 * axis + (step > 0), "unsafe", (step != 0) & (second < self.volumes.size))
        return faces

    @property
    def join_only_neighbours(self) -> bool:
        """Whether multipliers on the faces between neighbours can express all these connections."""
        between_cells = self.ends[1] < self.volumes.size
        return bool((are_neighbours(self.ends, self.shape) == between_cells).all() and not self.added.any())

    @property
    def is_faulted(self) -> bool:
        """Whether any non-neighbour connection joins cells of different columns, as across a fault."""
        apart = ~are_neighbours(self.ends, self.shape) & (self.ends[1] < self.volumes.size)
        return bool((self.faces[apart] // 2 < len(self.shape) - 1).any())

    def face_multipliers(self, diagonal: Array) -> tuple[Array, ...]:
        """Return for each axis the multiplier from each block to the next: 1 if either cannot conduct."""
        own, found = self.where(are_neighbours(self.ends, self.shape)), []
        for axis, D in enumerate(
            np.moveaxis(np.broadcast_to(diagonal, (*self.shape, len(self.shape))), -1, 0)
        ):
            factors, is_along = np.ones(self.shape), own.faces // 2 == axis
            factors[along(axis, slice(-1))] = (D[along(axis, slice(-1))] == 0) | (
                D[along(axis, slice(1, None))] == 0
            )
            factors.flat[own.ends[:, is_along].min(axis=0)] = own.multipliers[is_along]
            found.append(factors)
        return tuple(found)

    def with_face_multipliers(self, multipliers: Sequence[Array]) -> "Connections":
        """Return the same cells with these multipliers from each block to the next, for each axis."""
        own, shape = self.where(~are_neighbours(self.ends, self.shape)), self.shape
        pairs = [neighbours(shape, axis) for axis in range(len(shape))]
        given = [factors.flat[ends[0]] for factors, ends in zip(multipliers, pairs, strict=True)]
        added = np.pad(own.added, (0, sum(map(len, given))))
        ends, values = np.concatenate([own.ends, *pairs], axis=1), np.concatenate([own.multipliers, *given])
        return replace(self, ends=ends, multipliers=values, added=added)

    def halves(self, diagonal: Array) -> Array:
        """Return the half transmissibilities at both ends of each connection, which are inf at a side.

        `diagonal` is the medium's: the diffusivities along each axis, or one for all, on a last axis.
        """
        count = self.volumes.size
        own = (np.moveaxis(diagonal, -1, 0)[:, None] * self.factors).reshape(-1, count)
        first, second = self.ends
        beyond = np.where(second < count, own[self.faces ^ 1, second.clip(max=count - 1)], np.inf)
        return np.stack([own[self.faces, first], beyond])

    def transmissibilities(self, diagonal: Array) -> Array:
        return self.multipliers * in_series(self.halves(diagonal)) + self.added

    def network(self, diagonal: Array, axes: Sequence[str]) -> Network:
        """Return the network for these diffusivities. Its terminals are the sides across the `axes`."""
        found = self.transmissibilities(diagonal)
        return Network(self.volumes.ravel(), self.ends, found, tuple(side_names(axes))).where(found > 0)

    def joined(self, ends: Array, multipliers: Array) -> "Connections":
        """Return the same cells with these connections in place of their own."""
        return replace(self, ends=ends, multipliers=multipliers, added=np.zeros(len(multipliers)))

    def giving(self, network: Network, diagonal: Array) -> "Connections":
        """Return the same cells with connections that, for these diffusivities, give this network."""
        wanted = network.transmissibilities
        found = self.joined(network.ends, np.zeros(len(wanted)))
        plain = in_series(found.halves(diagonal))
        np.divide(wanted, plain, out=found.multipliers, where=plain > 0)
        np.copyto(found.added, wanted, where=plain == 0)
        return found

    def where(self, kept: Array) -> "Connections":
        """Return the same cells with only those connections for which `kept` is true."""
        return replace(
            self, ends=self.ends[:, kept], multipliers=self.multipliers[kept], added=self.added[kept]
        )

    def with_sides(self, active: Array, sides: Sequence[int]) -> "Connections":
        """Connect these sides, which have no connections yet, to the outermost layers with an active cell.

        Where that layer has collapsed to no volume, the side reaches through it.
        """
        ends = [self.ends]
        for side in sides:
            axis, is_high = divmod(side, 2)
            inwards = along(axis, slice(None, None, -1 if is_high else 1))
            blocks = np.moveaxis(np.arange(active.size).reshape(active.shape)[inwards], -1 - axis, 0)
            blocks = blocks[np.argmax(active.flat[blocks].reshape(len(blocks), -1).any(axis=1)) :]
            if axis == active.ndim - 1:  # Only layers collapse, and only across the last axis.
                blocks = np.take_along_axis(blocks, np.argmax(self.volumes.flat[blocks] > 0, 0)[None], 0)
            cells = blocks[0][active.flat[blocks[0]]]
            ends.append(np.array([cells, np.full(len(cells), active.size + side)], self.ends.dtype))
        more = (0, sum(it.shape[1] for it in ends[1:]))
        multipliers, added = np.pad(self.multipliers, more, constant_values=1), np.pad(self.added, more)
        return replace(self, ends=np.concatenate(ends, axis=1), multipliers=multipliers, added=added)

    def part(self, blocks: Array, axes: Sequence[int], active: Array) -> "Connections":
        """Return a box of the cells, which may be mirrored or a plane. Where it is cut, it gets new sides.

        `blocks` holds the present numbers of the box's cells, `axes` are the axes that it keeps, and `active`
        marks its active cells.
        """
        count, factors, uncut = self.volumes.size, [], {}
        for new, axis in enumerate(axes):
            first, last = index_along(blocks.flat[[0, -1]], self.shape, axis).tolist()
            faces = (0, 1) if first <= last else (1, 0)
            factors.append([self.factors[axis, face].flat[blocks] for face in faces])
            for end, (face, index) in enumerate(zip(faces, (first, last), strict=True)):
                if index == face * (self.shape[-1 - axis] - 1):
                    uncut[count + 2 * axis + face] = blocks.size + 2 * new + end
        numbers = np.full(count + 2 * len(self.shape), -1, self.ends.dtype)
        numbers[blocks.ravel()], numbers[list(uncut)] = np.arange(blocks.size), list(uncut.values())
        kept = (numbers[self.ends] >= 0).all(axis=0)
        ends, volumes = numbers[self.ends[:, kept]], self.volumes.flat[blocks]
        found = Connections(volumes, np.array(factors), ends, self.multipliers[kept], self.added[kept])
        return found.with_sides(active, [s for s in range(2 * len(axes)) if blocks.size + s not in ends[1]])

    def per_thickness(self, thickness: float) -> "Connections":
        """Return the cells of a plane scaled to unit thickness, as a 2D medium needs them."""
        scaled = {name: getattr(self, name) / thickness for name in ("volumes", "factors", "added")}
        return replace(self, **scaled)


def index_along(blocks: Array, shape: Shape, axis: int) -> Array:
    """Return the index along an axis (x first) of blocks that are numbered in row order."""
    return blocks // prod(shape[len(shape) - axis :]) % shape[-1 - axis]


def neighbours(shape: Shape, axis: int) -> Array:
    """Return every pair of blocks that share a face across an axis, as (2, pairs) with the lower first."""
    blocks = np.arange(prod(shape), dtype=np.int32).reshape(shape)
    return np.stack([blocks[along(axis, cut)].ravel() for cut in (slice(-1), slice(1, None))])


def are_neighbours(ends: Array, shape: Shape) -> Array:
    """Return for pairs of nodes (2, pairs) whether they are blocks that share a face."""
    steps = sum(np.abs(np.subtract(*index_along(ends, shape, axis))) for axis in range(len(shape)))
    return (steps == 1) & (ends[1] < prod(shape))


def rows_reaching(network: Network, shape: Shape, axis: int, end: int) -> Array:
    """Return for each row of blocks along an axis whether it reaches the low (0) or the high (-1) side."""
    reached = np.zeros(shape, bool)
    reached.flat[network.ends[0, network.ends[1] == network.cells + 2 * axis - end]] = True
    return np.asarray(reached.any(axis=-1 - axis))


def in_series(halves: Array) -> Array:
    """Return the transmissibility of two half transmissibilities in series, which is 0 if either is."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (1 / halves).sum(axis=0)
