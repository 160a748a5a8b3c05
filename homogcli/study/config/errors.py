"""This module reads the keys that ask for the errors of coarse models: `k` and those that go with it."""

from math import prod
from pathlib import Path
from typing import Any

from homogcli.linalg.choice import memory_in_time, solve_memory
from homogcli.machine import require_memory
from homogcli.model.names import BCS, CELL_BCS, MESHES
from homogcli.model.sizes import cell_refine, cell_shape, format_size, k_per_axis, largest_cell
from homogcli.schemes import SCHEMES
from homogcli.study.config.figures import read_figure
from homogcli.study.config.node import Node, read_k
from homogcli.study.config.problems import PROBLEM_KEYS, Problems
from homogcli.study.design import Design, Resolution
from homogcli.study.ensemble import Ensemble, FromFiles
from homogcli.study.scenarios import scenario_texts
from homogcli.upscaling.methods import COMPARE_METHODS, METHODS


class ErrorKeys:
    """This reader validates the keys of the error analysis, and makes each ensemble's design from them."""

    KEYS = ("k", "cell_bc", "compare", "bc", "mesh", "scheme", "refine", "figures", *PROBLEM_KEYS)

    def __init__(self, root: Node, folder: Path) -> None:
        self._keys, self._folder, self._problems = root.mapping(), folder, Problems.read(root)
        self.config = _read_axes(root, self._problems.listed) | self._problems.shared

    def design(self, ensemble: Ensemble, node: Node) -> tuple[Design, int]:
        """Return an ensemble's design and the bytes that its largest job needs.

        `node` is its config entry.
        """
        keys = self._keys
        _check_solvable(ensemble, node, self.config["refine"]["fine"])
        bcs = scenario_texts(self._problems.of(ensemble, self._folder), self._problems.times)
        design = _design(ensemble, keys, self.config, bcs)
        return design, _job_memory(ensemble, design, keys.get("refine", keys.get("times", keys["k"])))

    def resolved(self, ensembles: dict[str, Ensemble], designs: list[Design]) -> dict[str, Any]:
        """Return the keys with every default filled in, also those that depend on the media."""
        config, keys = self.config, self._keys
        if all(design.dim == 2 for design in designs) and "BC3" in config["bc"]:
            if "bc" in keys:
                raise keys["bc"].error("BC3 drives along z, and these media are 2D. Use BC1 or BC2.")
            config["bc"].remove("BC3")
        config["k"] = [cell.k for cell in designs[0].resolutions]
        schemes = {design.scheme for design in designs}
        config["scheme"] = schemes.pop() if len(schemes) == 1 else None
        refines = {cell.refine_cell for design in designs for cell in design.resolutions}
        config["refine"]["cell"] = refines.pop() if len(refines) == 1 else None
        figures = keys["figures"].entries() if "figures" in keys and keys["figures"].value else []
        return config | {"figures": [read_figure(node, ensembles, config["k"]) for node in figures]}


def _read_axes(root: Node, bcs: list[Any]) -> dict[str, Any]:
    keys = root.mapping()

    def names(key: str, allowed: tuple[str, ...], default: tuple[str, ...]) -> list[str]:
        if key not in keys:
            return list(default)
        return keys[key].each(lambda node: node.name(allowed), may_be_empty=key in ("cell_bc", "compare"))

    for key, other, misplaced in ("cell_bc", "compare", COMPARE_METHODS), ("compare", "cell_bc", CELL_BCS):
        for node in keys[key].entries() if key in keys else []:
            if node.text_or("").lower() in misplaced:
                raise node.error(f"{node.value} belongs under `{other}`. Move it there.")
    refine = keys["refine"].mapping(("fine", "cell"), "like {fine: 1, cell: 3}") if "refine" in keys else {}
    # A resolved config has `cell: null` where the refinement varies with k.
    if "cell" in refine and refine["cell"].value is None:
        del refine["cell"]
    axes: dict[str, Any] = {
        "k": root.required("k", "[2, 3, 5]").each(read_k),
        "cell_bc": names("cell_bc", CELL_BCS, CELL_BCS),
        "compare": names("compare", COMPARE_METHODS, ()),
        "bc": bcs,
        "mesh": names("mesh", MESHES, MESHES),
        "scheme": keys["scheme"].name(tuple(SCHEMES)) if "scheme" in keys and keys["scheme"].value else None,
        "refine": {"fine": 1, "cell": None} | {key: node.whole() for key, node in refine.items()},
    }
    if not axes["cell_bc"] + axes["compare"]:
        raise keys["cell_bc"].error(
            f"no method is left. Name some here or under compare: {', '.join(METHODS)}."
        )
    for method in (METHODS[name] for name in axes["compare"]):
        if not set(method.meshes) & set(axes["mesh"]):
            raise keys["mesh"].error(
                f"{method.name} has no {axes['mesh'][0]} mesh. Add {method.meshes[0]}, or remove the method."
            )
    return axes


def _check_solvable(ensemble: Ensemble, node: Node, refine: int) -> None:
    largest = max(ensemble.shapes(), key=prod)
    key, remedy = (
        ("files", "Use `crop`") if isinstance(ensemble, FromFiles) else ("blocks", "Use fewer blocks")
    )
    with node.mapping()[key].blamed():
        require_memory(
            solve_memory(largest, refine),
            f"a solve on {format_size(largest)} blocks" + (f" at refine.fine {refine}" if refine > 1 else ""),
            remedy + (", or a lower refine.fine." if refine > 1 else "."),
        )


def _design(
    ensemble: Ensemble, keys: dict[str, Node], config: dict[str, Any], bcs: tuple[str, ...]
) -> Design:
    outlines, refine = ensemble.outlined(), config["refine"]
    with keys.get("scheme", keys["ensembles"]).blamed():
        scheme = ensemble.scheme(config["scheme"])
    with keys.get("refine", keys["k"]).blamed(f"in ensemble {ensemble.name}, "):
        refine = {key: ensemble.refine(given) for key, given in refine.items()}
    cells: list[Resolution] = []
    for node in keys["k"].entries():
        k = read_k(node)
        with node.blamed(f"in ensemble {ensemble.name}, "):
            edges, *others = {k_per_axis(k, ensemble.dim, outline.axes) for outline in outlines}
        if others:
            raise node.error(f"the planes of {ensemble.name} have different axes. Give k for two axes.")
        with node.blamed(f"in ensemble {ensemble.name}, "):
            *_, largest = (
                cell_shape(edges, it.shape, it.axes) for it in sorted(outlines, key=lambda it: prod(it.shape))
            )
        cell = Resolution(edges, refine["fine"], cell_refine(refine["cell"], largest), scheme)
        if cell in cells:
            raise node.error(f"{cell.label} is listed twice. Remove one.")
        cells.append(cell)
    for method in config["compare"]:
        with keys["compare"].blamed(f"in ensemble {ensemble.name}, "):
            METHODS[method].check(ensemble.dim, scheme).require_wells(all(it.has_wells for it in outlines))
    if not {*bcs} <= {*BCS} and not config["cell_bc"]:
        with keys["compare"].blamed():
            max(
                (METHODS[name] for name in config["compare"]), key=lambda it: it.gives_medium
            ).require_medium()
    return Design(tuple(cells), (*config["cell_bc"], *config["compare"]), bcs, tuple(config["mesh"]))


def _job_memory(ensemble: Ensemble, design: Design, node: Node) -> int:
    needs = [solve_memory(shape, design.resolutions[0].refine_fine) for shape in ensemble.shapes()]
    if design.times:  # A job holds the fine model's solutions at all times, and those of one coarse model.
        count = len(design.times) * len(design.names)
        needs += [
            memory_in_time(shape, count, design.resolutions[0].refine_fine) for shape in ensemble.shapes()
        ]
        with node.blamed():
            require_memory(
                max(needs), f"a job of {ensemble.name} in time", "Use fewer times, or smaller media."
            )
    for cell in design.resolutions:
        needs.append(
            solve_memory(
                largest_cell(cell_shape(cell.edges, max(ensemble.shapes(), key=prod))), cell.refine_cell
            )
        )
        with node.blamed():
            what = f"a cell of k = {cell.label} at refine {cell.refine_cell}"
            require_memory(needs[-1], what, "Use a lower refine.cell.")
    return max(needs)
