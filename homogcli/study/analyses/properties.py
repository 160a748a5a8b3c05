"""This analysis measures a medium's own properties, such as its porosity and effective diffusivity."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from homogcli.digest import digest
from homogcli.model.names import AXES
from homogcli.model.sizes import cell_refine
from homogcli.sample.record import DATASETS, Record
from homogcli.sample.settings import Settings
from homogcli.study.analyses.analysis import Analysis, Variable
from homogcli.study.design import PropertyDesign
from homogcli.study.layout import RECORDS, sealed
from homogcli.study.means import Means

if TYPE_CHECKING:
    from homogcli.model.arrays import Array
    from homogcli.model.medium import Medium
    from homogcli.study.ensemble import Ensemble, Index
    from homogcli.study.results import EnsembleResults


class PropertyAnalysis(Analysis):
    """This analysis has one point in its design, and one entry in its table: the medium's record, as JSON."""

    design: PropertyDesign
    name, prefix, stores_media = "properties", "properties_", False
    stored_bytes = 2000

    @property
    def settings(self) -> dict[str, Any]:
        return json.loads(self.design.settings[0])

    def key(self, ensemble: Ensemble, index: Index) -> bytes:
        return digest(self.name, ensemble.sample_key(index))

    def described(self) -> Iterator[tuple[str, str]]:
        yield "properties", ", ".join(f"{key} {value}" for key, value in self.settings.items())

    def differences(self, kept: PropertyDesign) -> Iterator[str]:
        ours, theirs = self.settings, PropertyAnalysis(kept).settings
        changed = [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
        yield f"properties with another {' and '.join(changed)}"

    def on_part_of(self, medium: Medium) -> Self:
        refine = cell_refine(self.settings.get("refine"), medium.shape) if medium.is_refinable else 1
        return type(self)(PropertyDesign.of(self.settings | {"refine": refine}))

    def measure(self, medium: Medium, arrays: Mapping[str, Array]) -> Array:
        from homogcli.api.properties import properties_of

        return self.from_bytes(json.dumps(properties_of(medium, Settings.of(self.settings))).encode())

    def empty_tables(self, count: int) -> Array:
        return np.full((count, 1, 1), np.nan, object)

    @classmethod
    def from_axes(cls, axes: list[list[Any]]) -> Self:
        return cls(PropertyDesign(tuple(axes[0])))

    def to_bytes(self, table: Array) -> bytes:
        return table.item().encode()

    def from_bytes(self, content: bytes) -> Array:
        return np.array([[content.decode()]], object)

    def axis_labels(self, ensemble: Ensemble) -> dict[str, Sequence[Any]]:
        components = AXES[: ensemble.dim]
        return {"row": components, "column": components, "phase": ensemble.phase_labels or ["none"]}

    def variables(self) -> dict[str, Variable]:
        found = {RECORDS: Variable(("geometry",), "text"), "properties_done": Variable(("geometry",), "u1")}
        for name, (_, axes) in DATASETS.items():
            found |= {f"{name}_G": Variable(("geometry", *axes)), name: Variable(axes)}
            found[f"{name}_count"] = Variable(axes, "i8")
        return found

    def to_datasets(self, tables: Array, done: Array, ensemble: Ensemble) -> dict[str, Array]:
        texts = [text if is_done else "" for text, is_done in zip(tables.flat, done.flat, strict=True)]
        records: list[Record] = [json.loads(text or "{}") for text in texts]
        labels = {"component": AXES[: ensemble.dim], **self.axis_labels(ensemble)}
        datasets = {
            RECORDS: np.array([text and sealed(text) for text in texts], object),
            "properties_done": done[:, 0],
        }
        for name, (key, axes) in DATASETS.items():
            values = datasets[f"{name}_G"] = np.full((len(texts), *(len(labels[a]) for a in axes)), np.nan)
            for row, found in enumerate(record.get(key) for record in records):
                # The values are keyed by phase label. A phase that this medium lacks gets 0.
                if isinstance(found, dict):
                    found = [found.get(label, 0) for label in labels[axes[0]]]
                values[row] = np.array(found, float)
        return datasets

    def means(self) -> Means:
        return Means(DATASETS)

    def annotate(self, group: Any) -> None:
        group.attrs["properties"] = self.design.settings[0]
        group.attrs["property_axes"] = json.dumps({name: axes for name, (_, axes) in DATASETS.items()})

    @classmethod
    def stored(cls, results: EnsembleResults) -> Self:
        return cls(PropertyDesign((results.attribute("properties"),)))

    def read(self, results: EnsembleResults, where: tuple[Any, ...]) -> tuple[Array, Array]:
        texts = [text or np.nan for text in results.record_texts(where)]
        return np.array(texts, object).reshape(-1, 1, 1), results.array("properties_done", where)[:, None]
