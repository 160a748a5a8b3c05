"""The levels of black box multigrid: their interpolation weights, their coarse operators and the cycle."""

from collections.abc import Callable
from functools import reduce
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from homogcli.errors import SolveError
from homogcli.linalg.blackbox import stencils, transfers
from homogcli.linalg.blackbox.stencils import (
    EAST,
    GROUND,
    INVERSE,
    NORTH,
    PLANES,
    side_conductances,
    wrap_columns,
)
from homogcli.linalg.system import Side, Sides
from homogcli.model.arrays import Array, along
from homogcli.model.graph import components, floating_anchors
from homogcli.threads import run_spans, spans

Result = TypeVar("Result")

_STRIP_NODES = 50_000  # A strip of this size stays in the cache from one kernel to the next.
_COARSEST_NODES = 1200
# This many levels take two coarse corrections (a W-cycle). On smaller ones, Python's overhead would dominate.
_W_LEVELS = 3
# The largest ratio of the conductances on two sides of a node. Beyond it the cycle misses slow modes, and
# elimination is faster.
_MOST_CONTRAST = 2000
# Conductances must exceed this share of the largest, so that float32 products stay within range.
_WEAKEST = 1e-12
_NEIGHBOUR_SHARE = 1e-6


class UnsuitedSystem(SolveError):
    """The solver declines a system before it has run any cycle."""


class Strips:
    """A lattice's rows, cut into strips of two alternating colours.

    Strips of one colour do not touch, so they run in parallel, and results do not depend on the threads.
    """

    def __init__(self, rows: int, columns: int) -> None:
        self.all = spans(rows, 2 * min(rows // 16, rows * columns // (2 * _STRIP_NODES)))

    def run(self, task: Callable[[int, int], Result], colours: tuple[int, ...] = (0, 1)) -> list[Result]:
        return [result for colour in colours for result in run_spans(task, self.all[colour::2])]


def _share(part: Array, rest: Array) -> Array:
    part, rest = (np.maximum(side, np.float32(1e-30)) for side in (part, rest))
    return part / (part + rest)


class StencilLevel:
    """One level of the hierarchy, which builds the coarser ones as `next`.

    Held (Dirichlet) nodes keep their links on every level, so that constants interpolate exactly. The
    smoother skips them.
    """

    def __init__(self, s: Array, widths: list[Array], sides: Sides, depth: int = 0) -> None:
        """Set up the level for a stencil `s` whose links and ground are filled in.

        `widths` has its elements' widths along each axis, x first, counted in elements of the finest level.
        """
        self.s, self.depth, self.strips = s, depth, Strips(len(s), s.shape[2])
        wrap_columns(s)
        xs, ys = (
            transfers.kept_lines(width, low is Side.WRAPPED)
            for width, (low, _) in zip(widths, sides, strict=True)
        )
        self.xs, self.ys, height = xs.astype(np.uint32), ys, np.diff(ys)
        self.rows = np.flatnonzero(np.c_[height > 0, height > 1])
        self.shares = np.zeros((len(ys) - 1, 3, 3, len(xs) - 1), np.float32)
        coarse_strips = Strips(len(ys) - 1, 2 * len(xs))
        coarse_strips.run(self._find_shares)
        for axis, ends in enumerate(sides):
            for side, end in zip(ends, (0, -1), strict=True):
                s[:, INVERSE, 1:-1][along(axis, end)] *= not side.is_held
        self.next: StencilLevel | None = None
        if s[:, 0, 1:-1].size <= _COARSEST_NODES or min(map(len, widths)) < 8:
            self._factorise()
            return
        coarse = np.zeros((len(ys) - 1, PLANES, len(xs) + 1), np.float32)
        coarse_strips.run(
            lambda *span: transfers.coarsen(s, self.shares, ys, xs, coarse, transfers.cell_nodes(), *span)
        )
        if s[:, GROUND].any():  # lumped, which bounds PᵀAP from above
            lumped = np.zeros_like(coarse[:, :1])
            transfers.restrict(s[:, GROUND, None].copy(), self.shares, self.rows, self.xs, lumped, 0)
            coarse[:, GROUND] = lumped[:, 0]
        widths = [np.add.reduceat(width, kept[:-1]) for width, kept in zip(widths, (xs, ys), strict=True)]
        self.next = StencilLevel(coarse, widths, sides, depth + 1)

    def _find_shares(self, first: int, last: int) -> None:
        """Find the inverse diagonal and the edge nodes' interpolation weights, in a range of coarse rows.

        The weights of a node in the middle of a coarse edge come from its stencil, collapsed onto that edge.
        """
        s, start, stop, shares = self.s, self.ys[first], self.ys[last], self.shares[first:last]
        west, east, south, north = sides = side_conductances(s, start, stop)
        diagonal = (
            south + north + s[start:stop, EAST, :-2] + s[start:stop, EAST, 1:-1] + s[start:stop, GROUND, 1:-1]
        )
        np.divide(1, diagonal, out=s[start:stop, INVERSE, 1:-1], where=diagonal > 1e-36)
        if self.depth == 0:
            inner = [side[max(0, 2 - start) : max(0, len(s) - 2 - start), 2:-2] for side in sides]
            weakest = reduce(np.minimum, inner) - _WEAKEST
            if not (reduce(np.maximum, inner) < _MOST_CONTRAST * weakest).all():
                raise UnsuitedSystem("the contrast or the anisotropy is too high for black box multigrid.")
        y, x = self.ys[first:last], self.xs[:-1]
        middle_y, middle_x = self.ys[first + 1 : last + 1] - 1, self.xs[1:] - 1
        # A small share of the neighbouring lines' links decides the weights where a line has none itself.
        beside = _NEIGHBOUR_SHARE * (s[y - 1, EAST] + s[(y + 1) % len(s), EAST])
        eastward = _share(east[y - start] + beside[:, 1:-1], west[y - start] + beside[:, :-2])[:, middle_x]
        above, below = (
            _NEIGHBOUR_SHARE * (links[:, :-2] + links[:, 2:])
            for links in (s[middle_y, NORTH], s[middle_y - 1, NORTH])
        )
        northward = _share(north[middle_y - start] + above, south[middle_y - start] + below)[:, x]
        wide = np.diff(self.xs) == 2
        shares[:, 0, 0], shares[:, 0, 1], shares[:, 0, 2] = 1, (1 - eastward) * wide, eastward * wide
        shares[:, 1, 0], shares[:, 2, 0] = 1 - northward, northward

    def _factorise(self) -> None:
        """Factorise the coarsest level by sparse LU, with one node of each floating cluster held."""
        east, north, rising, falling, ground, inverse = self.s[..., 1:-1].swapaxes(0, 1).astype(float)
        a = np.arange(ground.size).reshape(ground.shape)
        b, c, d = np.roll(a, -1, 1), np.roll(a, -1, 0), np.roll(a, -1, (0, 1))
        ends = np.ravel([a, a, a, b]), np.ravel([b, c, d, c])
        links = sparse.csr_array((np.ravel([east, north, rising, falling]), ends), (a.size, a.size))
        links = links + links.T
        free = inverse.ravel() > 0
        matrix = sparse.diags_array(links.sum(axis=0) + ground.ravel()) - links
        clusters = components(a.size, *links.nonzero())
        free[floating_anchors(clusters, ~free | (ground.ravel() > 0), matrix.diagonal())] = False
        self.free = np.nonzero(free.reshape(a.shape))
        try:
            self.lu = splu(matrix.tocsr()[free][:, free].tocsc(), permc_spec="MMD_AT_PLUS_A")
        except RuntimeError as error:
            raise SolveError("the coarsest matrix of black box multigrid is singular.") from error

    def vector(self, cases: int) -> Array:
        return np.zeros((len(self.s), cases, self.s.shape[2]), np.float32)

    def cycle(self, u: Array, b: Array) -> None:
        """Improve the solution u of A·u = b by one cycle, in place.

        From u = 0 this is a symmetric positive definite map of b, as conjugate gradients require.
        """
        if self.next is None:
            y, x = self.free
            u[y, :, x + 1] = self.lu.solve(b[y, :, x + 1].astype(float))
            return wrap_columns(u)
        s, transfer = self.s, (self.shares, self.rows, self.xs)
        coarse_u, coarse_b = self.next.vector(u.shape[1]), self.next.vector(u.shape[1])

        def settled(start: int, stop: int) -> tuple[int, int]:
            """Return the range of rows whose residual is final once this strip is smoothed."""
            margin = 0 if stop - start == len(s) else 1 if self.strips.all.index((start, stop)) % 2 else -1
            return start - margin, stop + margin

        def down(start: int, stop: int) -> None:
            stencils.smooth(s, u, b, 1, start, stop)
            start, stop = settled(start, stop)
            residual = np.empty((stop - start, *u.shape[1:]), np.float32)
            stencils.residual(s, u, b, np.float32(1), residual, start)
            transfers.restrict(residual, *transfer, coarse_b, start)

        def up(start: int, stop: int) -> None:
            transfers.prolong(u, *transfer, coarse_u, *settled(start, stop))
            stencils.smooth(s, u, b, -1, start, stop)

        self.strips.run(down)
        for _ in range(2 if self.depth < _W_LEVELS and self.next.next else 1):
            self.next.cycle(coarse_u, coarse_b)
        self.strips.run(up, (1, 0))
