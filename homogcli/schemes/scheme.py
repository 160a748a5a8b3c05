"""What a scheme offers. Arrays may have leading axes before those of the nodes or the elements."""

from abc import ABC, abstractmethod
from functools import cache, lru_cache
from typing import ClassVar

import numpy as np

from homogcli.errors import option
from homogcli.linalg.system import Side, Sides, System
from homogcli.model.arrays import Array, along
from homogcli.model.batch import Batch
from homogcli.model.grid import Grid
from homogcli.model.medium import Kind, Medium
from homogcli.model.problem import Conditions, Held, Periodic
from homogcli.model.sizes import Shape


class Scheme(ABC):
    """Its nodes form a lattice whose outer layers lie on the sides."""

    name: ClassVar[str]
    takes_resistances: ClassVar[bool] = False
    takes_full_tensors: ClassVar[bool] = True
    takes_connections: ClassVar[bool] = False  # It solves networks, and so can keep a reservoir's links.
    has_element_values: ClassVar[bool] = False  # Its values lie in the elements, and not at their corners.
    leaks_through_corners: ClassVar[bool] = True  # Blocks that share only a corner or an edge share a node.
    merges_cells: ClassVar[bool] = True  # The system of a large cell follows from those of its parts.

    @property
    def cell_centred(self) -> bool:
        return self.has_element_values

    def objection(self, medium: Medium) -> str | None:
        """Why it cannot solve the medium, if it cannot."""
        if medium.kind > Kind.DIAGONAL and not self.takes_full_tensors:
            return f"the {self.name} scheme ignores off-diagonal terms, and D has some. Use cvfe."
        if (medium.resistances and not self.takes_resistances) or (
            medium.stands_for and not self.takes_connections
        ):
            what = medium.stands_for or "a medium with multipliers or resistances on its faces"
            return f"{self.name} cannot solve {what}. Use {option('scheme', 'two-point')}."
        return None

    @abstractmethod
    def system(self, batch: Batch, sides: Sides, repeat: Shape) -> System:
        """For `repeat` equal elements along each axis of a block."""

    @abstractmethod
    def coordinates(self, mesh: Grid, axis: int) -> Array:
        """Of the nodes."""

    @abstractmethod
    def spread(self, values: Array, dim: int, combine: np.ufunc) -> Array:
        """For each node, the values of the elements that it touches, combined."""

    @abstractmethod
    def lump(self, amounts: Array, dim: int) -> Array:
        """Each element's amount, such as its volume, shared among the nodes' control volumes."""

    @abstractmethod
    def means(self, nodes: Array, dim: int) -> Array:
        """The mean of u in each element."""

    @abstractmethod
    def gradients(self, elements: Batch, nodes: Array) -> Array:
        """The mean of ∇u in each element, as (dim, media, *elements). `nodes` is (media, *nodes)."""

    @abstractmethod
    def fluxes(self, elements: Batch, nodes: Array) -> Array:
        """Likewise the mean of −D∇u. It is 0 where u is undefined."""

    def values(self, nodes: Array, dim: int) -> Array:
        """What users get as the solution."""
        return nodes

    def complete(self, nodes: Array, conditions: Conditions) -> None:  # noqa: B027
        """Give values to the nodes that the system leaves open."""

    def part_seams(self, elements: Batch, nodes: Array, conditions: Conditions) -> None:  # noqa: B027
        """Where periodic sides are joined through resistances, give each side the value just inside it."""

    def interpolate(self, nodes: Array, mesh: Grid, finer: Grid) -> Array:
        """Linearly along each axis. A NaN spreads only where it has weight."""
        for axis in range(mesh.dim):
            low, high, weight = _stencil(type(self), mesh, finer, axis)
            below = nodes[along(axis, low)]
            nodes = below + weight * (nodes[along(axis, high)] - below)
        return nodes

    def interpolate_fluxes(self, elements: Batch, nodes: Array, mesh: Grid, finer: Grid) -> Array:
        """Return the fluxes in the elements of a finer mesh, for a scheme that has element values."""
        raise NotImplementedError


@lru_cache(maxsize=256)
def _stencil(kind: type[Scheme], mesh: Grid, finer: Grid, axis: int) -> tuple[Array, Array, Array]:
    known, wanted = (kind().coordinates(grid, axis) for grid in (mesh, finer))
    place = np.interp(wanted, known, np.arange(len(known)))
    place = np.where(abs(place - place.round()) < 1e-9, place.round(), place)
    return np.floor(place).astype(int), np.ceil(place).astype(int), (place % 1).reshape(-1, *[1] * axis)


@cache
def sides_of(conditions: Conditions, level: bool = True) -> Sides:
    """`level` says that the held values are the conditions' own, without a gradient added."""
    held = [
        (axis, side.value) for axis, ends in enumerate(conditions) for side in ends if isinstance(side, Held)
    ]
    values = sorted({value for _, value in held})
    # Sides of two axes share nodes, so they can be level only at one value.
    level = level and (len(values) == 1 or len({axis for axis, _ in held}) == 1)

    def side_of(side: object) -> Side:
        if isinstance(side, Held):
            return Side.HELD if not level else Side.LEVEL if side.value == values[0] else Side.OTHER_LEVEL
        return Side.WRAPPED if isinstance(side, Periodic) else Side.FREE

    return tuple((side_of(low), side_of(high)) for low, high in conditions)
