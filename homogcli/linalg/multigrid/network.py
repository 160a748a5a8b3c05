"""The finest level: each node is linked to its neighbours along the axes, and relaxed by colour."""

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.multigrid.boxes import aggregate
from homogcli.linalg.multigrid.chessboard import (
    BLACK,
    RED,
    Chessboard,
    copy_entries,
    fold_entries,
    scaled,
)
from homogcli.linalg.multigrid.hierarchy import Level
from homogcli.linalg.multigrid.vectors import combine, on_pieces, pieces_of
from homogcli.linalg.system import System, corner_offsets, wrapped_axes
from homogcli.model.arrays import Array, corners, fold

# Aggregates are stiffer than the smooth potentials that they stand for.
_OVERCORRECTION = 1.3
_SWEEPS = 3
# Links are divided by the largest. This keeps them within the range of single precision.
WEAKEST = 1e-30
# Unsigned distances in memory, forwards and backwards along x, y and z.
Steps = tuple[int, int, int, int, int, int]


def _shares(system: System, axis: int) -> Array:
    """Return what each term gives to the edge that starts at each corner and runs along `axis`, as (terms,
    corners).

    This moves an element's conductance onto its edges. For the paper's scheme and diagonal D the two energies
    differ by a factor of at most 2 in 2D and 4 in 3D, whatever the contrast and the spacing.
    """
    high = corner_offsets(system.dim)[:, axis]
    flows = system.basis @ high
    shares = (np.roll(flows, -(2**axis), axis=1) - flows) * (1 - high) / 2
    return shares * (abs(shares) > 1e-12 * abs(flows).max(axis=1, keepdims=True))


def is_network(system: System) -> bool:
    """Return whether every term is a link along an edge, so that lumping changes nothing."""
    ends = [np.flatnonzero(matrix.any(axis=0) | matrix.any(axis=1)) for matrix in system.basis]
    return all(len(pair) == 2 and pair[0] ^ pair[1] in (1, 2, 4) for pair in ends)


def _lumped(system: System, board: Chessboard, scale: Array) -> tuple[Array, Array]:
    """Return the link from each node to the next along each axis, x first, as (3, 2, half), and each axis's
    unit.
    """
    dim, at = system.dim, list(corners(system.dim))
    shares, units = np.array([_shares(system, axis) for axis in range(dim)]), np.ones(3)
    largest = abs(shares).max(axis=(1, 2), keepdims=True)
    counts = (shares / np.where(largest > 0, largest, 1)).round(14)
    # Whole numbers of a few units take a byte. Halving a link doubles it.
    packed = system.weights.dtype == np.uint8 and np.isin(counts, (0, 1)).all() and np.ptp(scale) == 0
    packed = packed and 2 * int(system.weights.max()) * counts.sum(axis=(1, 2)).max() < 256
    links = np.zeros((3, 2, board.half), np.uint8 if packed else np.float32)
    if packed:
        units[:dim] = largest.ravel() / scale[0]

    def lump(axis: int, _: int) -> None:
        nodal, along = np.zeros((len(system), *system.nodes), links.dtype), dim - 1 - axis
        for term in np.flatnonzero(shares[axis].any(axis=1)):
            weights = system.weights[..., term]
            if not packed:
                weights, conducts = scaled(weights, largest[axis].item() / scale, np.float32), weights > 0
                np.maximum(weights, WEAKEST, out=weights, where=conducts)
            for corner, count in enumerate(counts[axis, term]):
                if count:
                    nodal[at[corner]] += weights if count == 1 else np.float32(count) * weights
        if not packed:
            np.maximum(nodal, 0, out=nodal)
        fold(nodal, wrapped_axes(system.sides))
        if board.ghosts[along]:
            layers = np.moveaxis(nodal, along + 1, 0)
            if len(layers) % 2 == 0:
                layers[-1] = layers[-2]
                layers[-2] *= 2
            last = nodal.take([-1 - len(layers) % 2], along + 1)
            board.put(links[axis], last, tuple(-(a == along) for a in range(dim)))
        board.put(links[axis], nodal)

    on_pieces([(axis, axis + 1) for axis in range(dim)], lump)
    return links, units


def _double_seams(board: Chessboard, links: Array) -> None:
    """Double the second half of each link that a periodic seam halves. The aggregates must be made before,
    since they end at the seam and stand for the whole link.
    """
    for along, (n, ghost) in enumerate(zip(board.nodes, board.ghosts, strict=True)):
        across = np.arange(len(board.nodes)) == along
        for place in (-1, n - 1) if ghost and n % 2 == 0 else ():
            layer = tuple(np.where(across, 1, board.nodes)), tuple(across * place)
            for view, _ in board.views(links[len(across) - 1 - along], *layer):
                view *= 2


@kernel
def _relax_colour(
    links: Array,
    units: Array,
    at: Steps,
    to: Steps,
    ground: Array,
    b: Array,
    other: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Set each node of one colour to the value that balances it. Its links and its neighbours in the `other`
    colour lie at the steps `at` and `to`."""
    ux, uy, uz = units[0], units[1], units[2]
    for i in range(np.uint64(start), np.uint64(stop)):
        x0, x1, y0 = np.float32(links[i + at[0]]), np.float32(links[i + at[1]]), np.float32(links[i + at[2]])
        y1, z0, z1 = np.float32(links[i + at[3]]), np.float32(links[i + at[4]]), np.float32(links[i + at[5]])
        inflow = b[i] + ux * (x0 * other[i + to[0]] + x1 * other[i - to[1]])
        inflow += uy * (y0 * other[i + to[2]] + y1 * other[i - to[3]])
        inflow += uz * (z0 * other[i + to[4]] + z1 * other[i - to[5]])
        total = ground[i] + ux * x0 + ux * x1 + uy * y0 + uy * y1 + uz * z0 + uz * z1
        out[i] = inflow / total if total > 0 else total


@kernel
def _colour_outflows(
    links: Array,
    units: Array,
    at: Steps,
    to: Steps,
    ground: Array,
    own: Array,
    other: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Set `out` to the net outflow of each node of one colour. Only differences enter, so a nearly constant
    potential in a good conductor loses no digits.
    """
    ux, uy, uz = units[0], units[1], units[2]
    for i in range(np.uint64(start), np.uint64(stop)):
        x0, x1, y0 = np.float32(links[i + at[0]]), np.float32(links[i + at[1]]), np.float32(links[i + at[2]])
        y1, z0, z1 = np.float32(links[i + at[3]]), np.float32(links[i + at[4]]), np.float32(links[i + at[5]])
        u = own[i]
        flow = ground[i] * u + ux * (x0 * (u - other[i + to[0]]) + x1 * (u - other[i - to[1]]))
        flow += uy * (y0 * (u - other[i + to[2]]) + y1 * (u - other[i - to[3]]))
        out[i] = flow + uz * (z0 * (u - other[i + to[4]]) + z1 * (u - other[i - to[5]]))


class LatticeNetwork:
    """The lumped network of a batch of systems, each divided by its `scale`, with its coarse levels. Its
    vectors are those of one colour.
    """

    def __init__(self, system: System, board: Chessboard, scale: Array) -> None:
        self.board = board
        self.links, self.units = _lumped(system, board, scale)
        # Pages of zeros that are never written take no memory.
        self.ground = np.zeros((2, board.half), np.float32)
        if system.ground is not None:
            ground = scaled(system.ground, 1 / scale)
            board.put(self.ground, np.where(ground > 0, np.maximum(ground, WEAKEST), 0))
            fold_entries(self.ground.ravel(), *board.repeats)
        # For each colour and direction: the step from a node's address to its neighbour's, and its link's.
        steps = np.outer([*board.strides[::-1], 1][:3], [1, -1]).ravel()
        here = board.address(np.array([[RED], [BLACK]]))
        self.neighbours = board.address(np.array([[RED], [BLACK]]) + steps) - here
        self.link_places = self.neighbours * (steps < 0) + 2 * board.half * (np.arange(6) // 2)
        self.coarse = Level(
            aggregate(board, self.links, self.units, self.ground, self.neighbours, self.link_places),
            2 * board.count,
        )
        _double_seams(board, self.links)
        self.pieces = [(start + board.margin, stop + board.margin) for start, stop in pieces_of(board.count)]
        self.work_in(np.float32)

    def work_in(self, dtype: type) -> None:
        """Prepare the kernels for vectors of this precision."""
        half = self.board.half
        self.zero: Array = np.zeros(half, dtype)
        if dtype is np.float64:
            self.links = self.links.astype(np.float32, copy=False)
        self._arguments = []
        for colour in (RED, BLACK):
            shifts = self.neighbours[colour] - (half if colour == RED else -half)
            tables = (self.link_places[colour] + colour * half, abs(shifts))
            tuples = (tuple(table.astype(np.uint64)) for table in tables)
            self._arguments.append(
                (self.links.ravel(), self.units.astype(dtype), *tuples, self.ground[colour])
            )

    def relax(self, colour: int, b: Array, other: Array, out: Array) -> None:
        """Balance one colour's nodes against the other's."""
        on_pieces(self.pieces, _relax_colour, *self._arguments[colour], b, other, out)
        copy_entries(out, *self.board.rims[colour])

    def red_outflows(self, red: Array, black: Array, out: Array) -> None:
        """Set `out` to each red node's net outflow."""
        on_pieces(self.pieces, _colour_outflows, *self._arguments[RED], red, black, out)
        out[self.board.rims[RED][0]] = 0

    def reduce(self, b: Array, black: Array, out: Array) -> None:
        """Set `out` to the inflows of the red nodes, once the black nodes have passed their share of b on to
        them.
        """
        self.relax(BLACK, b[BLACK], self.zero, black)
        self.red_outflows(self.zero, black, out)
        combine(out, -1.0, b[RED], 1.0)

    def cycle(self, reduced: Array, b_red: Array, b_black: Array, red: Array, black: Array) -> None:
        """Set `red` and `black` to an approximate solution, by one multigrid cycle. Relaxing ignores the
        black values that it replaces, so the aggregates need only red members.
        """
        self.coarse.solve(reduced, red, _OVERCORRECTION)
        copy_entries(red, *self.board.rims[RED])
        for _ in range(_SWEEPS):
            self.relax(BLACK, b_black, red, black)
            self.relax(RED, b_red, black, red)
