"""The options of `homog analyse`, which are also its keywords in Python and the keys of `properties`.

This module loads no NumPy, so that help and a config's check stay quick.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from homogcli.errors import option
from homogcli.model.names import AXES, CELL_BCS, choose
from homogcli.model.sizes import whole_number
from homogcli.schemes import ESTIMATE, SCHEMES


@dataclass(frozen=True)
class Settings:
    """How a medium's properties are found. None leaves the choice to the medium."""

    cell_bc: str = "confined"
    scheme: str | None = None
    refine: int | None = None
    axis: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Settings":
        """Return the settings for these options, each as text or as a Python value."""
        return cls(**{key: OPTIONS[key].parse(key, it) for key, it in given.items() if it is not None})

    def plain(self) -> dict[str, Any]:
        """Return the settings that are made, in a form that JSON can hold and that `of` reads again."""
        return {key: value for key, value in asdict(self).items() if value is not None}


class Option(NamedTuple):
    metavar: str
    help: str
    parse: Callable[[str, Any], Any]  # takes the key, for messages, and the value


def _one_of(names: tuple[str, ...], text: str) -> Option:
    return Option(f"[{'|'.join(names)}]", text, lambda key, value: choose(value, names, option(key)))


def _count(key: str, value: Any) -> int:
    return whole_number(int(value) if isinstance(value, str) and value.isdecimal() else value, option(key))


OPTIONS = {
    "cell_bc": _one_of(CELL_BCS, "Conditions on the sides. periodic suits a unit cell.  [default: confined]"),
    "scheme": _one_of(
        (*SCHEMES, ESTIMATE), "The scheme whose value is quoted for the voxels as drawn.  [default: estimate]"
    ),
    "refine": Option("N", "Elements per block edge.  [default: 3, or 1 beyond a million elements]", _count),
    "axis": _one_of(AXES, "Solve this direction only."),
}
