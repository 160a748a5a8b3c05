"""Nested dissection of a box made of parts: which unknowns are eliminated where. Depends on no values."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, product
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.solver.element import element_nodes
from homogcli.solver.field import Array
from homogcli.solver.sides import Sides, number_unknowns
from homogcli.solver.sizes import Shape

# A front costs a pass over all its entries, so one with fewer pivots than this leaves them to its parent.
_FEWEST_PIVOTS = 3

# The parts' sizes in elements along each axis, in array order.
Widths = tuple[tuple[int, ...], ...]


class Layout(NamedTuple):
    """What a part's matrix acts on: its boundary nodes, then `gradients` components of the mean gradient."""

    scheme: str
    gradients: int
    symmetric: bool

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
    count: int  # unknowns, with the gradients last
    points: Array  # every node of every part, in half elements
    point_unknown: Array

    @property
    def kept(self) -> Array:
        """The unknowns that are given, and the gradients."""
        return self.steps[-1].unknowns[self.steps[-1].pivots :]


@lru_cache(maxsize=256)
def boundary_points(shape: Shape, scheme: str) -> Array:
    """The nodes on the surface of a box of elements, in half elements and in row order."""
    faces = []
    for axis, node in product(range(len(shape)), element_nodes(scheme, len(shape))):
        if node[axis] != 1:
            lines = [2 * np.arange(n) + shift for n, shift in zip(shape, node, strict=True)]
            lines[axis] = np.array([node[axis] * shape[axis]])
            faces.append(np.ravel_multi_index(np.ix_(*lines), tuple(2 * n + 1 for n in shape)).ravel())
    return np.stack(
        np.unravel_index(np.unique(np.concatenate(faces)), tuple(2 * n + 1 for n in shape)), axis=1
    )


def _bisect(numbers: Array, starts: list[list[int]], order: list[int], smallest: int) -> tuple:
    """Halve a box of parts across its longest edge, down to `smallest` parts. Appends the parts to `order`
    and returns the tree, each box as (first place in order, last + 1, halves)."""
    first = len(order)
    halves = []
    if numbers.size <= smallest:
        order += numbers.ravel().tolist()
    else:
        lengths = [edge[-1] - edge[0] if len(edge) > 2 else 0 for edge in starts]
        axis = lengths.index(max(lengths))
        middle = numbers.shape[axis] // 2
        for part, edge in ((slice(middle), slice(middle + 1)), (slice(middle, None), slice(middle, None))):
            edges = [*starts[:axis], starts[axis][edge], *starts[axis + 1 :]]
            halves.append(_bisect(numbers[(slice(None),) * axis + (part,)], edges, order, smallest))
    return first, len(order), halves


@lru_cache(maxsize=256)
def make_plan(widths: Widths, sides: Sides, layout: Layout) -> Plan:
    """Each unknown is eliminated in the smallest box that holds all the parts it touches. The sides come
    in through the numbering, so sealed and wrapped nodes go as early as inner ones."""
    starts = [[0, *accumulate(along)] for along in widths]
    shapes = [boundary_points(shape, layout.scheme) for shape in product(*widths)]
    sizes = [len(points) for points in shapes]
    origins = 2 * np.array(list(product(*(edge[:-1] for edge in starts))))
    points = np.concatenate(shapes) + np.repeat(origins, sizes, axis=0)
    unknown, given = number_unknowns(points, tuple(2 * edge[-1] for edge in starts), sides)
    count = len(given) + layout.gradients
    gradients = np.arange(len(given), count)
    ends = list(accumulate(sizes))
    part_unknowns = [
        np.concatenate([unknown[end - size : end], gradients]) for end, size in zip(ends, sizes, strict=True)
    ]

    grid = tuple(len(along) for along in widths)
    order: list[int] = []
    tree = _bisect(np.arange(prod(grid)).reshape(grid), starts, order, 6 if max(sizes) <= 8 else 1)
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

    return Plan(_in_order(merge(*tree), part_unknowns, count), layout, count, points, unknown)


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
