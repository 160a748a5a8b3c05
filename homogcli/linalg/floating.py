"""Handles floating clusters, such as closed pores, in a problem in time. They have no held node or ground."""

from collections.abc import Callable

import numpy as np

from homogcli.linalg.system import System
from homogcli.model.arrays import Array
from homogcli.model.graph import floating_anchors

Solve = Callable[[Array], Array]
_ROUNDING = 1e-14


class FloatingClusters:
    """The floating clusters of a system, whose means are taken out of the problem.

    The mean of u in such a cluster rises at a known rate, so only the difference from it is solved for.
    Otherwise rounding in that rate would grow with the time. Arrays of nodes are flat, and means are weighted
    by the capacities in `masses`. A cluster without any capacity is left alone.
    """

    def __init__(self, system: System, masses: Array) -> None:
        fixed = system.held().ravel() | (False if system.ground is None else system.ground.ravel() > 0)
        labels = system.clusters().ravel()
        anchors = floating_anchors(labels, fixed, masses)
        self.anchors = anchors[masses[anchors] > 0]  # In each cluster, the node that stores the most.
        number = np.full(len(labels), -1)
        number[labels[self.anchors]] = np.arange(len(self.anchors))
        self.nodes = np.flatnonzero(number[labels] >= 0)
        self._cluster, self._masses = number[labels[self.nodes]], masses[self.nodes]
        self._capacities = self._totals(self._masses)

    def _totals(self, amounts: Array) -> Array:
        """From amounts on the `nodes`, return for each of these the total of its cluster."""
        return np.bincount(self._cluster, amounts)[self._cluster]

    def rates(self, loads: Array) -> Array:
        """Return how fast these inflows raise the mean, at each of the `nodes`."""
        return self._totals(loads[self.nodes]) / self._capacities

    def balance(self, loads: Array) -> Array:
        """Subtract from the inflows the part that raises the clusters' means, in place, and return them.

        Where that is all they do, as with a source that is proportional to the capacity, exactly 0 is left.
        """
        noise = _ROUNDING * abs(loads[self.nodes])
        for _ in range(2):  # The second pass removes the rounding of a long sum.
            loads[self.nodes] -= self._masses * self.rates(loads)
        loads[self.nodes] *= abs(loads[self.nodes]) > noise
        return loads

    def level(self, values: Array, along: Array | float = 1.0) -> Array:
        """Make each cluster's mean 0, in place, by subtracting a multiple of `along` on the `nodes`."""
        stored, per_unit = (self._totals(self._masses * each) for each in (values[self.nodes], along))
        values[self.nodes] -= along * (stored / per_unit)
        return values

    def without_ties(self, solve: Solve, ties: Array) -> Solve:
        """Given a solver for the system with the anchors tied to ground, return one for the system without.

        `ties` holds those extra conductances. At long times the shift is small, so a floating cluster's
        matrix is nearly singular, and no iteration could solve it. With its tie that is easy. By the
        Sherman-Morrison formula, the exact solution differs by a multiple of the response to a load on the
        anchor. That multiple is the one that leaves the mean at 0.
        """
        if not len(self.anchors):
            return solve
        response = solve(ties)[self.nodes]
        return lambda loads: self.level(solve(self.balance(loads.copy())), response)
