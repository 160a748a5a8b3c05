"""This analysis measures the errors of coarse models at every cell size k, method, problem and mesh."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from homogcli.model.names import BCS
from homogcli.model.sizes import k_per_axis
from homogcli.study import columns
from homogcli.study.analyses.analysis import Analysis, Variable
from homogcli.study.design import Design, Resolution
from homogcli.study.layout import COLUMNS, DESIGN_AXES, IN_TIME, TIME_ERRORS
from homogcli.study.means import ErrorMeans
from homogcli.study.scenarios import scenario, scenario_texts

if TYPE_CHECKING:
    from homogcli.model.arrays import Array
    from homogcli.model.medium import Medium
    from homogcli.study.ensemble import Ensemble, Index
    from homogcli.study.results import EnsembleResults


def _refines(cell: Resolution) -> tuple[int, int]:
    return cell.refine_fine, cell.refine_cell


class Errors(Analysis):
    design: Design
    name, prefix, stores_media = "errors", "", True

    @property
    def stored_bytes(self) -> int:
        return self.size * 8 * (len(self.design.errors) + 1 + 2 * self.design.dim)

    def key(self, ensemble: Ensemble, index: Index) -> bytes:
        return ensemble.key(index, self.design.scheme)

    def described(self) -> Iterator[tuple[str, str]]:
        design = self.design
        yield "k", ", ".join(cell.label for cell in design.resolutions)
        yield "method", ", ".join(design.methods)
        yield "bc", ", ".join(design.names)
        yield "mesh", ", ".join(design.meshes)
        if design.times:
            yield "times", ", ".join(f"{time:g}" for time in design.times)
        refines = [str(cell.refine_cell) for cell in design.resolutions]
        in_cells = refines[0] if len(set(refines)) == 1 else f"{', '.join(refines)} by k"
        yield "scheme", design.scheme
        yield "refine", f"fine {design.resolutions[0].refine_fine}, cell {in_cells}"

    def differences(self, kept: Design) -> Iterator[str]:
        stored, edges = self.design, [cell.edges for cell in kept.resolutions]
        for cell in stored.resolutions:
            if cell not in kept.resolutions:
                other = "another refine" if cell.scheme == kept.scheme else f"scheme {cell.scheme}"
                yield other if cell.edges in edges else f"k = {cell.label}"
        yield from (f"method {name}" for name in stored.methods if name not in kept.methods)
        yield from (f"mesh {name}" for name in stored.meshes if name not in kept.meshes)
        for name, _, time in (scenario(text) for text in stored.bcs if text not in kept.bcs):
            if name not in kept.names:
                yield f"bc {name}"
            elif time is None:
                yield f"bc {name} as it was defined"
            else:
                yield f"bc {name} in time, as it was defined" if time in kept.times else f"time {time:g}"

    def parts(self) -> Iterator[Self]:
        for _, cells in itertools.groupby(sorted(self.design.resolutions, key=_refines), _refines):
            yield type(self)(self.design._replace(resolutions=tuple(cells)))

    def measure(self, medium: Medium, arrays: Mapping[str, Array]) -> Array:
        from homogcli.study.measures import measure  # Only workers need the solvers.

        return columns.pack(measure(medium, self.design, arrays), self.design)

    def empty_tables(self, count: int) -> Array:
        return np.full((count, self.size, columns.width(self.design.dim)), np.nan)

    def is_partial(self, table: Array) -> bool:
        return columns.lacks_measures(table, self.design.dim)

    @classmethod
    def from_axes(cls, axes: list[list[Any]]) -> Self:
        cells = tuple(Resolution(k_per_axis(edges, len(edges)), *refines) for edges, *refines in axes[0])
        return cls(Design(cells, *map(tuple, axes[1:])))

    def to_bytes(self, table: Array) -> bytes:
        """Serialise a table without its trailing empty columns, which hold measures that few studies have."""
        used = 1 + np.flatnonzero(~np.isnan(table).all(axis=0)).max(initial=0)
        return table[:, :used].tobytes()

    def from_bytes(self, content: bytes) -> Array:
        table, used = self.empty_tables(1)[0], np.frombuffer(content, "<f8").reshape(self.size, -1)
        table[:, : used.shape[1]] = used
        return table

    def axis_labels(self, ensemble: Ensemble) -> dict[str, Sequence[Any]]:
        design = self.design
        square = all(isinstance(cell.k, int) for cell in design.resolutions)
        labels: dict[str, Sequence[Any]] = {"k": [it.k if square else it.label for it in design.resolutions]}
        labels |= {"method": design.methods, "bc": design.names, "mesh": design.meshes}
        return labels | ({"time": design.times} if design.times else {})

    def variables(self) -> dict[str, Variable]:
        design, each = self.design, ("geometry", *DESIGN_AXES)
        means: dict[str, tuple[str, ...]] = dict.fromkeys(design.errors, DESIGN_AXES)
        found = {f"{name}_G": Variable(each) for name in (*design.errors, "nodes_left_out")}
        found |= dict.fromkeys(("flux_G", "flux_eff_G"), Variable((*each, "component")))
        found |= {"fine_flux_G": Variable(("geometry", "bc", "component")), "done": Variable(each, "u1")}
        if design.times:
            found |= {f"{name}_G": Variable(("geometry", *axes)) for name, axes in IN_TIME.items()}
            found["done_t"] = Variable((*each, "time"), "u1")
            means |= {name: IN_TIME[name] for name in TIME_ERRORS}
        for name, axes in means.items():
            found |= {name: Variable(axes), f"{name}_count": Variable(axes, "i8")}
        return found | {"R": Variable(DESIGN_AXES[:-1])}

    def to_datasets(self, tables: Array, done: Array, ensemble: Ensemble) -> dict[str, Array]:
        return columns.to_datasets(tables, done, self.design)

    def means(self) -> ErrorMeans:
        return ErrorMeans(self.design)

    def annotate(self, group: Any) -> None:
        group.attrs["scheme"] = self.design.scheme
        if not set(self.design.bcs) <= set(BCS):
            group.attrs["problems"] = json.dumps(self.design.problems)
        refines = [cell.refine_cell for cell in self.design.resolutions]
        group.create_dataset("refine_cell", data=refines, fletcher32=True).dims[0].attach_scale(group["k"])

    @classmethod
    def stored(cls, results: EnsembleResults) -> Self:
        edges = [(k,) * results.dim if isinstance(k, int) else k for k in results.k]
        fine, refines = results.config["refine"]["fine"], results.array("refine_cell").tolist()
        cells = (Resolution(k, fine, n, results.scheme) for k, n in zip(edges, refines, strict=True))
        bcs = scenario_texts(results.problems, results.times)
        return cls(Design(tuple(cells), tuple(results.methods), bcs, tuple(results.meshes)))

    def read(self, results: EnsembleResults, where: tuple[Any, ...]) -> tuple[Array, Array]:
        names = filter(results.has, (*(f"{name}_G" for name in COLUMNS), "done", "done_t"))
        return columns.from_datasets({name: results.array(name, where) for name in names}, self.design)
