"""Fine and coarse models of a flow through a medium."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, overload

from homogcli.api.arguments import as_medium, as_opened
from homogcli.api.problems import in_time, pose
from homogcli.errors import InputError, option
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.model.names import BCS, MESHES, choose
from homogcli.model.problem import Problem
from homogcli.model.scan import Scan
from homogcli.model.sides import conditions_of, name_of
from homogcli.model.sizes import Cell, is_one_block, whole_number
from homogcli.pieces.resources import resources
from homogcli.schemes import scheme_named
from homogcli.solving.solution import Solution
from homogcli.upscaling.advice import MeasuredAdvice, PaperAdvice, measured_advice, paper_advice
from homogcli.upscaling.bounds import LOWER_SCHEME
from homogcli.upscaling.comparison import Comparison, compare_models
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.methods import Method, method_named
from homogcli.upscaling.rate_advice import rate_advice
from homogcli.upscaling.rates import RateBounds, RateComparison, needs_rate_bounds

if TYPE_CHECKING:
    from homogcli.solving.history import History
    from homogcli.upscaling.in_time import TimeComparison

Times = float | str | Sequence[float] | Array


def solve(
    D: Any,
    bc: Any = "BC1",
    spacing: Any = None,
    *,
    refine: int = 1,
    scheme: str | None = None,
    source: Any = None,
    times: Any = None,
    capacity: Any = None,
    initial: Any = None,
) -> Array:
    """Return u, held at 1 on the low side of x (BC1), y (BC2) or z (BC3) and at 0 on the high side.

    These are Dirichlet conditions, and the other sides are sealed.

    At refine 1 cvfe gives the blocks' corners, (ny + 1, nx + 1), and two-point the blocks, (ny, nx). What
    zeros cut off from both ends is NaN. With `times` there is a leading axis for them. `simulate` describes
    the arguments for a problem of your own, and gives more than the values.

    >>> solve([[1, 3]]).round(9).tolist()
    [[1.0, 0.25, 0.0], [1.0, 0.25, 0.0]]
    >>> solve([[1, 3]], times=[0.1, 100])[:, 0].round(3).tolist()
    [[1.0, 0.082, 0.0], [1.0, 0.25, 0.0]]
    """
    own = {"source": source, "times": times, "capacity": capacity, "initial": initial}
    return simulate(D, bc, spacing, refine=refine, scheme=scheme, **own).values


@overload
def simulate(D: Any, bc: Any = ..., spacing: Any = ..., *, times: None = ..., **more: Any) -> Solution: ...
@overload
def simulate(D: Any, bc: Any = ..., spacing: Any = ..., *, times: Times, **more: Any) -> "History": ...
def simulate(  # type: ignore[misc]
    D: Any,
    bc: Any = "BC1",
    spacing: Any = None,
    *,
    refine: int = 1,
    scheme: str | None = None,
    source: Any = None,
    times: Times | None = None,
    capacity: Any = None,
    initial: Any = None,
) -> "Solution | History":
    """Solve c·∂u/∂t = ∇·(D∇u) + f: the steady `Solution` or, with `times`, the `History`.

    bc: BC1 to BC3, or a mapping from sides (xmin, xmax, ..., x for both, all) to a number at which it is
        held (Dirichlet), a `Flux` (Neumann) or a `Transfer` (Robin). The other sides are sealed.
    source, capacity, initial: f, c and u at time 0. Each is a number, an array of blocks, a mapping by label
        or a file. By default f and u are 0, and c is the medium's own capacity or else 1.

    >>> from homogcli import Transfer
    >>> simulate([[1, 1]], {"xmax": Transfer(4, outside=0)}, source=3).rates.round(9).tolist()
    [[0.0, -6.0], [0.0, 0.0]]
    >>> slab = simulate([[2.0] * 60], times=[100, 1000])
    >>> slab.uptake.round(3).tolist(), round(slab.time_lag)
    ([0.531, 0.997], 300)
    """
    fine = FineModel(as_medium(D, spacing), scheme, refine)
    problem = pose(fine.medium, bc, source)
    transient = in_time(problem, times, capacity, initial)
    return fine.solve_in_time(transient) if transient else fine.solve([problem])[0]


@overload
def compare(D: Any, k: Any, *names: Any, times: None = ..., **more: Any) -> Comparison: ...
@overload
def compare(D: Any, k: Any, *names: Any, times: Times, **more: Any) -> "TimeComparison": ...
def compare(  # type: ignore[misc]
    D: Any,
    k: int | Sequence[int] | str,
    method: str = "periodic",
    bc: Any = "BC1",
    mesh: str | None = None,
    *,
    scheme: str | None = None,
    spacing: Any = None,
    refine: int | None = None,
    refine_fine: int = 1,
    source: Any = None,
    times: Times | None = None,
    capacity: Any = None,
    initial: Any = None,
    memory: float | str | None = None,
    scheduler: str | None = None,
    tol: float | None = None,
) -> "Comparison | TimeComparison | RateComparison":
    """Compare a coarse model that has cells of k blocks with the fine model, as `homog solve -k` does.

    mesh: "constant" (the default, where method and medium have one) or "varying", one element per cell.
    bc, source, times, capacity, initial: as for `simulate`.
    The result has the errors, such as `.E_U`, `.E_J` and `.E_J_eff`, the coarse `.medium`, and the
    solutions `.fine` and `.coarse`, whose `.values` are both on the fine mesh. With `times` those are
    histories, and `.E_U_t` has the error at each time.

    memory, scheduler, tol: as for `tensor`. If the fine solution does not fit, the result has no `.fine` and
        no E_U. Its `.rate_error_low` and `.rate_error_high` then enclose the error of the two-point model's
        rate on the varying mesh.

    >>> found = compare([[1, 3, 1, 3]] * 2, 2)
    >>> round(found.E_U, 3), round(found.E_J_eff, 9), found.coarse.values.shape
    (0.218, 0.0, (3, 5))
    >>> compare([[1, 3, 1, 3]] * 2, 2, times=[1, 100]).E_U_t.round(3).tolist()
    [0.365, 0.218]
    """
    with resources(memory, scheduler):
        medium, chosen = as_opened(D, spacing), method_named(method)
        cell, own = medium.grid.cell(k), (source, times, capacity, initial)
        obstacles = [
            f"give a {option('k')} above 1" * is_one_block(cell),
            f"give {option('method', 'confined')}" * (not chosen.is_cell_problem),
            f"give {option('refine_fine', 1)}" * (refine_fine != 1),
            *_obstacles_to_pieces(medium, [bc], mesh, scheme, own),
        ]
        if not needs_rate_bounds(medium, whole_number(refine_fine, option("refine")), obstacles):
            return _compare_whole(
                _in_memory(medium), cell, chosen, bc, mesh, scheme, refine, refine_fine, own
            )
        bounds = RateBounds(FineModel(medium, LOWER_SCHEME, 1, refine), _driven_axes(medium, [bc]), tol)
        (found,) = bounds.compare(cell, chosen.name)
        bounds.warn_if_wide()
        return found


def _in_memory(medium: Medium) -> Medium:
    return as_medium(medium) if isinstance(medium, Scan) else medium


def _driven_axes(medium: Medium, bcs: Sequence[Any]) -> tuple[int, ...]:
    """Return the axes of those conditions that are BC1, BC2 or BC3, however they are written."""
    axes = (Problem(medium, conditions_of(bc, medium.axes)).axis for bc in bcs)
    return tuple(axis for axis in axes if axis is not None)


def _obstacles_to_pieces(
    medium: Medium, bcs: Sequence[Any], mesh: str | None, scheme: str | None, own: Sequence[Any]
) -> list[str]:
    """Return what must change before a rate error can be bounded. `own` has a source, times and the like."""
    is_own = any(it is not None for it in own) or len(_driven_axes(medium, bcs)) < len(bcs)
    other_scheme = scheme is not None and scheme_named(scheme).name != LOWER_SCHEME
    return [
        f"take the steady flow of {option('bc')} without a source" * is_own,
        f"give {option('scheme', LOWER_SCHEME)}" * other_scheme,
        f"give {option('mesh', 'varying')}"
        * (choose(mesh or "varying", MESHES, option("mesh")) != "varying"),
    ]


def _compare_whole(
    medium: Medium,
    cell: Cell,
    chosen: Method,
    bc: Any,
    mesh: str | None,
    scheme: str | None,
    refine: int | None,
    refine_fine: int,
    own: Sequence[Any],
) -> "Comparison | TimeComparison":
    """Do what `compare` does where the fine solution fits."""
    source, times, capacity, initial = own
    mesh = choose(mesh or chosen.meshes[0 if medium.is_refinable else -1], MESHES, option("mesh"))
    fine = FineModel(medium, chosen.check(mesh=mesh).default_scheme(scheme), refine_fine, refine)
    problem, model = pose(medium, bc, source), ([cell], [chosen.name], [mesh])
    transient = in_time(problem, times, capacity, initial)
    if transient or problem.axis is None:
        chosen.require_medium()
    if not transient:
        return next(compare_models(fine, [problem], *model))[0]
    from homogcli.upscaling.in_time import compare_in_time

    _, found = next(compare_in_time(fine, [transient], *model))
    found.steady = next(compare_models(fine, [problem], *model))[0] if problem.has_level else None
    return found


def recommend(
    D: Any,
    *,
    max_mesh: int | None = None,
    tolerance: float | None = None,
    k: Any = None,
    bc: Any = None,
    mesh: str | None = None,
    scheme: str | None = None,
    spacing: Any = None,
    refine: int | None = None,
    source: Any = None,
    times: Times | None = None,
    capacity: Any = None,
    initial: Any = None,
    memory: float | str | None = None,
    scheduler: str | None = None,
) -> PaperAdvice | MeasuredAdvice:
    """How coarse may a model be? Give one of:

    max_mesh: the most elements along an axis, for the paper's rule.
    tolerance: the largest E_U, to measure. `k` is a list of those to try, in which a tuple is one k with a
        part for each axis; `bc` defaults to every axis, and `mesh` to "varying". `bc`, `source`, `times`,
        `capacity` and `initial` are as for `simulate`, and `bc` may be a list. The worst time counts.
        Without any of those, the two-point models of a deck with wells are judged by its wells: by the worse
        of `E_wells` and `E_wells_unfitted`.

    memory, scheduler: as for `tensor`. If the fine solution does not fit, no E_U is measured. Confined
        two-point cells are then judged by the guaranteed range of their rate error, and `.by_rates` is True.

    >>> import numpy as np
    >>> recommend(np.ones((1009, 997)), max_mesh=100).k
    (10, 11)
    >>> recommend(np.ones((8, 8)), tolerance=0.01).exportable.k
    8
    """
    if (max_mesh is None) == (tolerance is None):
        raise InputError(
            f"give either {option('max_mesh')}, for the paper's advice, or {option('tolerance')}, to measure."
        )
    medium = as_opened(D, spacing)
    if max_mesh is not None:
        how = {"k": k, "bc": bc, "mesh": mesh, "scheme": scheme, "refine": refine}
        own = {"source": source, "times": times, "capacity": capacity, "initial": initial}
        if given := [n for n, v in how.items() if v] + [n for n, v in own.items() if v is not None]:
            raise InputError(
                f"{option('max_mesh')} measures nothing. Leave out {', '.join(map(option, given))}, "
                f"or use {option('tolerance')}."
            )
        return paper_advice(medium.shape, whole_number(max_mesh, option("max_mesh")), medium.is_refinable)
    if not (isinstance(tolerance, Real) and 0 < tolerance <= 1):
        raise InputError(f"{option('tolerance')} is a relative error: give a number above 0 and up to 1.")
    bcs = [bc] if isinstance(bc, str | Mapping) else list(bc or BCS[: medium.dim])
    ks = [] if k is None else [k] if isinstance(k, tuple | str) or not isinstance(k, Iterable) else k
    cells = [medium.grid.cell(each) for each in ks]
    with resources(memory, scheduler):
        obstacles = _obstacles_to_pieces(medium, bcs, mesh, scheme, (source, times, capacity, initial))
        if needs_rate_bounds(medium, 1, obstacles, f"use {option('max_mesh')}"):
            axes = tuple(sorted(set(_driven_axes(medium, bcs))))
            return rate_advice(FineModel(medium, LOWER_SCHEME, 1, refine), axes, tolerance, cells)
        medium = _in_memory(medium)
        problems = {name_of(problem): problem for problem in (pose(medium, each, source) for each in bcs)}
        transients = list(filter(None, (in_time(p, times, capacity, initial) for p in problems.values())))
        mesh = choose(mesh or "varying", MESHES, option("mesh"))
        fine = FineModel(medium, scheme, 1, refine)
        is_posed = bool(bc or transients) or source is not None or mesh != "varying"
        by_wells = bool(medium.wells) and fine.scheme.takes_connections and not is_posed
        return measured_advice(fine, problems, tolerance, mesh, cells, transients, by_wells)
