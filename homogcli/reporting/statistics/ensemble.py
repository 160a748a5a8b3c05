"""This module looks up the errors of one ensemble in a results file, by setting."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from homogcli.model.names import MESHES
from homogcli.model.sizes import CellSize, is_one_block, largest_cell
from homogcli.reporting.statistics.estimates import Estimate, mean_of, ratio
from homogcli.reporting.statistics.view import Case, View
from homogcli.reporting.text import printable
from homogcli.study.results import EnsembleResults, Results
from homogcli.upscaling.methods import METHODS

ERRORS = ("E_U", "E_J", "E_J_eff")
# Older results files lack these, and all but the first belong to the two-point scheme.
LATER_ERRORS = {
    "E_flux": "The error of the flux field, ‖J_c − J_f‖ / ‖J_f‖ over the fine elements, with D_eff in J_c.",
    "E_U_cells": "The error of the cells' values, against the fine solution's mean in each cell.",
    "E_U_unfitted": "E_U of a fitted method on a flow that it was not fitted to.",
    "E_U_cells_unfitted": "E_U_cells of a fitted method on that flow.",
    "E_wells": "The largest error of a well's steady, single-phase rate, with the method wells.",
    "E_wells_unfitted": "The error of the rate of a new well, which that method was not fitted to.",
}
LEFT_OUT = "nodes_left_out"


class Setting(NamedTuple):
    case: Case
    k: CellSize
    method: str
    bc: str
    mesh: str


def is_fine(k: CellSize) -> bool:
    return k == 1 if isinstance(k, int) else is_one_block(k)


class EnsembleView(View):
    """This view gives access to the errors of an ensemble's coarse models."""

    def __init__(self, label: str, stored: EnsembleResults, results: Results) -> None:
        super().__init__(label, stored, results)
        self.ks: list[CellSize] = sorted(stored.k, key=self._cell_blocks)
        self.coarse_ks = [k for k in self.ks if not is_fine(k)]
        self.methods, self.meshes = list(stored.methods), list(stored.meshes)
        self.bcs = [printable(bc) for bc in stored.bcs]  # BC1 to BC3, or the user's own names
        self.done = np.asarray(stored.done)
        self.scheme = stored.scheme
        self.stored_errors = [*ERRORS, *(name for name in LATER_ERRORS if stored.has(f"{name}_G"))]
        self._values = {
            name: np.where(self.done, stored.array(f"{name}_G"), np.nan)
            for name in (*self.stored_errors, LEFT_OUT)
        }
        self.errors = [name for name in self.stored_errors if not np.isnan(self._values[name]).all()]
        self._positions = [
            {name: position for position, name in enumerate(axis)}
            for axis in (stored.k, self.methods, self.bcs, self.meshes)
        ]

    def _cell_blocks(self, k: CellSize) -> int:
        return k**self.stored.dim if isinstance(k, int) else prod(largest_cell(k))

    def sample(self, measure: str, at: Setting) -> np.ndarray:
        """Return a measure's value for each geometry at one setting, with NaN where there is none."""
        return self._values[measure][at.case][:, *self.place(at)]

    def place(self, at: Setting) -> list[int]:
        """Return a setting's indices along the stored axes k, method, bc and mesh."""
        return [positions[name] for positions, name in zip(self._positions, at[1:], strict=True)]

    def estimate(self, measure: str, at: Setting) -> Estimate:
        """Return the mean of an error or of LEFT_OUT, or the ratio R, which ignores the mesh of `at`."""
        if measure != "R":
            return mean_of(self.sample(measure, at))
        constant, varying = (self.sample("E_U", at._replace(mesh=mesh)) for mesh in MESHES)
        return ratio(varying, constant)

    def all_of(self, measure: str) -> np.ndarray:
        """Return all of a measure's values, as [swept parameters..., geometry, k, method, bc, mesh]."""
        return self._values[measure]

    def settings(self, cases: Sequence[Case] | None = None) -> Iterator[Setting]:
        grid = product(cases or self.cases, self.ks, self.methods, self.bcs, self.meshes)
        return (Setting(*at) for at in grid)

    @property
    def complete(self) -> bool:
        return bool(self.done.all() and self.done_in_time.all())

    @cached_property
    def done_in_time(self) -> np.ndarray:
        return self.stored.array("done_t") if self.stored.times else np.zeros(0)

    @property
    def figures(self) -> list[dict[str, Any]]:
        """Return the entries of the config's `figures` that show this ensemble."""
        listed = self.results.config.get("figures") or []
        return [entry for entry in listed if entry["ensemble"] == self.stored.name]

    @property
    def has_R(self) -> bool:
        return len(self.meshes) == len(MESHES)

    @cached_property
    def leaves_nodes_out(self) -> bool:
        return bool((self._values[LEFT_OUT] > 0).any())

    @property
    def measures(self) -> list[str]:
        """Return the names of the errors that have values, and LEFT_OUT if any nodes were left out."""
        return [*self.errors, LEFT_OUT] if self.leaves_nodes_out else self.errors

    @cached_property
    def refine(self) -> tuple[int, int | None]:
        """Return the elements per block edge of the fine mesh, and of the cells (None if that varies)."""
        refine = self.results.config["refine"]
        return refine["fine"], refine["cell"]

    def refine_cell(self, k: CellSize) -> int:
        """Return the cell problems' refinement at this k, whether the config gave it or the run chose it."""
        return int(self.stored.array("refine_cell")[self.stored.k.index(k)])

    @cached_property
    def shared_mesh(self) -> str:
        """Return the mesh on which methods are compared: the constant one if every method has it."""
        needs_varying = "constant" not in self.meshes or any(
            "constant" not in METHODS[m].meshes for m in self.methods
        )
        return "varying" if needs_varying and "varying" in self.meshes else "constant"

    def methods_on(self, mesh: str) -> list[str]:
        return [m for m in self.methods if mesh in METHODS[m].meshes]

    @property
    def compared_methods(self) -> list[str]:
        return self.methods_on(self.shared_mesh)


def errors_first(ensembles: Sequence[EnsembleView]) -> list[EnsembleView]:
    """Sort the ensembles so that those with only pictures, and no coarse models, come last."""
    return sorted(ensembles, key=lambda ensemble: not ensemble.coarse_ks)
