"""Nine-point stencils on dense float32 arrays, with the kernels for the residual and the smoother.

Every lattice is stored as if it were periodic, with links of 0 across a side that is not. A stencil has the
shape (rows, PLANES, columns + 2), and a vector (rows, cases, columns + 2). The first and last columns are
ghosts, which repeat those at the far end. All cases use each row of the stencil while it is in the cache.
"""

import numpy as np

from homogcli.compiled import kernel
from homogcli.model.arrays import Array

# The first four planes are the conductances in the element north-east of a node: along its south and west
# edges, and its two diagonals. Then come the node's ground, and the inverse of its diagonal entry, which is 0
# if the node is held or isolated.
EAST, NORTH, RISING, FALLING, GROUND, INVERSE = range(6)
PLANES = 6


@kernel
def residual(s: Array, u: Array, b: Array, weight: float, out: Array, start: int) -> None:
    """Write weight·b − A·u into `out`, for len(out) rows from `start`.

    Only differences of u enter, so that rounding in float32 cannot act as a leak to ground.
    """
    for row in range(len(out)):
        below, y, above = (start + row - 1) % len(s), (start + row) % len(s), (start + row + 1) % len(s)
        for case in range(u.shape[1]):
            out[row, case, 0] = out[row, case, -1] = 0
            for x in range(s.shape[2] - 2):
                here = u[y, case, x + 1]
                out[row, case, x + 1] = weight * b[y, case, x + 1] - (
                    s[y, GROUND, x + 1] * here
                    + s[y, EAST, x] * (here - u[y, case, x])
                    + s[y, EAST, x + 1] * (here - u[y, case, x + 2])
                    + s[y, FALLING, x] * (here - u[above, case, x])
                    + s[y, NORTH, x + 1] * (here - u[above, case, x + 1])
                    + s[y, RISING, x + 1] * (here - u[above, case, x + 2])
                    + s[below, RISING, x] * (here - u[below, case, x])
                    + s[below, NORTH, x + 1] * (here - u[below, case, x + 1])
                    + s[below, FALLING, x + 1] * (here - u[below, case, x + 2])
                )


@kernel
def smooth(s: Array, u: Array, b: Array, step: int, start: int, stop: int) -> None:
    """Do one Gauss-Seidel sweep, row after row, and red-black within each. A step of -1 reverses the order.

    Both colours are computed for the whole row and half is kept, so that the loops vectorise.
    """
    n, last_colour = s.shape[2] - 2, np.int32(step > 0)
    inflow, trial = np.empty(n, np.float32), np.empty(n + 2, np.float32)
    for count in range(stop - start):
        y = start + count if step > 0 else stop - 1 - count
        below, above = (y - 1) % len(s), (y + 1) % len(s)
        for case in range(u.shape[1]):
            for x in range(n):
                total = (
                    b[y, case, x + 1]
                    + s[y, FALLING, x] * u[above, case, x]
                    + s[y, NORTH, x + 1] * u[above, case, x + 1]
                    + s[y, RISING, x + 1] * u[above, case, x + 2]
                    + s[below, RISING, x] * u[below, case, x]
                    + s[below, NORTH, x + 1] * u[below, case, x + 1]
                    + s[below, FALLING, x + 1] * u[below, case, x + 2]
                )
                inflow[x] = total
                total += s[y, EAST, x] * u[y, case, x] + s[y, EAST, x + 1] * u[y, case, x + 2]
                trial[x + 1] = total * s[y, INVERSE, x + 1]
            # With an odd count, the first and last node share a colour and see each other's old values.
            trial[0] = u[y, case, 0] if n & 1 else trial[n]
            trial[n + 1] = u[y, case, n + 1] if n & 1 else trial[1]
            for x in range(n):
                total = inflow[x] + s[y, EAST, x] * trial[x] + s[y, EAST, x + 1] * trial[x + 2]
                first, second = trial[x + 1], total * s[y, INVERSE, x + 1]
                u[y, case, x + 1] = second if x & 1 == last_colour else first
            u[y, case, 0], u[y, case, n + 1] = u[y, case, n], u[y, case, 1]


def wrap_columns(array: Array) -> None:
    array[..., 0], array[..., -1] = array[..., -2], array[..., 1]


def side_conductances(s: Array, start: int, stop: int) -> tuple[Array, ...]:
    """Return for each node the sums of its three links to the west, the east, the south and the north."""
    here, below = s[start:stop], s[np.arange(start - 1, stop - 1), NORTH:GROUND].swapaxes(0, 1)
    east, north, rising, falling = here.swapaxes(0, 1)[:GROUND]
    south, from_west, from_east = below
    return (
        (east + falling + from_west)[:, :-2],
        (east + rising + from_east)[:, 1:-1],
        (south + from_east)[:, 1:-1] + from_west[:, :-2],
        (north + rising)[:, 1:-1] + falling[:, :-2],
    )
