"""What a potential on a mask leaves unbalanced, in double precision and with the exact links.

A potential is a guess plus corrections at the red nodes. Each black node takes the value that balances it.
It is formed a slab at a time, since it is larger than its parts.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.multigrid.vectors import on_pieces
from homogcli.linalg.voxels.lattice import BLACK, RED, MaskLattice, Side, diagonal_entry, pull, rim
from homogcli.machine import solver_threads
from homogcli.model.arrays import Array, along
from homogcli.threads import spans

_SLAB_PLANES = 16


@kernel
def _add_correction(counts: Array, correction: Array, first: int, u: Array) -> None:
    """Add a correction to the red nodes of u, a flat slab of the lattice from its node `first` on. Red nodes
    without a link become 0.
    """
    for node in range(first + first % 2, first + len(u), 2):
        at, i = np.uint64(node - first), np.uint64(node >> 1)
        u[at] = u[at] + correction[i] if counts[RED, i] else 0.0


@kernel
def _balance_black(
    counts: Array, units: tuple | None, steps: tuple, first: int, u: Array, start: int, stop: int
) -> None:
    """Give each black node the value at which its net outflow is 0."""
    for node in range(start | 1, stop, 2):
        at, total = np.uint64(node - first), diagonal_entry(counts[BLACK, np.uint64(node >> 1)], units)
        u[at] = pull(u, at, steps, units) / total if total > 0 else 0.0


@kernel
def _red_residuals(
    counts: Array,
    units: tuple | None,
    steps: tuple,
    first: int,
    u: Array,
    residual: Array,
    by_row: Array,
    by_column: Array,
    start: int,
) -> float:
    """Store the leftover inflows of the rows from node `start` on, add them up by row and by column, and
    return their product with u."""
    product, width = 0.0, len(by_column)
    for row in range(len(by_row)):
        begin, in_row = start + row * width, 0.0
        for column in range(begin % 2, width, 2):
            at, i = np.uint64(begin + column - first), np.uint64((begin + column) >> 1)
            total = diagonal_entry(counts[RED, i], units)
            residual[i] = left = (pull(u, at, steps, units) - total * u[at]) * (total > 0)
            by_column[np.uint64(column)] += left
            in_row += left
            product += left * u[at]
        by_row[row] = in_row
    return product


class MaskBalance(NamedTuple):
    """The energy of a potential on a mask, what it leaves over, and its rates through the sides."""

    energy: float
    leftovers: list[Array]  # for each axis, x first: the leftover inflow of each plane of voxels
    inflows: dict[Side, Array]  # through each face of the sides that are held


class MaskPotential:
    """A potential on a mask, with the Dirichlet values and the Neumann inflows of its sides."""

    def __init__(
        self,
        lattice: MaskLattice,
        links: Sequence[float],
        held: Mapping[Side, Array],
        inflows: Mapping[Side, Array],
        guess: Array,
    ) -> None:
        """`held` has each face's value, or NaN where it is closed. `guess` broadcasts against the voxels."""
        self.lattice, self.links, self.held, self.inflows = lattice, links, held, inflows
        self.guess = np.broadcast_to(guess, lattice.voxels)
        self._corrections: list[Array] = []
        # What a side does to its voxels is what neighbours with these values would do.
        self._beyond = {side: 2 * np.nan_to_num(values) for side, values in held.items()}
        self._beyond |= {side: rates / links[side[0]] for side, rates in inflows.items()}
        steps = tuple(np.uint64(stride) for stride in lattice.strides for _ in range(2))
        self._matrix = (lattice.counts, None if lattice.units is None else tuple(map(float, links)), steps)

    def add(self, correction: Array) -> None:
        """Add a correction at the red nodes. From the second on they are small enough to share one vector."""
        if len(self._corrections) < 2:
            self._corrections.append(correction)
        else:
            self._corrections[1] += correction

    def _slab(self, start: int, stop: int) -> Array:
        """Return these planes of voxels with two more on each side, of which the nearer is complete too."""
        lattice, plane, count = self.lattice, self.lattice.strides[2], len(self.guess)
        u, first = np.zeros((stop - start + 4, *lattice.shape[1:])), (start - 1) * plane
        low, high = max(0, start - 2), min(count, stop + 2)
        nodes = lattice.nodes(u)[low - start + 2 : high - start + 2]
        nodes[:, 1:-1, 1:-1] = self.guess[low:high]
        inner = u.ravel()[(low - start + 2) * plane : (high - start + 2) * plane]
        for correction in self._corrections or [lattice.vector()]:
            _add_correction(lattice.counts, correction, (low + 1) * plane, inner)

        def fill_rim() -> None:
            for (axis, end), values in self._beyond.items():
                if axis < 2:
                    nodes[:, *rim((axis, end))[1:]] = values[low:high]
                elif 0 <= (at := (count if end else -1) - start + 2) < len(u):
                    lattice.nodes(u)[at, 1:-1, 1:-1] = values

        fill_rim()
        span = (max(0, start - 1) + 1) * plane, (min(count, stop + 1) + 1) * plane
        _balance_black(*self._matrix, first, u.ravel(), *span)
        fill_rim()  # Its black nodes have just been cleared.
        return u

    def _for_each_slab(self, function: Callable[[int, int], Any]) -> list[Any]:
        """Call a function with the first and the last plane of each slab. Only so many threads take part that
        their slabs stay small beside the lattice.
        """
        count = len(self.guess)
        slabs = spans(count, max(count // _SLAB_PLANES, min(16, count // 4)))
        shares = spans(len(slabs), min(solver_threads(), len(slabs) // 8))
        found = on_pieces(shares, lambda first, last: [function(*slab) for slab in slabs[first:last]])
        return [result for share in found for result in share]

    def write(self, voxels: Array) -> None:
        """Fill an array of the voxels with the values. Those of voxels without any link are 0."""

        def copy(start: int, stop: int) -> None:
            voxels[start:stop] = self.lattice.nodes(self._slab(start, stop))[2:-2, 1:-1, 1:-1]

        self._for_each_slab(copy)

    def measure(self, residual: Array) -> MaskBalance:
        """Return the potential's balance, and put the leftover inflows of the red nodes into `residual`."""
        lattice, (planes, rows, columns) = self.lattice, self.lattice.voxels
        beside = {side: np.empty(values.shape) for side, values in self._beyond.items()}
        by_row, plane = np.empty((planes, lattice.shape[1])), lattice.strides[2]

        def measure_slab(start: int, stop: int) -> tuple[float, Array]:
            u, by_column = self._slab(start, stop), np.zeros(lattice.shape[2])
            sums = (by_row[start:stop].ravel(), by_column, (start + 1) * plane)
            product = _red_residuals(*self._matrix, (start - 1) * plane, u.ravel(), residual, *sums)
            voxels = lattice.nodes(u)[2:-2, 1:-1, 1:-1]
            for (axis, end), values in beside.items():
                if axis < 2:
                    values[start:stop] = voxels[along(axis, end)]
                elif (stop == planes) if end else (start == 0):
                    values[:] = voxels[end]
            return product, by_column

        products, by_column = (
            np.sum(it, axis=0) for it in zip(*self._for_each_slab(measure_slab), strict=True)
        )
        through = {
            side: np.nan_to_num(2 * self.links[side[0]] * (values - beside[side]))
            for side, values in self.held.items()
        }
        # The energy is the work done on the sides, less that on what is left over inside.
        work = sum(np.vdot(rates, self._beyond[side]) / 2 for side, rates in through.items())
        work += sum(np.vdot(rates, beside[side]) for side, rates in self.inflows.items())
        leftovers = [by_column[1 : columns + 1], by_row.sum(axis=0)[1 : rows + 1], by_row.sum(axis=1)]
        return MaskBalance(float(work - products), leftovers, through)
