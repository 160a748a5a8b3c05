"""The `wells` method: transmissibilities and connection factors, fitted together to the flows between wells.

Every steady flow between n wells is a sum of n flows, so a model that is fitted to those holds for any
controls. The fit follows the wells' rates, the cells' pressures and the rates through the faces, which carry
a flood.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.model.medium import Medium
from homogcli.model.network import Network
from homogcli.model.sizes import Cell, format_k, is_one_block, k_of
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.fit import Target, Weights, fitted
from homogcli.upscaling.fitted import AXIS_WEIGHTS, axis_flows, confined_starts, tied_sides

# The wells' own flows share these weights, and the flow from the injectors to the producers has them again.
WELL_WEIGHTS = Weights(cells=1, rates=100, faces=1)
_AXIS_SHARE = 0.03  # of their weights in `global`: the flows along the axes only hold what no well reaches
# A large coarse grid makes each step costly, but starts close to the fine model. So it gets fewer steps.
_LEAST_STEPS, _MOST_STEPS, _STEPS_TIMES_CELLS = 40, 200, 450_000


def well_media(
    fine: FineModel, cells: Sequence[Cell], names: Sequence[str]
) -> dict[tuple[Cell, str], Medium]:
    """Return the fitted coarse medium, with its wells, for each size of cell."""
    wells, volumes = fine.well_flows.wells, fine.medium.grid.volumes.ravel()
    along_axes, media = axis_flows(fine).values(), {}
    for cell, start in confined_starts(fine, cells).items():
        coarsening, network = fine.coarsening(cell), _with_summed_wells(fine, cell, start)
        targets = _well_targets(fine, cell, network)
        weights = AXIS_WEIGHTS.times(_AXIS_SHARE)
        targets += [Target.of(flow, coarsening.partition, volumes, weights) for flow in along_axes]
        steps = min(max(_STEPS_TIMES_CELLS // network.cells, _LEAST_STEPS), _MOST_STEPS)
        rock, own = wells.detached_from(fitted(network, targets, tied_sides(network, start.shape), steps))
        media[cell, names[0]] = replace(coarsening.giving(start, rock), wells=own)
    return media


def with_wells(fine: FineModel, cell: Cell, coarse: Medium) -> Medium:
    """Return the coarse medium of any method with the fine one's wells. Only their factors are fitted."""
    if coarse.wells or not fine.medium.wells or is_one_block(cell):
        return coarse
    network = _with_summed_wells(fine, cell, coarse)
    to_wells = network.ends[1] >= network.nodes - len(fine.medium.wells.names)
    groups = np.where(to_wells, np.arange(len(to_wells)), -1)
    network = fitted(network, _well_targets(fine, cell, network), groups, _LEAST_STEPS)
    return replace(coarse, wells=fine.medium.wells.detached_from(network)[1])


def _with_summed_wells(fine: FineModel, cell: Cell, coarse: Medium) -> Network:
    """Return a coarse medium's network, in which each well has the sum of its factors in each cell."""
    wells, partition = fine.well_flows.wells, fine.coarsening(cell).partition
    kept = partition.linked[wells.cells]
    if lost := ", ".join(np.delete(wells.names, wells.owners[kept])):
        raise InputError(
            f"at k = {format_k(k_of(cell))} the grid has no cell for the rock around {lost}. Use a smaller k."
        )
    troubles = {
        "lost the connections to rock that has no place in the coarse grid": ~kept,
        "share coarse cells, so the rock between them is lost": wells.sharing(partition.cell_of),
    }
    for trouble, connections in troubles.items():
        if names := ", ".join(np.asarray(wells.names)[np.unique(wells.owners[connections])]):
            warn(f"at k = {format_k(k_of(cell))}, {names} {trouble}. A smaller k avoids that.")
    cells = partition.cell_of[wells.cells[kept]]
    summed = replace(wells, owners=wells.owners[kept], cells=cells, factors=wells.factors[kept])
    return summed.attached_to(coarse.network()).merged()


def _well_targets(fine: FineModel, cell: Cell, coarse: Network) -> list[Target]:
    """Return what the wells' flows ask of a coarse network.

    The flow from the injectors to the producers is a sum of the others, but a well's rate in it may be a
    hundredth of that in its own flow. So it is a target of its own.
    """
    flows, partition = fine.well_flows, fine.coarsening(cell).partition
    sums = flows.network.summing(partition, coarse)
    weighted = [(flow, WELL_WEIGHTS.times(1 / len(flows.flows))) for flow in flows.flows]
    if pattern := flows.pattern():
        weighted.append((pattern, WELL_WEIGHTS))
    targets = [
        replace(Target.of(flow, partition, flows.network.volumes, weights), faces=sums @ flows.passing(flow))
        for flow, weights in weighted
    ]
    return [target for target in targets if target.faces is not None and target.faces.any()]
