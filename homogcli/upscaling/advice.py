"""Which model to use: by the paper's rule, or by measuring the candidates on the medium."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isnan, nan, prod

import numpy as np

from homogcli.errors import HomogError, InputError, option, warn
from homogcli.model.arrays import Array
from homogcli.model.grid import Grid
from homogcli.model.names import BCS
from homogcli.model.problem import Problem
from homogcli.model.sizes import (
    Cell,
    CellSize,
    Shape,
    cell_counts,
    cell_sizes,
    divisors,
    format_size,
    is_one_block,
    k_of,
    largest_cell,
)
from homogcli.model.transient import Transient
from homogcli.pieces.bracket import Pieces
from homogcli.progress import progress
from homogcli.upscaling.comparison import Comparison, compare_models, well_measures
from homogcli.upscaling.errors import warn_of_offset
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.methods import METHODS

# On larger media the search stops at the first k that an exportable method meets.
_WHOLE_TABLE_BLOCKS = 50_000
# With zeros, a model may look good merely by leaving nodes undefined.
MOST_NODES_LOST = 0.05
# A k that divides the axis is preferred to the least possible k, if it is at most this many times larger.
_DIVISOR_REACH = 1.5
# Blocks count as flat from this ratio of their edges on.
_FLAT = 1.5


@dataclass(frozen=True)
class PaperAdvice:
    """The paper's rule for a mesh of at most `max_mesh` elements along each axis."""

    model: str  # "fine" or "coarse"
    k: CellSize
    cell_bc: str | None
    mesh: str | None
    elements: tuple[int, ...]  # x first
    max_mesh: int


def paper_advice(shape: Shape, max_mesh: int, is_refinable: bool) -> PaperAdvice:
    """Apply the paper's section 4.3: along each axis, take the smallest k whose mesh is within the limit."""

    def edge(n: int) -> int:
        least = -(-n // max_mesh)
        return next((k for k in divisors(n) if least <= k <= _DIVISOR_REACH * least), least)

    cell, refine = tuple(map(edge, shape)), max(1, max_mesh // max(shape)) if is_refinable else 1
    elements = tuple(refine * n for n in cell_counts(shape, cell)[::-1])
    if is_one_block(cell):
        return PaperAdvice("fine", 1, None, None, elements, max_mesh)
    return PaperAdvice("coarse", k_of(cell), "periodic", "varying", elements, max_mesh)


@dataclass(frozen=True)
class Candidate:
    """One coarse model that was measured. Each of its errors is the largest over the problems."""

    k: CellSize
    method: str
    E_U: float  # for a fitted method, the larger of that and E_U_unfitted
    E_J: float
    E_J_eff: float
    connected_alike: bool  # whether it percolates as the fine model does, and defines nearly all its nodes
    cells: tuple[int, ...]  # along each axis, x first
    E_flux: float = nan
    E_U_cells: float = nan
    E_U_unfitted: float = nan
    E_U_t: tuple[float, ...] = ()  # at each time, if there are any; E_U is then the largest of these
    # Where a deck is judged by its wells: the largest error of their steady rates, and that of a new well.
    E_wells: float = nan
    E_wells_unfitted: float = nan
    # Where the fine solution does not fit: a range that holds the error of the rate along every axis.
    rate_error_low: float = nan
    rate_error_high: float = nan

    @property
    def error(self) -> float:
        """The error that the model is judged by."""
        if not isnan(self.rate_error_low):
            return max(-self.rate_error_low, self.rate_error_high)
        return self.E_U if isnan(self.E_wells) else float(np.fmax(self.E_wells, self.E_wells_unfitted))


@dataclass(frozen=True, repr=False)
class MeasuredAdvice:
    """The measured models, and those with the fewest cells whose error is within the tolerance."""

    tolerance: float
    bc: tuple[str, ...]
    mesh: str
    scheme: str
    exportable: Candidate | None  # the best that `upscale` can export; None if none is good enough
    overall: Candidate | None  # the best of any method
    table: list[Candidate]
    not_measured: list[CellSize | str]  # each k that was not needed, then the name of each method that failed
    times: tuple[float, ...] = ()
    by_wells: bool = False  # whether the error is that of the wells, and not E_U
    by_rates: bool = False  # whether the error is a bound on the rate error, since no fine solution fits
    pieces: Pieces | None = None  # the bounds on the fine model, if they came from pieces

    def __repr__(self) -> str:
        best = {"exportable": self.exportable, "overall": self.overall}
        what = "rate error" if self.by_rates else "wells' error" if self.by_wells else "E_U"
        parts = [
            f"{name}: " + (f"k={c.k}, {c.method}, {what}={c.error:.3g}" if c else "none")
            for name, c in best.items()
        ]
        return f"MeasuredAdvice({'; '.join(parts)}; {len(self.table)} models measured)"


def cells_to_try(grid: Grid) -> list[Cell]:
    """Return the cell sizes to measure by default.

    They are every k that divides all axes, and those of 2, 3, 4, 6, 8, 12, ... that are not near such a k.
    For flat blocks they also include the cells nearest to cubes, and cells that leave the thin axis as it is.
    """
    common = [k for k in divisors(min(grid.shape)) if k > 1 and not np.mod(grid.shape, k).any()]
    ladder = [
        k for n in range(30) for k in (2 << n, 3 << n) if k <= min(grid.shape) or 2 * k <= max(grid.shape)
    ]
    ks = common + [k for k in ladder if not any(k / 1.3 < other < 1.3 * k for other in common)]
    cells = [(k,) * grid.dim for k in ks]
    edges = np.array(grid.lengths[::-1]) / grid.shape
    if edges.max() >= _FLAT * edges.min():
        cells += [tuple(np.maximum(1, np.rint(k * edges.min() / edges)).astype(int).tolist()) for k in ks]
        cells += [tuple(1 if h == edges.min() else k for h in edges) for k in ks]
    return [grid.cell(cell[::-1]) for cell in cells]


def coarsest_first(grid: Grid, given: Sequence[Cell]) -> list[Cell]:
    """Return the cells that are given, or else `cells_to_try`, from the coarsest on."""
    shape = grid.shape
    cells = [cell for cell in set(given or cells_to_try(grid)) if not is_one_block(cell)]
    if not cells:
        raise InputError(f"there is no k above 1 to try on {format_size(shape)} blocks. Use the fine model.")
    return sorted(
        cells,
        key=lambda cell: (-prod(cell_counts(shape, cell)), prod(largest_cell(cell)), cell_sizes(shape, cell)),
        reverse=True,
    )


def measured_advice(
    fine: FineModel,
    problems: dict[str, Problem],
    tolerance: float,
    mesh: str,
    cells: Sequence[Cell] = (),
    transients: Sequence[Transient] = (),
    by_wells: bool = False,
) -> MeasuredAdvice:
    """Measure each method at each size of cell, from the coarsest on, and name the best models.

    `transients` are the same problems in time, and then replace their steady E_U. With `by_wells` the errors
    of the medium's wells decide.
    """
    shape, flows = fine.medium.shape, list(problems.values())
    cells = coarsest_first(fine.medium.grid, cells)
    methods = [
        m.name for m in METHODS.values() if m.supports(len(shape), fine.scheme.name, mesh) and not m.converges
    ]
    methods = [name for name in methods if by_wells or not METHODS[name].needs_wells]
    if transients or any(problem.axis is None for problem in flows):
        methods = [name for name in methods if METHODS[name].gives_medium]
    flows = [problem for problem in flows if problem.has_level or not transients]
    table: list[Candidate] = []
    failures: dict[str, HomogError] = {}

    def measure(cell: Cell, names: list[str]) -> list[Candidate]:
        """Measure the methods together, since they share work. After a failure, try each alone."""
        model = [cell], names, [mesh]
        try:
            found = (
                [_candidate(fine, it, by_wells) for it in compare_models(fine, flows, *model)]
                if flows
                else []
            )
            if transients:
                found = _in_time(fine, transients, model, {each.method: each for each in found})
        except HomogError as error:
            if len(names) > 1:
                return [candidate for name in names for candidate in measure(cell, [name])]
            failures.setdefault(names[0], error)
            return []
        return found

    def best(exportable: bool) -> Candidate | None:
        meeting = (c for c in table if c.connected_alike and tolerance >= c.error)
        allowed = (c for c in meeting if METHODS[c.method].gives_medium or not exportable)
        return min(allowed, key=lambda c: (prod(c.cells), c.error), default=None)

    with progress("measuring") as advance:
        solutions = [(s.problem.axis, s.mean_flux) for s in fine.solve(flows)]
        if not (transients or by_wells) and (
            closed := [BCS[axis] for axis, flux in solutions if axis is not None and not flux[axis]]
        ):
            warn(
                f"the medium does not percolate under {' and '.join(closed)}: nothing flows, so a low E_U "
                "there says little."
            )
        for history in map(fine.solve_in_time, transients):
            warn_of_offset(history.initial, *(solution.nodes for solution in history))
        for tried, cell in enumerate(cells, 1):
            table += sorted(measure(cell, methods), key=lambda candidate: methods.index(candidate.method))
            advance(tried / len(cells))
            if (by_wells or prod(shape) > _WHOLE_TABLE_BLOCKS) and best(exportable=True):
                break
    if not table:
        raise next(iter(failures.values()))
    for name, error in failures.items():
        warn(f"{name} is not measured where it fails: {error}")
    if (transients or all(axis is None for axis, _ in solutions)) and np.isnan([c.E_U for c in table]).all():
        remedy = f"Give earlier {option('times')}" if transients else "Give a side another value, or a source"
        raise InputError(
            f"u is 0 or has all but vanished, so there is no relative error to judge by. {remedy}."
        )
    untried: list[CellSize | str] = [*map(k_of, cells[tried:]), *failures]
    times = tuple(transients[0].times.tolist()) if transients else ()
    how = tolerance, tuple(problems), mesh, fine.scheme.name
    return MeasuredAdvice(*how, best(True), best(False), table, untried, times, by_wells)


def _keeps_nodes(fine: Array, coarse: Array) -> bool:
    lost = np.isnan(coarse[~np.isnan(fine)])
    return bool(lost.sum() <= MOST_NODES_LOST * lost.size)


def _in_time(
    fine: FineModel, transients: Sequence[Transient], model: tuple, steady: dict[str, Candidate]
) -> list[Candidate]:
    """Return a candidate for each method with its errors in time, and its steady errors if it has any."""
    from homogcli.upscaling.in_time import compare_in_time

    (cell,), methods, _ = model
    errors: dict[str, list[Array]] = {method: [] for method in methods}
    alike = dict.fromkeys(methods, True)
    for _, found in compare_in_time(fine, transients, *model, skip_unstable=True):  # type: ignore[misc]
        errors[found.model.method].append(found.E_U_t)
        # What never changes, such as an isolated pore, is not missed.
        u, U = (history[int(found.times.argmax())] for history in (found.fine, found.coarse))
        start = u.scheme.values(found.fine.initial, u.mesh.dim)
        alike[found.model.method] &= _keeps_nodes(np.where(u.values == start, nan, u.values), U.values)
    candidates = []
    for method, each in errors.items():
        bare = Candidate(k_of(cell), method, nan, nan, nan, True, cell_counts(fine.medium.shape, cell)[::-1])
        known, is_stable = steady.get(method, bare), len(each) == len(transients)
        E_U_t = np.fmax.reduce(each) if is_stable else transients[0].times + np.inf
        worst = float(np.fmax.reduce([*E_U_t, known.E_U_unfitted]))
        is_alike = alike[method] and known.connected_alike
        candidates.append(replace(known, E_U=worst, E_U_t=tuple(E_U_t.tolist()), connected_alike=is_alike))
    return candidates


def _candidate(fine: FineModel, comparisons: list[Comparison], by_wells: bool) -> Candidate:
    first, alike = comparisons[0], True
    for found in comparisons:
        alike &= _keeps_nodes(found.fine.values, found.coarse.values)
        if (axis := found.fine.problem.axis) is not None and found.medium is not None:
            alike &= (found.flux_eff[axis] == 0) == (found.fine.mean_flux[axis] == 0)
    names = ("E_U", "E_J", "E_J_eff", "E_flux", "E_U_cells", "E_U_unfitted", "E_wells", "E_wells_unfitted")
    worst = {name: float(np.fmax.reduce([getattr(found, name) for found in comparisons])) for name in names}
    worst["E_U"] = float(np.fmax(worst["E_U"], worst["E_U_unfitted"]))
    if by_wells and first.medium and isnan(first.E_wells):
        worst |= well_measures(fine, first.model.cell, first.medium)
    cells = cell_counts(first.fine.problem.medium.shape, first.model.cell)[::-1]
    return Candidate(first.k, first.model.method, connected_alike=bool(alike), cells=cells, E_U_t=(), **worst)
