"""The fine model, against which coarse ones are built and measured."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from homogcli.errors import InputError, option
from homogcli.linalg.choice import require_solvable
from homogcli.model.grid import Grid
from homogcli.model.medium import Medium
from homogcli.model.problem import Problem
from homogcli.model.sizes import Cell, cell_refine, whole_number
from homogcli.schemes import quickest_scheme, scheme_for
from homogcli.solving.solution import Solution
from homogcli.solving.steady import check_resolved, solve_steady

if TYPE_CHECKING:
    from homogcli.model.transient import Transient
    from homogcli.solving.history import History
    from homogcli.solving.wells import WellFlows
    from homogcli.study.outline import Outline
    from homogcli.upscaling.networks import Coarsening


def refine_for(medium: "Medium | Outline", refine: int | None, cell: Cell) -> int:
    """Return the number of elements per block edge in a box of `cell` blocks, or refuse an impossible one."""
    if medium.is_refinable:
        return cell_refine(refine, cell)
    if refine not in (None, 1):
        what = medium.stands_for or "a medium with multipliers above 1"
        raise InputError(f"{what} is defined only block by block. Use {option('refine', 1)}.")
    return 1


class FineModel:
    """A medium, its scheme and its refinements. Each problem on it is solved once."""

    def __init__(
        self, medium: Medium, scheme: str | None = None, refine_fine: int = 1, refine_cell: int | None = None
    ) -> None:
        self.medium, self._refine_cell = medium, refine_cell
        # Only the two-point scheme holds the outermost active cells. In cvfe an inactive border is a seal.
        has_border = medium.has_inactive_border
        self.scheme = quickest_scheme(medium) if has_border and not scheme else scheme_for(medium, scheme)
        self.refine = refine_for(medium, whole_number(refine_fine, option("refine")), medium.shape)
        self._solutions: dict[object, Solution] = {}
        self._histories: dict[Transient, History] = {}
        self.coarse_media: dict[tuple[Cell, str], Medium] = {}  # those built so far, by cell and method
        self._coarsening: Coarsening | None = None
        self.new_well_rates: dict[int, tuple[float, float]] = {}  # by top block, for `upscaling.well_errors`

    @cached_property
    def well_flows(self) -> "WellFlows":
        """The flow of each of the medium's wells."""
        from homogcli.solving.wells import WellFlows

        assert self.medium.wells
        if self.refine > 1:
            raise InputError("a well's connection factors hold for whole blocks. Leave out the refinement.")
        return WellFlows(self.medium, self.medium.wells)

    def coarsening(self, cell: Cell) -> "Coarsening":
        """Return the medium as a network in these cells. Only the latest is kept, since each is large."""
        from homogcli.upscaling.networks import Coarsening

        if self._coarsening is None or self._coarsening.cell != cell:
            self._coarsening = Coarsening(self.medium, cell)
        return self._coarsening

    def refine_in(self, cell: Cell) -> int:
        return refine_for(self.medium, self._refine_cell, cell)

    @cached_property
    def mesh(self) -> Grid:
        require_solvable(self.medium.shape, self.refine)
        return self.medium.grid.refine(self.refine)

    def solve(self, problems: Sequence[Problem], others: Sequence[Problem] = ()) -> list[Solution]:
        """Return the solutions of `problems` on this medium, and then those of `others` on coarser media.

        All that are not yet known are solved in one batch on the fine mesh.
        """
        keys = [(p.conditions, p.gradient) if p.source is None else p for p in problems]
        new = {key: p for key, p in zip(keys, problems, strict=True) if key not in self._solutions}
        solutions = solve_steady([*new.values(), *others], self.scheme, self.mesh) if new or others else []
        for key, solution in zip(new, solutions, strict=False):
            check_resolved(solution)
            self._solutions[key] = solution
        return [self._solutions[key] for key in keys] + solutions[len(new) :]

    def solve_in_time(self, transient: "Transient") -> "History":
        from homogcli.solving.transient import solve_in_time

        if transient not in self._histories:
            self._histories[transient] = solve_in_time(transient, self.scheme, self.mesh)
        return self._histories[transient]
