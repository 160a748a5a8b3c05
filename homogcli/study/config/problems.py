"""This module reads the keys that say which problems are solved: `bc`, `times`, `capacity` and `initial`.

A config that has only BC1 to BC3 loads no NumPy.
"""

import json
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from homogcli.media.options import label_values
from homogcli.model.names import AXES, BCS, side_names
from homogcli.study.config.node import NUMBER, Node
from homogcli.study.ensemble import Ensemble, FromFiles
from homogcli.study.scenarios import PER_BLOCK, BlockInputs, NamedProblem

PROBLEM_KEYS = ("times", "capacity", "initial")
_SIDES = (*side_names(AXES), *AXES, "all")
_ONLY_IN_TIME = "acts only in time. Add `times`, or remove it."


def _per_block(node: Node, key: str) -> Any:
    """Read a source, capacity or initial state: a number, a number for each label, or a file's name."""
    if isinstance(node.value, dict):
        values = {label: it.number(-1e100, 1e100, "a number") for label, it in sorted(node.value.items())}
        with node.blamed():
            label_values(values, key)
        return values
    text = node.text("a number, a value for each label as in {0: 0.3, 1: 1}, or a file").strip()
    return node.number(-1e100, 1e100, "a number") if NUMBER.fullmatch(text) else text


def _condition(node: Node, side: str) -> str:
    """Read one side's boundary condition, and return it as normalised text.

    It is written as a number, as text like the shell's, or as {held: U} (Dirichlet), {flux: Q} (Neumann) or
    {transfer: H, outside: U} (Robin).
    """
    from homogcli.model.sides import condition_text, parse_condition

    if isinstance(node.value, dict):
        given = {
            key: it.word("a number")
            for key, it in node.mapping(("held", "flux", "transfer", "outside")).items()
        }
        outside = [given.pop("outside")] if "outside" in given and "transfer" in given else []
        if len(given) != 1:
            raise node.error("takes one of held, flux and transfer; only transfer goes with outside.")
        text = ":".join([*given.popitem(), *outside])
    else:
        text = node.word("a number, sealed, {flux: Q} or {transfer: H, outside: U}")
    with node.blamed():
        return condition_text(parse_condition(text, side))


def _read_named(name: str, node: Node) -> dict[str, Any]:
    if not name.strip() or any(unicodedata.category(letter) == "Cc" for letter in name):
        raise node.error("a problem's name must be one line of visible text. Rename it.")
    keys = node.mapping((*_SIDES, *PER_BLOCK), "its sides, as in {xmin: 1, xmax: {flux: -2}, source: 0.1}")
    return {
        key: _per_block(it, key) if key in PER_BLOCK else _condition(it, key)
        for key, it in sorted(keys.items())
    }


@dataclass
class Problems:
    """This class holds the problems that a config defines, with their nodes for error messages."""

    keys: dict[str, Node]
    named: dict[str, tuple[dict[str, Any] | None, Node]]  # BC1 to BC3 have no settings
    shared: dict[str, Any]  # the top-level `times`, `capacity` and `initial`, where they are given

    @classmethod
    def read(cls, root: Node) -> "Problems":
        keys = root.mapping()
        given = {key: keys[key] for key in PROBLEM_KEYS if key in keys}
        shared = {key: _per_block(node, key) for key, node in given.items() if key != "times"}
        if "times" in given:
            from homogcli.model.transient import parse_times

            times = []
            for node in given["times"].entries() or [given["times"]]:
                with node.blamed():
                    times += parse_times(node.word("a time, or 1..1e4:9 for 9 at equal ratios")).tolist()
            shared["times"] = sorted(set(times))
        elif shared:
            raise given[next(iter(shared))].error(_ONLY_IN_TIME)
        found = cls(keys, {} if "bc" in keys else dict.fromkeys(BCS, (None, root)), shared)
        for entry in keys["bc"].entries() if "bc" in keys else ():
            if not isinstance(entry.value, dict):
                found._add(entry.name(BCS), None, entry)
            for name, node in entry.value.items() if isinstance(entry.value, dict) else ():
                if name in (*_SIDES, *PER_BLOCK):
                    raise node.error("a problem needs a name. Put a line such as `mine:` above its sides.")
                if name.upper() in BCS and node.value:
                    raise node.error("is the name of one of the paper's problems. Give yours another.")
                if name.upper() in BCS:
                    found._add(name.upper(), None, node)
                else:
                    found._add(name, _read_named(name, node), node)
        if not found.named:
            raise keys["bc"].error("the list is empty. Give at least one value.")
        return found

    def _add(self, name: str, settings: dict[str, Any] | None, node: Node) -> None:
        if name in self.named:
            raise node.error(f"{name} is listed twice. Remove one.")
        for key in PROBLEM_KEYS[1:]:
            if settings and key in settings and "times" not in self.shared:
                raise node.mapping()[key].error(_ONLY_IN_TIME)
        self.named[name] = settings, node

    @property
    def times(self) -> list[float]:
        return self.shared.get("times", [])

    @property
    def listed(self) -> list[Any]:
        """Return the value of `bc` for the resolved config."""
        return [name if settings is None else {name: settings} for name, (settings, _) in self.named.items()]

    def _block_inputs(self, name: str, timed: bool) -> dict[str, tuple[Any, Node]]:
        """Return the source, capacity and initial state that affect a problem, each with its node.

        A problem's own values override the top-level ones. Only the source affects a steady problem.
        """
        settings, node = self.named[name]
        found = {key: (value, self.keys[key]) for key, value in self.shared.items() if key in PER_BLOCK}
        found |= {
            key: (settings[key], node.mapping()[key]) for key in PER_BLOCK if settings and key in settings
        }
        acting = (key for key in found if (timed or key == "source") and (found[key][0] or key == "capacity"))
        return {key: found[key] for key in acting}

    def of(self, ensemble: Ensemble, folder: Path) -> list[NamedProblem]:
        """Return the problems that suit the ensemble's dimension, after checking them against its media."""
        problems = []
        for name, (settings, node) in self.named.items():
            if settings is None and name not in BCS[: ensemble.dim]:
                continue
            sides: Any = name if settings is None else {s: settings[s] for s in _SIDES if s in settings}
            if settings is not None:
                self._check_sides(sides, node, ensemble)
            steady, timed = (
                json.dumps(
                    {"sides": sides} | {k: v for k, (v, _) in self._block_inputs(name, t).items()},
                    sort_keys=True,
                )
                for t in (False, True)
            )
            problems.append(
                NamedProblem(name, "" if settings is None else steady, timed if self.times else "")
            )
        if not problems:
            raise self.keys["bc"].error(f"BC3 drives along z, and {ensemble.name} is 2D. Use BC1 or BC2.")
        self._check_block_inputs(ensemble, [problem.name for problem in problems], folder)
        return problems

    def _check_sides(self, sides: dict[str, str], node: Node, ensemble: Ensemble) -> None:
        from homogcli.model.problem import boundary_of
        from homogcli.model.sides import conditions_of

        for axes in {outline.axes[: ensemble.dim] for outline in ensemble.outlined()}:
            with node.blamed(f"in ensemble {ensemble.name}, "):
                conditions = conditions_of(sides, axes)
            if not self.times and not boundary_of(conditions).levels:
                raise node.error(
                    "has no unique steady solution, since no side fixes the level of u. Hold one side at a "
                    "value, give it a transfer coefficient, or add `times`."
                )

    def _check_block_inputs(self, ensemble: Ensemble, names: list[str], folder: Path) -> None:
        """Check every source, capacity and initial state before any solve, and hash their data."""
        defined = [self._block_inputs(name, timed=True) for name in names]
        if not self.times and not any(defined):
            return
        from homogcli.api.problems import in_time, pose

        given = [
            (key, value) for its in defined for key, (value, _) in its.items() if not isinstance(value, float)
        ]
        inputs = ensemble.block_inputs = BlockInputs(
            given,
            ensemble.options if isinstance(ensemble, FromFiles) else {},
            folder,
            uses_porosity=bool(self.times) and not all("capacity" in its for its in defined),
        )
        for place, index in ensemble.distinct_inputs().items():
            medium, context = ensemble.medium(index), f"in {ensemble.label(index)}, "
            for its in defined:
                arrays = {}
                for key, (value, node) in its.items():
                    with node.blamed(context):
                        arrays[key] = inputs.array(key, value, medium)[0]
                with (
                    its["capacity"][1].blamed(context)
                    if "capacity" in its
                    else self.keys["ensembles"].blamed(context)
                ):
                    in_time(pose(medium, "BC1"), self.times or None, arrays.get("capacity"))
            inputs.marks[place] = inputs.read(medium)[1]
