"""The config's top level, and the checks that span its keys."""

import os
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

from homogcli.errors import InputError, Spelling, spelled
from homogcli.linalg.choice import memory_in_time, solve_memory
from homogcli.machine import require_memory
from homogcli.media.generators import GENERATORS
from homogcli.model.names import BCS, CELL_BCS, MESHES
from homogcli.model.sizes import cell_refine, cell_shape, format_size, k_per_axis
from homogcli.schemes import SCHEMES
from homogcli.study.config.document import read_document
from homogcli.study.config.figures import read_figure
from homogcli.study.config.files import FILE_KEYS, read_files, survey
from homogcli.study.config.generated import PARAMETERS, read_generated
from homogcli.study.config.node import Node, read_k
from homogcli.study.config.overrides import apply_override
from homogcli.study.config.problems import PROBLEM_KEYS, Problems
from homogcli.study.design import Design, Resolution
from homogcli.study.ensemble import Ensemble, FromFiles
from homogcli.study.layout import group_name
from homogcli.study.scenarios import scenario_texts
from homogcli.upscaling.methods import COMPARE_METHODS, METHODS

KEYS = (
    "ensembles",
    "k",
    "cell_bc",
    "compare",
    "bc",
    "mesh",
    "scheme",
    "refine",
    "output",
    "figures",
    *PROBLEM_KEYS,
)
_ENSEMBLE_KEYS = ("generator", "count", *PARAMETERS, *FILE_KEYS)
BYTES_PER_JOB = 1000  # to remember where a medium's results are; the results themselves stay on disk


@dataclass
class Study:
    path: Path
    config: dict[str, Any]  # resolved: every default filled in, and plain enough for JSON
    ensembles: dict[str, Ensemble]
    designs: dict[str, Design]  # by ensemble, since they differ between 2D and 3D
    job_memory: int  # estimated peak bytes of the largest job

    @property
    def jobs(self) -> int:
        return sum(ensemble.size for ensemble in self.ensembles.values())

    @property
    def fits_format_1(self) -> bool:
        plain = not any(it.is_uneven or it.has_resistances for it in self.ensembles.values())
        return plain and all(it.scheme == "cvfe" and {*it.bcs} <= {*BCS} for it in self.designs.values())

    @property
    def results(self) -> int:
        """One for each medium at each point of its design."""
        return sum(self.ensembles[name].size * prod(design.shape) for name, design in self.designs.items())


def load_study(path: str | os.PathLike[str], overrides: Iterable[str] = ()) -> Study:
    """Read and validate a config. What is wrong is an InputError with file, line, key and remedy."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a config is the path of a YAML file, not a {type(path).__name__}. Save it as one.")
    path = Path(path)
    root = read_document(path)
    root.mapping()
    for assignment in overrides:
        apply_override(root, assignment)
    return study_from(root, path)


@spelled(Spelling.CONFIG)
def study_from(root: Node, path: Path) -> Study:
    """`path` is where the config lies, which its files are relative to."""
    for key, node in root.mapping().items():
        if key in _ENSEMBLE_KEYS:
            raise node.error(f"unknown key here. It belongs to an ensemble, as ensembles.NAME.{key}.")
    keys = root.mapping(KEYS)

    listed = root.required("ensembles", "{mine: {generator: aggregated, blocks: 60}}")
    nodes = listed.mapping(what="names, each with its keys indented below it")
    if not nodes:
        raise listed.error("there is none. Give at least one ensemble.")
    ensembles = {name: _read_ensemble(name, node, path.parent) for name, node in nodes.items()}
    if len(set(map(group_name, nodes))) < len(nodes):
        raise listed.error("two names differ only by / against %2F, which HDF5 stores alike. Rename one.")
    _check_job_count(ensembles, nodes)
    config: dict[str, Any] = {"ensembles": {name: ensemble.settings for name, ensemble in ensembles.items()}}
    problems = Problems.read(root)
    config |= _read_axes(root, path, problems.listed) | problems.shared

    designs, job_memory = {}, 0
    files_last = sorted(ensembles, key=lambda name: isinstance(ensembles[name], FromFiles))  # slow to check
    for name in files_last:
        ensemble = ensembles[name]
        if isinstance(ensemble, FromFiles):
            survey(ensemble, nodes[name])
        _check_solvable(ensemble, nodes[name], config["refine"]["fine"])
        bcs = scenario_texts(problems.of(ensemble, path.parent), problems.times)
        designs[name] = _design(ensemble, keys, config, bcs)
        job_memory = max(
            job_memory, _job_memory(ensemble, designs[name], keys.get("refine", keys.get("times", keys["k"])))
        )
    _settle_defaults(config, keys, list(designs.values()))

    figures = keys["figures"].entries() if "figures" in keys and keys["figures"].value else []
    config["figures"] = [read_figure(node, ensembles, config["k"]) for node in figures]
    return Study(path, config, ensembles, designs, job_memory)


def _read_ensemble(name: str, node: Node, folder: Path) -> Ensemble:
    if not name.strip() or any(unicodedata.category(letter) == "Cc" for letter in name):
        raise node.error("an ensemble's name must be one line of visible text. Rename it.")
    if name in _ENSEMBLE_KEYS and not isinstance(node.value, dict):
        raise node.error(
            "an ensemble needs a name. Put a line such as `mine:` above its keys, and indent them."
        )
    for key, given in node.mapping().items():
        if key in KEYS:
            raise given.error("unknown key here. It applies to the whole study: move it to the top level.")
    keys = node.mapping()
    if "generator" in keys and "files" in keys:
        raise node.error("has both generator and files. Give each an ensemble of its own.")
    if "generator" in keys:
        return read_generated(name, node)
    if "files" in keys:
        return read_files(name, node, folder)
    node.mapping(_ENSEMBLE_KEYS)
    raise node.error(f"needs `files`, or a `generator`: one of {', '.join(GENERATORS)}.")


def _read_axes(root: Node, path: Path, bcs: list[Any]) -> dict[str, Any]:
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
    if "cell" in refine and refine["cell"].value is None:  # as a resolved config has it where it varies by k
        del refine["cell"]
    axes: dict[str, Any] = {
        "k": root.required("k", "[2, 3, 5]").each(read_k),
        "cell_bc": names("cell_bc", CELL_BCS, CELL_BCS),
        "compare": names("compare", COMPARE_METHODS, ()),
        "bc": bcs,
        "mesh": names("mesh", MESHES, MESHES),
        "scheme": keys["scheme"].name(tuple(SCHEMES)) if "scheme" in keys and keys["scheme"].value else None,
        "refine": {"fine": 1, "cell": None} | {key: node.whole() for key, node in refine.items()},
        "output": keys["output"].text("a path") if "output" in keys else f"results/{path.stem}.h5",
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


def _check_job_count(ensembles: dict[str, Ensemble], nodes: dict[str, Node]) -> None:
    jobs = 0
    for name, ensemble in ensembles.items():
        jobs += ensemble.size
        with nodes[name].mapping().get("count", nodes[name]).blamed():
            require_memory(
                jobs * BYTES_PER_JOB, f"a study of {jobs:,} jobs", "Lower count, or sweep fewer values."
            )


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


def _scheme(ensemble: Ensemble, keys: dict[str, Node], named: str | None) -> str:
    """The one that is named, or the first that can solve all of the ensemble."""
    able = [name for name in SCHEMES if all(name in outline.schemes for outline in ensemble.outlined())]
    if not able or named not in (None, *able):
        remedy = f"Use {able[0]}." if able else "Give media with full tensors an ensemble of their own."
        raise keys.get("scheme", keys["ensembles"]).error(
            f"{named or 'one scheme'} cannot solve every medium of {ensemble.name}: cvfe takes no "
            f"resistances or corner-point grids, and two-point no off-diagonal terms. {remedy}"
        )
    return named or able[0]


def _design(
    ensemble: Ensemble, keys: dict[str, Node], config: dict[str, Any], bcs: tuple[str, ...]
) -> Design:
    scheme, outlines, refine = (
        _scheme(ensemble, keys, config["scheme"]),
        ensemble.outlined(),
        config["refine"],
    )
    if not all(outline.is_refinable for outline in outlines):
        if {*refine.values()} - {1, None}:
            raise keys["refine"].error(f"a medium of {ensemble.name} is defined only block by block. Use 1.")
        refine = {"fine": 1, "cell": 1}
    cells: list[Resolution] = []
    for node in keys["k"].entries():
        k = read_k(node)
        with node.blamed(f"in ensemble {ensemble.name}, "):
            edges, *others = {k_per_axis(k, ensemble.dim, outline.axes) for outline in outlines}
        if others:
            raise node.error(f"the planes of {ensemble.name} have different axes. Give k for two axes.")
        largest = cell_shape(edges, max(ensemble.shapes(), key=prod))
        cell = Resolution(edges, refine["fine"], cell_refine(refine["cell"], largest), scheme)
        if cell in cells:
            raise node.error(f"{cell.label} is listed twice. Remove one.")
        cells.append(cell)
    for method in config["compare"]:
        with keys["compare"].blamed(f"in ensemble {ensemble.name}, "):
            METHODS[method].check(ensemble.dim, scheme)
    if not {*bcs} <= {*BCS} and not config["cell_bc"]:
        with keys["compare"].blamed():
            max(
                (METHODS[name] for name in config["compare"]), key=lambda it: it.gives_medium
            ).require_medium()
    return Design(tuple(cells), (*config["cell_bc"], *config["compare"]), bcs, tuple(config["mesh"]))


def _job_memory(ensemble: Ensemble, design: Design, node: Node) -> int:
    needs = [solve_memory(shape, design.resolutions[0].refine_fine) for shape in ensemble.shapes()]
    if design.times:  # The fine model's histories are kept, beside one coarse model's.
        count = len(design.times) * len(design.names)
        needs += [
            memory_in_time(shape, count, design.resolutions[0].refine_fine) for shape in ensemble.shapes()
        ]
        with node.blamed():
            require_memory(
                max(needs), f"a job of {ensemble.name} in time", "Use fewer times, or smaller media."
            )
    for cell in design.resolutions:
        needs.append(solve_memory(cell_shape(cell.edges, max(ensemble.shapes(), key=prod)), cell.refine_cell))
        with node.blamed():
            what = f"a cell of k = {cell.label} at refine {cell.refine_cell}"
            require_memory(needs[-1], what, "Use a lower refine.cell.")
    return max(needs)


def _settle_defaults(config: dict[str, Any], keys: dict[str, Node], designs: list[Design]) -> None:
    """Fill in what depends on the media."""
    if all(design.dim == 2 for design in designs) and "BC3" in config["bc"]:
        if "bc" in keys:
            raise keys["bc"].error("BC3 drives along z, and these media are 2D. Use BC1 or BC2.")
        config["bc"].remove("BC3")
    config["k"] = [cell.k for cell in designs[0].resolutions]
    schemes = {design.scheme for design in designs}
    config["scheme"] = schemes.pop() if len(schemes) == 1 else None
    refines = {cell.refine_cell for design in designs for cell in design.resolutions}
    config["refine"]["cell"] = refines.pop() if len(refines) == 1 else None
