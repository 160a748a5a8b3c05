"""What a design's `bcs` hold: a named problem, in the steady state or at one time.

A scenario is text that spells out its whole definition. So a design's points differ when a definition does,
and stored work for another one is never taken for it.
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
    """Its definitions are JSON with `sides` and those of PER_BLOCK that are given and act."""

    name: str
    steady: str = ""  # none for BC1 to BC3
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
    """The steady ones, then each problem at every time. A results file's axes rely on this order."""
    steady = [Scenario(problem.name, problem.steady) for problem in problems]
    timed = [Scenario(problem.name, problem.in_time, time) for problem in problems for time in times]
    return tuple(each.text for each in steady + timed)


def input_name(key: str, given: Any) -> str:
    return json.dumps([key, given])


@dataclass
class BlockInputs:
    """An ensemble's sources, capacities and initial states that are more than a number."""

    given: list[tuple[str, Any]]  # each with its key
    options: Mapping[str, Any]  # with which its media are read
    folder: Path
    uses_porosity: bool  # as the default capacity
    marks: dict[object, list[bytes]] = field(default_factory=dict)  # from `read`, when the config is checked
    files: set[Path] = field(default_factory=set)

    def array(self, key: str, given: Any, medium: "Medium") -> "tuple[Any, bool]":
        """And whether it came from a file."""
        from homogcli.api.problems import block_values

        values, files = block_values(given, medium, key, self.options, self.folder)
        self.files.update(files)
        return values, bool(files)

    def read(self, medium: "Medium") -> "tuple[dict[str, Array], list[bytes]]":
        """The arrays by `input_name`, and hashes of what they depend on beyond the config and D. A generated
        medium's labels follow from its D."""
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
