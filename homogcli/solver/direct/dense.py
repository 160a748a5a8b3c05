"""Running a plan on one problem whose fronts are big enough for BLAS. Pivots are row sums, as in lanes."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from homogcli.progress import progress
from homogcli.solver.compiled import kernel
from homogcli.solver.direct.plan import Plan
from homogcli.solver.field import Array

_UNBLOCKED_SIZE = 64


@kernel
def _add_into(
    source: Array,
    packed: bool,
    scale: float,
    places: Array,
    symmetric: bool,
    panel: Array,
    above: Array,
    schur: Array,
) -> None:
    """Add a matrix to a front, held as its pivot columns, its pivot rows beyond them (transposed) and the
    rest. Of a symmetric front only the lower triangle is kept."""
    size, pivots = len(places), panel.shape[1]
    for a in range(size):
        start = a * (a + 1) // 2 if packed and symmetric else a * size
        row = source[start : start + (a + 1 if symmetric else size)]
        i = places[a]
        if not packed and i >= pivots:
            # A child's places ascend, which spares the bulk of the entries every test.
            split = np.searchsorted(places, pivots)
            for b in range(split):
                panel[i, np.uint64(places[b])] += row[b]
            target, columns, rest = schur[i - pivots], places[split:], row[split:]
            for b in range(len(rest)):
                target[np.uint64(columns[b] - pivots)] += rest[b]
            continue
        for b in range(len(row)):
            high, low = i, places[b]
            if symmetric and high < low:
                high, low = low, high
            if low < pivots:
                panel[high, low] += scale * row[b]
            elif high < pivots:
                above[low - pivots, high] += scale * row[b]
            else:
                schur[high - pivots, low - pivots] += scale * row[b]


@kernel
def _factor_unblocked(matrix: Array, beyond: Array, lower: Array, upper: Array) -> None:
    size = len(matrix)
    for p in range(size):
        pivot = -beyond[p]
        for j in range(p + 1, size):
            pivot -= matrix[p, j]
        if pivot == 0:
            lower[p, p] = upper[p, p] = 1.0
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
    """rows · triangle⁻ᵀ, in place where `rows` is contiguous."""
    return blas.dtrsm(1.0, triangle.T, rows.T, lower=0, trans_a=1, overwrite_b=1).T


def _subtract_product(target: Array, left: Array, right: Array) -> Array:
    """target - left · rightᵀ; only its lower triangle where the two are one."""
    if left is right:
        return blas.dsyrk(-1.0, left.T, 1.0, target.T, trans=1, overwrite_c=1).T
    return blas.dgemm(-1.0, right.T, left.T, 1.0, target.T, trans_a=1, overwrite_c=1).T


def factor(matrix: Array, beyond: Array, symmetric: bool) -> tuple[Array, Array]:
    """Triangles with matrix = lower · upperᵀ, where the diagonal is whatever makes each row, with its entry
    of `beyond`, sum to zero. A zero pivot is replaced by 1. Symmetric matrices give their lower triangle."""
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
    rest_beyond = beyond[half:] - left @ _divide(beyond[None, :half].copy(), first_lower)[0]
    rest = factor(_subtract_product(matrix[half:, half:].copy(), left, right), rest_beyond, symmetric)
    lower[:half, :half], lower[half:, :half], lower[half:, half:] = first_lower, left, rest[0]
    if not symmetric:
        upper[:half, :half], upper[half:, :half], upper[half:, half:] = first_upper, right, rest[1]
    return lower, upper


def _sweep(
    plan: Plan, table: Array, offsets: Array, scales: Array | None, keep: Callable[[Array, Array], None]
) -> Array:
    symmetric = plan.layout.symmetric
    waiting: list[Array] = []
    work = np.cumsum([step.pivots * len(step.unknowns) ** 2.0 + 1 for step in plan.steps])
    with progress("eliminating") as advance:
        for step, done in zip(plan.steps, work / work[-1], strict=True):
            pivots, kept = step.pivots, len(step.unknowns) - step.pivots
            panel, schur = np.zeros((pivots + kept, pivots)), np.zeros((kept, kept))
            above = panel[pivots:] if symmetric else np.zeros((kept, pivots))
            for places in reversed(step.children):
                _add_into(waiting.pop().ravel(), False, 1.0, places, symmetric, panel, above, schur)
            for part, places in step.parts:
                scale = 1.0 if scales is None else scales[part]
                _add_into(table[offsets[part] :], True, scale, places, symmetric, panel, above, schur)
            lower, upper = factor(
                panel[:pivots], above[: kept - plan.layout.gradients].sum(axis=0), symmetric
            )
            if pivots:
                left = _divide(panel[pivots:], upper)
                above = left if symmetric else _divide(above, lower)
                schur = _subtract_product(schur, left, above)
            keep(upper, above)
            waiting.append(schur)
            advance(done)
    return waiting[0]


def schur_complement(plan: Plan, table: Array, offsets: Array, scales: Array | None) -> Array:
    """Onto plan.kept; only its lower triangle where it is symmetric."""
    return _sweep(plan, table, offsets, scales, lambda upper, above: None)


def complete(plan: Plan, table: Array, offsets: Array, scales: Array | None, given: Array) -> Array:
    """From the values of plan.kept, shaped (cases, kept), those of all unknowns."""
    factors: list[tuple[Array, Array]] = []
    _sweep(plan, table, offsets, scales, lambda upper, above: factors.append((upper, above)))
    values = np.empty((len(given), plan.count))
    values[:, plan.kept] = given
    for step, (upper, above) in zip(reversed(plan.steps), reversed(factors), strict=True):
        if step.pivots:
            load = values[:, step.unknowns[step.pivots :]] @ above
            values[:, step.unknowns[: step.pivots]] = blas.dtrsm(-1.0, upper.T, load.T, lower=0).T
    return values
