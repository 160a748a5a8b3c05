"""Compares coarse models with the fine one on time-dependent problems."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from homogcli.errors import warn
from homogcli.model.arrays import Array
from homogcli.model.medium import Medium
from homogcli.model.sizes import Cell, CellSize, is_one_block, k_of
from homogcli.model.transient import Transient
from homogcli.solving.history import History
from homogcli.solving.transient import UnboundedGrowth, solve_in_time
from homogcli.upscaling.comparison import CoarseModel, Comparison, coarse_media, posed
from homogcli.upscaling.errors import Reference, relative_error
from homogcli.upscaling.fine import FineModel
from homogcli.upscaling.methods import METHODS

# Once u has fallen to this share of its start, an error relative to it would be the solver's own.
_VANISHED = 1e-4


@dataclass(eq=False, repr=False)
class TimeComparison:
    """One coarse model against the fine model at each time. An error that does not apply is NaN."""

    model: CoarseModel
    fine: History
    coarse: History  # given on the fine mesh, as `fine` is
    medium: Medium  # the coarse medium
    E_U_t: Array  # ‖U − u‖ / ‖u‖; NaN once u has all but vanished
    E_change_t: Array  # ‖U − u‖ / ‖u − u₀‖, which is the same where u starts at 0
    steady: Comparison | None = None  # None without a steady state

    @property
    def k(self) -> CellSize:
        return k_of(self.model.cell)

    @property
    def times(self) -> Array:
        return self.fine.times

    @property
    def uptake(self) -> Array:
        """The coarse model's uptake at each time. `fine.uptake` is the fine model's."""
        return self.coarse.uptake

    @property
    def E_U(self) -> float:
        """The relative error of the steady solution. E_J and E_J_eff also belong to the steady state."""
        return self.steady.E_U if self.steady else nan

    @property
    def E_J(self) -> float:
        return self.steady.E_J if self.steady else nan

    @property
    def E_J_eff(self) -> float:
        return self.steady.E_J_eff if self.steady else nan

    def __repr__(self) -> str:
        worst = int(np.argmax(np.nan_to_num(self.E_U_t, nan=-1)))
        errors = f"E_U_t up to {self.E_U_t[worst]:.3g}, at time {self.times[worst]:g}"
        return f"TimeComparison(k={self.k}, {self.model.method}, {self.model.mesh} mesh: {errors})"


def errors_in_time(fine: History, coarse: History, weights: Array | None = None) -> Array:
    """Return E_U_t and E_change_t for two histories on one mesh.

    `weights` are the nodes' weights, as the fine solution's `Reference` has them.
    """
    weights = Reference(fine[0]).weights if weights is None else weights
    errors, initial = np.empty((2, len(fine))), fine.initial
    for i, (u, U) in enumerate(zip(fine.solutions, coarse.solutions, strict=True)):
        errors[:, i] = relative_error(U.nodes, u.nodes, weights)[0]
        if initial.any():
            errors[1, i] = relative_error(U.nodes - initial, u.nodes - initial, weights)[0]
            counted = (weights > 0) & ~np.isnan(U.nodes)
            if np.fmax.reduce(abs(u.nodes[counted]), initial=0) < _VANISHED * abs(initial).max():
                errors[0, i] = nan
    return errors


def compare_in_time(
    fine: FineModel,
    transients: Sequence[Transient],
    cells: Sequence[Cell],
    methods: Sequence[str],
    meshes: Sequence[str],
    skip_unstable: bool = False,
) -> Iterator[tuple[int, TimeComparison]]:
    """Yield a transient's index and a comparison, for each transient and each model that has a medium.

    With `skip_unstable`, a model whose tensors make u grow without bound is left out with a warning.
    """
    for name in methods:
        METHODS[name].check(fine.medium.dim, fine.scheme.name)
    media = coarse_media(fine, cells, methods)
    for position, transient in enumerate(transients):
        truth = fine.solve_in_time(transient)
        weights = Reference(truth[0]).weights
        for (cell, method), medium in media.items():
            for mesh in (mesh for mesh in meshes if mesh in METHODS[method].meshes):
                coarse, model = truth, CoarseModel(cell, method, mesh)
                try:
                    if not is_one_block(cell):
                        on = fine.mesh if mesh == "constant" else None
                        coarse = solve_in_time(posed(transient, fine, medium, model), fine.scheme, on).on(
                            fine.mesh
                        )
                except UnboundedGrowth:
                    if not skip_unstable:
                        raise
                    warn(
                        f"some {method} tensors make u grow without bound: their errors in time are left out."
                    )
                    continue
                yield (
                    position,
                    TimeComparison(model, truth, coarse, medium, *errors_in_time(truth, coarse, weights)),
                )
