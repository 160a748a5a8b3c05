"""The `global` method: global upscaling of transmissibilities.

It starts from confined cells, and fits the coarse transmissibilities to the fine model's cell means and rates
in the flow along each axis. fit.py does the minimisation.
"""

from collections.abc import Sequence
from math import prod

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.linalg.choice import solve_memory
from homogcli.machine import require_memory
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.model.names import BCS, CELL_BCS, side_names
from homogcli.model.network import Network
from homogcli.model.problem import Problem
from homogcli.model.sizes import Cell, Shape, format_size
from homogcli.solving.flows import Flow
from homogcli.upscaling.cells import cell_media
from homogcli.upscaling.coarse import as_solved
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.fit import Target, Weights, fitted

AXIS_WEIGHTS = Weights(cells=1, rates=0.1)  # the weights of each flow's misfits
_STEPS = 120


def fitted_media(
    fine: FineModel, cells: Sequence[Cell], names: Sequence[str]
) -> dict[tuple[Cell, str], Medium]:
    """Return the fitted coarse medium for each size of cell."""
    medium, flows = fine.medium, axis_flows(fine)
    if not flows:
        raise InputError(
            f"nothing flows from side to side, so {names[0]} has nothing to fit. Use {option('crop')} to "
            f"leave out a border that does not conduct, or {option('method', 'confined')}."
        )
    if closed := [axis for axis in medium.axes if axis not in flows]:
        warn(f"nothing flows from side to side along {' and '.join(closed)}, so that flow is not fitted.")
    media = {}
    for cell, start in confined_starts(fine, cells).items():
        coarsening, network = fine.coarsening(cell), start.network()
        volumes = medium.grid.volumes.ravel()
        targets = [Target.of(flow, coarsening.partition, volumes, AXIS_WEIGHTS) for flow in flows.values()]
        network = fitted(network, targets, tied_sides(network, start.shape), _STEPS)
        media[cell, names[0]] = coarsening.giving(start, network)
    return media


def confined_starts(fine: FineModel, cells: Sequence[Cell]) -> dict[Cell, Medium]:
    """Return the coarse media from which a fit starts: confined cells, on the mesh of the fine flows."""
    local = FineModel(fine.medium, fine.scheme.name, refine_cell=fine.refine)
    boxes = {} if fine.medium.connections else cell_media(local, cells, ["confined"])
    starts = {cell: as_solved(coarse, fine) for (cell, _), coarse in boxes.items()}
    return {cell: fine.coarsening(cell).medium("confined", starts.get(cell)) for cell in cells}


def axis_flows(fine: FineModel) -> dict[str, Flow]:
    """Return the fine flow along each axis on which any passes from side to side, by the axis's name."""
    medium, flows = fine.medium, {}
    require_memory(
        2 * solve_memory(medium.shape, fine.refine),
        f"the fine solve on {format_size(medium.shape)} blocks, to which the method is fitted,",
        f"Use a local method, which solves cell by cell: {option('method')} {' or '.join(CELL_BCS)}.",
    )
    solutions = fine.solve([Problem.driven(medium, bc) for bc in BCS[: medium.dim]])
    for axis, (name, solution) in enumerate(zip(medium.axes, solutions, strict=True)):
        if rate := solution.mean_flux[axis] * prod(medium.grid.lengths) / medium.grid.lengths[axis]:
            low, high = side_names([name])
            values = (
                solution.means
                if fine.refine == 1
                else fine.mesh.cell_means(solution.means, (fine.refine,) * medium.dim)
            )
            flows[name] = Flow({low: 1.0, high: 0.0}, values.ravel(), {low: rate, high: -rate})
    return flows


def tied_sides(network: Network, shape: Shape) -> Array:
    """Return a group number for each connection; the fit scales the connections of a group together.

    Along an axis with only one cell, one permeability gives the connections to both sides, so those two share
    a group. Every other connection has its own.
    """
    sides = network.ends[1] - network.cells
    is_tied = np.isin(sides // 2, np.flatnonzero(np.equal(shape[::-1], 1)))
    return np.where(is_tied, len(sides) + network.ends[0] * len(shape) + sides // 2, np.arange(len(sides)))
