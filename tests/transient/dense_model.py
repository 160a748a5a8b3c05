"""Both schemes once more, node by node in dense matrices, to judge small problems by. D is scalar."""

from functools import reduce
from itertools import product

import numpy as np
from scipy.ndimage import label

from homogcli import Flux, Held, Transfer

MASS, STIFFNESS = np.array([[3, 1], [1, 3]]) / 8, np.array([[1, -1], [-1, 1]])


def eliminate(links, ground, loads):
    """Solve for u where Σ links·(u − u_other) + ground·u = loads. Pivots are sums, and so do not cancel."""
    links, ground, loads = (np.array(each, dtype=complex) for each in (links, ground, loads))
    pivots, u = np.zeros((2, len(loads)), dtype=complex)
    for i in range(len(loads)):
        later = slice(i + 1, None)
        pivots[i] = ground[i] + links[i, later].sum()
        shares = links[later, i] / pivots[i]
        links[later, later] += np.outer(shares, links[i, later])
        ground[later] += shares * ground[i]
        loads[later] += shares * loads[i]
    for i in reversed(range(len(loads))):
        u[i] = (loads[i] + links[i, i + 1 :] @ u[i + 1 :]) / pivots[i]
    return u


class DenseModel:
    """The equations of the blocks where D > 0. `sides` lists (array axis, end, condition), x first."""

    def __init__(self, scheme, D, spacing, sides, source, capacity, initial):
        self.shape = tuple(np.add(D.shape, scheme == "cvfe"))
        self.number = np.arange(np.prod(self.shape)).reshape(self.shape)
        self.links = np.zeros((self.number.size,) * 2)
        self.ground, self.loads, self.masses, self.amounts = np.zeros((4, self.number.size))
        self.used, self.held = np.zeros(self.number.size, bool), np.full(self.number.size, np.nan)
        widths, volume = np.array(spacing[::-1]), np.prod(spacing)
        for block in map(tuple, np.argwhere(D > 0)):
            box = self.number[*(slice(i, i + 1 + (scheme == "cvfe")) for i in block)]
            self.used[box] = True
            for totals, density in zip(
                (self.loads, self.masses, self.amounts), (source, capacity, capacity * initial), strict=True
            ):
                totals[box] += density[block] * volume / box.size
            (self._element if scheme == "cvfe" else self._faces)(D, block, box, volume / widths**2)
            for axis, end, side in sides:
                if block[axis] == end % D.shape[axis]:
                    depth = 0 if scheme == "cvfe" else widths[axis] / 2 / D[block]
                    self._side(box.take(end, axis), side, volume / widths[axis], depth)
        for axis, end, side in sides:
            if scheme == "cvfe" and isinstance(side, Held):
                self.held[self.number.take(end, axis)] = side.value

    def _element(self, D, block, box, factors):
        for axis, factor in enumerate(factors):
            matrix = reduce(np.kron, [STIFFNESS if other == axis else MASS for other in range(D.ndim)])
            self.links[np.ix_(box.ravel(), box.ravel())] -= D[block] * factor * matrix

    def _faces(self, D, block, box, factors):
        for axis, step in product(range(D.ndim), (-1, 1)):
            other = tuple(np.add(block, step * np.eye(D.ndim, dtype=int)[axis]))
            if 0 <= other[axis] < D.shape[axis] and D[other]:
                self.links[box.item(), self.number[other]] = 2 * factors[axis] / (1 / D[block] + 1 / D[other])

    def _side(self, nodes, side, area, depth):
        """`depth` is the resistance between the nodes and the side."""
        if isinstance(side, Flux):
            self.loads[nodes] += side.inflow * area / nodes.size
        elif isinstance(side, Transfer) or depth:
            film, level = (0, side.value) if isinstance(side, Held) else (1 / side.coefficient, side.outside)
            self.ground[nodes] += area / nodes.size / (film + depth)
            self.loads[nodes] += area / nodes.size / (film + depth) * level

    def at(self, time):
        """u at a time or, for None, in the steady state. It is NaN off the blocks, and on the held nodes."""
        held = ~np.isnan(self.held)
        free = self.used & ~held
        links, to_held = self.links[free][:, free], self.links[free][:, held]
        ground, loads = self.ground[free] + to_held.sum(axis=1), self.loads[free] + to_held @ self.held[held]
        u = np.full(len(free), np.nan)
        if time is None:
            u[free] = eliminate(links, ground, loads).real
            return u.reshape(self.shape)
        # The Laplace transform, inverted on a parabola with 24 points, is good to about 1e-11.
        angles = (np.arange(12) + 0.5) * np.pi / 12
        z, dz = 24 * (0.1309 - 0.1194 * angles**2 + 0.25j * angles), 24 * (0.25j - 0.2388 * angles)
        terms = [
            eliminate(links, ground + s * self.masses[free], loads + s * self.amounts[free]) for s in z / time
        ]
        u[free] = ((np.exp(z) * dz / z) @ terms).imag / 12
        return u.reshape(self.shape)


def expected(scheme, D, spacing, sides, source, capacity, initial, times):
    """u as [time, *values], and where that is to be compared. A time of None is the steady state.

    Clusters that tend to different states are solved apart, and a cvfe node between two of them is left out.
    """
    labels, count = label(D)
    groups = {}
    for inside in (labels == number for number in range(1, count + 1)):
        touched = [side for axis, end, side in sides if inside.take(end, axis).any()]
        levels = {s.value if isinstance(s, Held) else s.outside for s in touched if not isinstance(s, Flux)}
        is_fed = source[inside].any() or any(isinstance(s, Flux) and s.inflow for s in touched)
        if levels or (None not in times and capacity[inside].any()):
            state = "closed" if not levels else "flow" if is_fed or len(levels) > 1 else min(levels)
            groups[state] = groups.get(state, False) | inside
    shape = np.add(D.shape, scheme == "cvfe")
    u, owners = np.full((len(times), *shape), np.nan), np.zeros(shape, int)
    for inside in groups.values():
        model = DenseModel(scheme, D * inside, spacing, sides, source, capacity, initial)
        own = model.used.reshape(shape)
        u[:, own], owners = np.array([model.at(time) for time in times])[:, own], owners + own
    is_held = np.zeros(shape, bool)
    for axis, end, side in sides:
        np.moveaxis(is_held, axis, 0)[end] |= scheme == "cvfe" and isinstance(side, Held)
    return u, (owners < 2) & ~is_held
