"""Nested dissection of a box made of parts: which unknowns are eliminated where. Depends on no values."""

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
_KEEPING = (Side.HELD, Side.WRAPPED)  # sides whose nodes outlast the boxes beside them

# The parts' sizes in elements along each axis, in array order.
Widths = tuple[tuple[int, ...], ...]


class Layout(NamedTuple):
    """What a part's matrix acts on: its boundary nodes, the ground as one more node if there is any, and
    then `gradients` components of the mean gradient."""

    symmetric: bool
    grounded: bool = False
    gradients: int = 0

    @property
    def halves(self) -> int:
        """How many triangles of a matrix are kept."""
        return 1 if self.symmetric else 2

    def stored_entries(self, size: int) -> tuple[Array, Array]:
        """The rows and columns that a table holds of a size × size matrix, in order. The nodes' diagonal
        is left out: it follows from the rows' sums."""
        return _stored_entries(size, self)


@lru_cache(maxsize=128)
def _stored_entries(size: int, layout: Layout) -> tuple[Array, Array]:
    stored = np.tri(size, dtype=bool) | (not layout.symmetric)
    np.fill_diagonal(stored, np.arange(size) >= size - layout.gradients)
    return np.nonzero(stored)  # type: ignore[return-value]


class Front(NamedTuple):
    """One merge: sum the matrices of its parts and children, then eliminate the pivots."""

    pivots: Array
    kept: Array
    parts: list[int]
    children: list["Front"]


class Step(NamedTuple):
    """A front as its executors need it: where the unknowns of each part and child sit in it."""

    unknowns: Array
    pivots: int
    parts: list[tuple[int, Array]]
    children: list[Array]  # the results of the latest steps that are not yet used


@dataclass(eq=False)
class Plan:
    steps: list[Step]
    layout: Layout
    points: Array  # (unknowns, dim): one node of each, in array order. The ground and the gradients follow

    @property
    def count(self) -> int:
        return len(self.points) + self.layout.grounded + self.layout.gradients

    @property
    def kept(self) -> Array:
        """The unknowns that are held, the ground and the gradients."""
        return self.steps[-1].unknowns[self.steps[-1].pivots :]


def unit_widths(shape: Shape) -> Widths:
    return tuple((1,) * n for n in shape)


@lru_cache(maxsize=256)
def levelled(sides: Sides) -> Sides:
    """For an unknown that is 0 on all held sides."""
    return tuple((Side.LEVEL if a.is_held else a, Side.LEVEL if b.is_held else b) for a, b in sides)


@lru_cache(maxsize=256)
def _surface(shape: Shape) -> Array:
    """The nodes on the surface of a box of elements, in row order."""
    return np.argwhere(np.pad(np.zeros([n - 1 for n in shape], dtype=bool), 1, constant_values=True))


def _number(points: Array, extent: Shape, sides: Sides) -> tuple[Array, Array, Array]:
    """The unknown of each node of the box [0, extent]; for each unknown a node, and whether it is held."""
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
    """Cut a box of parts across its longest edge, down to `smallest` parts. Appends the parts to `order` and
    returns the tree, each box as (first place in order, last + 1, halves). A `cheap` side keeps no unknowns
    of its own, so the half beside it may be the larger."""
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
    """Each unknown is eliminated in the smallest box that holds all the parts it touches. The sides come
    in through the numbering, so sealed and wrapped nodes go as early as inner ones."""
    starts = [[0, *accumulate(along)] for along in widths]
    shapes = [_surface(shape) for shape in product(*widths)]
    sizes = [len(points) for points in shapes]
    origins = np.array(list(product(*(edge[:-1] for edge in starts))))
    points = np.concatenate(shapes) + np.repeat(origins, sizes, axis=0)
    unknown, points, given = _number(points, tuple(edge[-1] for edge in starts), sides)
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
    """The fronts, children before parents. A child lists what it keeps in its parent's order, so that
    adding it in runs forward through memory."""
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
