"""One entry of a config's `figures`: a stored medium, and its models, solved again when first asked for."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from homogcli.model.names import AXES, driven_axis
from homogcli.model.sizes import CellSize, cell_shape, parse_k
from homogcli.reporting.figures.plane import Plane
from homogcli.reporting.statistics.ensemble import EnsembleView, is_fine
from homogcli.solver.names import MULTISCALE_METHODS

if TYPE_CHECKING:
    from homogcli.study.measures import Solution

Change = dict[str, Any]


@dataclass(frozen=True)
class Scene:
    D: np.ndarray
    plane: Plane
    description: str
    ks: list[CellSize]
    method: str
    bc: str
    refine: tuple[int, int | None]
    _models: dict[tuple[CellSize, str], "Solution"] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, ensemble: EnsembleView, entry: dict[str, Any]) -> "Scene":
        case = ensemble.case_with(**entry["parameters"])
        D, spacing = ensemble.stored.medium(case, entry["geometry"])
        plane = Plane.through(D.shape[: len(spacing)], spacing, driven_axis(entry["bc"], len(spacing)))
        if entry.get("changes") and plane.normal is not None:
            start, stop = entry["changes"][0][AXES[plane.normal]]
            plane = replace(plane, layer=(start + stop - 1) // 2)
        parts = (
            f"{ensemble.label}: geometry {ensemble.geometry_names[entry['geometry']]}",
            ensemble.describe(case),
        )
        ks = [parse_k(k) for k in entry["k"]]
        return cls(
            D, plane, ", ".join(filter(None, parts)), ks, entry["method"], entry["bc"], ensemble.refine
        )

    @property
    def is_tensor(self) -> bool:
        return self.D.ndim > len(self.plane.shape)

    def cells(self, k: CellSize) -> list[int]:
        """How many along each axis, in array order."""
        return [n // edge for n, edge in zip(self.plane.shape, cell_shape(k, self.plane.shape), strict=True)]

    def model(self, k: CellSize, mesh: str = "constant") -> "Solution":
        """The multiscale methods have only the varying mesh, so they get that."""
        from homogcli.study.measures import solve_model  # Numba loads only for a report that solves.

        method = "periodic" if is_fine(k) else self.method
        mesh = "varying" if method in MULTISCALE_METHODS else mesh
        if (k, mesh) not in self._models:
            self._models[k, mesh] = solve_model(
                self.D, k, method, self.bc, mesh, self.plane.spacing, *self.refine
            )
        return self._models[k, mesh]

    def tensors(self, k: CellSize) -> np.ndarray:
        tensors = self.model(k).tensors
        assert tensors is not None, f"{self.method} has no tensors"
        return tensors

    def changed(self, changes: list[Change]) -> "Scene":
        return replace(self, D=apply_changes(self.D, len(self.plane.shape), changes))


def apply_changes(D: np.ndarray, dim: int, changes: list[Change]) -> np.ndarray:
    changed = D.copy()
    for change in changes:
        box = tuple(slice(*change[axis]) for axis in reversed(AXES[:dim]))
        changed[box] = change["value"] * (np.eye(dim) if D.ndim > dim else 1)
    return changed
