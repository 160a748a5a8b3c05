"""This view looks up the properties of one ensemble in a results file, by case and direction."""

from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from homogcli.model.names import AXES
from homogcli.reporting.properties.symmetry import Direction, directions_of, each_axis
from homogcli.reporting.statistics.view import Case, View
from homogcli.sample.record import Record
from homogcli.study.results import EnsembleResults, Results


class PropertyView(View):
    def __init__(self, label: str, stored: EnsembleResults, results: Results) -> None:
        super().__init__(label, stored, results)
        self.done = stored.array("properties_done").astype(bool)
        # Each array has an axis per swept parameter, then the geometry, then its own axes. NaN marks a gap.
        self.values = {name: stored.array(f"{name}_G") for name in stored.property_axes}
        # The records of the finished media, by case and geometry.
        self.records = {
            case: {g: it for g, it in enumerate(stored.records(case)) if it} for case in self.cases
        }
        self.options: dict[str, Any] = results.config["properties"]
        self.generator: str | None = stored.settings.get("generator")
        self.varied = [name for name, values in self.parameters.items() if len(values) > 1]

    @property
    def complete(self) -> bool:
        return bool(self.done.all())

    def media(self) -> Iterator[tuple[Case, int, Record]]:
        """Yield the case, the geometry and the record of each medium that is done."""
        for case, records in self.records.items():
            yield from ((case, geometry, record) for geometry, record in records.items())

    def settings_of(self, case: Case) -> dict[str, Any]:
        return self.stored.settings | self.values_of(case)

    def measures(self) -> Iterator[tuple[str, str, tuple[int, ...]]]:
        """Yield each scalar property's name, such as D_eff_x, with its dataset and its index there."""
        for dataset, axes in self.stored.property_axes.items():
            labels = [self.stored.array(axis).tolist() for axis in axes]
            for place, names in zip(np.ndindex(*map(len, labels)), product(*labels), strict=True):
                yield "_".join([dataset, *map(str, names)]), dataset, place

    @cached_property
    def axes(self) -> dict[int, str]:
        """Return the name of each axis that was solved, by its number. A vertical section has x and z."""
        named = {tuple(record["axes"]) for *_, record in self.media()}
        names = named.pop() if len(named) == 1 else AXES
        D = self.values["D_eff"]
        return {axis: names[axis] for axis in range(self.stored.dim) if not np.isnan(D[..., axis]).all()}

    @cached_property
    def directions(self) -> list[Direction]:
        """Return the solved axes, grouped where the generator makes them equivalent in every case."""
        found = {directions_of(self.settings_of(case), self.stored.dim, self.axes) for case in self.cases}
        return list(found.pop() if len(found) == 1 else each_axis(self.axes))

    def name_of(self, direction: Direction) -> str:
        """Return a direction's name, or "" if it is the only direction."""
        return direction.name if len(self.directions) > 1 else ""

    def along(self, dataset: str, case: Case, direction: Direction) -> np.ndarray:
        """Return each geometry's mean over the direction's axes."""
        return self.values[dataset][case][:, direction.axes].mean(axis=1)

    def relative_diffusivity(self, case: Case, direction: Direction) -> np.ndarray:
        """Return each geometry's D_eff over the D of its one conducting phase: porosity over tortuosity."""
        tortuosities = self.values["tortuosity_factor"][case][:, direction.axes]
        return self.values["porosity"][case] * (1 / tortuosities).mean(axis=1)

    @cached_property
    def is_porous(self) -> bool:
        return bool((self.values["porosity"] < 1 - 1e-12).any())

    def fractions(self, case: Case) -> np.ndarray:
        """Return the volume fraction that each geometry of a two-phase generator reached."""
        return self.values["phase_fraction"][case][:, 1]

    def title(self, case: Case, without: Collection[str] = ()) -> str:
        """Return the values that tell this case from the others."""
        return self.describe(case, [it for it in self.parameters if it in without or it not in self.varied])

    def groups(self, pooled: Collection[str]) -> dict[str, list[Case]]:
        """Return the cases that differ only in the `pooled` parameters, by their title."""
        groups: dict[str, list[Case]] = {}
        for case in self.cases:
            groups.setdefault(self.title(case, pooled), []).append(case)
        return groups
