"""Represents problems as grids of parts, and merges neighbouring parts into larger ones.

A part is a rectangle of elements, known only by its Schur complement on its boundary nodes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import prod

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.dissection import batch
from homogcli.linalg.dissection.lanes import PartTables
from homogcli.linalg.dissection.plan import Layout, Plan, Widths, make_plan
from homogcli.linalg.dissection.tracing import LANES
from homogcli.linalg.system import Side
from homogcli.model.arrays import Array, cut_into_cells
from homogcli.model.sizes import Shape

_ONES = np.empty((0, 0))


@dataclass(frozen=True)
class Parts:
    """A batch of problems of one shape. The matrix of each part is its scale times a row of the table."""

    table: Array  # flat
    offsets: Array  # (problems, *grid): where each row begins
    scales: Array | None  # the same shape; None for ones
    widths: Widths
    layout: Layout

    @property
    def grid(self) -> Shape:
        return self.offsets.shape[1:]

    @property
    def elements(self) -> Shape:
        return tuple(sum(along) for along in self.widths)

    def flat(self) -> PartTables:
        def rows(values: Array) -> Array:
            values = values.reshape(len(values), -1)
            # A read-only or strided array would make Numba compile the kernels again.
            return values if values.flags.carray else values.copy()

        return PartTables(self.table, rows(self.offsets), _ONES if self.scales is None else rows(self.scales))

    def select(self, index: slice | tuple | Array) -> "Parts":
        return replace(
            self, offsets=self.offsets[index], scales=None if self.scales is None else self.scales[index]
        )

    def cut(self, cell: Shape) -> "Parts":
        """Return a batch in which every box of `cell` parts is a problem of its own."""

        def cells(values: Array) -> Array:
            return cut_into_cells(values, (1, *cell)).reshape(-1, *cell)

        if cell == self.grid:
            return self
        widths = tuple(along[:count] for along, count in zip(self.widths, cell, strict=True))
        return Parts(
            self.table,
            cells(self.offsets),
            None if self.scales is None else cells(self.scales),
            widths,
            self.layout,
        )

    def distinct(self) -> tuple["Parts", Array]:
        """Return the problems without duplicates, and each original problem's index among them."""
        _, offsets, scales = self.flat()
        first, inverse = distinct_rows(
            np.hstack([offsets, scales.view(np.int64)]) if len(scales) else offsets
        )
        return self if len(first) == len(inverse) else self.select(first), inverse


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return the index of each distinct row's first occurrence, and each row's index among the distinct.

    The rows must be contiguous int64.
    """
    first, inverse = np.empty((2, len(rows)), dtype=np.int64)
    slots = np.zeros(2 << len(rows).bit_length(), dtype=np.int32)
    return first[: _hash_rows(rows.view(np.uint64), slots, first, inverse)], inverse


@kernel
def _hash_rows(rows: Array, slots: Array, first: Array, inverse: Array) -> int:
    """Fill `first` and `inverse` by linear probing in `slots`, and return the number of distinct rows."""
    count, mask = 0, len(slots) - 1
    for i in range(len(rows)):
        code = np.uint64(0)
        for j in range(rows.shape[1]):
            code = (code ^ rows[i, j]) * np.uint64(0x9E3779B97F4A7C15)
            code ^= code >> np.uint64(32)
        slot = np.int64(code * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & mask
        while slots[slot]:
            other, differs = first[slots[slot] - 1], False
            for j in range(rows.shape[1]):
                differs |= rows[i, j] != rows[other, j]
            if not differs:
                break
            slot = (slot + 1) & mask
        if not slots[slot]:
            first[count], count = i, count + 1
            slots[slot] = count
        inverse[i] = slots[slot] - 1
    return count


def boxes(parts: Parts, factors: Shape) -> Iterator[tuple[tuple[slice, ...], Parts, Plan]]:
    """Group the parts into boxes of `factors` parts. The last box along an axis may be smaller.

    For each shape of box, yield where it occurs in the grid of boxes, those boxes as a batch of problems, and
    the plan that condenses them onto their boundary nodes.
    """
    runs = []
    for along, factor in zip(parts.widths, factors, strict=True):
        regular = len(along) // factor if along[-1] == along[0] else (len(along) - 1) // factor
        whole = [(slice(regular), slice(regular * factor), along[:factor])] * (regular > 0)
        rest = along[regular * factor :]
        runs.append(whole + [(slice(regular, None), slice(regular * factor, None), rest)] * bool(rest))
    for run in product(*runs):
        where, source, widths = zip(*run, strict=True)
        region = replace(parts.select((slice(None), *source)), widths=widths)
        plan = make_plan(widths, ((Side.HELD, Side.HELD),) * len(widths), parts.layout)
        yield where, region.cut(tuple(len(along) for along in widths)), plan


def merge(parts: Parts, factors: Shape) -> Parts:
    """Return the same problems with each box of `factors` parts condensed into one part.

    Equal boxes are condensed only once.
    """
    widths = tuple(
        tuple(sum(along[start : start + factor]) for start in range(0, len(along), factor))
        for along, factor in zip(parts.widths, factors, strict=True)
    )
    groups = [(where, *problems.distinct(), plan) for where, problems, plan in boxes(parts, factors)]
    shapes = [batch.schur_shape(plan, len(distinct.offsets)) for _, distinct, _, plan in groups]
    table = np.empty(sum(prod(shape) for shape in shapes))
    offsets = np.empty((len(parts.offsets), *(len(along) for along in widths)), dtype=np.int64)
    start = 0
    for (where, distinct, inverse, plan), shape in zip(groups, shapes, strict=True):
        batch.schur_rows(plan, distinct.flat(), table[start : start + prod(shape)].reshape(shape))
        region = offsets[(slice(None), *where)]
        region[:] = start + shape[1] * inverse.reshape(region.shape)
        start += prod(shape)
    return Parts(table, offsets, None, widths, parts.layout)


def next_factors(parts: Parts) -> Shape | None:
    """Return how many parts to merge next along each axis, or None if one plan should finish the problem.

    Merging in stages lets equal boxes share their work, and fills the lanes even for a single problem. The
    stages end where the fronts outgrow the cache. They leave at least two parts along each axis, so that the
    last merge can use the boundary conditions.
    """
    dim, width = len(parts.grid), max(along[0] for along in parts.widths)
    first, widest = (16, 100) if dim == 2 else (4, 9)
    factor = first if width == 1 else min(4 if dim == 2 else 2, widest // width)
    # In 3D a box has so many boundary nodes that a batch which fills the lanes is faster without stages.
    full = dim == 3 and len(parts.offsets) >= 2 * LANES and prod(parts.grid) <= 4100 and fits_lanes(parts)
    if factor < 2 or prod(parts.grid) <= 36 or full:
        return None
    return tuple(min(factor, (count + 1) // 2) for count in parts.grid)


def fits_lanes(parts: Parts) -> bool:
    """Return whether the last fronts are small enough to eliminate LANES of them at once."""
    surface = 2 * sum(prod(parts.elements) // n for n in parts.elements)
    return surface <= ({2: 900, 3: 2400}[len(parts.grid)] if len(parts.offsets) >= LANES else 400)
