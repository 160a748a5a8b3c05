"""Systems that owe nothing to the schemes, and a dense solver to judge by."""

from functools import reduce
from itertools import product

import numpy as np
import pytest

from homogcli.linalg.system import Side, System, corner_offsets


def bilinear_basis(dim):
    """Finite elements on a unit box, with a term for each entry of a tensor."""
    mass, stiffness = np.array([[2, 1], [1, 2]]) / 6, np.array([[1.0, -1], [-1, 1]])
    mixed = np.outer([-1, 1], [0.5, 0.5])
    terms = []
    for a, b in product(range(dim), repeat=2):
        factors = {a: stiffness} if a == b else {a: mixed, b: mixed.T}
        terms.append(reduce(np.kron, [factors.get(axis, mass) for axis in reversed(range(dim))]))
    return np.array(terms)


def link_basis(dim):
    """One link along each axis from the low corner."""
    ends = np.eye(2**dim)[2 ** np.arange(dim)] - np.eye(2**dim)[0]
    return ends[:, :, None] * ends[:, None, :]


def build_system(kind, boxes, sides, count=1, repeat=None, uneven=False, ground=False, seed=0):
    """`kind` is scalar, tensor, skewed or links. `sides` has a Side or a pair for each axis, x first."""
    rng, dim, shape = np.random.default_rng(seed), len(boxes), (count, *boxes)
    basis, weights = bilinear_basis(dim), np.exp(rng.normal(size=(*shape, 1)))
    if kind == "scalar":
        basis = basis[:: dim + 1].sum(axis=0, keepdims=True)
    elif kind == "links":
        basis, weights = link_basis(dim), np.exp(rng.normal(size=(*shape, dim)))
    else:
        noise = rng.uniform(-0.2, 0.2, (*shape, dim, dim))
        noise = noise if kind == "skewed" else (noise + noise.swapaxes(-1, -2)) / 2
        weights = weights * (np.eye(dim) + noise).reshape(*shape, -1)
    edges = [np.full((1,) * (dim + 1), 1 + axis / 2) for axis in range(dim)]
    if uneven:
        edges = [rng.uniform(0.5, 2, (count, *np.where(np.eye(dim)[-1 - a], boxes, 1))) for a in range(dim)]
    repeat = repeat or (1,) * dim
    nodes = (count, *(np.multiply(boxes, repeat) + 1))
    return System(
        weights,
        basis,
        tuple(edges),
        tuple((side, side) if isinstance(side, Side) else side for side in sides),
        repeat,
        symmetric=kind != "skewed",
        ground=rng.random(nodes) * (rng.random(nodes) < 0.5) if ground else None,
    )


def held_values(system, cases=1, seed=1):
    """Values that the sides allow, and 0 elsewhere."""
    values = np.random.default_rng(seed).random((len(system), cases, *system.nodes))
    for axis, ends in enumerate(system.sides):
        turned = np.moveaxis(values, -1 - axis, 0)
        if ends[0] is Side.WRAPPED:
            turned[-1] = turned[0]
    for axis, ends in enumerate(system.sides):
        for side, end in zip(ends, (0, -1), strict=True):
            if side in (Side.LEVEL, Side.OTHER_LEVEL):
                np.moveaxis(values, -1 - axis, 0)[end] = 1.0 if side is Side.LEVEL else -0.5
    return values * system.held()


class Oracle:
    """One system as a dense matrix on its nodes and the mean gradient, put together element by element."""

    def __init__(self, system):
        system, dim = system.expanded(), system.dim
        wraps = [
            n - (low is Side.WRAPPED) for n, (low, _) in zip(system.nodes, system.sides[::-1], strict=True)
        ]
        self.number = np.ravel_multi_index(np.indices(system.nodes), wraps, mode="wrap")
        self.size, self.held = self.number.max() + 1, system.held()
        self.matrix = np.zeros((self.size + dim,) * 2)
        edges = np.stack([np.broadcast_to(edge[0], system.elements) for edge in system.edges], axis=-1)
        for element in np.ndindex(system.elements):
            nodes = self.number[tuple((element + corner_offsets(dim)[:, ::-1]).T)]
            at = np.append(nodes, self.size + np.arange(dim))
            spread = np.hstack([np.eye(2**dim), corner_offsets(dim) * edges[element]])
            local = np.tensordot(system.weights[0][element], system.basis, 1)
            np.add.at(self.matrix, np.ix_(at, at), spread.T @ local @ spread)
        if system.ground is not None:
            np.add.at(self.matrix, (self.number, self.number), system.ground[0])
        self.free = np.setdiff1d(self.number, self.number[self.held])

    def _complete(self, vector, loads=0):
        inner = self.matrix[np.ix_(self.free, self.free)]
        vector[self.free] = np.linalg.lstsq(inner, (loads - self.matrix @ vector)[self.free], rcond=1e-12)[0]
        return vector

    def solve(self, values, loads):
        vector = np.zeros(len(self.matrix))
        vector[self.number[self.held]] = values[self.held]
        return self._complete(vector, np.bincount(self.number.ravel(), loads.ravel(), len(vector)))[
            self.number
        ]

    def condense(self):
        gradients = np.eye(len(self.matrix))[self.size :]
        return self.matrix[self.size :] @ np.transpose([self._complete(vector) for vector in gradients])


@pytest.fixture
def build():
    return build_system


@pytest.fixture
def given():
    return held_values


@pytest.fixture
def oracle():
    return lambda system, index=0: Oracle(system.part(slice(index, index + 1)))
