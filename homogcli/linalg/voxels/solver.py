"""Conjugate gradients in single precision around the aggregation multigrid, checked in double precision.

A mask is [z, y, x] bytes of 0 and 1, at least two voxels thick. Lengths and links go x first.
"""

from collections.abc import Mapping, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from homogcli.linalg.multigrid import krylov
from homogcli.linalg.multigrid.graphs import ground_floating_clusters
from homogcli.linalg.multigrid.hierarchy import Aggregates, Level
from homogcli.linalg.multigrid.vectors import dots
from homogcli.linalg.stopping import Goal, column_goal
from homogcli.linalg.voxels.balance import MaskBalance, MaskPotential
from homogcli.linalg.voxels.boxes import Boxes, paths_along
from homogcli.linalg.voxels.lattice import MaskLattice, Side
from homogcli.linalg.voxels.sizes import unit_links
from homogcli.machine import return_freed_memory
from homogcli.model.arrays import Array, along

# Piecewise constant corrections have more energy than the smooth errors they stand for, and so fall short.
_OVERCORRECTION = 1.5
_WEIGHTS = np.array([1, *[1.4] * 7], np.float32)  # the over-relaxation factor of each half-sweep
# The most passes in single precision, and by how much one of them can lower the error in energy.
_MOST_PASSES, _DEPTH = 7, 5e-13


class Solved(NamedTuple):
    """A potential that meets its goal, with its balance and its estimated error."""

    potential: MaskPotential
    balance: MaskBalance
    error: float  # the error in the energy, as the preconditioner estimates it


class MaskSolver:
    """The equations of a mask, of whose sides some are held and some have given inflows."""

    def __init__(
        self,
        mask: Array,
        links: Sequence[float],
        held: Mapping[Side, Array | float],
        inflows: Mapping[Side, Array],
        may_float: bool = True,
    ) -> None:
        """The largest of the `links` is 1. `held` has each face's value, or NaN where it is sealed.
        `may_float` says that a cluster may have no face that is held."""
        self.links, self.inflows = links, inflows
        self.held = {side: np.where(mask[along(*side)], values, np.nan) for side, values in held.items()}
        is_held = {side: ~np.isnan(values) for side, values in self.held.items()}
        self.lattice, boxes = MaskLattice(mask, links, is_held), Boxes(mask, links)
        ground = np.zeros(len(boxes) + 1)
        for side, faces in is_held.items():
            ground += 2 * links[side[0]] * np.bincount(boxes.at(side)[faces], minlength=len(ground))
        aggregates = Aggregates(*boxes.red_members(self.lattice), boxes.network(ground))
        del boxes, ground
        if may_float:
            ground_floating_clusters(aggregates.network)
        self.coarse = Level(aggregates, mask.size)

    def _precondition(self, r: Array, z: Array) -> None:
        self.coarse.solve(r, z, _OVERCORRECTION)
        self.lattice.relax(_WEIGHTS, r, z)

    def solve(self, guess: Array, goal: Goal, negligible: float = 0.0) -> Solved:
        """Solve for values between 0 and 1, from a guess that broadcasts against the voxels.

        The goal is relative to the energy, or to the share `negligible` of the guess's if that is more.
        """
        potential = MaskPotential(self.lattice, self.links, self.held, self.inflows, guess)
        r, z, least = self.lattice.vector(), self.lattice.vector(), None
        for _ in range(_MOST_PASSES):
            balance = potential.measure(r)
            return_freed_memory()
            self._precondition(r, z)
            least = negligible * balance.energy + 1e-30 * len(r) if least is None else least
            error, energy = abs(dots(r, z, z)[0]), max(balance.energy, least)
            imbalance = max(np.ptp(np.cumsum(np.append(0, each))) for each in balance.leftovers)
            if error <= goal.energy * energy and imbalance <= goal.imbalance * energy:
                return Solved(potential, balance, error)

            def enough(dropped: float, energy: float = energy, least: float = least) -> float:
                wanted = 0.5 * goal.energy * max(energy - dropped, least)
                return min(max(wanted, _DEPTH * dropped), max(1e-3, goal.energy) * dropped)

            potential.add(krylov.conjugate_gradients(self.lattice.apply, self._precondition, r, z, enough))
        raise krylov.no_convergence()


def bytes_per_node(mask: Array, widths: Sequence[float]) -> float:
    """Return the peak memory for each node of a large mask of which this is a typical part.

    The coefficients are fitted to the peaks of an electrode, of noise and of a nearly open medium, with a
    margin.
    """
    boxes = Boxes(mask, unit_links(widths)[0])
    links = len(boxes.network(np.zeros(len(boxes))).others)
    return 15.7 + (2 * np.count_nonzero(mask) + 16 * links + 40 * len(boxes)) / mask.size


class ConfinedFlow(NamedTuple):
    """What one confined solve of a mask gives."""

    column: Array  # the driven axis's column of the tensor, for D = 1
    percolates: list[bool]  # along each axis
    excess: float  # the share by which the diagonal entry may be too high


def confined_flow(mask: Array, widths: Sequence[float], axis: int) -> ConfinedFlow:
    """Solve a mask as a confined cell, along one axis."""
    counts, (links, unit), goal = mask.shape[::-1], unit_links(widths), column_goal(mask.size)
    mask, percolates = paths_along(mask, axis)
    if not percolates[axis]:
        return ConfinedFlow(np.zeros(3), percolates, 0.0)
    solver = MaskSolver(mask, links, {(axis, 0): 0.0, (axis, -1): 1.0}, {}, may_float=False)
    del mask
    centres = [(np.arange(n) + 0.5).reshape(-1, *[1] * each) for each, n in enumerate(counts)]
    _, balance, error = solver.solve(centres[axis] / counts[axis], goal)
    # The integral of the flux is the sum of each node's position times its outflow. Along the axis the
    # energy is the same integral, and its error is of second order.
    ends = np.expand_dims(balance.inflows[axis, 0] + balance.inflows[axis, -1], 2 - axis)
    integrals = [
        (ends * at).sum() - at.ravel() @ left for at, left in zip(centres, balance.leftovers, strict=True)
    ]
    integrals[axis] = balance.energy * counts[axis]
    column = np.multiply(integrals, widths) * unit * counts[axis] * widths[axis] / prod(counts) / prod(widths)
    return ConfinedFlow(column, percolates, goal.excess(error / balance.energy))
