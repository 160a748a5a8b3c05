"""The kernels for small fronts, which run one program on groups of LANES problems at once.

Spare lanes repeat the last problem. The kernels take named tuples as plain ones, whose types Numba recognises
ten times as fast. They call traced functions: see tracing.py.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.dissection import fronts
from homogcli.linalg.dissection.program import FrontTask, Program
from homogcli.linalg.dissection.tracing import (
    LANES,
    Pointer,
    Value,
    choose,
    gather,
    loop,
    registers,
    scatter,
    traced,
    transposed,
    when,
)
from homogcli.model.arrays import Array


class PartTables(NamedTuple):
    """The matrices of the parts of a batch of problems, in the form that the kernels take.

    Part p of problem i is scales[i, p] times the table row that starts at offsets[i, p]. Empty scales mean 1.
    """

    table: Any
    offsets: Any
    scales: Any


class Nodal(NamedTuple):
    """Flat arrays of nodal values and loads. Unknown k of problem i is at origins[i, case] + places[k]."""

    values: Any
    loads: Any  # or empty
    origins: Any
    places: Any


def tasks(program: Program, backwards: bool = False) -> Iterator[FrontTask]:
    for number in loop(0, program.task_count):
        row = program.tasks + len(FrontTask._fields) * (
            program.task_count - number - 1 if backwards else number
        )
        yield FrontTask(*(row[field] for field in range(len(FrontTask._fields))))


def each(counted: Pointer) -> Iterator[Value]:
    """Loop over a list of integers whose first entry is its length."""
    for index in loop(0, counted[0]):
        yield counted[index + 1]


def lane_rows(array: Pointer, first: Value, shape: list[Value]) -> list[Pointer]:
    """Return for each lane a pointer to its problem's row of a 2D array, from row `first` on."""
    items = [choose(first + lane < shape[0], first + lane, shape[0] - 1) for lane in range(LANES)]
    return [array.shifted(item * shape[1]) for item in items]


@traced
def _factorise(
    program: Program, problems: PartTables, shape: list, scaled: Value, first: Value, space: list, kept: Value
) -> None:
    (work, factors), indices = space, program.indices
    offsets, scales = (lane_rows(array, first, shape) for array in problems[1:])
    for task in tasks(program):
        front = work + task.at
        front[task.zero_at] = 0.0
        for link in loop(task.parts, task.parts_end, 3):
            (part, at, length), scale = ((indices + link)[n] for n in range(3)), registers([1.0])
            with when(scaled > 0):
                scale[0] = gather(scales, part)
            rows, staged = [problems.table.shifted(lane[part]) for lane in offsets], front + at
            for entry in loop(0, length, LANES):
                for n, vector in enumerate(transposed([row.shifted(entry)[0] for row in rows])):
                    (staged + entry)[n] = vector * scale[0]
        for pair in loop(task.additions, task.additions_end, 2):
            front.shifted(indices[pair + 1])[0] += front.shifted(indices[pair])[0]

        second = fronts.tile_row(fronts.tiles_of(task.size))
        column_factors = choose(kept > 0, program.all_factors, program.front_factors)
        halves = [
            fronts.Triangle(front, indices + task.sources, factors + choose(kept > 0, task.factors_at, 0)),
            fronts.Triangle(
                front + second,
                indices + task.sources + second,
                factors + column_factors + choose(kept > 1, task.factors_at, 0),
            ),
        ]
        for count, condition in ((1, program.halves < 2), (2, program.halves > 1)):
            with when(condition):
                fronts.eliminate(halves[:count], task.size, task.pivots, task.size - program.gradients)


@kernel
def factorise(program: tuple, problems: tuple, first: int, space: tuple, kept: int) -> None:
    """Eliminate all fronts of the LANES problems from `first` on.

    `kept` is how many halves of the factors to store: 0 for a Schur complement alone, 1 for back
    substitution, and 2 for the forward substitution of a non-symmetric matrix too.
    """
    _factorise(program, problems, problems[1].shape, len(problems[2]), first, space, kept)


@traced
def _write_rows(program: Program, work: Pointer, rows: Pointer, first: Value) -> None:
    length, sources = program.schur_sources[0], program.schur_sources + 1
    for entry in loop(0, length, LANES):
        vectors = [work.shifted((sources + entry)[n])[0] for n in range(LANES)]
        for lane, vector in enumerate(transposed(vectors)):
            rows.shifted((first + lane) * length + entry)[0] = vector


@kernel
def condense(program: tuple, problems: tuple, groups: tuple, space: tuple, rows: Array) -> None:
    """Write the Schur complement of each problem in a range of groups into its row of `rows`."""
    for group in range(groups[0], groups[1]):
        factorise(program, problems, LANES * group, space, np.int64(0))
        _write_rows(program, space[0], rows, LANES * group)


@traced
def _sweep_case(
    program: Program, nodal: Nodal, shape: list, first: Value, case: Value, space: list, mode: list
) -> None:
    (factors, vector), (loaded, forward), places = space, mode, nodal.places
    origins = [row[case] for row in lane_rows(nodal.origins, first, shape)]
    values, loads = ([array.shifted(origin) for origin in origins] for array in nodal[:2])
    for k in each(program.zeroed):
        vector[k] = 0.0
    for k in each(program.eliminated):
        vector[k] = 0.0
        with when(loaded > 0):
            vector[k] = gather(loads, places[k])
    with when(forward > 0):
        for k in each(program.held):
            vector[k] = 0.0
        columns = factors + (program.halves - 1) * program.all_factors
        for task in tasks(program):
            unknowns = program.indices + task.unknowns
            fronts.pass_loads(columns + task.factors_at, unknowns, task.size, task.pivots, vector)
        for k in each(program.eliminated):
            scatter(loads, places[k], vector[k])
        for k in each(program.held):
            scatter(loads, places[k], gather(loads, places[k]) + vector[k])
    with when(forward < 1):
        for k in each(program.held):
            vector[k] = gather(values, places[k])
        for task in tasks(program, backwards=True):
            unknowns = program.indices + task.unknowns
            fronts.substitute(factors + task.factors_at, unknowns, task.size, task.pivots, vector)
        for k in each(program.eliminated):
            scatter(values, places[k], vector[k])


@kernel
def sweep(
    program: tuple, problems: tuple, groups: tuple, space: tuple, nodal: tuple, kept: int, forward: bool
) -> None:
    """Do the forward or the back substitution for a range of groups.

    Forward substitution passes the loads on to the held unknowns. Back substitution finds the other values
    from theirs. The factors have a row for each group, or one row that all reuse. Unless `kept` is 0, each
    group is first factorised with that argument.
    """
    work, all_factors, vector = space
    shape, mode = nodal[2].shape, (len(nodal[1]), forward)
    for group in range(groups[0], groups[1]):
        factors = all_factors[group % len(all_factors)]
        if kept:
            factorise(program, problems, LANES * group, (work, factors), kept)
        for case in range(shape[1]):
            _sweep_case(program, nodal, shape, LANES * group, case, (factors, vector), mode)
