"""What a potential leaves unbalanced, from the system's own weights and in double precision.

Every result and every decision to stop rests on this, never on what the iteration believes. It goes through
the lattice in slabs, and so needs little memory.
"""

from collections.abc import Sequence
from itertools import chain
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.linalg.multigrid.chessboard import Chessboard
from homogcli.linalg.multigrid.equations import add_outflows, stencil
from homogcli.linalg.multigrid.vectors import on_pieces
from homogcli.linalg.system import System, wrapped_axes
from homogcli.model.arrays import Array, fold
from homogcli.threads import spans

_SLAB_NODES = 2**19


class Potential(NamedTuple):
    """A potential, stored as base + sizes·correction. The sum is formed a slab at a time, since it is larger
    than its parts.
    """

    base: Array  # (systems, *nodes), which may be a broadcast
    board: Chessboard
    correction: Array | None = None  # on the board
    sizes: Array | None = None  # for each system

    def planes(self, start: int, stop: int) -> Array:
        """Return its values in these planes of nodes along the first axis."""
        base = self.base[:, start:stop]
        if self.correction is None or self.sizes is None:
            return base
        total = np.empty(base.shape)
        for view, index in self.board.views(self.correction, base.shape[1:], (start, *[0] * (base.ndim - 2))):
            total[index] = view
        total *= self.sizes.reshape(-1, *[1] * (base.ndim - 1))
        return np.add(total, base, out=total)

    def whole(self) -> Array:
        if self.correction is None:
            return self.base
        total: Array = np.empty(self.base.shape)
        slabs = spans(self.board.nodes[0], total.size // _SLAB_NODES)
        on_pieces(slabs, lambda start, stop: np.copyto(total[:, start:stop], self.planes(start, stop)))
        return total


class Balance(NamedTuple):
    """The energies and the imbalances of a potential ψ in each system, whose matrix A is divided by its
    scale.
    """

    products: Array  # (systems, potentials): u·Aψ for each potential u. The last is ψ's own energy.
    outflows: list[Array]  # for each array axis, (systems, nodes): the outflow of each plane of nodes
    imbalance: Array  # the most by which the fluxes through two planes along one axis are out of balance


def _plane_sums(nodal: Array) -> list[Array]:
    """Return, for each array axis, the sum over each plane of nodes across it."""
    rest = nodal.sum(axis=-1)
    last = nodal.reshape(len(nodal), -1, nodal.shape[-1]).sum(axis=1)
    return [rest, last] if nodal.ndim == 3 else [rest.sum(axis=2), rest.sum(axis=1), last]


class Balancer:
    """Measures the residual and the energy of potentials in a batch of systems."""

    def __init__(self, system: System, board: Chessboard, scale: Array) -> None:
        self.system, self.board, self.scale = system, board, scale.reshape(-1, *[1] * system.dim)
        strides = [prod(system.nodes[axis + 1 :]) for axis in range(system.dim)]
        self.sizes = abs(system.basis).max(axis=(1, 2))
        basis = system.basis / np.where(self.sizes > 0, self.sizes, 1)[:, None, None]
        self.stencils = [
            stencil(term[None], strides, lambda flat: flat + 2 * strides[0], 0, 1) for term in basis
        ]
        count = system.nodes[0] - board.ghosts[0]
        self.slabs = spans(count, min(count // 8, len(system) * prod(system.nodes) // _SLAB_NODES))

    def _outflows(self, potential: Potential, start: int, stop: int) -> tuple[Array, Array]:
        """Return the values and the net outflows of these planes of nodes along the first axis."""
        system, plane = self.system, prod(self.system.nodes[1:])
        # One plane on each side has the neighbours, and a second keeps their addresses within the arrays.
        x = np.zeros((len(system), stop - start + 4, *system.nodes[1:]))
        first = max(0, start - 1)
        nodes, elements = potential.planes(first, stop + 1), system.weights[:, first:stop]
        x[:, first - start + 2 :][:, : nodes.shape[1]] = nodes
        del nodes
        y, weights = np.zeros(x.shape), np.zeros(x.shape)
        part = weights[:, first - start + 2 :][*map(slice, elements.shape[:-1])]
        for term, rows in enumerate(self.stencils):
            np.multiply(elements[..., term], self.sizes[term] / self.scale, out=part)
            add_outflows(*rows, weights.ravel(), x.ravel(), y.ravel(), 0, x.size - 4 * plane)
        psi, outflows = x[:, 2:-2], y[:, 2:-2]
        if system.ground is not None:
            outflows += system.ground[:, start:stop] / self.scale * psi
        return psi, outflows

    def measure(
        self, potentials: Sequence[Potential], loads: Array | None, residual: Array, unit: Array
    ) -> Balance:
        """Return the balance of the last of the potentials. Its leftover inflows, divided by `unit`, go into
        `residual`.
        """
        board, count = self.board, self.system.nodes[0]
        axes = list(range(1 + len(board.nodes)))
        within_slabs = [axis for axis in wrapped_axes(self.system.sides) if axis < self.system.dim - 1]

        def inflows(start: int, stop: int) -> tuple[Array, Array, list[Array]]:
            psi, out = self._outflows(potentials[-1], start, stop)
            factors = chain((u.planes(start, stop) for u in potentials[:-1]), [psi])
            products = np.transpose([np.einsum(u, axes, out, axes, [0]) for u in factors])
            planes = placed(_plane_sums(out), start, stop)
            if loads is not None:
                out -= loads[:, start:stop] / self.scale
            return out, products, planes

        def placed(planes: list[Array], start: int, stop: int) -> list[Array]:
            return [np.pad(planes[0], [(0, 0), (start, count - stop)]), *planes[1:]]

        def slab(start: int, stop: int) -> list[Array]:
            out, products, planes = inflows(start, stop)
            if start == 0 and board.ghosts[0]:
                last, more, last_planes = inflows(count - 1, count)
                out[:, :1] += last
                products, planes = products + more, list(map(np.add, planes, last_planes))
            fold(out, within_slabs)
            for axis, ends in enumerate(board.sides):
                for side, end, within in zip(ends, (0, -1), (start == 0, stop == count), strict=True):
                    if side.is_held and (axis or within):
                        np.moveaxis(out, axis + 1, 0)[end] = 0
            lost = placed(_plane_sums(out), start, stop)
            out *= -1 / unit.reshape(self.scale.shape)
            board.put(residual, out, (start, *[0] * (len(board.nodes) - 1)))
            return [products, *planes, *lost]

        products, *sums = (np.sum(parts, axis=0) for parts in zip(*on_pieces(self.slabs, slab), strict=True))
        dim = len(board.nodes)
        imbalance = np.max(
            [np.ptp(np.cumsum(np.pad(lost, [(0, 0), (1, 0)]), axis=1), axis=1) for lost in sums[dim:]], axis=0
        )
        return Balance(products, sums[:dim], imbalance)
