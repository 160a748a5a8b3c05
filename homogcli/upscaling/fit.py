"""A coarse network's transmissibilities, fitted to steady flows of the fine one.

The unknowns are the logarithms θ of a factor on each connection, those to terminals included, so all stay
positive and no compartment changes. L-BFGS lowers

    Σ over the flows weight · (E_U_cells² + RATE_WEIGHT · log²(coarse rate / fine rate)) + PULL · mean(θ²),

where the logarithm's square is a mean over the held terminals, weighted by the sizes of their fine rates.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import log

import numpy as np
from scipy.optimize import Bounds, minimize

from homogcli.model.arrays import Array
from homogcli.model.network import Network
from homogcli.model.partition import Partition
from homogcli.progress import progress
from homogcli.solving.flows import Flow, HeldNetwork
from homogcli.threads import one_blas_thread

STEPS = 120
RATE_WEIGHT = 0.1
PULL = 1e-3
_LEAST_RATIO = (
    0.01  # Below it, the logarithm goes on along its tangent, so a rate may start with either sign.
)
_REACH = log(1e3)  # of θ


@dataclass
class Target:
    """What one fine flow asks of the coarse network."""

    held: Mapping[str, float]
    means: Array  # of the fine values in each coarse cell
    weights: Array  # of the cells' squared errors
    rates: Mapping[str, float]  # the fine ones that are not 0
    weight: float = 1.0

    @classmethod
    def of(cls, flow: Flow, partition: Partition, volumes: Array, weight: float = 1.0) -> "Target":
        """Return the target of a flow through fine cells with these volumes."""
        counted = volumes * partition.linked * ~np.isnan(flow.values)
        means, totals = np.nan_to_num(partition.means(flow.values, counted)), partition.sums(counted)
        rates = {name: rate for name, rate in flow.rates.items() if rate}
        return cls(flow.held, means, totals / (totals * means**2).sum(), rates, weight)

    def misfit(self, held: HeldNetwork, values: Array) -> tuple[float, Array]:
        """Return the misfit of the network's solution, and its slope in the θ of each open connection."""
        network, cells = held.network, held.network.cells
        passing, errors = network.transmissibilities * network.drops(values), values[:cells] - self.means
        nodes, wanted = [network.node(name) for name in self.rates], np.array(list(self.rates.values()))
        ratios = network.outflows(passing)[nodes] / wanted
        floored = np.maximum(ratios, _LEAST_RATIO)
        logarithms = np.log(floored) + ratios / floored - 1
        shares = RATE_WEIGHT * abs(wanted) / abs(wanted).sum()
        misfit = self.weights @ errors**2 + shares @ logarithms**2
        # The adjoint solution has the slope in each terminal's rate as its held value, with the other sign.
        by_rate = dict(zip(self.rates, -2 * shares * logarithms / (floored * wanted), strict=True))
        adjoint = held.solve(by_rate, np.pad(2 * self.weights * errors, (0, len(network.terminals))))
        return self.weight * misfit, -self.weight * passing * network.drops(adjoint)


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
                misfit, slope = target.misfit(held, held.solve(target.held))
                total += misfit
                slopes[held.is_open] += slope
        return total, slopes


@one_blas_thread()
def fitted(start: Network, targets: Sequence[Target], groups: Array | None = None) -> Network:
    """Return the network with its transmissibilities fitted. Connections in one of the `groups` share a θ."""
    groups = np.unique(np.arange(start.ends.shape[1]) if groups is None else groups, return_inverse=True)[1]
    misfit, count = Misfit(start, targets), groups.max() + 1
    unit = np.sqrt(count)  # L-BFGS's first step has length 1; this makes it change θ by about 1

    def objective(scaled: Array) -> tuple[float, Array]:
        value, slopes = misfit((theta := unit * scaled)[groups])
        return value + PULL * np.mean(theta**2), unit * (
            np.bincount(groups, slopes) + 2 * PULL * theta / count
        )

    with progress("fitting") as advance:
        steps = iter(range(1, STEPS + 1))
        found = minimize(
            objective,
            np.zeros(count),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-_REACH / unit, _REACH / unit),
            callback=lambda _: advance(next(steps, STEPS) / STEPS),
            options={"maxiter": STEPS, "ftol": 1e-12, "gtol": 1e-9},
        )
    return replace(start, transmissibilities=start.transmissibilities * np.exp(unit * found.x)[groups])
