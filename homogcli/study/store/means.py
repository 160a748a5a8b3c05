"""Means over geometries, gathered block by block."""

import numpy as np

from homogcli.study.design import Design
from homogcli.study.layout import TIME_ERRORS

ROUNDING = 1e-10  # A mean E_U below this is an exact model's, and a ratio to it means nothing.


def _ratio(top: np.ndarray, bottom: np.ndarray, defined: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=defined)


class Means:
    def __init__(self, design: Design) -> None:
        self._meshes = [
            design.meshes.index(mesh) for mesh in ("constant", "varying") if mesh in design.meshes
        ]
        shape = (len(design.resolutions), len(design.methods), len(design.names), len(design.meshes))
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(design.errors, shape)
        shapes |= dict.fromkeys(TIME_ERRORS if design.times else (), (*shape, len(design.times)))
        self._sums = {name: np.zeros(its) for name, its in shapes.items()}
        self._counts = {name: np.zeros(its, dtype=np.int64) for name, its in shapes.items()}
        # R compares the two meshes on the same geometries, also where a run is incomplete.
        self._pair_sums = np.zeros((*shape[:-1], 2))
        self._pair_counts = np.zeros(shape[:-1])

    def add(self, measures: dict[str, np.ndarray]) -> None:
        """Take datasets whose first axis is the geometry."""
        for name in self._sums:
            self._sums[name] += np.nansum(measures[f"{name}_G"], axis=0)
            self._counts[name] += np.sum(~np.isnan(measures[f"{name}_G"]), axis=0)
        if len(self._meshes) == 2:
            pairs = measures["E_U_G"][..., self._meshes]
            whole = ~np.isnan(pairs).any(axis=-1)
            self._pair_sums += pairs.sum(axis=0, where=whole[..., None])
            self._pair_counts += whole.sum(axis=0)

    def datasets(self) -> dict[str, np.ndarray]:
        means = {name: _ratio(self._sums[name], count, count > 0) for name, count in self._counts.items()}
        counts = {f"{name}_count": count for name, count in self._counts.items()}
        constant, varying = np.moveaxis(self._pair_sums, -1, 0)
        return means | counts | {"R": _ratio(varying, constant, constant > ROUNDING * self._pair_counts)}
