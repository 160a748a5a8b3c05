"""Batches of refined 3D systems by conjugate gradients, LANES at a time.

Elimination costs the sixth power of `repeat`. Here it solves only the lattice of whole boxes, and an
incomplete factorisation sees to the rest. D jumps only between boxes, so its contrast does not slow this.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import prod

import numpy as np

from homogcli.linalg.auto import AutoSolver
from homogcli.linalg.dissection import iteration, lanes
from homogcli.linalg.dissection.batch import buffer
from homogcli.linalg.dissection.cells import gradient_entries
from homogcli.linalg.dissection.elements import box_parts, element_parts
from homogcli.linalg.dissection.iteration import Factored, Vectors
from homogcli.linalg.dissection.links import box_interpolation, links_of
from homogcli.linalg.dissection.plan import Layout, levelled
from homogcli.linalg.dissection.program import program_of
from homogcli.linalg.dissection.solver import in_chunks, turn
from homogcli.linalg.dissection.tracing import LANES
from homogcli.linalg.solver import Prepared, Solver
from homogcli.linalg.system import System, corner_offsets
from homogcli.model.arrays import Array, corners, diagonal
from homogcli.threads import one_blas_thread, run_spans

# Errors that are allowed: of an energy, relative to itself, and of a potential, relative to its range.
_ENERGY_ERROR, _POTENTIAL_ERROR = 3e-7, 1e-7
# An energy is found no better than this share of that of the mean gradient alone.
_ROUNDING = 1e-17
_MOST_STEPS, _MOST_ANISOTROPY = 150, 1e6
# Both levels correct smooth errors, so the coarse one may do less.
_COARSE_SHARE = 1 / 3
_LAYOUT = Layout(True, gradients=3)


def _suits(system: System) -> bool:
    is_refined = system.dim == 3 and min(system.repeat) > 1
    return is_refined and system.symmetric and system.definite and system.ground is None


def _underestimate(system: System) -> Array:
    """For each system, how many times the error may exceed the correction. The incomplete factors miss what
    varies only along an element's weakest axis, by up to the ratio of its strongest to that."""
    offsets = corner_offsets(system.dim)
    along = system.weights @ np.einsum("ia,tij,ja->ta", offsets, system.basis, offsets)
    x, y, z = along.reshape(len(system), -1, 3).T
    most, least = np.maximum(np.maximum(x, y), z), np.minimum(np.minimum(x, y), z)
    return 10 + (most / np.where(most > 0, np.maximum(least, most / _MOST_ANISOTROPY), 1)).max(axis=0)


class _Batch:
    def __init__(self, system: System) -> None:
        self.count, self.underestimate = len(system), _underestimate(system)
        self.links, self.number, plan = links_of(
            system.weights.shape[1:-1], system.repeat, levelled(system.sides)
        )
        shares = box_interpolation(system.repeat)
        inner = np.stack([shares[*corner, :] for corner in corners(3)], axis=-2).reshape(-1, 8, 8)
        basis = (inner.swapaxes(1, 2) @ system.basis[:, None] @ inner).sum(axis=1)
        boxes = replace(system, basis=basis / _COARSE_SHARE, repeat=(1, 1, 1))
        self.program, self.boxes = program_of(plan), element_parts([boxes], [(0, 1, 2)], share=False).flat()
        self.elements = box_parts(system, _LAYOUT).flat()
        self.stride = plan.count + 1

    def gradient_blocks(self) -> Array:
        """Summed over one element of each box. NumPy sums in pairs, which keeps the digits that cancel."""
        table, offsets, scales = self.elements
        entries = table[offsets[:, None, None] + gradient_entries(_LAYOUT, 8 + 3)[..., None]]
        return (entries * scales[:, None, None] if len(scales) else entries).sum(axis=-1)

    def run(self, task: Callable[["_Group"], Array], width: int) -> Array:
        """Which systems the task, which says so for each lane, has solved."""
        groups = [(first, min(first + LANES, self.count)) for first in range(0, self.count, LANES)]
        return np.concatenate(run_spans(lambda a, b: task(_Group(self, a, b, width))[: b - a], groups))


class _Group:
    """LANES systems, factorised in this thread's buffers."""

    def __init__(self, batch: _Batch, start: int, stop: int, width: int) -> None:
        links, program, self.some = batch.links, batch.program, slice(start, stop)
        self.items = np.minimum(start + np.arange(LANES), stop - 1)
        self.links, self.program, self.underestimate = links, program, batch.underestimate[self.items]
        sizes = len(links.ends) + 3 * links.count + 1, len(links.ends), links.count
        self.factored = Factored(*(buffer(*each) for each in zip(Factored._fields, sizes, strict=True)))
        shape = len(Vectors._fields), links.count, width, LANES
        vectors = buffer("vectors", prod(shape[:-1])).reshape(shape)
        self.coarse = buffer("factors", program.all_factors), buffer("values", 3 * batch.stride), batch.stride
        self.factored.matrix[:] = 0
        iteration.factorise(tuple(links), tuple(batch.elements), start, tuple(self.factored), vectors.ravel())
        space = buffer("work", program.work_size), self.coarse[0]
        lanes.factorise(tuple(program), tuple(batch.boxes), start, space, 1)
        vectors[:] = 0
        self.vectors = Vectors(*vectors)

    def outflows(self) -> Array:
        """Of the solution."""
        kept, energy = np.zeros((2, *self.vectors.solution.shape[1:]))
        self.vectors.correction[:] = self.vectors.solution
        iteration.turn(tuple(self.links), self.factored.matrix, tuple(self.vectors), kept, energy)
        self.vectors.correction[self.links.free :] = 0
        return self.vectors.outflow

    def converge(self, accept: Callable[[Array, Array, Array], Array]) -> Array:
        """For each lane, whether `accept` took its estimated errors of energy and potential, given the energy
        that has been shed. It stands still from then on, so that it does not depend on the other lanes."""
        links, vectors = tuple(self.links), tuple(self.vectors)
        levels = links, tuple(self.factored), tuple(self.program), self.coarse
        sums = np.zeros((2, *self.vectors.solution.shape[1:]))
        lengths, shed, last, energy = np.zeros((4, *sums.shape[1:]))
        moving = np.broadcast_to(self.underestimate < _MOST_ANISOTROPY, shed.shape).copy()
        solved = np.zeros_like(moving)
        for _ in range(_MOST_STEPS):
            iteration.step(*levels, vectors, lengths, sums)
            product, largest = sums
            solved |= moving & accept(self.underestimate * product, self.underestimate * largest**0.5, shed)
            moving &= ~solved
            if not moving.any():
                break
            kept = np.divide(product, last, out=np.zeros_like(last), where=moving & (last > 0))
            iteration.turn(links, self.factored.matrix, vectors, kept, energy)
            moving &= energy > 0
            lengths, last = np.divide(product, energy, out=np.zeros_like(last), where=moving), product.copy()
            shed += lengths * product
        return np.logical_and.reduce(solved)

    def condense(self, integrals: Array) -> Array:
        """`integrals` begin as those of the mean gradients alone."""
        driving = self.factored.matrix.reshape(-1, LANES)[len(self.links.ends) : -1].reshape(-1, 3, LANES)
        phi, whole = self.vectors.solution, diagonal(integrals[self.items]).T
        np.negative(driving, out=self.vectors.residual)
        solved = self.converge(
            lambda error, _, shed: error <= _ENERGY_ERROR * abs(whole - shed) + _ROUNDING * whole
        )
        # As products of energy, all entries have an error of second order.
        outflows = self.outflows()
        outflows *= 0.5
        outflows += driving
        halves = (phi.reshape(len(phi), -1).T @ outflows.reshape(len(phi), -1)).reshape(3, LANES, 3, LANES)
        halves = np.einsum("aibi->iab", halves)[: self.some.stop - self.some.start]
        integrals[self.some] += halves + halves.swapaxes(1, 2)
        return solved

    def solve(self, values: Array, number: Array) -> Array:
        solution, held = self.vectors.solution[:, 0], number >= self.links.free
        given = values[self.items, 0][:, held].T
        low, high = (given.min(axis=0), given.max(axis=0)) if len(given) else np.zeros((2, LANES))
        solution[:], solution[number[held]] = (low + high) / 2, given
        np.negative(self.outflows(), out=self.vectors.residual)
        solved = self.converge(lambda _, error, __: error <= _POTENTIAL_ERROR * (high - low))
        values[self.some, 0] = solution.T[: self.some.stop - self.some.start, number]
        return solved


def _turned(system: System, values: Array) -> tuple[System, Array]:
    """Without its edges, which potentials do not need."""
    order, axes, sides = turn(system.sides, values.shape[2:])
    places = np.arange(8).reshape(2, 2, 2).transpose(order).ravel()
    weights, basis = (
        system.weights.transpose(0, *np.add(order, 1), 4),
        system.basis[:, places[:, None], places],
    )
    repeat = tuple(system.repeat[axis] for axis in order)
    return System(weights, basis, (np.ones((1, 1, 1, 1)),) * 3, sides, repeat), values.transpose(axes)


@one_blas_thread()
def _solve_together(systems: Sequence[System], each: Sequence[Array]) -> None:
    system = replace(systems[0], weights=np.concatenate([system.weights for system in systems]))
    values, batch = np.concatenate(each), _Batch(system)
    if (left := ~batch.run(lambda group: group.solve(values, batch.number), 1)).any():
        rest = np.ascontiguousarray(np.nan_to_num(values[left]))
        AutoSolver().solve([system.part(left).expanded()], [rest])
        values[left] = rest
    for target in each:
        target[:], values = values[: len(target)], values[len(target) :]


class TwoLevel(Solver):
    """What does not suit it, or does not converge, goes to the other solvers, as boxes of one element."""

    name = "two-level"

    def prepare(self, system: System) -> Prepared:
        return AutoSolver().prepare(system.expanded())

    def solve(self, systems: Sequence[System], values: Sequence[Array]) -> None:
        pools, others = defaultdict(list), []
        for system, own in zip(systems, values, strict=True):
            if _suits(system) and own.shape[1] == 1:
                system, own = _turned(system, own)
                key = system.sides, system.repeat, own.shape[1:], system.basis.tobytes()
                pools[key].append((system, own))
            else:
                others.append((system.expanded(), own))
        for pool in pools.values():
            _solve_together(*zip(*pool, strict=True))
        AutoSolver().solve([system for system, _ in others], [own for _, own in others])

    @one_blas_thread()
    def condense(self, system: System, columns: Sequence[int]) -> Array:
        self.excess = _ENERGY_ERROR

        def condense(some: System) -> Array:
            if not _suits(some):
                return AutoSolver().condense(some.expanded(), columns)
            batch = _Batch(some)
            integrals = prod(some.repeat) * batch.gradient_blocks()
            left = ~batch.run(lambda group: group.condense(integrals), 3)
            integrals = integrals[..., list(columns)]
            if left.any():
                integrals[left] = AutoSolver().condense(some.part(left).expanded(), columns)
            return integrals

        return in_chunks(system, condense)
