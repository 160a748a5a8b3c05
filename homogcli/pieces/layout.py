"""How a scan is cut into columns along the flow, and how the cuts move from pass to pass."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from math import prod

from homogcli.model.boxes import Box
from homogcli.model.sizes import Shape

# A cut passes far from those of the passes before it, and the crossings of two sets from the third.
_SHIFTS = (0.0, 0.5, 0.25, 0.75)  # of a column's width
LEAST_WIDTH = 8  # blocks; the narrowest column of a shifted set then has two


@dataclass(frozen=True)
class ColumnLayout:
    """The columns of every pass over a scan. Everything is in array order, and passes count from 0."""

    shape: Shape
    counts: Shape  # of the first pass's columns; 1 along the flow

    @property
    def largest(self) -> Shape:
        """The shape of the largest column."""
        return tuple(-(-n // count) for n, count in zip(self.shape, self.counts, strict=True))

    @property
    def cut_faces(self) -> int:
        """The number of faces in the cuts of a shifted pass, which has the most."""
        pairs = zip(self.shape, self.counts, strict=True)
        return sum(count * prod(self.shape) // n for n, count in pairs if count > 1)

    def edges(self, number: int) -> list[list[int]]:
        """Return for each axis where the columns of a pass start, and where the last one ends."""
        shift, found = _SHIFTS[number % len(_SHIFTS)], []
        for n, count in zip(self.shape, self.counts, strict=True):
            cuts = (int((i + shift) * n / count) for i in range(count) if count > 1)
            found.append(sorted({0, *cuts, n}))
        return found

    def columns(self, number: int, meeting: Box | None = None) -> Iterator[tuple[Shape, Box]]:
        """Yield the index and the box of each column of a pass, or of each that meets a box."""
        edges, meeting = self.edges(number), meeting or tuple(map(slice, (0,) * len(self.shape), self.shape))
        ranges = (
            range(bisect_right(along, cut.start) - 1, bisect_left(along, cut.stop))
            for along, cut in zip(edges, meeting, strict=True)
        )
        for index in product(*ranges):
            yield index, tuple(slice(along[i], along[i + 1]) for along, i in zip(edges, index, strict=True))


def finest_layout(shape: Shape, flow: int) -> ColumnLayout:
    """Return the layout with the narrowest columns. `flow` is an array axis."""
    counts = (1 if axis == flow else max(1, n // LEAST_WIDTH) for axis, n in enumerate(shape))
    return ColumnLayout(shape, tuple(counts))


def best_layout(shape: Shape, flow: int, fits: Callable[[Shape], bool]) -> ColumnLayout | None:
    """Return the layout whose columns fit and whose first cuts have the least area, since the bounds' gap
    grows with that area. Among equals, cuts across the slowest axis are quickest to read."""
    layouts = []
    *leading, last = (axis for axis in range(len(shape)) if axis != flow)
    most = finest_layout(shape, flow).counts
    for others in product(*(range(1, most[axis] + 1) for axis in leading)):

        def with_last(count: int, others: Shape = others) -> ColumnLayout:
            counts = dict(zip((*leading, last), (*others, count), strict=True))
            return ColumnLayout(shape, tuple(counts.get(axis, 1) for axis in range(len(shape))))

        count = 1 + bisect_left(range(1, most[last] + 1), True, key=lambda n: fits(with_last(n).largest))
        layouts += [with_last(count)] if count <= most[last] else []

    def area(layout: ColumnLayout) -> tuple[int, Shape]:
        pairs = zip(shape, layout.counts, strict=True)
        return sum((count - 1) * prod(shape) // n for n, count in pairs), layout.counts[::-1]

    return min(layouts, key=area, default=None)
