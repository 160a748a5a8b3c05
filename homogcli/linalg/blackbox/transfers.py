"""The operator-dependent interpolation P of black box multigrid, and the Galerkin coarse operator PᵀAP.

`ys` and `xs` list the fine rows and columns that the coarse lattice keeps, followed by the number of all fine
ones. So a coarse cell is one or two elements high and wide. `rows` is 2Y for the fine row that lies on coarse
row Y, and 2Y + 1 for the fine row between Y and Y + 1.

`shares[Y, part, :, X]` holds three weights of P in coarse cell (Y, X), for one row of its nodes and one row
of its corners: that of the west corner at the west node, and those of the west and the east corner at the
middle node. Part 0 is for the south nodes and corners. Parts 1 and 2 are for the middle row of nodes, with
the south and the north corners.
"""

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.blackbox.stencils import EAST, FALLING, NORTH, RISING
from homogcli.model.arrays import Array

_ONE = np.float32(1)


def kept_lines(widths: Array, wrapped: bool) -> Array:
    """Return the lines that the coarse lattice keeps: every other one, and both ends unless it is periodic.

    Of an odd number of cells, one is not merged. It is the widest that can be chosen, since a cell that
    stayed unmerged on every level would become a sliver, on which smoothing fails.
    """
    cells = len(widths) - (not wrapped)
    lone = 2 * int(np.argmax(widths[:cells:2])) if cells % 2 else cells
    return np.unique(np.r_[0 : lone + 1 : 2, lone + 1 : cells + 1 : 2, len(widths)])


def cell_nodes() -> Array:
    """Return scratch space for the weights of a coarse cell's corners a, b, c and d at its 3×3 nodes."""
    P = np.zeros((3, 3, 4), np.float32)
    P[::2, ::2] = np.eye(4).reshape(2, 2, 4)
    return P


@kernel
def coarsen(
    s: Array, shares: Array, ys: Array, xs: Array, coarse: Array, P: Array, start: int, stop: int
) -> None:
    """Complete the interpolation P in a range of coarse rows, and add their part of the coarse matrix.

    The weights that it finds are those of the fine nodes at the coarse cells' centres. The coarse matrix,
    which grows in `coarse`, is the Galerkin product PᵀAP of the fine matrix A.
    """
    n = len(xs) - 1
    for Y in range(start, stop):
        y, height, above = ys[Y], ys[Y + 1] - ys[Y], (Y + 1) % len(coarse)
        for X in range(n):
            x, width, right = xs[X] + 1, xs[X + 1] - xs[X], 0 if n == X + 1 else X + 1
            south, north = shares[Y, 0, 2, X], shares[above, 0, 2, X]
            west, east = shares[Y, 2, 0, X], shares[Y, 2, 0, right]
            P[0, 1, 0], P[0, 1, 1], P[2, 1, 2], P[2, 1, 3] = _ONE - south, south, _ONE - north, north
            P[1, 0, 0], P[1, 0, 2], P[1, 2, 1], P[1, 2, 3] = _ONE - west, west, _ONE - east, east
            if height == width == 2:
                to_south, to_north = s[y, NORTH, x + 1], s[y + 1, NORTH, x + 1]
                to_west, to_east = s[y + 1, EAST, x], s[y + 1, EAST, x + 1]
                a = s[y, RISING, x] + to_south * (_ONE - south) + to_west * (_ONE - west)
                b = s[y, FALLING, x + 1] + to_south * south + to_east * (_ONE - east)
                c = s[y + 1, FALLING, x] + to_north * (_ONE - north) + to_west * west
                d = s[y + 1, RISING, x + 1] + to_north * north + to_east * east
                inverse = _ONE / (a + b + c + d + np.float32(1e-37))
                for corner, link in enumerate((a, b, c, d)):
                    P[1, 1, corner] = shares[Y, 1 + corner // 2, 1 + corner % 2, X] = link * inverse
            ab = ac = ad = bc = bd = cd = np.float32(0)
            for j in range(height):
                for i in range(width):
                    j0, j1, i0, i1 = j, j + 3 - height, i, i + 3 - width
                    ends = ((j0, i0, j0, i1), (j0, i0, j1, i0), (j0, i0, j1, i1), (j0, i1, j1, i0))
                    for plane in range(4):
                        p, q, r, t = ends[plane]
                        a, b = P[p, q, 0] - P[r, t, 0], P[p, q, 1] - P[r, t, 1]
                        c, d = P[p, q, 2] - P[r, t, 2], P[p, q, 3] - P[r, t, 3]
                        link = s[y + j, plane, x + i]
                        ab, ac, ad = ab - link * a * b, ac - link * a * c, ad - link * a * d
                        bc, bd, cd = bc - link * b * c, bd - link * b * d, cd - link * c * d
            coarse[Y, EAST, X + 1] += ab
            coarse[above, EAST, X + 1] += cd
            coarse[Y, NORTH, X + 1] += ac
            coarse[Y, NORTH, right + 1] += bd
            coarse[Y, RISING, X + 1], coarse[Y, FALLING, X + 1] = ad, bc


@kernel
def restrict(fine: Array, shares: Array, rows: Array, xs: Array, coarse: Array, start: int) -> None:
    """Add Pᵀ·fine to `coarse`, where `fine` holds only some rows, from `start` on."""
    for row in range(len(fine)):
        Y, between = divmod(rows[(start + row) % len(rows)], 2)
        for part in range(between, 2 * between + 1):
            target = (Y + part // 2) % len(coarse)
            for case in range(fine.shape[1]):
                carried = np.float32(0)
                for X in range(len(xs) - 1):
                    west, middle = fine[row, case, xs[X] + 1], fine[row, case, xs[X] + 2]
                    coarse[target, case, X + 1] += (
                        shares[Y, part, 0, X] * west + shares[Y, part, 1, X] * middle + carried
                    )
                    carried = shares[Y, part, 2, X] * middle
                coarse[target, case, 1] += carried


@kernel
def prolong(fine: Array, shares: Array, rows: Array, xs: Array, coarse: Array, start: int, stop: int) -> None:
    """Add P·coarse to the rows of `fine` from `start` to `stop`."""
    for row in range(start, stop):
        y = row % len(rows)
        Y, between = divmod(rows[y], 2)
        for part in range(between, 2 * between + 1):
            source = (Y + part // 2) % len(coarse)
            for case in range(fine.shape[1]):
                for X in range(len(xs) - 1):
                    x, west, east = xs[X], coarse[source, case, X + 1], coarse[source, case, X + 2]
                    fine[y, case, x + 1] += shares[Y, part, 0, X] * west
                    fine[y, case, x + 2] += shares[Y, part, 1, X] * west + shares[Y, part, 2, X] * east
                fine[y, case, 0], fine[y, case, -1] = fine[y, case, -2], fine[y, case, 1]
