"""The interface of all schemes. Arrays may have leading axes before those of the nodes or the elements."""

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
    """A discretisation of ∇·(D∇u). Its nodes form a lattice whose outer layers lie on the domain's sides."""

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
        """Return the reason why this scheme cannot solve the medium, or None if it can."""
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
        """Return the media's linear systems, with `repeat` equal elements along each axis of a block."""

    @abstractmethod
    def coordinates(self, mesh: Grid, axis: int) -> Array:
        """Return the coordinates of the nodes along one axis."""

    @abstractmethod
    def spread(self, values: Array, dim: int, combine: np.ufunc) -> Array:
        """Return for each node the values of the elements that it touches, reduced by `combine`."""

    @abstractmethod
    def lump(self, amounts: Array, dim: int) -> Array:
        """Share each element's amount, such as its volume, among the nodes' control volumes."""

    @abstractmethod
    def means(self, nodes: Array, dim: int) -> Array:
        """Return the mean of u in each element."""

    @abstractmethod
    def gradients(self, elements: Batch, nodes: Array) -> Array:
        """Return the mean of ∇u in each element, as (dim, media, *elements), from (media, *nodes)."""

    @abstractmethod
    def fluxes(self, elements: Batch, nodes: Array) -> Array:
        """Return the mean of −D∇u in each element, shaped like the gradients, and 0 where u is NaN."""

    def values(self, nodes: Array, dim: int) -> Array:
        """Return those of the nodal values that users get as the solution."""
        return nodes

    def complete(self, nodes: Array, conditions: Conditions) -> None:  # noqa: B027
        """Give values, in place, to the nodes that the linear system does not determine."""

    def part_seams(self, elements: Batch, nodes: Array, conditions: Conditions) -> None:  # noqa: B027
        """Where periodic sides are joined through a resistance, give each side the value just inside it."""

    def interpolate(self, nodes: Array, mesh: Grid, finer: Grid) -> Array:
        """Interpolate onto a finer mesh, linearly along each axis. A NaN spreads only where it has weight."""
        for axis in range(mesh.dim):
            low, high, weight = _linear_weights(type(self), mesh, finer, axis)
            below = nodes[along(axis, low)]
            nodes = below + weight * (nodes[along(axis, high)] - below)
        return nodes

    def interpolate_fluxes(self, elements: Batch, nodes: Array, mesh: Grid, finer: Grid) -> Array:
        """Return the fluxes in the elements of a finer mesh, for a scheme that has element values."""
        raise NotImplementedError


@lru_cache(maxsize=256)
def _linear_weights(kind: type[Scheme], mesh: Grid, finer: Grid, axis: int) -> tuple[Array, Array, Array]:
    """Return for each finer node along an axis the nodes below and above it, and the weight of the latter."""
    known, wanted = (kind().coordinates(grid, axis) for grid in (mesh, finer))
    place = np.interp(wanted, known, np.arange(len(known)))
    place = np.where(abs(place - place.round()) < 1e-9, place.round(), place)
    return np.floor(place).astype(int), np.ceil(place).astype(int), (place % 1).reshape(-1, *[1] * axis)


@cache
def sides_of(conditions: Conditions, level: bool = True) -> Sides:
    """Return how a linear system treats the sides that have these conditions.

    `level` says that each Dirichlet side is held at one constant, without a mean gradient added.
    """
    held = [
        (axis, side.value) for axis, ends in enumerate(conditions) for side in ends if isinstance(side, Held)
    ]
    values = sorted({value for _, value in held})
    # Sides of two axes share nodes, so they can be LEVEL only if they have the same value.
    level = level and (len(values) == 1 or len({axis for axis, _ in held}) == 1)

    def side_of(side: object) -> Side:
        if isinstance(side, Held):
            return Side.HELD if not level else Side.LEVEL if side.value == values[0] else Side.OTHER_LEVEL
        return Side.WRAPPED if isinstance(side, Periodic) else Side.FREE

    return tuple((side_of(low), side_of(high)) for low, high in conditions)
