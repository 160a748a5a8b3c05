"""The symbolic phase of nested dissection, which decides in which front each unknown is eliminated.

A plan depends only on the sizes of the parts and the kinds of the sides, so many problems share one.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, product
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.linalg.system import Side, Sides
from homogcli.model.arrays import Array
from homogcli.model.sizes import Shape

# A front costs a pass over all its entries, so one with fewer pivots than this leaves them to its parent.
_FEWEST_PIVOTS = 3
_KEEPING = (Side.HELD, Side.WRAPPED)  # A box beside such a side cannot eliminate the nodes on it.

# The parts' sizes in elements along each axis, in array order.
Widths = tuple[tuple[int, ...], ...]


class Layout(NamedTuple):
    """The unknowns on which a part's matrix acts, and whether that matrix is symmetric.

    They are the part's boundary nodes, then the ground as one more node if there is any, and then `gradients`
    components of the mean gradient.
    """

    symmetric: bool
    grounded: bool = False
    gradients: int = 0

    @property
    def halves(self) -> int:
        """The number of triangles of a matrix that are stored."""
        return 1 if self.symmetric else 2

    def stored_entries(self, size: int) -> tuple[Array, Array]:
        """Return the rows and columns of the entries that a table holds of a size × size matrix, in order.

        The nodes' diagonal entries are left out, since they follow from the zero row sums.
        """
        return _stored_entries(size, self)


@lru_cache(maxsize=128)
def _stored_entries(size: int, layout: Layout) -> tuple[Array, Array]:
    stored = np.tri(size, dtype=bool) | (not layout.symmetric)
    np.fill_diagonal(stored, np.arange(size) >= size - layout.gradients)
    return np.nonzero(stored)  # type: ignore[return-value]


class Front(NamedTuple):
    """A node of the assembly tree. It sums its parts' and children's matrices, and eliminates the pivots."""

    pivots: Array
    kept: Array
    parts: list[int]
    children: list["Front"]


class Step(NamedTuple):
    """A front in the form that is run: its unknowns, pivots first, and where each contribution goes."""

    unknowns: Array
    pivots: int
    parts: list[tuple[int, Array]]
    # The places of each child's unknowns. The children are the latest steps whose results are still unused.
    children: list[Array]


@dataclass(eq=False)
class Plan:
    """The fronts of one elimination, children before their parents."""

    steps: list[Step]
    layout: Layout
    # (unknowns, dim): a node of each unknown, in array order. The ground and the gradients are numbered after
    # these.
    points: Array

    @property
    def count(self) -> int:
        return len(self.points) + self.layout.grounded + self.layout.gradients

    @property
    def kept(self) -> Array:
        """The unknowns that are never eliminated: the held nodes, the ground and the gradients."""
        return self.steps[-1].unknowns[self.steps[-1].pivots :]


def unit_widths(shape: Shape) -> Widths:
    return tuple((1,) * n for n in shape)


@lru_cache(maxsize=256)
def levelled(sides: Sides) -> Sides:
    """Return the sides with every held one made LEVEL, for a field that is 0 on all of them."""
    return tuple((Side.LEVEL if a.is_held else a, Side.LEVEL if b.is_held else b) for a, b in sides)


@lru_cache(maxsize=256)
def _surface(shape: Shape) -> Array:
    """Return the indices of the nodes on the surface of a box of elements, in row order."""
    return np.argwhere(np.pad(np.zeros([n - 1 for n in shape], dtype=bool), 1, constant_values=True))


def _number_unknowns(points: Array, extent: Shape, sides: Sides) -> tuple[Array, Array, Array]:
    """Number the unknowns at these nodes of the box [0, extent].

    Periodic copies share an unknown, and so do the nodes of a LEVEL side. Returns each node's unknown, one
    node of each unknown, and whether each unknown is held.
    """
    folded = np.where([low is Side.WRAPPED for low, _ in sides[::-1]], points % extent, points)
    label = np.ravel_multi_index(tuple(folded.T), tuple(n + 1 for n in extent))
    on = {side: np.zeros(len(points), dtype=bool) for side in Side}
    for axis, ends in enumerate(sides[::-1]):
        for side, position in zip(ends, (0, extent[axis]), strict=True):
            on[side] |= points[:, axis] == position
    kinds = sum(on[side].astype(int) for side in Side if side.is_held)
    label[on[Side.LEVEL] & (kinds == 1)], label[on[Side.OTHER_LEVEL] & (kinds == 1)] = -1, -2
    _, first, unknown = np.unique(label, return_index=True, return_inverse=True)
    return unknown, folded[first], np.asarray(kinds)[first] > 0


def _bisect(
    numbers: Array, starts: list[list[int]], cheap: list[tuple[bool, bool]], order: list[int], smallest: int
) -> tuple:
    """Cut a box of parts across its longest edge, recursively, down to boxes of `smallest` parts.

    Appends the parts to `order`, and returns the tree, with each box as (start in order, stop, halves). A
    `cheap` side adds hardly any unknowns to a Schur complement, so the half beside it may be the larger.
    """
    first = len(order)
    halves = []
    if numbers.size <= smallest:
        order += numbers.ravel().tolist()
    else:
        lengths = [edge[-1] - edge[0] if len(edge) > 2 else 0 for edge in starts]
        axis = lengths.index(max(lengths))
        count, (low, high) = numbers.shape[axis], cheap[axis]
        cut = (count * (4 + low - high) + 3) // 8
        for first_part, end, ends in ((0, cut, (low, False)), (cut, count, (False, high))):
            edges, sides = list(starts), list(cheap)
            edges[axis], sides[axis] = starts[axis][first_part : end + 1], ends
            halves.append(_bisect(numbers.take(range(first_part, end), axis), edges, sides, order, smallest))
    return first, len(order), halves


@lru_cache(maxsize=256)
def make_plan(widths: Widths, sides: Sides, layout: Layout) -> Plan:
    """Plan the elimination of a grid of parts with these sizes and sides.

    Each unknown is eliminated in the smallest box that holds all the parts that it touches. The sides enter
    through the numbering, so nodes on free and periodic sides need no special treatment.
    """
    starts = [[0, *accumulate(along)] for along in widths]
    shapes = [_surface(shape) for shape in product(*widths)]
    sizes = [len(points) for points in shapes]
    origins = np.array(list(product(*(edge[:-1] for edge in starts))))
    points = np.concatenate(shapes) + np.repeat(origins, sizes, axis=0)
    unknown, points, given = _number_unknowns(points, tuple(edge[-1] for edge in starts), sides)
    count = len(given) + layout.grounded + layout.gradients
    shared = np.arange(len(given), count)
    ends = list(accumulate(sizes))
    part_unknowns = [
        np.concatenate([unknown[end - size : end], shared]) for end, size in zip(ends, sizes, strict=True)
    ]

    grid = tuple(len(along) for along in widths)
    order: list[int] = []
    cheap = [(low not in _KEEPING, high not in _KEEPING) for low, high in sides[::-1]]
    tree = _bisect(np.arange(prod(grid)).reshape(grid), starts, cheap, order, 6 if max(sizes) <= 8 else 1)
    place = np.repeat(np.argsort(order), sizes)
    first, last = np.full(count, len(order)), np.full(count, len(order))
    last[: len(given)][~given] = 0
    np.minimum.at(first, unknown, place)
    np.maximum.at(last, unknown, place)

    def merge(start: int, stop: int, halves: list[tuple]) -> Front:
        parts = [] if halves else order[start:stop]
        children = []
        for half in (merge(*box) for box in halves):
            if len(half.pivots) < max(_FEWEST_PIVOTS, len(half.kept) // 16):
                parts += half.parts
                children += half.children
            else:
                children.append(half)
        active = np.unique(
            np.concatenate([part_unknowns[part] for part in parts] + [c.kept for c in children])
        )
        inside = (first[active] >= start) & (last[active] < stop)
        return Front(active[inside], active[~inside], parts, children)

    return Plan(_in_order(merge(*tree), part_unknowns, count), layout, points)


def _in_order(root: Front, part_unknowns: list[Array], count: int) -> list[Step]:
    """Return the fronts as steps, children before parents.

    A child lists its remaining unknowns in its parent's order, so that adding it runs forward through memory.
    """
    position = np.empty(count, dtype=np.int64)
    steps = []

    def visit(front: Front, kept: Array) -> None:
        unknowns = np.concatenate([front.pivots, kept])
        position[unknowns] = np.arange(len(unknowns))
        parts = [(part, position[part_unknowns[part]]) for part in front.parts]
        children = [np.sort(position[child.kept]) for child in front.children]
        for child, places in zip(front.children, children, strict=True):
            visit(child, unknowns[places])
        steps.append(Step(unknowns, len(front.pivots), parts, children))

    visit(root, root.kept)
    return steps
