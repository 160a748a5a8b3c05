"""Nested dissection as a Solver: it pools systems so that the lanes are full, and bounds the memory."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from functools import lru_cache
from math import prod

import numpy as np

from homogcli.errors import SolveError
from homogcli.linalg.dissection import cells
from homogcli.linalg.dissection.elimination import Elimination
from homogcli.linalg.dissection.tracing import LANES
from homogcli.linalg.solver import Solver
from homogcli.linalg.system import Sides, System
from homogcli.model.arrays import Array
from homogcli.model.sizes import Shape
from homogcli.progress import progress

_ELEMENTS_AT_ONCE = 1 << 19
_BOXES_AT_ONCE = {2: 1 << 17, 3: 1 << 14}

Pool = list[tuple[System, Array]]  # batches and their values


class Dissection(Solver):
    name = "dissection"

    def prepare(self, system: System) -> Elimination:
        return Elimination([system])

    def solve(self, systems: Sequence[System], values: Sequence[Array]) -> None:
        pools: dict[tuple, Pool] = defaultdict(list)
        for system, its_values in zip(systems, values, strict=True):
            system, its_values = _turned(system, its_values)
            pools[system.sides, its_values.shape[1:]].append((system, its_values))
        for pool in pools.values():
            for group in _groups(pool):
                _solve_together(group)

    def condense(self, system: System, columns: Sequence[int]) -> Array:
        box, conditions = system.weights.shape[1:-1], [(system.sides, columns)]
        step = max(LANES, _BOXES_AT_ONCE[system.dim] // prod(box))
        integrals = np.empty((len(system), system.dim, len(columns)))
        with progress("cell problems") if len(system) > step else nullcontext(float) as advance:
            for start in range(0, len(system), step):
                some = slice(start, start + step)
                integrals[some] = self.condense_boxes(system.part(some), [box], conditions)[box, 0]
                advance((start + step) / len(system))
        return integrals

    def condense_boxes(
        self, system: System, boxes: Sequence[Shape], conditions: Sequence[cells.Condition]
    ) -> dict[tuple[Shape, int], Array]:
        """`condense` for the cells of a system, in row order, for each size of cell and each condition's
        index. The sizes are counted in the system's boxes, and divide them."""
        integrals = cells.condense_boxes(system, boxes, conditions)
        if not system.definite and not all(np.isfinite(each).all() for each in integrals.values()):
            raise SolveError("a cell's matrix is singular. Use 0 in place of values too small to matter.")
        return integrals


@lru_cache(maxsize=256)
def _turn(sides: Sides, nodes: Shape) -> tuple[list[int], Sides, Array] | None:
    """An order of the array axes that is the same for all turned copies of a lattice, with the sides and the
    corners in it. None if they are in that order."""
    dim = len(nodes)
    order = sorted(range(dim), key=lambda axis: ([side.name for side in sides[-1 - axis]], nodes[axis]))
    if order == list(range(dim)):
        return None
    corners = np.arange(2**dim).reshape((2,) * dim).transpose(order).ravel()
    return order, tuple(sides[-1 - axis] for axis in order[::-1]), 2**dim * corners[:, None] + corners


def _turned(system: System, values: Array) -> tuple[System, Array]:
    """Views in which, for example, flow along y is flow along x."""
    if not (turn := _turn(system.sides, values.shape[2:])):
        return system, values
    order, sides, entries = turn
    axes = [0, *(1 + axis for axis in order)]
    turned = System(
        system.weights.transpose(*axes, -1),
        system.basis.reshape(len(system.basis), -1).take(entries, axis=1),
        tuple(system.edges[-1 - axis].transpose(axes) for axis in order[::-1]),
        sides,
        tuple(system.repeat[axis] for axis in order),
        system.symmetric,
        system.definite,
        None if system.ground is None else system.ground.transpose(axes),
    )
    return turned, values.transpose(0, *(1 + axis for axis in axes))


def _take(pool: Pool, count: int) -> Pool:
    """Remove up to `count` systems from the pool."""
    taken = []
    while pool and count:
        system, values = pool.pop()
        if len(values) > count:
            pool.append((system.part(slice(count, None)), values[count:]))
            system, values = system.part(slice(count)), values[:count]
        taken.append((system, values))
        count -= len(values)
    return taken


def _groups(pool: Pool) -> Iterator[Pool]:
    """Symmetric systems cost half as much, unless they can use lanes that are spare anyway."""
    step = max(1, _ELEMENTS_AT_ONCE // prod(pool[0][0].elements))
    symmetric, general = ([pair for pair in pool if pair[0].symmetric == kind] for kind in (True, False))
    if step >= LANES:
        step -= step % LANES
        general += _take(symmetric, -sum(len(values) for _, values in general) % LANES)
    for rest in (general, symmetric):
        while group := _take(rest, step):
            yield group


def _solve_together(group: Pool) -> None:
    systems, each = zip(*group, strict=True)
    if len(each) == 1 and each[0].flags.c_contiguous:
        return Elimination(systems).solve(each[0])
    values = np.concatenate(each, out=np.empty((sum(map(len, each)), *each[0].shape[1:])))
    Elimination(systems).solve(values)
    for target in each:
        target[:], values = values[: len(target)], values[len(target) :]
