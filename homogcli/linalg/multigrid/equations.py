"""The operator and the preconditioner of the Krylov iteration, on red-black vectors of single or double
precision.
"""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.multigrid.chessboard import BLACK, RED, copy_entries, fold_entries, scaled
from homogcli.linalg.multigrid.network import LatticeNetwork
from homogcli.linalg.multigrid.vectors import on_pieces, products
from homogcli.linalg.system import System, corner_offsets
from homogcli.model.arrays import Array

_CHUNK = 1024


def stencil(
    basis: Array, strides: Sequence[int], address: Callable, size: int, colours: int
) -> tuple[Array, Array]:
    """Return the addresses and the entries with which `add_outflows` applies some element matrices.

    Both have a row for each colour of node, each term, and each corner that the node is of an element. The
    addresses are those of the node, of the weight (each term has `size` of them), and of seven other corners.
    The entries multiply the differences to those corners.
    """
    steps, addresses, entries = corner_offsets(len(strides)) @ strides[::-1], [], []
    for colour, (term, corner) in product(range(colours), np.argwhere(basis.any(axis=2))):
        others = np.flatnonzero(basis[term, corner] * (np.arange(len(steps)) != corner))
        nodes = address(colour - steps[corner] + np.r_[steps[corner], 0, np.resize(steps[others], 7)])
        addresses.append(nodes + term * size * (np.arange(9) == 1))
        entries.append(np.r_[basis[term, corner, others], np.zeros(7 - len(others))])
    return np.array(addresses, np.uint64).reshape(-1, 9), np.reshape(entries, (-1, 7))


@kernel
def add_outflows(
    addresses: Array, entries: Array, weights: Array, x: Array, y: Array, start: int, stop: int
) -> None:
    """Add each node's net outflow for the potential x to y. Only differences of x enter, so a nearly constant
    potential in a good conductor loses no digits.
    """
    for first in range(start, stop, _CHUNK):
        for row in range(len(entries)):
            own, weight, a, b, c, d, e, f, g = addresses[row]
            A, B, C, D, E, F, G = entries[row]
            for i in range(np.uint64(first), np.uint64(min(first + _CHUNK, stop))):
                u = x[i + own]
                flow = A * (x[i + a] - u) + B * (x[i + b] - u) + C * (x[i + c] - u) + D * (x[i + d] - u)
                flow += E * (x[i + e] - u) + F * (x[i + f] - u) + G * (x[i + g] - u)
                y[i + own] += weights[i + weight] * flow


class ElementEquations:
    """The finite elements' own equations, preconditioned by the multigrid of their lumped network."""

    def __init__(self, system: System, network: LatticeNetwork, scale: Array) -> None:
        self.network, self.board, dtype = network, network.board, network.zero.dtype
        board, sizes = network.board, abs(system.basis).max(axis=(1, 2), keepdims=True)
        basis = system.basis / np.where(sizes > 0, sizes, 1)
        addresses, entries = stencil(basis, board.strides, board.address, 2 * board.half, 2)
        weights = np.zeros((len(basis), 2, board.half), dtype)
        for term, size in enumerate(sizes.ravel()):
            board.put(weights[term], scaled(system.weights[..., term], size / scale, dtype.type))
        self._arguments = addresses, entries.astype(dtype), weights.ravel()
        self._pieces = [(start - board.margin, stop - board.margin) for start, stop in network.pieces]
        self._grounded = system.ground is not None

    def start(self, residual: Array) -> tuple[Array, Array, Array]:
        """Return the iteration's residual r, its preconditioned z, and each system's r·z, which is about its
        error in energy.
        """
        z = np.zeros(residual.shape, residual.dtype)
        self.precondition(residual.ravel(), z.ravel())
        errors = sum(products(residual[colour], z[colour], self.board.spans) for colour in (RED, BLACK))
        return residual, z, np.asarray(errors)

    def precondition(self, r: Array, z: Array) -> None:
        b, (red, black) = r.reshape(2, -1), z.reshape(2, -1)
        self.network.reduce(b, black, red)
        self.network.cycle(red, b[RED], b[BLACK], red, black)

    def apply(self, p: Array, q: Array) -> None:
        copy_entries(p, *self.board.repeats)
        q[:] = self.network.ground.ravel() * p if self._grounded else 0
        on_pieces(self._pieces, add_outflows, *self._arguments, p, q)
        fold_entries(q, *self.board.repeats)

    def correction(self, x: Array, residual: Array) -> Array:
        return x


class ReducedEquations:
    """The Schur complement on the red nodes, for a system that is a network of links along the axes.

    Black nodes have only red neighbours, so they are eliminated exactly, and the iteration's vectors are half
    as long.
    """

    def __init__(self, network: LatticeNetwork) -> None:
        self.network, self.zero, self.black = network, network.zero, np.zeros_like(network.zero)

    def start(self, residual: Array) -> tuple[Array, Array, Array]:
        network, z = self.network, np.zeros(len(self.zero), self.zero.dtype)
        network.reduce(residual, self.black, z)
        errors = products(residual[BLACK], self.black, network.board.spans)
        residual[RED] = z
        self.precondition(residual[RED], z)
        return residual[RED], z, errors + products(residual[RED], z, network.board.spans)

    def precondition(self, r: Array, z: Array) -> None:
        self.network.cycle(r, r, self.zero, z, self.black)

    def apply(self, p: Array, q: Array) -> None:
        self.network.relax(BLACK, self.zero, p, self.black)
        self.network.red_outflows(p, self.black, q)

    def correction(self, x: Array, residual: Array) -> Array:
        """Return the correction at both colours, from that at the red nodes."""
        self.network.relax(BLACK, residual[BLACK], x, self.black)
        residual[RED], residual[BLACK] = x, self.black
        return residual
