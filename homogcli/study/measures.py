"""What a job measures: the errors and fluxes of one medium at every point of a design."""

from collections import defaultdict
from itertools import product

import numpy as np

from homogcli.model.medium import Medium
from homogcli.model.names import BCS, CELL_BCS, MESHES
from homogcli.model.problem import Problem
from homogcli.schemes import SCHEMES
from homogcli.study.design import Design, Resolution
from homogcli.study.layout import SCALARS
from homogcli.upscaling.comparison import compare_models
from homogcli.upscaling.fine import FineModel


def measure(medium: Medium, design: Design) -> dict[str, np.ndarray]:
    """As [k, method, bc, mesh]; `fine_flux` is [bc, component]. All resolutions must differ in k alone."""
    first = design.resolutions[0]
    fine = FineModel(medium, first.scheme, first.refine_fine, first.refine_cell)
    problems = [Problem.driven(medium, bc) for bc in design.bcs]
    cells = [medium.grid.cell(resolution.edges) for resolution in design.resolutions]
    results = {name: np.full(design.shape, np.nan) for name in SCALARS}
    results |= {name: np.full((*design.shape, medium.dim), np.nan) for name in ("flux", "flux_eff")}
    places, found = [], defaultdict(list)
    for comparisons in compare_models(
        fine, problems, list(dict.fromkeys(cells)), design.methods, design.meshes
    ):
        cell, method, mesh = comparisons[0].model
        for bc, comparison in enumerate(comparisons):
            places.append((cells.index(cell), design.methods.index(method), bc, design.meshes.index(mesh)))
            for name in results:
                found[name].append(getattr(comparison, name))
    index = tuple(np.transpose(places))
    for name, values in found.items():
        results[name][index] = values
    # Two k give one cell where both exceed the medium.
    results = {name: values[[cells.index(cell) for cell in cells]] for name, values in results.items()}
    return results | {"fine_flux": np.array([solution.mean_flux for solution in fine.solve(problems)])}


def warm_up(dim: int) -> None:
    """Compile now every kernel that a study may need, so that its workers only load them."""
    medium = Medium(1.0 + np.arange(4**dim).reshape((4,) * dim))
    measure(medium, Design((Resolution((2,) * dim, 1, 3),), CELL_BCS, BCS[:dim], MESHES))
    if dim == 3:  # for the two-level solver
        cells = Design((Resolution((4, 4, 4), 1, 3),), CELL_BCS[:1], BCS[:1], MESHES[:1])
        measure(Medium(np.tile(medium.D, (2, 1, 1))), cells)
    tiled = np.tile(medium.D, (32, 32) if dim == 2 else (4, 4, 4))
    # High contrast is iterated on in double precision.
    for large, scheme in product((Medium(tiled), Medium(tiled**4)), SCHEMES):
        measure(large, Design((Resolution(large.shape, 1, 1, scheme),), CELL_BCS[:1], BCS[:1], MESHES[:1]))
