"""These classes accumulate means over an ensemble's geometries, a batch of geometries at a time."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from homogcli.study.design import Design
from homogcli.study.layout import TIME_ERRORS

ROUNDING = 1e-10  # A mean E_U below this is rounding error, so a ratio to it means nothing.


def _ratio(top: np.ndarray, bottom: np.ndarray, defined: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=defined)


class Means:
    """This accumulator gives each dataset NAME_G's mean and count over the geometries, skipping NaN."""

    def __init__(self, names: Iterable[str]) -> None:
        self._sums: dict[str, Any] = dict.fromkeys(names, 0.0)
        self._counts: dict[str, Any] = dict.fromkeys(self._sums, 0)

    def add(self, measures: dict[str, np.ndarray]) -> None:
        """Add a batch of geometries, given as datasets whose first axis is the geometry."""
        for name in self._sums:
            self._sums[name] += np.nansum(measures[f"{name}_G"], axis=0)
            self._counts[name] += np.sum(~np.isnan(measures[f"{name}_G"]), axis=0)

    def datasets(self) -> dict[str, np.ndarray]:
        means = {name: _ratio(self._sums[name], count, count > 0) for name, count in self._counts.items()}
        return means | {f"{name}_count": count for name, count in self._counts.items()}

    def add_attributes(self, attributes: Any) -> None:
        """Add the accumulated geometries to any HDF5 attributes that summarise the whole ensemble."""


class ErrorMeans(Means):
    """This accumulator also gives R, the mean E_U on the varying mesh over that on the constant mesh.

    Only geometries with a result on both meshes enter R, so it is fair even when a run is incomplete.
    """

    def __init__(self, design: Design) -> None:
        super().__init__([*design.errors, *(TIME_ERRORS if design.times else ())])
        self._meshes = [design.meshes.index(it) for it in ("constant", "varying") if it in design.meshes]
        shape = (len(design.resolutions), len(design.methods), len(design.names))
        self._pair_sums, self._pair_counts = np.zeros((*shape, 2)), np.zeros(shape)
        # For each medium whose errors leave out nodes, this holds the largest number that one error leaves
        # out.
        self._left_out: list[int] = []

    def add(self, measures: dict[str, np.ndarray]) -> None:
        super().add(measures)
        self._left_out += filter(None, (int(np.nan_to_num(it).max()) for it in measures["nodes_left_out_G"]))
        if len(self._meshes) == 2:
            pairs = measures["E_U_G"][..., self._meshes]
            whole = ~np.isnan(pairs).any(axis=-1)
            self._pair_sums += pairs.sum(axis=0, where=whole[..., None])
            self._pair_counts += whole.sum(axis=0)

    def datasets(self) -> dict[str, np.ndarray]:
        constant, varying = np.moveaxis(self._pair_sums, -1, 0)
        return super().datasets() | {"R": _ratio(varying, constant, constant > ROUNDING * self._pair_counts)}

    def add_attributes(self, attributes: Any) -> None:
        count, most = "media_with_nodes_left_out", "most_nodes_left_out"
        attributes[count] = attributes.get(count, 0) + len(self._left_out)
        attributes[most] = max([attributes.get(most, 0), *self._left_out])
