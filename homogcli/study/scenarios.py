"""A scenario is a named problem, in the steady state or at one time. A design's `bcs` are scenarios.

A scenario's text spells out its whole definition. So editing a problem changes the design's points, and the
work that was stored for the old definition is not reused.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from homogcli.model.names import BCS

if TYPE_CHECKING:
    from homogcli.model.arrays import Array
    from homogcli.model.medium import Medium

PER_BLOCK = ("source", "capacity", "initial")


class NamedProblem(NamedTuple):
    """A named problem has a steady and a transient definition.

    Each is JSON with `sides`, and with those of `source`, `capacity` and `initial` that affect the solution.
    """

    name: str
    steady: str = ""  # empty for BC1 to BC3
    in_time: str = ""


class Scenario(NamedTuple):
    name: str
    definition: str = ""
    time: float | None = None

    @property
    def text(self) -> str:
        return json.dumps(self) if self.definition else self.name

    @property
    def settings(self) -> dict[str, Any]:
        return json.loads(self.definition) if self.definition else {"sides": self.name}


@lru_cache(maxsize=4096)
def scenario(text: str) -> Scenario:
    return Scenario(text) if text in BCS else Scenario(*json.loads(text))


def scenario_texts(problems: Sequence[NamedProblem], times: Sequence[float]) -> tuple[str, ...]:
    """List the steady scenarios, then each problem at every time.

    A results file's axes rely on this order.
    """
    steady = [Scenario(problem.name, problem.steady) for problem in problems]
    timed = [Scenario(problem.name, problem.in_time, time) for problem in problems for time in times]
    return tuple(each.text for each in steady + timed)


def input_name(key: str, given: Any) -> str:
    return json.dumps([key, given])


@dataclass
class BlockInputs:
    """Block inputs are an ensemble's sources, capacities and initial states that vary from block to block."""

    given: list[tuple[str, Any]]  # pairs such as ("source", its value in the config)
    options: Mapping[str, Any]  # the options with which the ensemble's media are read
    folder: Path
    uses_porosity: bool  # whether a problem takes the medium's porosity as its capacity, by default
    # These are the hashes that `read` gave when the config was checked.
    marks: dict[object, list[bytes]] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)

    def array(self, key: str, given: Any, medium: "Medium") -> "tuple[Any, bool]":
        """Return one input's value in each block of the medium, and whether it came from a file."""
        from homogcli.api.problems import block_values

        values, files = block_values(given, medium, key, self.options, self.folder)
        self.files.update(files)
        return values, bool(files)

    def read(self, medium: "Medium") -> "tuple[dict[str, Array], list[bytes]]":
        """Return the arrays, keyed by `input_name`, and hashes of the data behind them.

        The hashes cover only what the config and D do not determine. A generated medium's labels follow from
        its D, so they need none.
        """
        arrays = {}
        sources: list[Any] = [medium.capacity] * self.uses_porosity
        for key, given in self.given:
            values, from_file = self.array(key, given, medium)
            arrays[input_name(key, given)] = values
            if from_file or values is medium.capacity:
                sources.append(values)
            elif medium.files:
                sources += [medium.labels, repr(list(medium.phases or ())).encode()]
        contents = (it if isinstance(it, bytes) else it.tobytes() for it in sources if it is not None)
        return arrays, sorted({sha256(content).digest() for content in contents})
