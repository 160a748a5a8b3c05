"""The form of linear system that every scheme makes on a lattice, and that every solver takes.

It is described as an electrical network. A link is an off-diagonal entry, and a load is an entry of the
right-hand side. A held node has a Dirichlet condition. A node's ground is its conductance to the value 0,
which adds to the diagonal: it comes from a Robin condition, or from a capacity in a problem in time. A
floating cluster is a connected set of nodes with no held node or ground, so its values are fixed only up to a
constant.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import pairwise, product
from math import prod
from operator import mul

import numpy as np

from homogcli.model.arrays import Array, along, corners, refined, unfold
from homogcli.model.graph import components
from homogcli.model.sizes import Shape


class Side(Enum):
    """How a side's nodes enter the system: as unknowns (Neumann or Robin), periodic, or held (Dirichlet)."""

    FREE = "its nodes are unknowns like any others"
    WRAPPED = "its nodes are those of the opposite side"
    HELD = "each node has its own given value"
    # A solver may take the nodes of each of these for one, or treat them as HELD.
    LEVEL = "held, at one value shared by all LEVEL sides"
    OTHER_LEVEL = "likewise, at a second value"

    __hash__ = object.__hash__  # Sides are in many keys, and Enum's own hash is slow.

    @property
    def is_held(self) -> bool:
        return self not in (Side.FREE, Side.WRAPPED)


# The low and the high side of each axis, x first.
Sides = tuple[tuple[Side, Side], ...]


def wrapped_axes(sides: Sides) -> list[int]:
    """Return the axes along which the lattice is periodic, with x as 0."""
    return [axis for axis, (low, _) in enumerate(sides) if low is Side.WRAPPED]


@dataclass(eq=False, slots=True)
class System:
    """A batch of systems on one lattice of elements, with a node at every element's corner.

    The lattice is made of boxes, each of `repeat` equal elements. An element's matrix is Σ
    weights[t]·basis[t], on its corners in row order. Multiplied by the corners' values, it gives their net
    outflows. Each row and column of a basis matrix sums to zero, so only differences of values matter. The
    equation of a node that is not held is: outflow + ground·value = load.

    Arrays of nodes have one more entry than the elements along every axis. Along a wrapped (periodic) axis,
    the last node repeats the first's value, and adds to its load and ground. Weights may be 0, so nodes may
    be isolated or in floating clusters. Those get any finite values that satisfy their equations.
    """

    weights: Array  # (systems, *boxes, terms), in any memory order
    basis: Array  # (terms, corners, corners)
    # For each axis, x first: the elements' edge lengths, which broadcast against (systems, *boxes). They
    # convert a mean gradient into a rise across each element.
    edges: tuple[Array, ...]
    sides: Sides
    repeat: Shape  # equal elements along each axis of a box, in array order
    symmetric: bool = True
    definite: bool = True  # whether elimination is known to be safe without pivoting
    ground: Array | None = None  # (systems, *nodes): each node's conductance to the value 0
    elements: Shape = field(init=False)
    nodes: Shape = field(init=False)

    def __post_init__(self) -> None:
        self.elements = tuple(map(mul, self.weights.shape[1:], self.repeat))
        self.nodes = tuple([n + 1 for n in self.elements])

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def dim(self) -> int:
        return len(self.repeat)

    def part(self, index: slice | Array) -> "System":
        """Return the batch of the systems that `index` selects."""
        edges = tuple(edge if len(edge) == 1 else edge[index] for edge in self.edges)
        ground = None if self.ground is None else self.ground[index]
        return replace(self, weights=self.weights[index], edges=edges, ground=ground)

    def expanded(self) -> "System":
        """Return the same systems with every element as a box of its own."""
        edges = tuple(
            refined(
                edge, tuple(r if n > 1 else 1 for n, r in zip(edge.shape[1:], self.repeat, strict=True)), 1
            )
            for edge in self.edges
        )
        return replace(
            self, weights=refined(self.weights, self.repeat, 1), edges=edges, repeat=(1,) * self.dim
        )

    def held(self) -> Array:
        """Return for each node whether its value is given by a Dirichlet condition."""
        held = np.zeros(self.nodes, dtype=bool)
        for axis, ends in enumerate(self.sides):
            for side, end in zip(ends, (0, -1), strict=True):
                held[along(axis, end)] |= side.is_held
        return held

    def clusters(self) -> Array:
        """Return a label for each node's connected component. The batch must hold a single system."""
        weights, at, count = self.expanded().weights[0], list(corners(self.dim)), prod(self.nodes)
        labels: Array = np.arange(count, dtype=np.int32 if count < 2**31 else np.int64).reshape(self.nodes)
        unfold(labels, wrapped_axes(self.sides))
        # One pair of corners at a time takes little memory, and the later pairs find little left to join.
        for term, matrix in enumerate(self.basis):
            linked, conducts = np.flatnonzero(matrix.any(axis=0)), weights[..., term] != 0
            for one, other in pairwise(linked):
                ends = labels[at[one]], labels[at[other]]
                if (apart := conducts & (ends[0] != ends[1])).any():
                    labels = components(count, ends[0][apart], ends[1][apart])[labels]
        return labels

    def _flows(self, values: Array, gradient: Array | None) -> Iterator[tuple[int, Array]]:
        """Yield pairs of a corner's number and one term of the outflow at that corner of every element.

        Only differences of values enter, so a nearly constant potential in a good conductor loses no digits.
        """
        system, at = self.expanded(), list(corners(self.dim))
        rises = (
            [g * edge[:, None] for g, edge in zip(gradient, system.edges, strict=True)]
            if gradient is not None
            else []
        )
        offsets = corner_offsets(self.dim)
        for row, column in np.argwhere(self.basis.any(axis=0) & ~np.eye(len(at), dtype=bool)):
            terms = np.flatnonzero(self.basis[:, row, column])
            entry = sum(system.weights[:, None, ..., t] * self.basis[t, row, column] for t in terms)
            difference = values[at[column]] - values[at[row]]
            for steps, rise in zip(offsets[column] - offsets[row], rises, strict=False):
                difference += steps * rise
            difference *= entry
            yield row, difference

    def outflows(self, values: Array, gradient: Array | None = None) -> Array:
        """Return each node's net outflow through its elements, for the potential gradient·x + values.

        The values and the result are (systems, cases, *nodes), where a case is one right-hand side. Flow to
        ground is not counted, and the periodic copies of a node are not added up.
        """
        total, at = np.zeros(values.shape), list(corners(self.dim))
        for corner, flow in self._flows(values, gradient):
            total[at[corner]] += flow
        return total

    def flux_integrals(self, values: Array, gradient: Array | None = None) -> Array:
        """Return the integral of D∇ψ over the lattice, for ψ = gradient·x + values: (systems, cases, dim)."""
        total, offsets = np.zeros((*values.shape[:2], self.dim)), corner_offsets(self.dim)
        edges = self.expanded().edges
        for corner, flow in self._flows(values, gradient):
            for axis in np.flatnonzero(offsets[corner]):
                total[..., axis] += (flow * edges[axis][:, None]).reshape(*values.shape[:2], -1).sum(axis=-1)
        return total


def corner_offsets(dim: int) -> Array:
    """Return the coordinates of a unit element's corners in row order, as (corners, dim) with x first."""
    return np.array(list(product((0, 1), repeat=dim)))[:, ::-1]
