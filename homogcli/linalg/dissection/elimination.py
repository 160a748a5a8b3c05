"""Finds nodal values by merging parts up to the whole problem, and then substituting back down."""

from collections.abc import Sequence
from functools import lru_cache
from math import prod

import numpy as np

from homogcli.errors import SolveError
from homogcli.linalg.dissection.batch import LaneFactors
from homogcli.linalg.dissection.dense import DenseFactors
from homogcli.linalg.dissection.elements import Order, element_parts
from homogcli.linalg.dissection.lanes import Nodal
from homogcli.linalg.dissection.parts import boxes, fits_lanes, merge, next_factors
from homogcli.linalg.dissection.plan import Plan, make_plan
from homogcli.linalg.system import Sides, System, wrapped_axes
from homogcli.model.arrays import Array, corners, fold, unfold
from homogcli.model.sizes import Shape

# Up to this many elements, one plan covers a whole problem, and the lanes hold different problems. That is
# twice as fast as merging in stages. But planning is slow, so the plan's size is also limited per problem
# that will use it.
_ONE_PLAN_ELEMENTS, _PLANNED_PER_PROBLEM = {2: 15_000, 3: 1_000}, 2_000
# The largest residual that elimination without pivoting may leave at a node, relative to its flux terms.
_BACKWARD_ERROR = 1e-11


@lru_cache(maxsize=256)
def _places(plan: Plan, nodes: Shape) -> Array:
    return np.ravel_multi_index(tuple(plan.points.T), nodes)


class Elimination:
    """The factorisation of several batches, whose lattices and sides agree once their axes are in `orders`.

    Most are solved only once, so the factors of small fronts are stored only from the second solve on.
    """

    def __init__(self, systems: Sequence[System], orders: Sequence[Order], sides: Sides) -> None:
        self.sides, self.wrapped, self.used = sides, wrapped_axes(sides), False
        most = min(_ONE_PLAN_ELEMENTS[len(sides)], _PLANNED_PER_PROBLEM * sum(map(len, systems)))
        whole = prod(systems[0].elements) <= most
        parts = element_parts(systems, orders, share=not whole)
        nodes = tuple(n + 1 for n in parts.grid)
        # Each stage has its factors, the flat index of each box's first node, and the offsets of a box's
        # unknowns from that node.
        self.stages: list[tuple[LaneFactors | DenseFactors, Array, Array]] = []
        while not whole and (factors := next_factors(parts)):
            merged = merge(parts, factors)
            starts = [np.cumsum((0, *widths[:-1])) for widths in merged.widths]
            for where, problems, plan in boxes(parts, factors):
                low = np.ravel_multi_index(np.ix_(*(s[w] for s, w in zip(starts, where, strict=True))), nodes)
                self.stages.append((LaneFactors(plan, problems.flat()), low, _places(plan, nodes)))
            parts = merged
        plan = make_plan(parts.widths, self.sides, parts.layout)
        last = (LaneFactors if whole or fits_lanes(parts) else DenseFactors)(plan, parts.flat())
        self.stages.append((last, np.zeros(1, dtype=np.int64), _places(plan, nodes)))

    def solve(self, values: Array, loads: Array | None = None) -> None:
        if not values.flags.c_contiguous:
            raise ValueError("the values must be contiguous")
        passed = np.empty(0) if loads is None else loads.flatten()
        starts = np.arange(0, values.size, values[0, 0].size).reshape(len(values), 1, -1)
        sweeps = [
            (
                factors,
                Nodal(values.ravel(), passed, (starts + low.reshape(-1, 1)).reshape(-1, starts.shape[2]), at),
            )
            for factors, low, at in self.stages
        ]
        for factors, nodal in sweeps if len(passed) else ():
            if factors is sweeps[-1][0]:
                fold(passed.reshape(values.shape), self.wrapped)
            factors.sweep(nodal, forward=True, keep=self.used)
        for number, (factors, nodal) in enumerate(reversed(sweeps)):
            factors.sweep(nodal, forward=False, keep=self.used)
            if number == 0:
                unfold(values, self.wrapped)
        self.used = True


def check_balance(system: System, values: Array, loads: Array | None = None) -> None:
    """Raise a SolveError if elimination without pivoting has left a large residual.

    Only systems that are not known to be safe are checked. Sparse LU, which pivots, may then take over.
    """
    if not system.definite and not _balances(system, values, 0 if loads is None else loads):
        np.nan_to_num(values, copy=False, posinf=0, neginf=0)
        raise SolveError(
            "the model's matrix needs pivoting, and is too large for that. Use tensors with a positive "
            "definite symmetric part, such as periodic ones."
        )


def _balances(system: System, values: Array, loads: Array | float) -> bool:
    """Return whether the residual at every free node is within the allowed backward error."""
    if not np.isfinite(values).all():
        return False
    ground = np.zeros(values[:, :1].shape) if system.ground is None else system.ground[:, None]
    left = system.outflows(values) + ground * values - loads
    strength, sizes = abs(ground), abs(system.expanded().weights) @ abs(system.basis).sum(axis=2)
    for number, corner in enumerate(corners(system.dim)):
        strength[corner] += sizes[:, None, ..., number]
    terms = strength * abs(values).max(axis=tuple(range(2, values.ndim)), keepdims=True) + abs(loads)
    wrapped = wrapped_axes(system.sides)
    small = abs(fold(left, wrapped)) <= _BACKWARD_ERROR * fold(terms, wrapped)
    return bool((small | system.held()).all())
