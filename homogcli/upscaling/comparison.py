"""Builds coarse models, solves them in batches, and measures their errors against the fine model."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import isnan, nan, prod
from typing import Any, NamedTuple, TypeVar

from homogcli.lazy import load
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.model.problem import Problem
from homogcli.model.sizes import Cell, CellSize, in_elements, is_one_block, k_of
from homogcli.model.transient import Transient
from homogcli.solving.solution import Solution
from homogcli.solving.steady import solve_steady
from homogcli.upscaling.coarse import as_solved
from homogcli.upscaling.errors import Reference, warn_of_offset
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.methods import METHODS

# Models are solved side by side until their solutions have this many nodes.
_NODES_AT_ONCE = 1 << 20

Posed = TypeVar("Posed", Problem, Transient)


class CoarseModel(NamedTuple):
    cell: Cell
    method: str
    mesh: str


@dataclass(eq=False, repr=False)
class Comparison:
    """One coarse model against the fine model, on one problem. An error that does not apply is NaN."""

    model: CoarseModel
    fine: Solution
    coarse: Solution  # given on the fine mesh, as `fine` is
    medium: Medium | None  # the coarse medium; None for the multiscale methods
    E_U: float  # relative error of the solution
    E_J: float  # relative error of the mean flux with the fine D, as the paper defines it
    E_J_eff: float  # relative error of the mean flux with D_eff
    E_flux: float  # relative error of the flux field
    E_U_cells: float  # relative error of the cells' values, in the two-point scheme
    nodes_left_out: int  # the nodes that E_U leaves out, because zeros cut them off
    flux: Array  # the mean of −D∇U with the fine D
    flux_eff: Array  # the same with D_eff
    # For a fitted method: the errors on a flow that it was not fitted to.
    E_U_unfitted: float = nan
    E_U_cells_unfitted: float = nan
    # For the method `wells`: the largest error of a well's steady rate, and that of a new well.
    E_wells: float = nan
    E_wells_unfitted: float = nan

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
    fine: FineModel, cells: Sequence[Cell], methods: Sequence[str]
) -> dict[tuple[Cell, str], Medium]:
    """Return the coarse medium for each cell size and each method that gives one.

    With cells of one block, that is the fine medium itself.
    """
    for name in methods:
        METHODS[name].require_wells(bool(fine.medium.wells))
    media: dict[tuple[Cell, str], Medium] = {}
    coarser = [cell for cell in cells if not is_one_block(cell)]
    for builder, names in _by_builder(methods, gives_medium=True).items():
        media |= {(cell, name): fine.medium for cell in cells if cell not in coarser for name in names}
        known, keys = fine.coarse_media, [(cell, name) for cell in coarser for name in names]
        if not all(key in known for key in keys):
            known |= _built(fine, load(builder), coarser, names)
        media |= {key: known[key] for key in keys}
    return media


def _built(
    fine: FineModel, build: Callable, cells: Sequence[Cell], names: Sequence[str]
) -> dict[tuple[Cell, str], Medium]:
    """Run a builder and return its media.

    A reservoir's coarse cells are then connected as its blocks are, if the scheme takes connections.
    """
    medium, method = fine.medium, METHODS[names[0]]
    if method.fitted or not (medium.is_reservoir and fine.scheme.takes_connections):
        media = build(fine, cells, names)
    else:
        from homogcli.upscaling.networks import nearest_blocks

        if medium.connections is None:
            boxes = build(fine, cells, names)
        else:
            boxes = {} if method.is_cell_problem else build(FineModel(nearest_blocks(medium)), cells, names)
        media = {
            (cell, name): fine.coarsening(cell).medium(
                METHODS[name].cell_bc, boxes.get((cell, name)), method.holds_faces
            )
            for cell in cells
            for name in names
        }
    # No scheme takes full tensors beside resistances, so such a medium keeps what its own scheme uses.
    return {key: as_solved(it, fine) if it.resistances or it.stands_for else it for key, it in media.items()}


def posed(problem: Posed, fine: FineModel, coarse: Medium, model: CoarseModel) -> Posed:
    """Return a problem on the fine medium, steady or in time, as a coarse model poses it."""
    if model.mesh == "constant" and coarse.provenance.partition:
        return problem.on_blocks(fine.coarsening(model.cell).on_fine_cells(coarse))
    return problem.on_cells(as_solved(coarse, fine), model.cell)


def compare_models(
    fine: FineModel,
    problems: Sequence[Problem],
    cells: Sequence[Cell],
    methods: Sequence[str],
    meshes: Sequence[str],
) -> Iterator[list[Comparison]]:
    """Yield for each coarse model a list of comparisons, one for each problem.

    The models come in any order. A mesh that a method does not support is skipped.
    """
    for name in methods:
        METHODS[name].check(fine.medium.dim, fine.scheme.name)
    fitted = any(METHODS[name].fitted for name in methods)
    flows = [*problems, *[Problem.diagonal(fine.medium)] * fitted]
    references: list[Reference] = []
    for model, medium, solutions in _solve_models(fine, flows, len(problems), cells, methods, meshes):
        references = references or [Reference(solution) for solution in fine.solve(flows)]
        elements, found = in_elements(model.cell, fine.refine), []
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
        if METHODS[model.method].needs_wells and medium:
            errors = well_measures(fine, model.cell, medium)
            found = [replace(c, **errors) for c in found]
        yield found


def well_measures(fine: FineModel, cell: Cell, coarse: Medium) -> dict[str, Any]:
    """Return E_wells and E_wells_unfitted for the coarse medium of any method."""
    from homogcli.upscaling.well_errors import well_errors
    from homogcli.upscaling.wells import with_wells

    errors = well_errors(fine, cell, with_wells(fine, cell, as_solved(coarse, fine)))
    return {"E_wells": errors.worst, "E_wells_unfitted": errors.unfitted}


def _solve_models(
    fine: FineModel,
    flows: list[Problem],
    asked: int,
    cells: Sequence[Cell],
    methods: Sequence[str],
    meshes: Sequence[str],
) -> Iterator[tuple[CoarseModel, Medium | None, list[Solution]]]:
    """Yield each coarse model with its medium and its solutions.

    Every model solves the first `asked` flows. Only a fitted method solves the others, which test it.
    """
    media = coarse_media(fine, cells, methods)
    own = {name: flows if METHODS[name].fitted else flows[:asked] for name in methods}
    step = max(1, _NODES_AT_ONCE // (len(flows) * prod(fine.mesh.shape)))
    for mesh in sorted(meshes):
        models = [CoarseModel(*key, mesh) for key in media if mesh in METHODS[key[1]].meshes]
        pending = [model for model in models if not is_one_block(model.cell)]
        for group in (pending[start : start + step] for start in range(0, len(pending), step)):
            coarse = [posed(it, fine, media[model[:2]], model) for model in group for it in own[model.method]]
            if mesh == "varying":
                solutions = solve_steady(coarse, fine.scheme)
            else:  # The fine model takes a place in the same batch, unless it is large.
                beside = flows if len(group) > 1 else []
                solutions = fine.solve(beside, coarse)[len(beside) :]
            for model in group:
                yield model, media[model[:2]], [solutions.pop(0) for _ in own[model.method]]
        for model in (model for model in models if is_one_block(model.cell)):
            yield model, fine.medium, fine.solve(own[model.method])
    for builder, names in _by_builder(methods, gives_medium=False).items():
        for cell in cells if "varying" in meshes else ():
            if is_one_block(cell):
                by_name = dict.fromkeys(names, fine.solve(flows[:asked]))
            else:
                by_name = load(builder)(fine, cell, names, flows[:asked])
            yield from ((CoarseModel(cell, name, "varying"), None, by_name[name]) for name in names)
