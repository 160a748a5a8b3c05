"""How wrong the wells of a coarse model are: those that it was fitted to, and new ones that it was not."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from math import nan, pi
from typing import NamedTuple

import numpy as np

from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.model.names import AXES
from homogcli.model.sizes import Cell
from homogcli.model.wells import Wells, peaceman_radius
from homogcli.solving.wells import WellFlows
from homogcli.upscaling.fine import FineModel

_NEW_WELLS = 3
_NEW = "*"  # which no deck's well is called


class WellError(NamedTuple):
    """The relative errors of one well's steady, single-phase rate."""

    name: str
    in_pattern: float  # with all injectors at one pressure and all producers at another; NaN if nothing flows
    at_most: float  # for any pressures in a range, relative to the largest rate that this allows the well
    is_alone: bool  # If no other well is connected to it, `at_most` is the error of its productivity.


class NewWell(NamedTuple):
    """A vertical well that the deck does not have, with the default connection factors in both models."""

    column: tuple[int, ...]  # its blocks' indices along the horizontal axes, x first
    error: float  # of its rate as a producer


class WellErrors(NamedTuple):
    wells: list[WellError]
    new: NewWell | None  # the worst of those tried; None if the wells leave no room for one

    @property
    def worst(self) -> float:
        """The largest error of any of the deck's wells."""
        return float(np.nanmax(np.abs([(it.in_pattern, it.at_most) for it in self.wells])))

    @property
    def unfitted(self) -> float:
        return abs(self.new.error) if self.new else nan


def well_errors(fine: FineModel, cell: Cell, coarse: Medium) -> WellErrors:
    """Return the errors of a coarse medium that has its wells."""
    truth = fine.well_flows
    own = WellFlows(coarse, coarse.wells or truth.wells)
    wanted, alone = truth.rates, truth.is_alone
    # A well that only the coarse model leaves alone has lost its flows; its productivity is no rate.
    errors = own.rates * (alone | ~own.is_alone)[:, None] - wanted
    among_wells = np.where(np.eye(len(alone), dtype=bool), 0, errors)
    largest = np.maximum(among_wells.clip(min=0).sum(axis=0), -among_wells.clip(max=0).sum(axis=0))
    at_most = np.maximum(largest, abs(errors.diagonal())) / wanted.diagonal()

    in_pattern = np.full(len(alone), nan)
    if pattern := truth.pattern():
        pressures, rates = (np.array(list(it.values())) for it in (pattern.held, pattern.rates))
        np.divide(pressures @ errors, rates, out=in_pattern, where=rates != 0)
    rows = zip(
        map(str, truth.wells.names), in_pattern.tolist(), at_most.tolist(), alone.tolist(), strict=True
    )
    return WellErrors([WellError(*row) for row in rows], _worst_new_well(fine, cell, coarse))


def _worst_new_well(fine: FineModel, cell: Cell, coarse: Medium) -> NewWell | None:
    """Return the worst of a few new wells, since one alone may be right by luck."""
    partition, medium, found = fine.coarsening(cell).partition, fine.medium, []
    for blocks in _columns_between_wells(fine.well_flows):
        if (top := int(blocks[0])) not in fine.new_well_rates:
            fine.new_well_rates[top] = _rates_of_new_well(medium, blocks, medium)
        cells = np.unique(partition.cell_of[blocks[partition.linked[blocks]]])
        indices = zip(medium.axes, np.unravel_index(top, medium.shape)[::-1], strict=True)
        column = tuple(int(index) for axis, index in indices if axis != "z")
        rates = zip(_rates_of_new_well(coarse, cells, medium), fine.new_well_rates[top], strict=True)
        found += [NewWell(column, rate / wanted - 1) for rate, wanted in rates if wanted]
    return max(found, key=lambda well: abs(well.error), default=None)


def _columns_between_wells(flows: WellFlows) -> Iterator[Array]:
    """Yield the blocks of a few columns on the lines between wells, each as far from all others as can be."""
    from scipy.spatial import KDTree

    medium, wells = flows.medium, flows.wells
    layers = medium.shape[0] if "z" in medium.axes else 1
    horizontal = [axis for axis, name in enumerate(medium.axes) if name != "z"]
    conducts = np.all([medium.along(axis) > 0 for axis in horizontal], axis=0).ravel()
    usable = (flows.reached & conducts).reshape(layers, -1)
    grids = np.meshgrid(*(medium.grid.centres(axis) for axis in horizontal))
    places, drilled = np.stack(grids, -1).reshape(-1, len(horizontal)), wells.cells % usable.shape[1]
    free = np.setdiff1d(np.flatnonzero(usable.any(axis=0)), drilled)
    if not len(free):
        return
    heads = places[drilled[np.unique(wells.owners, return_index=True)[1]]]
    if len(heads) > 1:
        between = [np.linspace(one, other, _NEW_WELLS + 2)[1:-1] for one, other in combinations(heads, 2)]
        free = free[np.unique(KDTree(places[free]).query(np.concatenate(between))[1])]
    for _ in range(min(_NEW_WELLS, len(free))):
        column = free[KDTree(places[drilled]).query(places[free])[0].argmax()]
        drilled = np.append(drilled, column)
        yield np.flatnonzero(usable[:, column]) * usable.shape[1] + column


def _rates_of_new_well(medium: Medium, cells: Array, fine: Medium) -> tuple[float, float]:
    """Return two rates of a new producer in these cells, under a unit drop: with all other wells at the
    higher pressure, and with the injectors alone there."""
    assert medium.wells
    wells, radius = medium.wells, float(np.median(medium.wells.radii))
    factors = _default_factors(medium, cells, radius, fine.grid.lengths[0] / fine.shape[-1])
    cells, factors, count = cells[factors > 0], factors[factors > 0], len(wells.names)
    added = Wells(np.array([_NEW]), np.array([False]), np.array([radius]), cells * 0 + count, cells, factors)
    wells = replace(wells, **{name: np.append(own, vars(added)[name]) for name, own in vars(wells).items()})
    flows = WellFlows(medium, wells)
    if flows.is_alone[count]:
        return 0.0, 0.0
    # By reciprocity, each well gives the new one what it takes in the new one's own flow.
    rates = np.array(list(flows.flow_of(count).rates.values()))
    return float(rates[count]), float(-rates[wells.injects].sum())


@np.errstate(divide="ignore", invalid="ignore")
def _default_factors(medium: Medium, cells: Array, radius: float, thickness: float) -> Array:
    """Return Peaceman's factors for a vertical well. A vertical section counts as isotropic on the map, and
    as this thick."""
    shapes = medium.as_connections()
    across = shapes.factors.reshape(medium.dim, 2, -1)[..., cells].mean(axis=1) / 2  # area over width
    widths = dict(zip(medium.axes, np.sqrt(shapes.volumes.flat[cells] / across), strict=True))
    own = {name: medium.along(axis).flat[cells] for axis, name in enumerate(medium.axes)}
    K = np.array([own.get(name, own[medium.axes[0]]) for name in AXES[:2]])
    h = np.array([widths.get(name, np.full(len(cells), thickness)) for name in AXES[:2]])
    length = widths.get("z", 1.0) / (1 if "x" in own and "y" in own else thickness)
    resistance = np.log(peaceman_radius(K, h) / radius).clip(min=0.1)  # A bore as wide as its cell has none.
    return np.nan_to_num(2 * pi * np.sqrt(K.prod(axis=0)) * length / resistance)
