"""A scene is one entry of a config's `figures`: a stored medium, whose models are solved on demand."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from homogcli.model.grid import Grid
from homogcli.model.medium import Medium
from homogcli.model.names import AXES, BCS
from homogcli.model.sizes import CellSize, parse_k
from homogcli.reporting.figures.plane import Plane, Raster
from homogcli.reporting.statistics.ensemble import EnsembleView, is_fine
from homogcli.upscaling.methods import METHODS

if TYPE_CHECKING:
    from homogcli.upscaling.comparison import Comparison

Change = dict[str, Any]


@dataclass(frozen=True)
class Scene:
    medium: Medium
    plane: Plane
    description: str
    ks: Sequence[CellSize] = (1,)
    method: str = "periodic"
    bc: str = "BC1"
    refine: tuple[int, int | None] = (1, None)
    scheme: str | None = None
    _models: dict[tuple[CellSize, str], "Comparison"] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, ensemble: EnsembleView, entry: dict[str, Any]) -> "Scene":
        case = ensemble.case_with(**entry["parameters"])
        medium = ensemble.stored.medium(case, entry["geometry"])
        plane = Plane.through(medium.grid, BCS.index(entry["bc"]) if entry["bc"] in BCS else 0)
        if entry.get("changes") and plane.normal is not None:
            start, stop = entry["changes"][0][AXES[plane.normal]]
            plane = replace(plane, layer=(start + stop - 1) // 2)
        parts = (
            f"{ensemble.label}: geometry {ensemble.geometry_names[entry['geometry']]}",
            ensemble.describe(case),
        )
        ks = [parse_k(k) for k in entry["k"]]
        return cls(
            medium,
            plane,
            ", ".join(filter(None, parts)),
            ks,
            entry["method"],
            entry["bc"],
            ensemble.refine,
            ensemble.stored.scheme,
        )

    @property
    def D(self) -> np.ndarray:
        return self.medium.D

    @property
    def is_tensor(self) -> bool:
        return self.D.ndim > self.medium.dim

    def cells(self, k: CellSize) -> Grid:
        return self.medium.grid.coarsen(k)

    def solution(self, k: CellSize, mesh: str = "constant") -> Raster:
        return self.plane.of_solution(self.model(k, mesh).coarse)

    def model(self, k: CellSize, mesh: str = "constant") -> "Comparison":
        """Solve the coarse model at k and cache it. A method that lacks the requested mesh uses its own."""
        from homogcli.api.models import compare  # The solvers load only for a report that solves.

        method = "periodic" if is_fine(k) else self.method
        mesh = mesh if mesh in METHODS[method].meshes else METHODS[method].meshes[0]
        if (k, mesh) not in self._models:
            self._models[k, mesh] = compare(
                self.medium,
                k,
                method,
                self.bc,
                mesh,
                scheme=self.scheme,
                refine_fine=self.refine[0],
                refine=self.refine[1],
            )
        return self._models[k, mesh]

    def tensors(self, k: CellSize) -> np.ndarray:
        coarse = self.model(k).medium
        assert coarse is not None, f"{self.method} has no tensors"
        return coarse.tensors

    def changed(self, changes: list[Change]) -> "Scene":
        return replace(self, medium=replace(self.medium, D=apply_changes(self.D, self.medium.dim, changes)))


def apply_changes(D: np.ndarray, dim: int, changes: list[Change]) -> np.ndarray:
    changed = D.copy()
    for change in changes:
        box = tuple(slice(*change[axis]) for axis in reversed(AXES[:dim]))
        changed[box] = change["value"] * (np.eye(dim) if D.ndim > dim else 1)
    return changed
