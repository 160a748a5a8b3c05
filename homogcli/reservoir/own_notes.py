"""The comments in which a grid that homog wrote states its axes, units and sides, since no keyword can."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from homogcli.model.names import AXES, side_names
from homogcli.reservoir.records import Keyword
from homogcli.reservoir.units import SYSTEMS, UnitSystem

_AXES = "Written by homog, with the axes"
_UNITS = "The transmissibilities in NNC hold only for a deck with the units"
_SIDE = "In homog's model, the side {} has the transmissibility {!r} to cell {}"

# A side's position in (xmin, xmax, ymin, ...), a cell's in row order, and their transmissibility, maybe 0.
SideLink = tuple[int, int, float]


class OwnNotes(NamedTuple):
    axes: tuple[str, ...] = ()
    units: UnitSystem | None = None
    sides: tuple[SideLink, ...] = ()  # where they differ from those that the grid's cells would have

    @classmethod
    def of(cls, keywords: list[Keyword]) -> "OwnNotes":
        """Return the notes in the comments at the top of a file. They are empty if homog did not write it."""
        text, names = "\n".join(keywords[0].comments), side_names(AXES)
        if not (axes := re.match(rf"\s*-- {_AXES} (x y z|x y|x z|y z)\s*$", text, re.M)):
            return cls()
        units = re.search(rf"{_UNITS} ([\w-]+)", text)
        pattern = _SIDE.replace("!r", "").format(f"({'|'.join(names)})", r"(\d[\d.]*(?:e[-+]\d+)?)", r"(\d+)")
        sides = ((names.index(side), int(cell) - 1, float(T)) for side, T, cell in re.findall(pattern, text))
        return cls(tuple(axes[1].split()), units and SYSTEMS.get(units[1]), tuple(sides))

    def lines(self) -> Iterator[str]:
        yield f"{_AXES} {' '.join(self.axes)}"
        if self.units:
            yield f"{_UNITS} {self.units.name}"
        for side, cell, transmissibility in self.sides:
            yield _SIDE.format(side_names(AXES)[side], transmissibility, cell + 1)
