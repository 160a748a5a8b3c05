"""Runs a plan on one problem whose fronts are large enough for BLAS.

As in fronts.py, each pivot is minus the sum of the other entries in its row. A front is three arrays: `panel`
has the pivots' columns, `above` the rest of their rows (transposed), and `schur` the remaining block.
"""

import numpy as np
from scipy.linalg import blas, lapack

from homogcli.compiled import kernel
from homogcli.linalg.dissection.lanes import Nodal, PartTables
from homogcli.linalg.dissection.plan import Plan
from homogcli.model.arrays import Array
from homogcli.progress import progress

_UNBLOCKED_SIZE = 64
# This replaces the square root of a zero pivot, so that its unknown comes out as 0.
_HUGE = 1e150


@kernel
def _add_part(
    packed: Array, scale: float, places: Array, nodes: int, symmetric: bool, front: tuple[Array, Array, Array]
) -> None:
    """Add a part's matrix to a front. Of a symmetric front only the lower triangle is kept."""
    panel, above, schur = front
    size, pivots, read = len(places), panel.shape[1], 0
    for a in range(size):
        for b in range(a + 1 if symmetric else size):
            if a == b and a < nodes:
                continue
            value, read = scale * packed[np.uint64(read)], read + 1
            high, low = places[a], places[b]
            if symmetric:
                high, low = max(high, low), min(high, low)
            if low < pivots:
                panel[np.uint64(high), np.uint64(low)] += value
            elif high < pivots:
                above[low - pivots, high] += value
            else:
                schur[np.uint64(high - pivots), np.uint64(low - pivots)] += value


@kernel
def _add_child(
    source: Array, places: Array, symmetric: bool, panel: Array, above: Array, schur: Array
) -> None:
    """Add a child's Schur complement to its parent's front (the extend-add operation).

    The child's `places` in the front ascend, and the front's pivots come first, so no entry needs a test.
    """
    pivots, split = panel.shape[1], 0
    while split < len(places) and places[split] < pivots:
        split += 1
    for a in range(len(places)):
        i, row = places[a], source[a, : a + 1 if symmetric else len(places)]
        for b in range(min(split, len(row))):
            panel[i, np.uint64(places[b])] += row[b]
        columns, rest = places[split:], row[split:]
        if i < pivots:
            for b in range(len(rest)):
                above[columns[b] - pivots, i] += rest[b]
        else:
            target = schur[i - pivots]
            for b in range(len(rest)):
                target[np.uint64(columns[b] - pivots)] += rest[b]


@kernel
def _factor_unblocked(matrix: Array, beyond: Array, lower: Array, upper: Array) -> None:
    size = len(matrix)
    for p in range(size):
        pivot = -beyond[p]
        for j in range(p + 1, size):
            pivot -= matrix[p, j]
        if pivot == 0:
            lower[p, p] = upper[p, p] = _HUGE
            continue
        root = np.sqrt(abs(pivot))
        lower[p, p], upper[p, p] = root, pivot / root
        row = matrix[p, p + 1 :]
        for i in range(p + 1, size):
            lower[i, p], upper[i, p] = matrix[i, p] / upper[p, p], matrix[p, i] / root
            multiplier, target = matrix[i, p] / pivot, matrix[i, p + 1 :]
            beyond[i] -= multiplier * beyond[p]
            for j in range(len(row)):
                target[j] -= multiplier * row[j]


def _divide(rows: Array, triangle: Array) -> Array:
    """Return rows · triangle⁻ᵀ. The result overwrites `rows` if that is contiguous."""
    if len(rows) < 2 * len(triangle):
        return blas.dtrsm(1.0, triangle.T, rows.T, lower=0, trans_a=1, overwrite_b=1).T
    # A product runs at twice the rate of a solve, which pays for the inverse.
    return blas.dtrmm(1.0, lapack.dtrtri(triangle.T)[0], rows.T, lower=0, trans_a=1, overwrite_b=1).T


def _subtract_product(target: Array, left: Array, right: Array) -> Array:
    """Return target − left · rightᵀ. If `left` is `right`, only the lower triangle is computed."""
    if not target.size:  # as in the last front of a periodic cell
        return target
    if left is right:
        return blas.dsyrk(-1.0, left.T, 1.0, target.T, trans=1, overwrite_c=1).T
    return blas.dgemm(-1.0, right.T, left.T, 1.0, target.T, trans_a=1, overwrite_c=1).T


def factor(matrix: Array, beyond: Array, symmetric: bool) -> tuple[Array, Array]:
    """Return lower triangular factors with matrix = lower · upperᵀ, by recursive block elimination.

    The matrix's diagonal is ignored. It is taken to be what makes each row sum to zero, together with that
    row's entry of `beyond`, the sum of its columns outside this block. Of a symmetric matrix only the lower
    triangle is read.
    """
    size = len(matrix)
    lower = np.zeros((size, size))
    upper = lower if symmetric else np.zeros((size, size))
    if size <= _UNBLOCKED_SIZE:
        whole = np.tril(matrix) + np.tril(matrix, -1).T if symmetric else np.array(matrix, order="C")
        _factor_unblocked(whole, beyond.copy(), lower, upper)
        return lower, upper
    half = size // 2
    above = matrix[half:, :half] if symmetric else matrix[:half, half:].T
    first_lower, first_upper = factor(matrix[:half, :half], beyond[:half] + above.sum(axis=0), symmetric)
    left = _divide(matrix[half:, :half].copy(), first_upper)
    right = left if symmetric else _divide(above.copy(), first_lower)
    rest_beyond = beyond[half:] - blas.dgemv(
        1.0, left.T, blas.dtrsv(first_lower.T, beyond[:half], trans=1), trans=1
    )
    rest = factor(_subtract_product(matrix[half:, half:].copy(), left, right), rest_beyond, symmetric)
    lower[:half, :half], lower[half:, :half], lower[half:, half:] = first_lower, left, rest[0]
    if not symmetric:
        upper[:half, :half], upper[half:, :half], upper[half:, half:] = first_upper, right, rest[1]
    return lower, upper


class _Workspace:
    """The memory for all fronts of a plan. It is allocated once: fresh pages cost as much as the arithmetic.

    Each front's Schur complement goes on one of two stacks, and those of its children are on top of the
    other.
    """

    def __init__(self, plan: Plan, keep_panels: bool) -> None:
        self.stack_of, pending = [], [0]
        for step in reversed(plan.steps):
            self.stack_of.append(pending.pop())
            pending += [1 - self.stack_of[-1]] * len(step.children)
        self.stack_of.reverse()
        self.starts: list[int] = []
        tops, highest = [0, 0], [0, 0]
        waiting: list[int] = []
        for step, stack in zip(plan.steps, self.stack_of, strict=True):
            self.starts.append(tops[stack])
            tops[stack] += (len(step.unknowns) - step.pivots) ** 2
            highest[stack] = max(highest[stack], tops[stack])
            for _ in step.children:
                tops[1 - stack] = waiting.pop()
            waiting.append(self.starts[-1])
        self.stacks = [np.empty(size) for size in highest]
        self.halves = plan.layout.halves
        panels = [self.halves * step.pivots * len(step.unknowns) for step in plan.steps]
        self.panel_starts = np.cumsum([0, *panels]) * keep_panels
        self.panels = np.empty(sum(panels) if keep_panels else max(panels))

    def front(self, number: int, pivots: int, kept: int) -> tuple[Array, Array, Array]:
        """Return the arrays `panel`, `above` and `schur` of the front with this number, set to zero."""
        size = self.halves * (pivots + kept) * pivots
        panels = self.panels[self.panel_starts[number] :][:size].reshape(self.halves, pivots + kept, pivots)
        schur = self.stacks[self.stack_of[number]][self.starts[number] :][: kept * kept].reshape(kept, kept)
        panels[:] = 0
        _clear(schur, self.halves == 1)
        return panels[0], panels[-1, pivots:], schur


@kernel
def _clear(schur: Array, lower_only: bool) -> None:
    for i in range(len(schur)):
        schur[i, : i + 1 if lower_only else len(schur)] = 0


def schur_complement(plan: Plan, problems: PartTables, item: int, factors: list | None = None) -> Array:
    """Return the Schur complement of problem `item` onto plan.kept, and append its factors to `factors`.

    The diagonal entries of the nodes are not valid. Of a symmetric matrix only the lower triangle is filled.
    """
    table, offsets, scales = problems
    symmetric, workspace = plan.layout.symmetric, _Workspace(plan, factors is not None)
    waiting: list[Array] = []
    work = np.cumsum([step.pivots * len(step.unknowns) ** 2.0 + 1 for step in plan.steps])
    with progress("eliminating") as advance:
        for number, step in enumerate(plan.steps):
            pivots, kept = step.pivots, len(step.unknowns) - step.pivots
            panel, above, schur = workspace.front(number, pivots, kept)
            for places in reversed(step.children):
                _add_child(waiting.pop(), places, symmetric, panel, above, schur)
            for part, places in step.parts:
                scale = scales[item, part] if len(scales) else 1.0
                nodes = len(places) - plan.layout.gradients
                _add_part(
                    table[offsets[item, part] :], scale, places, nodes, symmetric, (panel, above, schur)
                )
            lower, upper = factor(
                panel[:pivots], above[: kept - plan.layout.gradients].sum(axis=0), symmetric
            )
            if pivots:
                left = _divide(panel[pivots:], upper)
                above = left if symmetric else _divide(above, lower)
                schur = _subtract_product(schur, left, above)
                if factors is not None:
                    panel[:pivots] = upper
                    triangles = panel[:pivots] if symmetric else lower, panel[:pivots]
                    factors.append((step.unknowns[:pivots], step.unknowns[pivots:], *triangles, left, above))
            waiting.append(schur)
            advance(work[number] / work[-1])
    return np.tril(waiting[0]) if symmetric else waiting[0].copy()


class DenseFactors:
    """The factors of problems whose last fronts are too large for the lanes."""

    def __init__(self, plan: Plan, problems: PartTables) -> None:
        self.kept = plan.kept
        self.factors: list[list] = [[] for _ in problems.offsets]
        for item, factors in enumerate(self.factors):
            schur_complement(plan, problems, item, factors)

    def sweep(self, nodal: Nodal, forward: bool, keep: bool) -> None:
        """Do both substitutions in the backward sweep, since this last stage passes no loads on."""
        values, loads, origins, places = nodal
        for item, case in () if forward else np.ndindex(origins.shape):
            at, factors = origins[item, case] + places, self.factors[item]
            vector = np.zeros(len(places) + 1)  # the last is the ground
            if len(loads):
                vector[: len(at)] = loads[at]
                for pivots, rest, lower, _, left, _ in factors:
                    vector[pivots] = own = blas.dtrsv(lower.T, vector[pivots], trans=1)
                    vector[rest] -= left @ own
            held = self.kept[self.kept < len(at)]
            vector[held], vector[len(at) :] = values[at[held]], 0
            for pivots, rest, _, upper, _, above in reversed(factors):
                vector[pivots] = blas.dtrsv(upper.T, vector[pivots] - vector[rest] @ above)
            values[at] = vector[: len(at)]
