"""The kernels of the conjugate gradients in two_level.py, which work on LANES systems at once.

Vectors have the shape (unknowns, width, LANES), where the width is the number of right-hand sides. The
functions are traced: see tracing.py.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from homogcli.compiled import kernel
from homogcli.linalg.dissection import fronts, lanes
from homogcli.linalg.dissection.lanes import PartTables
from homogcli.linalg.dissection.links import Links
from homogcli.linalg.dissection.program import Program
from homogcli.linalg.dissection.tracing import (
    LANES,
    Pointer,
    Value,
    choose,
    gather,
    loop,
    reciprocal_or_zero,
    registers,
    traced,
    transposed,
    when,
)
from homogcli.model.arrays import Array

# A pivot below this share of its diagonal entry is replaced by that entry, so the factors stay definite.
_LEAST_PIVOT = 1e-3
_AHEAD = 128


class Factored(NamedTuple):
    """A matrix, and its incomplete Cholesky factors L·D·Lᵀ without fill-in. `inverses` holds D⁻¹."""

    matrix: Any
    lower: Any
    inverses: Any


class Vectors(NamedTuple):
    """The vectors of conjugate gradients: x, r, the preconditioned residual z, the direction p, and A·p."""

    solution: Any
    residual: Any
    correction: Any
    direction: Any
    outflow: Any


def _for_each_width(width: Value) -> Iterator[range]:
    """Emit the caller's loop body twice, for one and for three right-hand sides, and branch on `width`."""
    for count, condition in ((1, width < 2), (3, width > 1)):
        with when(condition):
            yield range(count)


def _links(links: Links, unknown: Value) -> Iterator[tuple[Value, Value]]:
    """Loop over an unknown's links to earlier unknowns, yielding each link's index and its other end."""
    for link in loop(links.starts[unknown], links.starts[unknown + 1]):
        yield link, links.ends[link]


def _parents(links: Links, unknown: Value) -> Iterator[tuple[Value, Value]]:
    """Loop over the coarse unknowns that an unknown is interpolated from, yielding each with its weight."""
    for pair in loop(links.parent_starts[unknown], links.parent_starts[unknown + 1], 2):
        yield links.parents[pair], links.shares[links.parents[pair + 1]]


@traced
def _factorise(
    links: Links, problems: PartTables, shape: list, scaled: Value, first: Value, into: Factored, row: Pointer
) -> None:
    matrix, lower, inverses = into
    offsets, scales = (lanes.lane_rows(array, first, shape) for array in problems[1:])
    for element in loop(0, links.elements):
        box, scale, targets = links.boxes[element], registers([1.0]), links.targets + element * links.length
        with when(scaled > 0):
            scale[0] = gather(scales, box)
        rows = [problems.table.shifted(lane[box]) for lane in offsets]
        for entry in loop(0, links.length, LANES):
            for n, vector in enumerate(transposed([each.shifted(entry)[0] for each in rows])):
                matrix[(targets + entry)[n]] += vector * scale[0]
    for i in loop(0, links.count):
        row[i] = inverses[i] = 0.0
        for link, j in _links(links, i):
            inverses[i] -= matrix[link]
            inverses[j] -= matrix[link]
    for i in loop(0, links.free):
        diagonal = inverses[i]
        pivot = registers([diagonal])
        for link, j in _links(links, i):
            left = registers([matrix[link]])
            for other, k in _links(links, j):
                left[0] -= lower[other] * row[k]
            row[j], lower[link] = left[0], left[0] * inverses[j]
            pivot[0] -= left[0] * lower[link]
        inverses[i] = reciprocal_or_zero(choose(pivot[0] > diagonal * _LEAST_PIVOT, pivot[0], diagonal))
        for _, j in _links(links, i):
            row[j] = 0.0


@kernel
def factorise(links: tuple, problems: tuple, first: int, into: tuple, scratch: Array) -> None:
    """Assemble the elements into the matrix, which must be zero, and find its incomplete Cholesky factors."""
    _factorise(links, problems, problems[1].shape, len(problems[2]), first, into, scratch)


@traced
def _next_direction(
    links: Links, matrix: Pointer, vectors: Vectors, width: Value, kept: Pointer, energy: Pointer
) -> None:
    for columns in _for_each_width(width):
        n = len(columns)
        for i in loop(0, links.count):
            _, _, correction, direction, outflow = (vector + n * i for vector in vectors)
            own, total = [correction[c] + kept[c] * direction[c] for c in columns], registers([0.0] * n)
            for link, j in _links(links, i):
                entry, beyond = matrix[link], vectors.outflow + n * j
                for c in columns:
                    rise = (vectors.direction + n * j)[c] - own[c]
                    total[c] += entry * rise
                    beyond[c] -= entry * rise
            for c in columns:
                direction[c], outflow[c] = own[c], total[c]
        total = registers([0.0] * n)
        for i in loop(0, n * links.free, n):
            for c in columns:
                total[c] += (vectors.direction + i)[c] * (vectors.outflow + i)[c]
        for c in columns:
            energy[c] = total[c]


@kernel
def next_direction(links: tuple, matrix: Array, vectors: tuple, kept: Array, energy: Array) -> None:
    """Form the next search direction, p = z + kept·p. Store A·p in `outflow`, and p·A·p in `energy`."""
    _next_direction(links, matrix, vectors, len(kept), kept, energy)


def _solve_coarse(program: Program, factors: Pointer, vector: Pointer) -> None:
    """Replace the coarse loads in `vector` by the coarse solution, which is 0 at the held nodes."""
    for task in lanes.tasks(program):
        unknowns = program.indices + task.unknowns
        fronts.pass_loads(factors + task.factors_at, unknowns, task.size, task.pivots, vector)
    for k in lanes.each(program.held):
        vector[k] = 0.0
    for task in lanes.tasks(program, backwards=True):
        unknowns = program.indices + task.unknowns
        fronts.substitute(factors + task.factors_at, unknowns, task.size, task.pivots, vector)


@traced
def _step(
    links: Links,
    factored: Factored,
    program: Program,
    coarse: list,
    vectors: Vectors,
    steps: list,
    sums: Pointer,
) -> None:
    (factors, loads, stride), (lengths, width) = coarse, steps
    for k in loop(0, width * stride):
        loads[k] = 0.0
    for columns in _for_each_width(width):
        n = len(columns)
        for i in loop(0, links.free):
            solution, residual, correction, direction, outflow = (vector + n * i for vector in vectors)
            own = [residual[c] - lengths[c] * outflow[c] for c in columns]
            total = registers(own)
            for link, j in _links(links, i):
                for c in columns:
                    total[c] -= factored.lower[link] * (vectors.outflow + n * j)[c]
            for parent, share in _parents(links, i):
                for c in columns:
                    (loads + c * stride)[parent] += share * own[c]
            for c in columns:
                solution[c] += lengths[c] * direction[c]
                residual[c], outflow[c], correction[c] = own[c], total[c], total[c] * factored.inverses[i]
    for column in loop(0, width):
        _solve_coarse(program, factors, loads + column * stride)
    for columns in _for_each_width(width):
        n = len(columns)
        found = registers([0.0] * 2 * n)
        for done in loop(0, links.free):
            i = links.free - done - 1
            own = [(vectors.correction + n * i)[c] for c in columns]
            total = registers(own)
            for link, j in _links(links, i):
                entry = factored.lower[link]
                (factored.lower + link).prefetch(-_AHEAD)
                for c in columns:
                    (vectors.correction + n * j)[c] -= entry * own[c]
            for parent, share in _parents(links, i):
                for c in columns:
                    total[c] += share * (loads + c * stride)[parent]
            for c in columns:
                (vectors.correction + n * i)[c], square = total[c], total[c] * total[c]
                found[c] += total[c] * (vectors.residual + n * i)[c]
                found[n + c] = choose(square < found[n + c], found[n + c], square)
        for c in range(2 * n):
            sums[c] = found[c]


@kernel
def step(
    links: tuple, factored: tuple, program: tuple, coarse: tuple, vectors: tuple, lengths: Array, sums: Array
) -> None:
    """Move the solution by `lengths` times the direction, update the residual r, and precondition it.

    The correction z is the sum of the incomplete Cholesky solve and the coarse solve. `sums` receives r·z and
    the largest z². `outflow` is overwritten.
    """
    _step(links, factored, program, coarse, vectors, (lengths, len(lengths)), sums)
