"""A coarse network's transmissibilities, fitted to steady flows of the fine one.

The unknowns are the logarithms θ of a factor on each connection, those to terminals included, so all stay
positive and no compartment changes. L-BFGS, with gradients from adjoint solves, lowers

    Σ over the flows (cells · E_U_cells² + rates · log²(coarse rate / fine rate) + faces · E_faces²)
        + PULL · mean(θ²),

where `cells`, `rates` and `faces` are each flow's `Weights`. The logarithm's square is a mean over the held
terminals, weighted by the square roots of their fine rates. E_faces is the relative error of the rates
through the connections, in the energy norm.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import log
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from homogcli.model.arrays import Array
from homogcli.model.network import Network
from homogcli.model.partition import Partition
from homogcli.progress import progress
from homogcli.solving.flows import Flow, HeldNetwork
from homogcli.threads import one_blas_thread

PULL = 1e-3
# Below this ratio of two rates the logarithm goes on along its tangent, so a rate may start with either sign.
_LEAST_RATIO = 0.01
_REACH = log(1e3)  # of θ


class Weights(NamedTuple):
    """How much each kind of error counts in the misfit of one flow."""

    cells: float
    rates: float
    faces: float = 0.0

    def times(self, factor: float) -> "Weights":
        return Weights(*(factor * weight for weight in self))


@dataclass
class Target:
    """What one fine flow asks of the coarse network."""

    held: Mapping[str, float]
    sources: Array  # what enters each coarse cell from within
    means: Array  # of the fine values in each coarse cell
    shares: Array  # of each cell's squared error in E_U_cells²
    rates: Mapping[str, float]  # the fine ones through the terminals, where they are not 0
    weights: Weights
    faces: Array | None = None  # the fine rate through each coarse connection, if that has a weight

    @classmethod
    def of(cls, flow: Flow, partition: Partition, volumes: Array, weights: Weights) -> "Target":
        """Return the target of a flow through fine cells with these volumes."""
        counted = volumes * partition.linked * ~np.isnan(flow.values)
        means, totals = np.nan_to_num(partition.means(flow.values, counted)), partition.sums(counted)
        sources = partition.sums(flow.sources * partition.linked)
        rates = {name: rate for name, rate in flow.rates.items() if rate}
        return cls(flow.held, sources, means, totals / ((totals * means**2).sum() or 1), rates, weights)

    def misfit(self, held: HeldNetwork, start: Network) -> tuple[float, Array]:
        """Return the misfit of the network's own flow, and its slope in the θ of each open connection."""
        network, outside = held.network, (0, len(start.terminals))
        values = held.solve(self.held, np.pad(self.sources, outside))
        passing, errors = (
            network.transmissibilities * network.drops(values),
            values[: start.cells] - self.means,
        )
        misfit = self.weights.cells * self.shares @ errors**2
        by_value = np.pad(2 * self.weights.cells * self.shares * errors, outside)

        nodes, wanted = [network.node(name) for name in self.rates], np.array(list(self.rates.values()))
        ratios = network.outflows(passing)[nodes] / wanted
        floored = np.maximum(ratios, _LEAST_RATIO)
        logarithms = np.log(floored) + ratios / floored - 1
        shares = self.weights.rates * np.sqrt(abs(wanted)) / np.sqrt(abs(wanted)).sum()
        misfit += shares @ logarithms**2
        by_rate = 2 * shares * logarithms / (floored * wanted)

        by_passing = np.zeros(len(passing))
        if self.faces is not None:
            faces, resistances = self.faces[held.is_open], 1 / start.transmissibilities[held.is_open]
            by_passing = 2 * self.weights.faces * resistances * (passing - faces) / (resistances @ faces**2)
            misfit += by_passing @ (passing - faces) / 2
            by_value += network.outflows(network.transmissibilities * by_passing)
        # The adjoint solution has the slope in each terminal's rate as its held value, with the other sign.
        adjoint = held.solve(dict(zip(self.rates, -by_rate, strict=True)), by_value)
        return misfit, passing * (by_passing - network.drops(adjoint))


class Misfit:
    """The function that the fit lowers, without its pull, for any factors on a network's connections."""

    def __init__(self, start: Network, targets: Sequence[Target]) -> None:
        self._start, self._groups = start, defaultdict(list)
        for target in targets:
            self._groups[frozenset(target.held)].append(target)
        # Flows that hold the same terminals share their factors.
        self._held = {names: HeldNetwork(start, names, 2 * len(own)) for names, own in self._groups.items()}

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """Return its value, and its slope in each θ."""
        total, slopes = 0.0, np.zeros(len(theta))
        for names, held in self._held.items():
            held.change_to(self._start.transmissibilities * np.exp(theta))
            for target in self._groups[names]:
                misfit, slope = target.misfit(held, self._start)
                total += misfit
                slopes[held.is_open] += slope
        return total, slopes


@one_blas_thread()
def fitted(start: Network, targets: Sequence[Target], groups: Array, steps: int) -> Network:
    """Return the network with its transmissibilities fitted, in at most this many steps.

    `groups` has a number for each connection. Those with the same number share a θ, and those with -1 stay.
    """
    is_free = groups >= 0
    numbers, groups = np.unique(groups[is_free], return_inverse=True)
    misfit, count = Misfit(start, targets), len(numbers)
    unit = np.sqrt(count)  # L-BFGS's first step has length 1; this makes it change θ by about 1

    def spread(scaled: Array) -> Array:
        theta = np.zeros(len(is_free))
        theta[is_free] = unit * scaled[groups]
        return theta

    def objective(scaled: Array) -> tuple[float, Array]:
        value, slopes = misfit(spread(scaled))
        value += PULL * float(scaled @ scaled)
        return value, unit * np.bincount(groups, slopes[is_free]) + 2 * PULL * scaled

    with progress("fitting") as advance:
        done = iter(range(1, steps + 1))
        found = minimize(
            objective,
            np.zeros(count),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-_REACH / unit, _REACH / unit),
            callback=lambda _: advance(next(done, steps) / steps),
            options={"maxiter": steps, "ftol": 1e-12, "gtol": 1e-9},
        )
    return replace(start, transmissibilities=start.transmissibilities * np.exp(spread(found.x)))
