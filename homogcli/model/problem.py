"""What is to be solved on a medium: ∇·(D∇u) + f = 0, with a boundary condition on each side.

A side is held (Dirichlet), has a given flux (Neumann) or a transfer coefficient (Robin), or is periodic. A
sealed side has a flux of 0.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from homogcli.errors import InputError, warn
from homogcli.model.arrays import Array, along, cell_sums
from homogcli.model.batch import Batch
from homogcli.model.medium import Medium
from homogcli.model.names import driven_axis
from homogcli.model.sizes import Cell


@dataclass(frozen=True)
class Held:
    """A Dirichlet condition: u has this value on the side. As a side, a plain number means the same."""

    value: float = 0.0


@dataclass(frozen=True)
class Flux:
    """A Neumann condition: this much flows in per unit area, wherever the side conducts."""

    inflow: float = 0.0


@dataclass(frozen=True)
class Transfer:
    """A Robin condition: coefficient·(outside − u) flows in per unit area, wherever the side conducts."""

    coefficient: float
    outside: float = 0.0


@dataclass(frozen=True)
class Periodic:
    """The side is joined to the opposite one."""


Condition = Held | Flux | Transfer | Periodic
# The low and the high side of each axis, x first.
Conditions = tuple[tuple[Condition, Condition], ...]
SEALED = Flux(0.0)


@cache
def along_one_axis(axis: int, dim: int, low: float = 1.0) -> Conditions:
    """Return conditions that hold this axis's two sides at `low` and at 0, and seal the others."""
    return tuple((Held(low), Held(0.0)) if other == axis else (SEALED, SEALED) for other in range(dim))


def cell_conditions(
    cell_bc: str, axes: tuple[int, ...], dim: int
) -> list[tuple[Conditions, tuple[int, ...]]]:
    """Return the cell problems' conditions on φ = ψ − x_j, each with the axes j in `axes` that use it."""
    if cell_bc == "confined":
        return [(along_one_axis(axis, dim, low=0.0), (axis,)) for axis in axes]
    side = Periodic() if cell_bc == "periodic" else Held(0.0)
    return [(((side, side),) * dim, axes)]


class Boundary(NamedTuple):
    """A problem's conditions, sorted by kind. A side is listed as (axis, end, condition); end is 0 or -1."""

    sides: list[tuple[int, int, Condition]]
    held: list[tuple[int, int, Held]]
    open: list[tuple[int, int, Flux | Transfer]]  # the Neumann and Robin sides that are not sealed
    levels: frozenset[float]  # the values of the held sides, and those outside the transfer sides
    driven: int | None  # the axis, if these are the sides of BC1, BC2 or BC3
    is_wrapped: bool


@lru_cache(maxsize=256)
def boundary_of(conditions: Conditions) -> Boundary:
    wrapped = [[isinstance(side, Periodic) for side in ends] for ends in conditions]
    if any(low != high for low, high in wrapped):
        raise InputError("a periodic side is joined to the opposite one. Make both periodic, or neither.")
    dim = len(conditions)
    sides = [(axis, end, conditions[axis][end]) for axis in range(dim) for end in (0, -1)]
    held = [(axis, end, side) for axis, end, side in sides if isinstance(side, Held)]
    by_area = [
        (a, end, side) for a, end, side in sides if isinstance(side, Flux | Transfer) and side != SEALED
    ]
    levels = [side.value for *_, side in held] + [s.outside for *_, s in sides if isinstance(s, Transfer)]
    driven = next((axis for axis in range(dim) if conditions == along_one_axis(axis, dim)), None)
    return Boundary(sides, held, by_area, frozenset(levels), driven, any(map(any, wrapped)))


@dataclass(frozen=True, eq=False)
class Problem:
    """A medium with its boundary conditions, and perhaps a source or a mean gradient.

    With a mean gradient g, u = g·x + φ, and the held and periodic sides are conditions on φ.
    """

    medium: Medium
    conditions: Conditions
    source: Array | None = None  # f in each block; it acts only where the block conducts
    gradient: tuple[float, ...] | None = None
    # For each side of a coarse model: the share of each cell's face through which its blocks conduct.
    openings: tuple[tuple[Array, Array], ...] | None = None
    subject: str = "the medium"  # for messages
    boundary: Boundary = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if len(self.conditions) != self.medium.dim:
            raise InputError(
                f"a {self.medium.dim}D medium needs a pair of conditions for each axis, x first."
            )
        vars(self)["boundary"] = boundary_of(self.conditions)
        if self.source is not None:
            vars(self)["source"] = self.medium.per_block(self.source, "the source")

    @classmethod
    def driven(cls, medium: Medium, bc: str) -> "Problem":
        """Pose BC1, BC2 or BC3: the sides across x, y or z are held at 1 and 0, and the others sealed."""
        return cls(medium, along_one_axis(driven_axis(bc, medium.dim), medium.dim))

    @classmethod
    def cell(cls, medium: Medium, cell_bc: str, axis: int, gradient: tuple[float, ...] = ()) -> "Problem":
        """Pose the cell problem of `axis`. By default its mean gradient is the unit one along that axis."""
        ((conditions, _),) = cell_conditions(cell_bc, (axis,), medium.dim)
        unit = tuple(float(other == axis) for other in range(medium.dim))
        return cls(medium, conditions, gradient=gradient or unit)

    @classmethod
    def diagonal(cls, medium: Medium) -> "Problem":
        """Pose the problem whose sides are held at the linear u that falls from 1 to 0 on the diagonal."""
        gradient = tuple(-1 / (medium.dim * length) for length in medium.grid.lengths)
        return cls(medium, ((Held(1.0), Held(1.0)),) * medium.dim, gradient=gradient)

    @cached_property
    def blocks(self) -> Batch:
        return Batch.of(self.medium)

    @property
    def axis(self) -> int | None:
        """The driven axis, if this is BC1, BC2 or BC3."""
        return self.boundary.driven if self.source is None and self.gradient is None else None

    @property
    def has_level(self) -> bool:
        """Whether a side fixes the level of u, as a steady state needs."""
        return bool(self.boundary.levels)

    @property
    def opens_onto_border(self) -> bool:
        """Whether a side that is not sealed has only inactive blocks."""
        box, shape = self.medium.active_box[::-1], self.medium.shape[::-1]
        return any(
            side != SEALED and (box[axis].stop < shape[axis] if end else box[axis].start > 0)
            for axis, end, side in self.boundary.sides
        )

    @property
    def is_at_rest(self) -> bool:
        """Whether nothing drives a steady flow."""
        if len(self.boundary.levels) > 1 or self.source is not None or self.gradient is not None:
            return False
        return not any(isinstance(side, Flux) for *_, side in self.boundary.open)

    def on_cells(self, coarse: Medium, cell: Cell) -> "Problem":
        """Return the problem on a coarse medium, keeping each cell's total source and open boundary area."""
        medium, source, openings = self.medium, None, None
        if self.source is not None:
            source = medium.in_cells(self.source * medium.conducts, coarse, cell)
            warn_if_lost(source, coarse)
        if self.boundary.open and not medium.diagonal.all():
            openings = tuple(
                (_open_shares(medium, cell, axis, 0), _open_shares(medium, cell, axis, -1))
                for axis in range(medium.dim)
            )
        return Problem(coarse, self.conditions, source, self.gradient, openings, "the coarse model")

    def on_blocks(self, coarse: Medium) -> "Problem":
        """Return the same problem for a coarse model that is given on the same blocks."""
        return replace(self, medium=coarse, subject="the coarse model")


def warn_if_lost(density: Array, coarse: Medium) -> None:
    """Warn if a source or a capacity, given for each cell, lies in cells that do not conduct."""
    if density[~coarse.conducts].any():
        warn(
            "some cells do not conduct though blocks in them do, as in dead ends and isolated pores. The "
            "coarse model lacks their source and what they store. A smaller k, or another method, may help."
        )


def _open_shares(medium: Medium, cell: Cell, axis: int, end: int) -> Array:
    face, reached = (
        tuple(k for other, k in enumerate(cell[::-1]) if other != axis)[::-1],
        medium.reached(axis, end),
    )
    areas = medium.grid.areas(axis)[along(axis, end)]
    return cell_sums(areas * reached, face) / cell_sums(areas, face)
