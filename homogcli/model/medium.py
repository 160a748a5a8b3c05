"""A medium: a grid of blocks, each with a constant diffusivity."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from math import prod
from numbers import Real
from typing import Any

import numpy as np

from homogcli.errors import InputError
from homogcli.model.arrays import Array, along, is_diagonal, is_symmetric, symmetric_part
from homogcli.model.checks import check_values, describe_place, field_dim, first_index
from homogcli.model.connections import Connections, neighbours, rows_reaching
from homogcli.model.grid import Grid, MeanGrid
from homogcli.model.network import Network
from homogcli.model.provenance import FromProvenance, Provenance
from homogcli.model.sizes import Cell, Shape, format_size
from homogcli.model.wells import Wells

_UNREAD = Provenance()  # the provenance of a medium that was not read from a file


class Kind(IntEnum):
    """The form of D in each block.

    Each kind includes those before it, and all but SCALAR are d × d tensors.
    """

    SCALAR = 0
    DIAGONAL = 1
    SYMMETRIC = 2
    GENERAL = 3


@dataclass(init=False, eq=False, repr=False)
class Medium:
    """A grid of blocks, each with its own diffusivity. All fields but `provenance` enter the equations.

    D: [y, x] or [z, y, x], with two more axes for a tensor field. 0 does not conduct.
    spacing: a `Grid`, one number, or for each axis (x first) a number or a list of block widths.
    capacity: what each block stores per unit of volume and potential, such as its porosity.
    resistances: for each axis, x first, an array of blocks: the resistance R of the face on each block's high
        side, across which u jumps by R times the flux. inf closes a face. The last layer counts only in a
        periodic cell. `with_multipliers` gives them as a reservoir simulator does.
    active: False for the blocks that a deck leaves out, whose D is 0. With it, coarse two-point cells are
        connected as their blocks are.
    connections: for cells that are not rectangular blocks, as in a corner-point grid: their volumes, and the
        connections between them. The spacing is then their mean size. `network` gives the transmissibilities.
    regions: a whole number for each block. No coarse two-point cell of a reservoir mixes two of them.
    wells: a deck's wells with their connections. They are shut in every flow from side to side.
    phases: the diffusivity of each label. The first argument then holds the labels.
    provenance: what reading found out, such as the unit and the files. Its fields are also keywords and
        attributes of the medium.

    >>> Medium([[0, 0, 0, 255]], phases={0: 1, 255: 0}).D.tolist()
    [[1.0, 1.0, 1.0, 0.0]]
    >>> Medium([[1, 0.01], [1, 1]], spacing=(2, [1, 3]))
    Medium(scalar D from 0.01 to 1 on Grid(2x2 blocks; widths x: 2, y: 1 to 3))
    """

    D: Array
    spacing: Any
    axes: tuple[str, ...]  # the file's names of our axes: ("x", "z") for a vertical section
    origin: tuple[float, ...]
    capacity: Array | None = None
    resistances: tuple[Array, ...] | None = None
    active: Array | None = None
    # What the cells really are, if they are not rectangular blocks, such as "a corner-point grid".
    stands_for: str | None = None
    connections: Connections | None = None
    regions: Array | None = None
    wells: Wells | None = None
    provenance: Provenance = _UNREAD
    grid: Grid = field(init=False)

    files, spacing_from, unit, thickness, placement, falling = (FromProvenance() for _ in range(6))
    threshold, phases, labels, fractions = (FromProvenance() for _ in range(4))

    def __init__(
        self,
        D: Any,
        spacing: Any = (),
        *,
        axes: tuple[str, ...] = (),
        origin: tuple[float, ...] = (),
        capacity: Any = None,
        resistances: Any = None,
        active: Any = None,
        stands_for: str | None = None,
        connections: Connections | None = None,
        regions: Any = None,
        wells: Wells | None = None,
        provenance: Provenance = _UNREAD,
        **found: Any,
    ) -> None:
        self.D, self.spacing, self.axes, self.origin = _as_floats(D), spacing, axes, origin
        self.capacity, self.resistances, self.active = capacity, resistances, active
        self.connections, self.regions, self.wells = connections, regions, wells
        self.stands_for, self.provenance = stands_for, replace(provenance, **found) if found else provenance
        if found.get("phases") and "labels" not in found and self.labels is None:
            self.D, self.labels, self.phases = _apply_phases(self.D, self.phases)
        self._check()

    def _check(self) -> None:
        dim = field_dim(self.D.shape)
        check_values(self.D, dim)
        shape = self.D.shape[:dim]
        if isinstance(self.spacing, Grid):
            if self.spacing.shape != shape:
                raise InputError(f"D has {format_size(shape)} blocks, which do not fill {self.spacing}.")
            self._place_on(self.spacing.plain)
        else:
            unset = isinstance(self.spacing, tuple) and not self.spacing
            self._place_on(Grid.of(shape, None if unset else self.spacing, self.origin, self.axes))
        if self.capacity is not None:
            self.capacity = self.per_block(self.capacity, "capacity")
            if not (np.isfinite(self.capacity).all() and self.capacity.min() >= 0):
                raise InputError("the capacity must be a finite number of at least 0 in every block.")
        if self.active is not None:
            self.active = np.broadcast_to(self.per_block(self.active, "active") != 0, shape)
        if self.regions is not None:
            self.regions = self.per_block(self.regions, "regions").astype(np.int32)
        if self.connections:
            if self.connections.shape != shape or self.resistances is not None or self.kind > Kind.DIAGONAL:
                raise InputError("connections need a diagonal D for each of their cells, and no resistances.")
            self.stands_for = self.stands_for or "a network of cells"
            self.grid = MeanGrid(self.grid, self.connections.volumes)
        if self.resistances is not None:
            self.resistances = tuple(self.per_block(faces, "resistances") for faces in self.resistances)
            usable = (np.all(faces > -self.series_resistances(a)) for a, faces in enumerate(self.resistances))
            if len(self.resistances) != dim or not all(usable):
                raise InputError(f"resistances must be {dim} arrays of numbers of at least 0, x first.")

    def _place_on(self, grid: Grid) -> None:
        self.grid, self.spacing, self.origin, self.axes = grid, grid.spacing, grid.origin, grid.axes

    @classmethod
    def computed(cls, grid: Grid, D: Array, kind: Kind, **more: Any) -> "Medium":
        """Build a medium from values that homog computed, skipping the checks that a user's input needs."""
        medium = object.__new__(cls)
        vars(medium).update(D=D, kind=kind, **more)
        medium._place_on(grid)
        return medium

    def __repr__(self) -> str:
        values = f"from {self.diagonal.min():.4g} to {self.diagonal.max():.4g}"
        return f"Medium({self.kind.name.lower()} D {values} on {self.grid})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.D, dtype=dtype) if copy else np.asarray(self.D, dtype=dtype)

    @property
    def dim(self) -> int:
        return self.grid.dim

    @property
    def shape(self) -> Shape:
        """The number of blocks along each axis, in array order."""
        return self.grid.shape

    @property
    def falling_axes(self) -> tuple[str, ...]:
        """The axes whose coordinates fall as the index grows, as y does in a north-up raster."""
        return self.provenance.falling_among(self.axes)

    @property
    def is_refinable(self) -> bool:
        """Whether the blocks can be subdivided, so that finer meshes and bounds make sense.

        They cannot if they stand for cells of another shape, or if a face has a negative resistance.
        """
        return self.stands_for is None and all(faces.min() >= 0 for faces in self.resistances or ())

    @property
    def is_reservoir(self) -> bool:
        return self.active is not None or self.connections is not None

    @property
    def conducts(self) -> Array:
        """A boolean array that is true for each block that conducts along some axis."""
        return np.asarray(self.diagonal.any(axis=-1))

    @cached_property
    def active_box(self) -> tuple[slice, ...]:
        """The smallest box that holds every active block, in array order."""
        if self.active is None or not self.active.any():
            return tuple(slice(0, n) for n in self.shape)
        axes = range(self.dim)
        layers = (np.flatnonzero(self.active.any(axis=tuple({*axes} - {axis}))) for axis in axes)
        return tuple(slice(int(used[0]), int(used[-1]) + 1) for used in layers)

    @property
    def has_inactive_border(self) -> bool:
        return self.active_box != tuple(slice(0, n) for n in self.shape)

    @cached_property
    def kind(self) -> Kind:
        if self.D.shape == self.shape:
            return Kind.SCALAR
        return (
            Kind.DIAGONAL if is_diagonal(self.D) else Kind.SYMMETRIC if is_symmetric(self.D) else Kind.GENERAL
        )

    @property
    def diagonal(self) -> Array:
        """The entries D_xx, D_yy, ... of each block, on a last axis that has length 1 for a scalar medium."""
        return self.D[..., None] if self.kind is Kind.SCALAR else np.diagonal(self.D, axis1=-2, axis2=-1)

    @property
    def tensors(self) -> Array:
        """D as a tensor field, whatever its kind."""
        return self.D[..., None, None] * np.eye(self.dim) if self.kind is Kind.SCALAR else self.D

    def along(self, axis: int) -> Array:
        """Return each block's diffusivity along one axis."""
        return self.D if self.kind is Kind.SCALAR else self.D[..., axis, axis]

    def checked(self) -> "Medium":
        """Return the medium ready to be solved, or refuse a symmetric tensor with a negative principal value.

        Tensors that are symmetric but for rounding, as rotated ones are, become exactly symmetric.
        """
        medium = self
        if medium.kind is Kind.GENERAL:
            skew = abs(medium.D - medium.D.swapaxes(-1, -2)).max(axis=(-2, -1))
            if (skew <= 1e-12 * medium.diagonal.sum(axis=-1)).all():
                medium = replace(medium, D=symmetric_part(medium.D))
        if medium.kind is Kind.SYMMETRIC:
            principal = np.linalg.eigvalsh(medium.D)
            if (negative := principal[..., 0] < -1e-9 * principal[..., -1]).any():
                block = first_index(negative)
                raise InputError(
                    f"D = {medium.D[block].tolist()} at {describe_place(block)} has a negative principal "
                    "value. Check its off-diagonal terms."
                )
        return medium

    def part(self, box: tuple[slice, ...]) -> "Medium":
        """Return a box of the blocks, given in array order. A step makes the blocks that much wider."""

        def cut(blocks: Array | None) -> Array | None:
            return None if blocks is None else blocks[box]

        return replace(  # type: ignore[call-arg]
            self,
            D=self.D[box],
            spacing=self.grid.part(box, self.falling_axes),
            capacity=cut(self.capacity),
            resistances=self.resistances and tuple(faces[box] for faces in self.resistances),
            active=cut(self.active),
            regions=cut(self.regions),
            wells=self.wells and self.wells.part(self._numbers[box]),
            connections=self.connections
            and self.connections.part(self._numbers[box], range(self.dim), self._rock[box]),
            provenance=replace(self.provenance.without_labels(), placement=None),
            labels=cut(self.labels),
            phases=self.phases,
            threshold=self.threshold,
        )

    def without_border(self) -> "Medium":
        """Return the smallest box of the blocks that holds all that are active."""
        return self.part(self.active_box) if self.has_inactive_border else self

    @property
    def _numbers(self) -> Array:
        return np.arange(prod(self.shape), dtype=np.int32).reshape(self.shape)

    @property
    def _rock(self) -> Array:
        return np.ones(self.shape, bool) if self.active is None else self.active

    def as_connections(self) -> Connections:
        """Return the medium's connections, or else those that its blocks have in the two-point scheme."""
        if self.connections:
            return self.connections
        pairs = [neighbours(self.shape, axis) for axis in range(self.dim)]
        factors = self.multipliers or [np.ones(self.shape)] * self.dim
        multipliers = np.concatenate([own.flat[ends[0]] for own, ends in zip(factors, pairs, strict=True)])
        found = Connections.of_boxes(self.grid).joined(np.concatenate(pairs, axis=1), multipliers)
        return found.with_sides(self._rock, range(2 * self.dim))

    def network(self) -> Network:
        """Return the medium's two-point model, whose terminals are the sides of its outermost active layers.

        >>> Medium([[1, 3]]).network().transmissibilities.tolist()
        [1.5, 2.0, 6.0, 2.0, 6.0, 2.0, 6.0]
        """
        return self.as_connections().network(self.diagonal, self.axes)

    def reached(self, axis: int, end: int) -> Array:
        """Return whether each row of blocks along an axis conducts into the low (0) or high (-1) side."""
        if not (self.connections or self.has_inactive_border):
            return self.along(axis)[along(axis, end)] > 0
        return rows_reaching(self.network(), self.shape, axis, end)

    def in_cells(self, density: Array, coarse: "Medium", cell: Cell) -> Array:
        """Average a density over each cell of a coarse medium, so that the cell holds as much as its blocks
        do.
        """
        if (partition := coarse.provenance.partition) is None:
            return self.grid.cell_means(density, cell)
        amounts, volumes = (
            partition.sums(density * self.grid.volumes).reshape(coarse.shape),
            coarse.grid.volumes,
        )
        return np.divide(amounts, volumes, out=np.zeros(coarse.shape), where=volumes > 0)

    def per_block(self, values: Any, what: str) -> Array:
        """Broadcast a number or an array to the blocks' shape.

        `what` names the values in the error message.
        """
        try:
            array = np.asarray(values, dtype=float)
            if array.shape in ((), self.shape):
                return np.broadcast_to(array, self.shape)
        except (TypeError, ValueError):
            pass
        raise InputError(f"{what} must be a number, or an array with the blocks' shape, {self.shape}.")

    def series_resistances(self, axis: int) -> Array:
        """Return the resistance from each block's centre to the next one's, without the face's own."""
        with np.errstate(divide="ignore", over="ignore"):
            half = self.grid.sizes[axis] / (2 * self.along(axis))
        return half + np.roll(half, -1, axis=-1 - axis)

    @property
    def multipliers(self) -> tuple[Array, ...] | None:
        """The transmissibility multiplier of each block's high faces, as MULTX, MULTY and MULTZ, or None."""
        if self.connections:
            return self.connections.face_multipliers(self.diagonal)
        if self.resistances is None:
            return None
        with np.errstate(invalid="ignore"):
            return tuple(
                np.where(np.isinf(faces), 0, 1 / (1 + faces / self.series_resistances(axis)))
                for axis, faces in enumerate(self.resistances)
            )

    def with_multipliers(self, multipliers: Any) -> "Medium":
        """Return the same blocks with these transmissibility multipliers on their high faces, x first.

        A multiplier above 1 becomes a negative resistance.
        """
        if self.connections:
            own = self.connections.with_face_multipliers(
                [self.per_block(it, "a multiplier") for it in multipliers]
            )
            return replace(self, connections=own)
        resistances = []
        for axis, given in enumerate(multipliers):
            factors, series = self.per_block(given, "a multiplier"), self.series_resistances(axis)
            with np.errstate(divide="ignore", invalid="ignore"):
                extra = np.where(np.isinf(series), 0, (1 / factors - 1) * series)
            resistances.append(np.where(factors == 0, np.inf, extra))
        return replace(self, resistances=tuple(resistances) if np.any(resistances) else None)


def _as_floats(D: Any) -> Array:
    if np.ma.is_masked(D):
        raise InputError("D has masked entries. Fill them first, with 0 where a block does not conduct.")
    try:
        values = np.asarray(D)
        if values.dtype.kind not in "biufO":
            raise TypeError(values.dtype)
        return np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            "D must be a rectangular array of real numbers. To load a file, use homogcli.read_medium."
        ) from error


def _apply_phases(given: Array, phases: Any) -> tuple[Array, Array, dict]:
    """Return D for an array of labels, each block's index among the phases present, and those phases."""
    remedy = "For ranges, text and diagonal tensors, use homogcli.read_medium(labels, phases=...)."
    if not isinstance(phases, Mapping) or not all(isinstance(it, Real) for it in (*phases, *phases.values())):
        raise InputError(f"phases must map numbers to numbers, as in {{0: 1, 255: 0}}. {remedy}")
    present, positions = np.unique(given, return_inverse=True)
    names = {label: label for label in phases}
    if lacking := [value for value in present.tolist() if value not in names]:
        names = {value: label for label, value in phases.items()}  # The array may hold diffusivities already.
        if not all(value in names for value in present.tolist()):
            raise InputError(f"phases lacks the label {lacking[0]:g}. Give every label a diffusivity.")
    kept = {names[value]: phases[names[value]] for value in present.tolist()}
    labels = positions.reshape(given.shape).astype(np.min_scalar_type(len(kept)))
    return np.array(list(kept.values()), float)[labels], labels, kept
