"""Finds which clusters of a medium with zeros carry a steady flow, and what value the others have."""

from typing import NamedTuple

import numpy as np

from homogcli.errors import warn
from homogcli.model.arrays import Array
from homogcli.model.problem import Flux, Held, Transfer
from homogcli.solving.discrete import Discretisation


class FlowPaths(NamedTuple):
    """Where a steady flow runs, block by block."""

    carries: Array  # (1, *blocks): whether the block's cluster carries flux
    levels: Array  # for the other blocks, the value of the sides that each is joined to, or NaN


class Supply(NamedTuple):
    """How the sides and the source act on each cluster of conducting blocks.

    `labels` gives each block's cluster, and the other arrays are indexed by label. Label 0 does not conduct.
    """

    labels: Array  # (1, *blocks)
    level: Array  # the lowest value of its Dirichlet and Robin sides; NaN without any
    carries: Array  # whether it joins sides of two values, or has an inflow and a side to drain to
    fills: Array  # whether it has an inflow but no side to drain to, and so no steady state


def supply(discrete: Discretisation) -> Supply:
    problem, clusters = discrete.problem, discrete.clusters()
    lowest, highest = np.full((2, clusters.count), np.nan)
    has_inflow = np.zeros(clusters.count, dtype=bool)
    if problem.source is not None:
        has_inflow[clusters.labels[0][problem.source != 0]] = True
    for axis, ends in enumerate(problem.conditions):
        for side, end in zip(ends, (0, -1), strict=True):
            match side:
                case Held(value) | Transfer(outside=value):
                    level = np.where(clusters.touching(axis, end), value, np.nan)
                    lowest, highest = np.fmin(lowest, level), np.fmax(highest, level)
                case Flux(inflow) if inflow:
                    has_inflow |= clusters.touching(axis, end)
    has_inflow[0], drains = False, ~np.isnan(lowest)
    return Supply(clusters.labels, lowest, (lowest < highest) | (has_inflow & drains), has_inflow & ~drains)


def flow_paths(discrete: Discretisation) -> FlowPaths:
    problem = discrete.problem
    if problem.gradient is not None:
        carries = discrete.gradient_paths()
        return FlowPaths(carries, np.full(carries.shape, np.nan))
    found = supply(discrete)
    if stranded := np.count_nonzero(found.fills):
        warn(
            f"{stranded:,} of {problem.subject}'s clusters have a source or an inflow but no side to drain "
            "to, and so no steady state. There they are NaN, and their inflow is left out."
        )
    return FlowPaths(found.carries[found.labels], found.level[found.labels])
