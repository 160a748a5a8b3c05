"""Translates a plan into the flat index lists that the kernels of lanes.py follow.

In the workspace each front is followed by its children, in their order, so that no subtree overwrites a
result that is still needed. Then come a zero and the table rows of the front's parts. Each entry of the front
is fetched from one of these places, its source. Any other contributions are first added to that source.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from homogcli.linalg.dissection.fronts import TILE, tile_row, tiles_of
from homogcli.linalg.dissection.plan import Layout, Plan, Step
from homogcli.linalg.dissection.tracing import LANES
from homogcli.model.arrays import Array


class FrontTask(NamedTuple):
    """The instructions for one front. Fields that stand for lists are positions in Program.indices."""

    at: Any
    size: Any
    pivots: Any
    factors_at: Any
    zero_at: Any  # where the zero is, counted from the front's start `at`
    sources: Any  # each entry's source, in floats from `at`
    additions: Any  # (source, target) pairs, also in floats from `at`
    additions_end: Any
    parts: Any  # for each part: its number, where its table row goes, and that row's length
    parts_end: Any
    unknowns: Any  # padded to whole tiles with a dummy unknown that stays 0


class Program(NamedTuple):
    """A plan as index lists. Fields are arrays and integers, or Pointers and Values in traced code."""

    tasks: Any
    task_count: Any
    indices: Any
    eliminated: Any  # This and the next three are lists that begin with their length.
    held: Any
    zeroed: Any  # the ground and the padding
    schur_sources: Any  # for each entry of the result's table row, its place in the workspace, in floats
    halves: Any
    gradients: Any
    work_size: Any
    front_factors: Any  # the most vectors that one half of one front's factors takes
    all_factors: Any
    flops: Any  # per problem


def padded(count: int) -> int:
    """Round a count up to a multiple of LANES."""
    return -(-count // LANES) * LANES


def row_length(size: int, layout: Layout) -> int:
    return padded(len(layout.stored_entries(size)[0]))


def _front_size(size: int, layout: Layout) -> int:
    return layout.halves * tile_row(tiles_of(size))


def _entries(rows: Array, columns: Array, size: int, layout: Layout) -> Array:
    """Return where a tiled front of this size stores these entries."""
    high, low = np.maximum(rows, columns), np.minimum(rows, columns)
    at = tile_row(high // TILE) + TILE * low + high % TILE
    return at if layout.symmetric else at + (rows < columns) * tile_row(tiles_of(size))


def _schur_entries(step: Step, layout: Layout) -> Array:
    rows, columns = layout.stored_entries(len(step.unknowns) - step.pivots)
    return _entries(rows + step.pivots, columns + step.pivots, len(step.unknowns), layout)


def _assembly(step: Step, children: list[Step], layout: Layout) -> tuple[Array, Array, int, int]:
    """Return a front's sources and additions, the place of its zero, and the end of its workspace."""
    size, found = len(step.unknowns), []
    end = _front_size(size, layout)
    for child in children:
        found.append(end + _schur_entries(child, layout))
        end += _front_size(len(child.unknowns), layout)
    zero_at, end = end, end + 1
    for _, places in step.parts:
        found.append(end + np.arange(len(layout.stored_entries(len(places))[0])))
        end += padded(len(found[-1]))
    everyone = [*step.children, *(places for _, places in step.parts)]
    rows, columns = np.hstack([places[np.array(layout.stored_entries(len(places)))] for places in everyone])
    used = (rows != columns) | (rows >= size - layout.gradients)
    origins, targets = np.concatenate(found)[used], _entries(rows[used], columns[used], size, layout)
    sources = np.full(_front_size(size, layout), zero_at)
    sources[targets] = origins
    additions = np.stack([origins, sources[targets]], axis=1)[origins != sources[targets]]
    # Consecutive additions often share a target and would wait for each other, so interleave four runs.
    additions = additions[np.argsort(np.arange(len(additions)) % (len(additions) // 4 + 1), kind="stable")]
    return LANES * sources, LANES * additions.ravel(), zero_at, end


@lru_cache(maxsize=256)
def program_of(plan: Plan) -> Program:
    layout, steps = plan.layout, plan.steps
    lists: list[Any] = []
    length = 0

    def store(indices: Any) -> tuple[int, int]:
        nonlocal length
        lists.append(np.asarray(indices, dtype=np.int32))
        length += len(indices)
        return length - len(indices), length

    waiting: list[int] = []
    children_of = []
    for number, step in enumerate(steps):
        children_of.append([waiting.pop() for _ in step.children][::-1])
        waiting.append(number)
    starts = [0] * len(steps)
    for number in reversed(range(len(steps))):
        for below, child in zip([number, *children_of[number]], children_of[number], strict=False):
            starts[child] = starts[below] + _front_size(len(steps[below].unknowns), layout)

    assemblies: dict[tuple, tuple] = {}
    tasks, work_size, factors_at, widest, flops = [], 0, 0, 0, 0
    for step, at, numbers in zip(steps, starts, children_of, strict=True):
        size, children = len(step.unknowns), [steps[number] for number in numbers]
        everyone = [*step.children, *(places for _, places in step.parts)]
        key = (size, *(child.pivots for child in children), *(places.tobytes() for places in everyone))
        if key not in assemblies:
            sources, additions, zero_at, end = _assembly(step, children, layout)
            assemblies[key] = end, zero_at, store(sources)[0], *store(additions)
        end, *assembly = assemblies[key]
        rows, row_at = [], assembly[0] + 1
        for part, places in step.parts:
            rows += [part, row_at, row_length(len(places), layout)]
            row_at += rows[-1]
        parts, unknowns = store(rows), store(step.unknowns)[0]
        store([plan.count] * (-size % TILE))
        tasks.append((at, size, step.pivots, factors_at, *assembly, *parts, unknowns))
        factors = TILE * tiles_of(size) * step.pivots
        work_size, factors_at, widest = max(work_size, at + end), factors_at + factors, max(widest, factors)
        flops += layout.halves * (size**3 - (size - step.pivots) ** 3) // 3

    schur, nodes = LANES * _schur_entries(steps[-1], layout), len(plan.points)
    counted = (
        np.setdiff1d(np.arange(nodes), plan.kept),
        plan.kept[plan.kept < nodes],
        np.arange(nodes, plan.count + 1),
        np.resize(schur, padded(len(schur))),
    )
    eliminated, held, zeroed, schur = (np.append(len(each), each).astype(np.int32) for each in counted)
    sizes = layout.halves, layout.gradients, work_size, widest, factors_at, flops
    return Program(
        np.array(tasks), len(tasks), np.concatenate(lists), eliminated, held, zeroed, schur, *sizes
    )
