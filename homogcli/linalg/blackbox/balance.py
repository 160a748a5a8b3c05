"""Converts a 2D system to a float32 stencil for the cycle, and computes its true residual in float64."""

import numpy as np

from homogcli.compiled import kernel
from homogcli.linalg.blackbox.levels import Strips, UnsuitedSystem
from homogcli.linalg.blackbox.stencils import EAST, FALLING, GROUND, NORTH, PLANES, RISING
from homogcli.linalg.system import System, wrapped_axes
from homogcli.model.arrays import Array, corners, fold, unfold, unit_scale

# An element's corners are a, b, c and d, in row order. For each of the links ab, ac, ad, bc, bd and cd, this
# gives its plane in the stencil and the corner that stores it.
_PLACES = ((EAST, 0), (NORTH, 0), (RISING, 0), (FALLING, 0), (NORTH, 1), (EAST, 2))


@kernel
def _add_inflows(
    weights: Array,
    links: Array,
    u: Array,
    rise_x: Array,
    rise_y: Array,
    inflows: Array,
    across: Array,
    up: Array,
) -> None:
    """Add each node's net inflow to `inflows`, for the potential u plus these rises across the elements.

    `across` and `up` receive the integral of D∇ψ through the midline of each column and each row of elements.
    """
    for y in range(len(weights)):
        low = high = upward = 0.0
        for x in range(weights.shape[1]):
            ab = ac = ad = bc = bd = cd = 0.0
            for t in range(len(links)):
                w = weights[y, x, t]
                ab, ac, ad = ab + w * links[t, 0], ac + w * links[t, 1], ad + w * links[t, 2]
                bc, bd, cd = bc + w * links[t, 3], bd + w * links[t, 4], cd + w * links[t, 5]
            b, c = u[y, x + 1] - u[y, x] + rise_x[x], u[y + 1, x] - u[y, x] + rise_y[y]
            d = u[y + 1, x + 1] - u[y, x] + rise_x[x] + rise_y[y]
            ab, ac, ad, bc, bd, cd = ab * b, ac * c, ad * d, bc * (c - b), bd * (d - b), cd * (d - c)
            inflows[y, x] += low + ab + ac + ad
            inflows[y + 1, x] += high + cd - ac - bc
            low, high = bc + bd - ab, -ad - bd - cd
            across[x] += ab + ad + cd - bc
            upward += ac + ad + bc + bd
        inflows[y, -1] += low
        inflows[y + 1, -1] += high
        up[y] = upward


class PlaneLinks:
    """One symmetric 2D system, as conductances between its elements' corners, in units of `scale`."""

    def __init__(self, system: System) -> None:
        system = system.expanded()
        self.weights = np.require(system.weights[0], float, ["C", "W"])
        self.scale = unit_scale(self.weights) * unit_scale(system.basis)
        self.links = np.ascontiguousarray(-system.basis[:, *np.triu_indices(4, 1)] / self.scale)
        self.ground = None if system.ground is None else system.ground[0] / self.scale
        if self.ground is not None and self.ground.max() > 1e15:
            raise UnsuitedSystem("the ground is too strong for black box multigrid.")
        along_x, along_y = (np.broadcast_to(edge[0], system.elements) for edge in system.edges)
        self.edges = along_x[0], along_y[:, 0]
        self.wrapped = wrapped_axes(system.sides)
        self.shape = tuple(n - (1 - axis in self.wrapped) for axis, n in enumerate(system.nodes))
        self.strips = Strips(*system.elements)

    def distinct(self, nodal: Array) -> Array:
        """Add up the amounts on periodic copies of a node, in place, and return a view without the copies."""
        return fold(nodal, self.wrapped)[..., : self.shape[0], : self.shape[1]]

    def stencil(self) -> Array:
        """Return the links and the ground as a float32 stencil, in the layout of stencils.py."""
        rows, columns = self.weights.shape[:2]
        s = np.zeros((rows + 1, PLANES, self.shape[1] + 2), np.float32)
        planes, at = s.swapaxes(0, 1)[..., 1 : columns + 2], list(corners(2))

        def add(start: int, stop: int) -> None:
            for term, links in enumerate(self.links):
                largest = abs(links).max() or 1.0
                weights = (self.weights[start:stop, :, term] * largest).astype(np.float32)
                for pair in np.flatnonzero(links):
                    plane, corner = _PLACES[pair]
                    planes[plane, start : stop + 1][at[corner]] += weights * np.float32(links[pair] / largest)

        self.strips.run(add)
        if self.ground is not None:
            planes[GROUND] = self.ground
        fold(planes, self.wrapped)
        return s[: self.shape[0]]

    def balance(self, values: Array, gradient: Array, inflows: Array) -> Array:
        """Set each node's net inflow for ψ = gradient·x + values, and return the integral of D∇ψ."""
        unfold(values, self.wrapped)
        inflows[:] = 0 if self.ground is None else -self.ground * values
        along_x, along_y = self.edges

        def add(start: int, stop: int) -> Array:
            rows, nodes = slice(start, stop), slice(start, stop + 1)
            rises = gradient[0] * along_x, gradient[1] * along_y[rows]
            across, up = np.zeros(len(along_x)), np.zeros(stop - start)
            _add_inflows(self.weights[rows], self.links, values[nodes], *rises, inflows[nodes], across, up)
            return np.array([(across * along_x).sum(), (up * along_y[rows]).sum()])

        return np.sum(self.strips.run(add), axis=0)
