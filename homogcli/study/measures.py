"""This module solves one medium's fine and coarse models, and measures errors and fluxes over a design."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product, zip_longest
from operator import itemgetter
from typing import Any

import numpy as np

from homogcli.api.problems import pose
from homogcli.model.medium import Medium
from homogcli.model.names import BCS, CELL_BCS, MESHES
from homogcli.model.problem import Problem
from homogcli.model.sizes import Cell
from homogcli.model.transient import Transient
from homogcli.schemes import SCHEMES
from homogcli.study.design import Design, Resolution
from homogcli.study.layout import IN_TIME, SCALARS, TIME_ERRORS, VECTORS
from homogcli.study.scenarios import Scenario, input_name, scenario
from homogcli.upscaling.comparison import CoarseModel, compare_models
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.methods import METHODS

Arrays = Mapping[str, np.ndarray]
Found = Iterator[tuple[CoarseModel, int, dict[str, Any]]]  # a model, a position in `bcs`, and its measures


def measure(medium: Medium, design: Design, arrays: Arrays | None = None) -> dict[str, np.ndarray]:
    """Return each measure as an array [k, method, bc, mesh], with a last axis of components for a flux.

    `fine_flux` is [bc, component]. The design's resolutions must differ only in k. `arrays` are the medium's
    sources, capacities and initial states.
    """
    first, scenarios = design.resolutions[0], list(map(scenario, design.bcs))
    fine = FineModel(medium, first.scheme, first.refine_fine, first.refine_cell)
    cells = [medium.grid.cell(resolution.edges) for resolution in design.resolutions]
    posed = {i: _posed(each, medium, arrays or {}) for i, each in enumerate(scenarios) if each.time is None}
    steady = {i: problem for i, (problem, _) in posed.items() if problem.has_level}
    distinct = list(dict.fromkeys(cells))
    groups: list[tuple[Found, tuple[str, ...]]] = [
        (_steady(fine, steady, distinct, design), (*SCALARS, "flux", "flux_eff"))
    ]
    if len(posed) < len(scenarios):
        groups.append((_in_time(fine, scenarios, arrays or {}, distinct, design), tuple(IN_TIME)))
    results, shape = {}, design.shape
    # Two values of k give the same cell if both exceed the medium.
    same_cell = np.array([cells.index(cell) for cell in cells])
    for measured, names in groups:
        places, found, wanted = [], [], itemgetter(*names)
        for (cell, method, mesh), bc, measures in measured:
            places.append((cells.index(cell), design.methods.index(method), bc, design.meshes.index(mesh)))
            found.append(wanted(measures))
        index = tuple(np.transpose(places))
        for name, column in zip_longest(names, zip(*found, strict=True)):
            values = np.full((*shape, medium.dim) if name in VECTORS else shape, np.nan)
            if places:
                values[index] = column
            results[name] = values.take(same_cell, axis=0)
    results["fine_flux"] = np.full((len(scenarios), medium.dim), np.nan)
    for i, solution in zip(steady, fine.solve(list(steady.values())), strict=True):
        results["fine_flux"][i] = solution.mean_flux
    return results


def _posed(given: Scenario, medium: Medium, arrays: Arrays) -> tuple[Problem, dict[str, Any]]:
    """Return a scenario's problem, and a dict with its capacity and initial state where it has them."""
    settings = given.settings
    sides = settings.pop("sides")
    values = {key: arrays.get(input_name(key, value), value) for key, value in settings.items()}
    return pose(medium, sides, values.pop("source", None)), values


def _methods_with_media(design: Design) -> list[str]:
    return [name for name in design.methods if METHODS[name].gives_medium]


def _steady(fine: FineModel, problems: dict[int, Problem], cells: list[Cell], design: Design) -> Found:
    """Yield the measures of each coarse model on each steady problem.

    Methods that build no coarse medium, such as the multiscale ones, solve only BC1 to BC3.
    """
    own = [i for i, problem in problems.items() if problem.axis is None]
    for places, methods in (
        ([i for i in problems if i not in own], design.methods),
        (own, _methods_with_media(design)),
    ):
        if places:
            for comparisons in compare_models(
                fine, [problems[i] for i in places], cells, methods, design.meshes
            ):
                yield from (
                    (found.model, i, vars(found)) for i, found in zip(places, comparisons, strict=True)
                )


def _in_time(
    fine: FineModel, scenarios: list[Scenario], arrays: Arrays, cells: list[Cell], design: Design
) -> Found:
    from homogcli.upscaling.in_time import compare_in_time

    together = defaultdict(list)
    for i, each in enumerate(scenarios):
        if each.time is not None:
            together[each.name].append(i)
    transients = []
    for places in together.values():
        problem, state = _posed(scenarios[places[0]], fine.medium, arrays)
        transients.append(Transient.of(problem, [scenarios[i].time for i in places], **state))
    models = cells, _methods_with_media(design), design.meshes
    for position, found in compare_in_time(fine, transients, *models, skip_unstable=True):
        curves = {name: getattr(found, name) for name in TIME_ERRORS}
        for name in ("stored", "uptake", "outflow", "time_lag"):
            for prefix, history in (("", found.coarse), ("fine_", found.fine)):
                curves[prefix + name] = np.broadcast_to(getattr(history, name), len(history))
        for step, i in enumerate(list(together.values())[position]):
            yield found.model, i, {name: values[step] for name, values in curves.items()}


def warm_up(dim: int) -> None:
    """Compile now every kernel that a study may need, so that its workers only load them."""
    medium = Medium(1.0 + np.arange(4**dim).reshape((4,) * dim))
    measure(medium, Design((Resolution((2,) * dim, 1, 3),), CELL_BCS, BCS[:dim], MESHES))
    if dim == 3:  # for the two-level solver
        cells = Design((Resolution((4, 4, 4), 1, 3),), CELL_BCS[:1], BCS[:1], MESHES[:1])
        measure(Medium(np.tile(medium.D, (2, 1, 1))), cells)
    tiled = np.tile(medium.D, (32, 32) if dim == 2 else (4, 4, 4))
    # The second medium's high contrast makes the solver iterate in double precision.
    for large, scheme in product((Medium(tiled), Medium(tiled**4)), SCHEMES):
        measure(large, Design((Resolution(large.shape, 1, 1, scheme),), CELL_BCS[:1], BCS[:1], MESHES[:1]))
