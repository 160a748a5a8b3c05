"""Coarse models beside the fine one: build them, solve them in batches, and measure their errors."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import isnan, nan, prod
from typing import NamedTuple

import numpy as np

from homogcli.lazy import load
from homogcli.model.arrays import Array
from homogcli.model.medium import Kind, Medium
from homogcli.model.problem import Problem
from homogcli.model.sizes import CellSize, Shape, k_of
from homogcli.solving.solution import Solution
from homogcli.solving.steady import solve_steady
from homogcli.upscaling.coarse import revised
from homogcli.upscaling.errors import Reference, warn_of_offset
from homogcli.upscaling.faces import connected
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.methods import METHODS

# Models are solved side by side until their solutions have this many nodes.
_NODES_AT_ONCE = 1 << 20


class CoarseModel(NamedTuple):
    cell: Shape
    method: str
    mesh: str


@dataclass(eq=False, repr=False)
class Comparison:
    """One coarse model against the fine model, on one problem. An error that does not apply is NaN."""

    model: CoarseModel
    fine: Solution
    coarse: Solution  # on the fine mesh too
    medium: Medium | None  # the coarse one; None for the multiscale methods
    E_U: float  # relative error of the solution
    E_J: float  # of the mean flux, with the fine D: the paper's
    E_J_eff: float  # of the mean flux, with D_eff
    E_flux: float  # of the flux field
    E_U_cells: float  # of the cells' values, in the two-point scheme
    nodes_left_out: int  # of E_U, because zeros cut them off
    flux: Array  # the mean of −D∇U with the fine D
    flux_eff: Array  # the same with D_eff
    # For a fitted method: the errors on a flow that it was not fitted to.
    E_U_unfitted: float = nan
    E_U_cells_unfitted: float = nan

    @property
    def k(self) -> CellSize:
        return k_of(self.model.cell)

    @property
    def errors(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if name.startswith("E_")}

    def __repr__(self) -> str:
        errors = ", ".join(f"{name}={value:.3g}" for name, value in self.errors.items() if not isnan(value))
        return f"Comparison(k={self.k}, {self.model.method}, {self.model.mesh} mesh: {errors})"


def _by_builder(methods: Sequence[str], gives_medium: bool) -> dict[str, list[str]]:
    names = defaultdict(list)
    for method in (METHODS[name] for name in methods):
        if method.gives_medium == gives_medium:
            names[method.builder].append(method.name)
    return names


def coarse_media(
    fine: FineModel, cells: Sequence[Shape], methods: Sequence[str]
) -> dict[tuple[Shape, str], Medium]:
    """For each cell and each of the methods that gives a medium. Cells of one block are the medium itself."""
    media: dict[tuple[Shape, str], Medium] = {}
    coarser = [cell for cell in cells if prod(cell) > 1]
    for builder, names in _by_builder(methods, gives_medium=True).items():
        media |= {(cell, name): fine.medium for cell in cells if cell not in coarser for name in names}
        known, keys = fine.coarse_media, [(cell, name) for cell in coarser for name in names]
        built = {} if all(key in known for key in keys) else load(builder)(fine, coarser, names)
        if fine.scheme.cell_centred and fine.medium.active is not None:  # a reservoir grid
            built = {key: connected(fine.medium, coarse, key[0]) for key, coarse in built.items()}
        # No scheme takes full tensors beside resistances, so such a medium keeps what its own scheme uses.
        known |= {
            key: as_solved(coarse, fine) if coarse.resistances or coarse.stands_for else coarse
            for key, coarse in built.items()
        }
        media |= {key: known[key] for key in built or keys}
    return media


def as_solved(coarse: Medium, fine: FineModel) -> Medium:
    """A scheme that takes no full tensors uses their diagonal, as a simulator does."""
    if fine.scheme.takes_full_tensors or coarse.kind <= Kind.DIAGONAL:
        return coarse
    return revised(coarse, coarse.D * np.eye(coarse.dim), Kind.DIAGONAL)


def compare_models(
    fine: FineModel,
    problems: Sequence[Problem],
    cells: Sequence[Shape],
    methods: Sequence[str],
    meshes: Sequence[str],
) -> Iterator[list[Comparison]]:
    """For each model that its method supports, in any order: a comparison on each problem."""
    for name in methods:
        METHODS[name].check(fine.medium.dim, fine.scheme.name)
    fitted = any(METHODS[name].fitted for name in methods)
    flows = [*problems, *[Problem.diagonal(fine.medium)] * fitted]
    references: list[Reference] = []
    for model, medium, solutions in _solve_models(fine, flows, len(problems), cells, methods, meshes):
        references = references or [Reference(solution) for solution in fine.solve(flows)]
        elements, found = tuple(fine.refine * k for k in model.cell), []
        for reference, solution in zip(references, solutions, strict=False):
            if reference.axis is None and solution is not reference.fine:
                warn_of_offset(reference.fine.nodes)
            coarse = solution.on(reference.fine.mesh)
            found.append(
                Comparison(model, reference.fine, coarse, medium, **reference.measure(coarse, elements))
            )
        if medium is None:
            found = [replace(c, E_J_eff=nan, flux_eff=c.flux_eff * nan) for c in found]
        if METHODS[model.method].fitted:
            *found, check = found
            found = [replace(c, E_U_unfitted=check.E_U, E_U_cells_unfitted=check.E_U_cells) for c in found]
        yield found


def _solve_models(
    fine: FineModel,
    flows: list[Problem],
    asked: int,
    cells: Sequence[Shape],
    methods: Sequence[str],
    meshes: Sequence[str],
) -> Iterator[tuple[CoarseModel, Medium | None, list[Solution]]]:
    """Only a fitted method solves the flows beyond the first `asked`."""
    media = coarse_media(fine, cells, methods)
    posed: dict[tuple[Shape, str], list[Problem]] = {}
    for (cell, name), medium in media.items():
        own, solved = flows if METHODS[name].fitted else flows[:asked], as_solved(medium, fine)
        posed[cell, name] = own if prod(cell) == 1 else [problem.on_cells(solved, cell) for problem in own]
    step = max(1, _NODES_AT_ONCE // (len(flows) * prod(fine.mesh.shape)))
    for mesh in sorted(meshes):
        models = [CoarseModel(*key, mesh) for key in media if mesh in METHODS[key[1]].meshes]
        pending = [model for model in models if prod(model.cell) > 1]
        for group in (pending[start : start + step] for start in range(0, len(pending), step)):
            coarse = [problem for model in group for problem in posed[model[:2]]]
            if mesh == "varying":
                solutions = solve_steady(coarse, fine.scheme)
            else:  # The fine model takes a place in the same batch, unless it is large.
                beside = flows if len(group) > 1 else []
                solutions = fine.solve(beside, coarse)[len(beside) :]
            for model in group:
                yield model, media[model[:2]], [solutions.pop(0) for _ in posed[model[:2]]]
        for model in (model for model in models if prod(model.cell) == 1):
            yield model, fine.medium, fine.solve(posed[model[:2]])
    for builder, names in _by_builder(methods, gives_medium=False).items():
        for cell in cells if "varying" in meshes else ():
            if prod(cell) == 1:
                by_name = dict.fromkeys(names, fine.solve(flows[:asked]))
            else:
                by_name = load(builder)(fine, cell, names, flows[:asked])
            yield from ((CoarseModel(cell, name, "varying"), None, by_name[name]) for name in names)
