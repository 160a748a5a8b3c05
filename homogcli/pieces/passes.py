"""The passes over a scan's columns for the flow along one axis. docs/large-scans.md has the argument.

A pass is two sweeps, one for each bound. A sweep solves every column with what the sweep before it, for the
same bound, left in the planes of its cuts.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.digest import digest
from homogcli.executors.base import stream
from homogcli.linalg.voxels.lattice import Side
from homogcli.machine import limited_memory, memory_limit
from homogcli.model.arrays import Array, along
from homogcli.model.batch import Batch
from homogcli.model.boxes import Box
from homogcli.model.medium import Medium
from homogcli.model.scan import fingerprint, loaded, mask_of
from homogcli.model.sizes import Shape
from homogcli.pieces.column import Column, ColumnResult, Plane
from homogcli.pieces.layout import ColumnLayout
from homogcli.pieces.resources import Resources
from homogcli.progress import progress
from homogcli.version import NUMERICS_VERSION

LOWER, UPPER = "lower", "upper"
# The error in a column's energy, as a share of the half-width that is wanted. Making a flux conservative
# costs about 50 times its error, and where it costs more than `_MOST_DETOURS` the next sweep is stricter.
SOLVE_SHARES = {LOWER: 4e-4, UPPER: 1e-2}
_MOST_DETOURS = 0.05
_STRICTEST = 1e-12


class ColumnJob(NamedTuple):
    """One column of one sweep. A scan that is not loaded travels as its path, and the worker reads its
    part."""

    name: str
    bound: str
    medium: Medium  # the column, and one more layer beyond each cut
    own: Box  # the column within that
    phase: float | None  # of a scan that is solved as a mask
    axis: int
    guess: Array
    cuts: dict[Side, Array]
    planes: list[Plane]
    tolerance: float
    memory: int | None  # the user's limit, which also holds for reading on a worker


def _within(batch: Batch, box: Box) -> Batch:
    """Return a box of the blocks of a batch of one."""
    sizes = (h if h.size == 1 else h[along(axis, box[-1 - axis])] for axis, h in enumerate(batch.sizes))
    return replace(batch, D=np.ascontiguousarray(batch.D[:, *box]), sizes=tuple(sizes))


def solve_column(job: ColumnJob) -> ColumnResult:
    """Read a column and solve it for one bound. This is what a worker runs."""
    with limited_memory(job.memory):
        batch, cuts = mask_of(job.medium) if job.phase else Batch.of(loaded(job.medium)), job.cuts
    column = Column(_within(batch, job.own), job.axis, job.guess, job.phase or 1.0)
    if job.bound == LOWER:
        del batch
        return column.lower(cuts, job.planes, job.tolerance)
    for axis, end in cuts:  # A face is open only if the block beyond it conducts too.
        beside = (*job.own[: batch.dim - 1 - axis], end, *job.own[batch.dim - axis :])
        cuts = cuts | {(axis, end): np.where(batch.along(axis)[0][beside] > 0, cuts[axis, end], np.nan)}
    del batch
    return column.upper(cuts, job.planes, job.tolerance)


def _sweep_name(bound: str, number: int) -> str:
    return f"{bound}-{number}"


def _piece_name(bound: str, number: int, index: Shape) -> str:
    return "-".join(map(str, (_sweep_name(bound, number), *index)))


class Passes:
    """The sweeps over one layout of columns. Every column that is solved goes into the scratch folder."""

    def __init__(
        self,
        medium: Medium,
        phase: float | None,
        axis: int,
        layout: ColumnLayout,
        tolerance: float,
        using: Resources,
    ) -> None:
        """`phase` is the diffusivity of a medium whose columns are solved as masks."""
        self.phase = phase
        self.medium, self.axis, self.layout, self.tolerance = medium, axis, layout, tolerance
        self.executor, self.is_resuming = using.executor, True  # until this run solves a column
        self.scratch = using.scratch(digest(NUMERICS_VERSION, fingerprint(medium), axis, layout, tolerance))
        # The planes of one bound, and those of the other from two sweeps.
        self.scratch.require_room(3 * 8 * layout.cut_faces, 3 * len(list(layout.columns(1))))
        self.tolerances = {bound: max(share * tolerance, _STRICTEST) for bound, share in SOLVE_SHARES.items()}
        grid = medium.grid
        self.guess = 1 - (grid.centres(axis) - grid.origin[axis]) / grid.lengths[axis]

    def bounds(self) -> Iterator[tuple[int, str, float]]:
        """Yield, without end, the number of each pass from 1 with each of its bounds on the diffusivity.

        The first pass starts with the lower bound, whose potential the upper one starts from. Later passes
        start with the upper bound, which is the cheaper and usually the further off, and so may be enough.
        """
        lengths = self.medium.grid.lengths
        scale = lengths[self.axis] / prod(lengths[: self.axis] + lengths[self.axis + 1 :])
        for number in count():
            for bound in (UPPER, LOWER) if number else (LOWER, UPPER):
                conductance = self._lower(number) if bound == LOWER else self._sweep(UPPER, number)["energy"]
                yield number + 1, bound, scale * float(conductance)

    def _lower(self, number: int) -> float:
        """Return the lower bound of one pass on the conductance, and prepare the later sweeps by it."""
        sums = self._sweep(LOWER, number)
        # What is not balanced cannot add more to the rate than its size, as 0 ≤ u ≤ 1.
        rate, dissipation = max(0.0, float(sums["rate"] - sums["imbalance"])), float(sums["dissipation"])
        if (cost := float(sums["detours"]) / (_MOST_DETOURS * self.tolerance)) > dissipation and rate:
            self.tolerances[LOWER] = max(self.tolerances[LOWER] * dissipation / cost / 2, _STRICTEST)
        if number == 0 and rate > 10 * sums["imbalance"]:
            # A graded sample is far from linear, and the sealed columns have shown how.
            in_faces = np.clip(np.r_[1, sums["work"] / sums["rate"], 0], 0, 1)
            self.guess = (in_faces[:-1] + in_faces[1:]) / 2
        return rate and rate * (rate / dissipation)

    def discard_planes(self) -> None:
        """Remove all but the sums of the finished sweeps, which are enough to give the same bounds again."""
        self.scratch.discard("*-*-")

    def _sweep(self, bound: str, number: int) -> dict[str, Array]:
        """Return the sums over a sweep's columns, solving those that the scratch folder lacks."""
        scratch, name = self.scratch, _sweep_name(bound, number)
        if name in scratch:
            return scratch.load(name)
        columns = {_piece_name(bound, number, index): box for index, box in self.layout.columns(number)}
        jobs = (
            self._job(piece, bound, number, box) for piece, box in columns.items() if piece not in scratch
        )
        finished = sum(piece in scratch for piece in columns)
        with progress(f"Pass {number + 1}, {bound} bound", foretell=not finished) as advance:
            for job, part in stream(self.executor, solve_column, jobs):
                if isinstance(part, BaseException):
                    raise part
                arrays = {f"sum {key}": value for key, value in part.sums.items()}
                for (axis, layer), values in zip(job.planes, part.planes, strict=True):
                    arrays[f"plane {axis} {columns[job.name][-1 - axis].start + layer} "] = values
                scratch.save(job.name, arrays)
                finished, self.is_resuming = finished + 1, False
                advance(finished / len(columns), f"{finished} of {len(columns)} columns")
        sums: dict[str, Array] = {}
        for piece in columns:  # in one order, whoever finished first
            sums = {key: sums.get(key, 0) + value for key, value in scratch.load(piece, "sum ").items()}
        scratch.save(name, sums)
        scratch.discard(f"{_sweep_name(bound, number - 1)}-")
        return sums

    def _job(self, name: str, bound: str, number: int, box: Box) -> ColumnJob:
        shape, dim = self.layout.shape, len(box)
        wider = tuple(
            slice(max(0, cut.start - 1), min(n, cut.stop + 1)) for cut, n in zip(box, shape, strict=True)
        )
        own = tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, wider, strict=True))
        cuts, planes = {}, []
        for place, (cut, n, edges) in enumerate(zip(box, shape, self.layout.edges(number + 1), strict=True)):
            axis = dim - 1 - place
            planes += [(axis, edge - cut.start) for edge in edges if cut.start < edge < cut.stop]
            for end, edge in ((0, cut.start), (-1, cut.stop)):
                if 0 < edge < n and (number or bound == UPPER):
                    cuts[axis, end] = self._in_cut(bound, number, box, axis, edge)
        column = self.medium.part(wider), own, self.phase, self.axis, self.guess
        return ColumnJob(name, bound, *column, cuts, planes, self.tolerances[bound], memory_limit())

    def _in_cut(self, bound: str, number: int, box: Box, axis: int, edge: int) -> Array:
        """Return what the last sweep left in one side of a column. The first potential is the guess."""
        place = len(box) - 1 - axis
        side = (*box[:place], slice(edge, edge + 1), *box[place + 1 :])
        values = np.empty([cut.stop - cut.start for cut in side])
        if number == 0:
            values[...] = self.guess.reshape(-1, *[1] * self.axis)
        for index, old in self.layout.columns(number - 1, side) if number else ():
            (plane,) = self.scratch.load(
                _piece_name(bound, number - 1, index), f"plane {axis} {edge} "
            ).values()
            shared = [
                slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(side, old, strict=True)
            ]
            here, there = (
                [
                    slice(cut.start - own.start, cut.stop - own.start)
                    for cut, own in zip(shared, each, strict=True)
                ]
                for each in (side, old)
            )
            values[*here] = np.expand_dims(plane[*there[:place], *there[place + 1 :]], place)
        return values[along(axis, 0)]
