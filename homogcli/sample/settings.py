"""The options of `homog analyse`, which are also its keywords in Python and the keys of `properties`.

This module loads no NumPy, so that help and a config's check stay quick.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from math import inf
from numbers import Real
from typing import Any, NamedTuple

from homogcli.errors import InputError, option
from homogcli.model.names import AXES, CELL_BCS, choose
from homogcli.model.sizes import whole_number
from homogcli.schemes import ESTIMATE, SCHEMES

PARTS = ("resolution", "segmentation", "sampling")


@dataclass(frozen=True)
class Settings:
    """How a medium's properties are found. None leaves the choice to the medium."""

    cell_bc: str = "confined"
    scheme: str | None = None
    refine: int | None = None
    axis: str | None = None
    budget: tuple[str, ...] = ()
    threshold_range: tuple[tuple[float, float], ...] | None = None  # for each threshold
    profile: str | None = None
    slabs: int | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Settings":
        """Return the settings for these options, each as text or as a Python value."""
        found = cls(**{key: OPTIONS[key].parse(key, it) for key, it in given.items() if it is not None})
        if found.slabs and not found.profile:
            raise InputError(f"{option('slabs')} needs an axis to cut across. Give {option('profile', 'z')}.")
        if found.threshold_range and "segmentation" not in found.budget:
            return replace(found, budget=tuple(it for it in PARTS if it in (*found.budget, "segmentation")))
        return found

    def plain(self) -> dict[str, Any]:
        """Return the settings that are made, in a form that JSON can hold and that `of` reads again."""
        made = {key: value for key, value in asdict(self).items() if value is not None}
        if self.threshold_range:
            made["threshold_range"] = ",".join(f"{low!r}..{high!r}" for low, high in self.threshold_range)
        return made | {"budget": ",".join(self.budget) or "none"}


class Option(NamedTuple):
    metavar: str
    help: str
    parse: Callable[[str, Any], Any]  # takes the key, for messages, and the value


def _one_of(names: tuple[str, ...], text: str) -> Option:
    return Option(f"[{'|'.join(names)}]", text, lambda key, value: choose(value, names, option(key)))


def _count(key: str, value: Any) -> int:
    return whole_number(int(value) if isinstance(value, str) and value.isdecimal() else value, option(key))


def _parts(key: str, value: Any) -> tuple[str, ...]:
    words = value.split(",") if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
    named = {choose(word, (*PARTS, "all", "none"), option(key)) for word in words}
    return tuple(part for part in PARTS if part in named or "all" in named)


def _ranges(key: str, value: Any) -> tuple[tuple[float, float], ...]:
    """Return the ranges of text such as "105..135,170..190", of a pair, or of a list of either."""
    try:
        entries: list[Any] = value.split(",") if isinstance(value, str) else list(value)
        entries = [entries] if isinstance(entries[0], Real) else entries
        pairs = [entry.split("..") if isinstance(entry, str) else entry for entry in entries]
        ranges = tuple((float(low), float(high)) for low, high in pairs)
    except (TypeError, ValueError, IndexError):
        ranges = ()
    if not ranges or not all(-inf < low <= high < inf for low, high in ranges):
        raise InputError(f"{option(key)} cannot be {value!r:.80}. Give the two ends, as in 105..135.")
    return ranges


OPTIONS = {
    "budget": Option(
        "PART,...",
        f"The parts of the error to measure: {', '.join(PARTS)}; or none, for the bounds of the voxels as "
        "drawn.  [default: all that apply]",
        _parts,
    ),
    "threshold_range": Option(
        "LOW..HIGH",
        "The plausible thresholds.  [default: 40 to 60% of the way between the phases' grey levels]",
        _ranges,
    ),
    "profile": _one_of(
        AXES, "Also give porosity, specific area and tortuosity slab by slab along this axis."
    ),
    "slabs": Option("N", "The number of slabs of the profile.  [default: 8]", _count),
    "cell_bc": _one_of(CELL_BCS, "Conditions on the sides. periodic suits a unit cell.  [default: confined]"),
    "scheme": _one_of(
        (*SCHEMES, ESTIMATE), "The scheme whose value is quoted for the voxels as drawn.  [default: estimate]"
    ),
    "refine": Option("N", "Elements per block edge.  [default: 3, or 1 beyond a million elements]", _count),
    "axis": _one_of(AXES, "Solve this direction only."),
}
