"""Solves batches of refined 3D systems by conjugate gradients with an additive two-level preconditioner.

Elimination costs the sixth power of the refinement, `repeat`. Here it solves only the Galerkin projection
onto the coarse lattice, which has one element for each box. To that is added an incomplete Cholesky solve on
the fine lattice, without fill-in (Meijerink and van der Vorst, 1977). D jumps only between boxes, so the
coarse level captures its contrast. LANES systems iterate at once, in the kernels of iteration.py.

The preconditioned residual estimates the error. It can be too low on flat elements, so it is multiplied by
`_underestimate` before it is compared with the tolerances below. A system that is too anisotropic, or needs
too many steps, goes to the other solvers.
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
from homogcli.linalg.dissection.solver import canonical_order, in_chunks
from homogcli.linalg.dissection.tracing import LANES
from homogcli.linalg.solver import Prepared, Solver
from homogcli.linalg.system import System, corner_offsets
from homogcli.model.arrays import Array, corners, diagonal
from homogcli.threads import one_blas_thread, run_spans

# The allowed errors: of an energy, relative to itself, and of a potential, relative to its range.
_ENERGY_ERROR, _POTENTIAL_ERROR = 3e-7, 1e-7
# Rounding limits an energy's accuracy to this share of the energy of the mean gradient alone.
_ROUNDING = 1e-17
_MOST_STEPS, _MOST_ANISOTROPY = 150, 1e6
# The coarse correction is damped by this factor, since both levels correct smooth errors.
_COARSE_SHARE = 1 / 3
_LAYOUT = Layout(True, gradients=3)


def _suits(system: System) -> bool:
    is_refined = system.dim == 3 and min(system.repeat) > 1
    return is_refined and system.symmetric and system.definite and system.ground is None


def _underestimate(system: System) -> Array:
    """Return for each system the factor by which its error may exceed the preconditioned residual.

    The incomplete factors understate an error that varies only along an element's weakest axis, by up to the
    ratio of the conductances along its strongest and its weakest axis.
    """
    offsets = corner_offsets(system.dim)
    along = system.weights @ np.einsum("ia,tij,ja->ta", offsets, system.basis, offsets)
    x, y, z = along.reshape(len(system), -1, 3).T
    most, least = np.maximum(np.maximum(x, y), z), np.minimum(np.minimum(x, y), z)
    return 10 + (most / np.where(most > 0, np.maximum(least, most / _MOST_ANISOTROPY), 1)).max(axis=0)


class _BatchSetup:
    """What the systems of a batch need before they iterate: index lists, and the elements of both levels."""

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
        """Return each system's integral of D over one element of each box, as (systems, 3, 3).

        NumPy sums pairwise, which keeps the digits that are left after this cancels against the solution's
        part.
        """
        table, offsets, scales = self.elements
        entries = table[offsets[:, None, None] + gradient_entries(_LAYOUT, 8 + 3)[..., None]]
        return (entries * scales[:, None, None] if len(scales) else entries).sum(axis=-1)

    def run(self, task: Callable[["_LaneGroup"], Array], width: int) -> Array:
        """Run `task` on each group of LANES systems, and return for each system whether it converged.

        `width` is the number of right-hand sides. The task returns a boolean for each lane.
        """
        groups = [(first, min(first + LANES, self.count)) for first in range(0, self.count, LANES)]
        return np.concatenate(run_spans(lambda a, b: task(_LaneGroup(self, a, b, width))[: b - a], groups))


class _LaneGroup:
    """Up to LANES systems that iterate together, with their factors and vectors in this thread's buffers."""

    def __init__(self, batch: _BatchSetup, start: int, stop: int, width: int) -> None:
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
        """Return each node's net outflow for the current solution."""
        kept, energy = np.zeros((2, *self.vectors.solution.shape[1:]))
        self.vectors.correction[:] = self.vectors.solution
        iteration.next_direction(tuple(self.links), self.factored.matrix, tuple(self.vectors), kept, energy)
        self.vectors.correction[self.links.free :] = 0
        return self.vectors.outflow

    def converge(self, accept: Callable[[Array, Array, Array], Array]) -> Array:
        """Run conjugate gradients, and return for each lane whether all its right-hand sides converged.

        `accept` is given the estimated errors of the energy and the potential, and how far the energy has
        fallen. Once it accepts a solution, that stops changing, so that it does not depend on the other
        lanes.
        """
        links, vectors = tuple(self.links), tuple(self.vectors)
        levels = links, tuple(self.factored), tuple(self.program), self.coarse
        sums = np.zeros((2, *self.vectors.solution.shape[1:]))
        lengths, drop, last, energy = np.zeros((4, *sums.shape[1:]))
        moving = np.broadcast_to(self.underestimate < _MOST_ANISOTROPY, drop.shape).copy()
        solved = np.zeros_like(moving)
        for _ in range(_MOST_STEPS):
            iteration.step(*levels, vectors, lengths, sums)
            product, largest = sums
            solved |= moving & accept(self.underestimate * product, self.underestimate * largest**0.5, drop)
            moving &= ~solved
            if not moving.any():
                break
            kept = np.divide(product, last, out=np.zeros_like(last), where=moving & (last > 0))
            iteration.next_direction(links, self.factored.matrix, vectors, kept, energy)
            moving &= energy > 0
            lengths, last = np.divide(product, energy, out=np.zeros_like(last), where=moving), product.copy()
            drop += lengths * product
        return np.logical_and.reduce(solved)

    def condense(self, integrals: Array) -> Array:
        """Solve the three cell problems, and return for each lane whether they converged.

        `integrals` holds the integrals of D∇ψ for the mean gradients alone. The solutions' part is added.
        """
        driving = self.factored.matrix.reshape(-1, LANES)[len(self.links.ends) : -1].reshape(-1, 3, LANES)
        phi, whole = self.vectors.solution, diagonal(integrals[self.items]).T
        np.negative(driving, out=self.vectors.residual)
        solved = self.converge(
            lambda error, _, drop: error <= _ENERGY_ERROR * abs(whole - drop) + _ROUNDING * whole
        )
        # Computing the entries as energy products makes their errors second order in that of the solution.
        outflows = self.outflows()
        outflows *= 0.5
        outflows += driving
        halves = (phi.reshape(len(phi), -1).T @ outflows.reshape(len(phi), -1)).reshape(3, LANES, 3, LANES)
        halves = np.einsum("aibi->iab", halves)[: self.some.stop - self.some.start]
        integrals[self.some] += halves + halves.swapaxes(1, 2)
        return solved

    def solve(self, values: Array, number: Array) -> Array:
        """Complete `values` from the held ones, and return for each lane whether it converged."""
        solution, held = self.vectors.solution[:, 0], number >= self.links.free
        given = values[self.items, 0][:, held].T
        low, high = (given.min(axis=0), given.max(axis=0)) if len(given) else np.zeros((2, LANES))
        solution[:], solution[number[held]] = (low + high) / 2, given
        np.negative(self.outflows(), out=self.vectors.residual)
        solved = self.converge(lambda _, error, __: error <= _POTENTIAL_ERROR * (high - low))
        values[self.some, 0] = solution.T[: self.some.stop - self.some.start, number]
        return solved


def _in_canonical_order(system: System, values: Array) -> tuple[System, Array]:
    """Return the system and its values with their axes in canonical order.

    The edges are set to 1, since they matter only with a mean gradient.
    """
    order, axes, sides = canonical_order(system.sides, values.shape[2:])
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
    values, batch = np.concatenate(each), _BatchSetup(system)
    if (left := ~batch.run(lambda group: group.solve(values, batch.number), 1)).any():
        rest = np.ascontiguousarray(np.nan_to_num(values[left]))
        AutoSolver().solve([system.part(left).expanded()], [rest])
        values[left] = rest
    for target in each:
        target[:], values = values[: len(target)], values[len(target) :]


class TwoLevel(Solver):
    """The two-level iteration. Systems that do not suit it, or do not converge, go to the other solvers."""

    name = "two-level"

    def prepare(self, system: System) -> Prepared:
        return AutoSolver().prepare(system.expanded())

    def solve(self, systems: Sequence[System], values: Sequence[Array]) -> None:
        pools, others = defaultdict(list), []
        for system, own in zip(systems, values, strict=True):
            if _suits(system) and own.shape[1] == 1:
                system, own = _in_canonical_order(system, own)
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
            batch = _BatchSetup(some)
            integrals = prod(some.repeat) * batch.gradient_blocks()
            left = ~batch.run(lambda group: group.condense(integrals), 3)
            integrals = integrals[..., list(columns)]
            if left.any():
                integrals[left] = AutoSolver().condense(some.part(left).expanded(), columns)
            return integrals

        return in_chunks(system, condense)
