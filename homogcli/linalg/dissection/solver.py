"""The direct solver by nested dissection, whose algorithm the package's docstring describes.

This module pools systems of equal shape so that the lanes are full, and splits batches to bound the memory.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from math import prod

import numpy as np

from homogcli.linalg.dissection import cells
from homogcli.linalg.dissection.elements import Order
from homogcli.linalg.dissection.elimination import Elimination, check_balance
from homogcli.linalg.dissection.tracing import LANES
from homogcli.linalg.solver import CellCondition, Solver, singular_matrix
from homogcli.linalg.system import Sides, System
from homogcli.model.arrays import Array
from homogcli.model.sizes import Shape
from homogcli.progress import progress
from homogcli.threads import one_blas_thread

_ELEMENTS_AT_ONCE = 1 << 19
_BOXES_AT_ONCE = {2: 1 << 17, 3: 1 << 14}

# Fewer elements than this cost less than one more call of the kernel would.
_FEW_ELEMENTS = 3000

# Each entry is a batch, the order of its axes, and its values transposed to that order.
Pool = list[tuple[System, Order, Array]]


def in_chunks(system: System, condense: Callable[[System], Array]) -> Array:
    """Apply `condense` to a batch in chunks of bounded memory, and join the results."""
    step = 2 * LANES * max(1, _BOXES_AT_ONCE[system.dim] // prod(system.weights.shape[1:-1]) // (2 * LANES))
    if len(system) <= step:
        return condense(system)
    chunks = []
    with progress("cell problems") as advance, one_blas_thread():
        for start in range(0, len(system), step):
            chunks.append(condense(system.part(slice(start, start + step))))
            advance((start + step) / len(system))
    return np.concatenate(chunks)


class _Prepared:
    def __init__(self, system: System) -> None:
        self.system, self.elimination = (
            system,
            Elimination([system], [tuple(range(system.dim))], system.sides),
        )

    def solve(self, values: Array, loads: Array | None = None) -> None:
        self.elimination.solve(values, loads)
        check_balance(self.system, values, loads)


class Dissection(Solver):
    name = "dissection"

    def prepare(self, system: System) -> _Prepared:
        return _Prepared(system)

    def solve(self, systems: Sequence[System], values: Sequence[Array]) -> None:
        pools: dict[tuple, Pool] = defaultdict(list)
        for system, its_values in zip(systems, values, strict=True):
            order, axes, sides = canonical_order(system.sides, its_values.shape[2:])
            transposed = its_values.transpose(axes)
            pools[sides, transposed.shape[1:]].append((system, order, transposed))
        for (sides, _), pool in pools.items():
            for group in _groups(pool):
                _solve_together(group, sides)
        for system, its_values in zip(systems, values, strict=True):
            check_balance(system, its_values)

    def condense(self, system: System, columns: Sequence[int]) -> Array:
        box, conditions = system.weights.shape[1:-1], [(system.sides, columns)]
        return in_chunks(system, lambda some: self.condense_boxes(some, [box], conditions)[box, 0])

    def condense_boxes(
        self, system: System, boxes: Sequence[Shape], conditions: Sequence[CellCondition]
    ) -> dict[tuple[Shape, int], Array]:
        integrals = cells.condense_boxes(system, boxes, conditions)
        if not system.definite and not all(np.isfinite(each).all() for each in integrals.values()):
            raise singular_matrix(system)
        return integrals


@lru_cache(maxsize=256)
def canonical_order(sides: Sides, nodes: Shape) -> tuple[Order, Order, Sides]:
    """Return an order of the axes in which all transposed copies of a lattice are equal.

    Flow along y then shares a plan with flow along x. The results are that order, the same for arrays of
    shape (systems, cases, *nodes), and the sides in that order.
    """
    order = sorted(
        range(len(nodes)), key=lambda axis: ([side.name for side in sides[-1 - axis]], nodes[axis])
    )
    return (
        tuple(order),
        (0, 1, *(2 + axis for axis in order)),
        tuple(sides[-1 - axis] for axis in order[::-1]),
    )


def _take(pool: Pool, count: int) -> Pool:
    """Remove up to `count` systems from the pool, and return them."""
    taken = []
    while pool and count:
        system, order, values = pool.pop()
        if len(values) > count:
            pool.append((system.part(slice(count, None)), order, values[count:]))
            system, values = system.part(slice(count)), values[:count]
        taken.append((system, order, values))
        count -= len(values)
    return taken


def _groups(pool: Pool) -> Iterator[Pool]:
    """Split a pool into groups that are eliminated together.

    Symmetric systems cost half as much, so they form their own groups, except to fill lanes that would be
    spare.
    """
    elements = prod(pool[0][0].elements)
    if elements * sum(len(values) for *_, values in pool) <= _FEW_ELEMENTS:
        yield pool
        return
    step = max(1, _ELEMENTS_AT_ONCE // elements)
    symmetric, general = ([batch for batch in pool if batch[0].symmetric == kind] for kind in (True, False))
    if step >= LANES:
        step -= step % LANES
        general += _take(symmetric, -sum(len(values) for *_, values in general) % LANES)
    for rest in (general, symmetric):
        while group := _take(rest, step):
            yield group


def _solve_together(group: Pool, sides: Sides) -> None:
    systems, orders, each = zip(*group, strict=True)
    elimination = Elimination(systems, orders, sides)
    if len(each) == 1 and each[0].flags.c_contiguous:
        return elimination.solve(each[0])
    values = np.concatenate(each, out=np.empty((sum(map(len, each)), *each[0].shape[1:])))
    elimination.solve(values)
    for target in each:
        target[:], values = values[: len(target)], values[len(target) :]
