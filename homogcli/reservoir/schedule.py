"""The connections of a deck's wells as they change through its SCHEDULE section, by OPM Flow's rules."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from homogcli.errors import InputError
from homogcli.model.wells import Wells
from homogcli.reservoir.completions import Completion, WellCells, index_in
from homogcli.reservoir.records import Items, Keyword
from homogcli.reservoir.values import at_least_zero

_TIME_STEPS = ("DATES", "TSTEP", "TIME", "END")
_INJECTION = ("WCONINJE", "WCONINJH", "WCONINJ", "WCONINJP")
_NOT_READ = ("CSKIN", "WELPI", "COMPTRAJ", "COMPDATL", "COMPDATM", "WPIMULTL", "COMPDATX")
_LONGEST_RECORD = 17


@dataclass
class Well:
    head: tuple[int, int]  # I and J, from 0
    order: str = "TRACK"  # as COMPORD gives it
    injects: bool = False
    completions: dict[int, Completion] = field(default_factory=dict)  # by cell
    # Of the WPIMULT records for a whole well only the last in a time step counts, and it acts at the step's
    # end.
    multiplier: float = 1.0

    def present(self) -> dict[int, Completion]:
        """Return the connections that the well has if the time step ends here."""
        return {
            cell: replace(it, factor=self.multiplier * it.factor) for cell, it in self.completions.items()
        }


class WellStep(NamedTuple):
    """A keyword that has just been applied."""

    position: int  # among the deck's keywords
    keyword: Keyword
    wells: list[str]  # those that it names
    is_conditional: bool  # whether it stands in an ACTIONX block, and so may never act


def records_of(keyword: Keyword) -> Iterator[Items]:
    """Yield the items of each record up to the empty one that ends a keyword, with None for the defaults."""
    for record in range(len(keyword.records)):
        if not any(items := keyword.items(record, _LONGEST_RECORD)):
            return
        yield items


def names_connections(items: Items) -> bool:
    """Return whether a record of WELOPEN or WPIMULT is for connections, and not for its well as a whole."""
    return any(item and not item.startswith("-") for item in items[2:7])


class Schedule:
    """The wells of a deck. Going through `steps` brings them from the start of the schedule to its end."""

    def __init__(self, keywords: list[Keyword], cells: WellCells) -> None:
        self._keywords, self.cells = keywords, cells
        self.wells: dict[str, Well] = {}
        self._lists: dict[str, list[str]] = {}
        # Each connection as it was when it first flowed, and the different factors that each well has had.
        self.first_open: dict[str, dict[int, Completion]] = {}
        self.states: dict[str, set[frozenset[tuple[int, float]]]] = defaultdict(set)

    def steps(self) -> Iterator[WellStep]:
        """Apply each keyword in turn, and yield those that bear on the wells."""
        handlers = {
            "WELSPECS": self._specify,
            "COMPDAT": self._connect,
            "WELOPEN": self._open,
            "WPIMULT": self._multiply,
            "COMPLUMP": self._lump,
            "COMPORD": self._order,
            **dict.fromkeys(_INJECTION, self._inject),
        }
        is_conditional = False
        for index, keyword in enumerate(self._keywords):
            if keyword.section != "SCHEDULE":
                continue
            name = keyword.name
            is_conditional = name == "ACTIONX" or (is_conditional and name != "ENDACTIO")
            if name in _NOT_READ:
                raise InputError(f"{keyword} changes connection factors in a way that homog does not follow.")
            if name in _TIME_STEPS:
                self._end_time_step()
            elif name == "WLIST":
                self._edit_lists(keyword)
            elif name in handlers:
                named: list[str] = []
                for items in records_of(keyword):
                    named += (wells := self._named(keyword, items[0] or "*"))
                    if not (is_conditional and name in ("WELOPEN", "WPIMULT")):
                        for well in wells:
                            handlers[name](self.wells.setdefault(well, Well((0, 0))), keyword, items)
                yield WellStep(index, keyword, list(dict.fromkeys(named)), is_conditional)
        self._end_time_step()

    def _named(self, keyword: Keyword, pattern: str) -> list[str]:
        """Return the wells that a name, a template such as 'P*' or a list such as '*NORTH' stands for."""
        if re.search(r"[*?]", pattern):
            return self._lists.get(pattern) or [name for name in self.wells if fnmatchcase(name, pattern)]
        if pattern not in self.wells and keyword.name != "WELSPECS":
            raise InputError(f"{keyword} names the well {pattern}, which no WELSPECS above it has. Add that.")
        return [pattern]

    def _edit_lists(self, keyword: Keyword) -> None:
        for name, action, *patterns in records_of(keyword):
            wells = [well for pattern in filter(None, patterns) for well in self._named(keyword, pattern)]
            name, action = name or "", (action or "").upper()
            for other in self._lists if action == "MOV" else [name]:
                self._lists[other] = [well for well in self._lists.get(other, []) if well not in wells]
            if action != "DEL":
                self._lists[name] = wells if action == "NEW" else [*self._lists.get(name, []), *wells]

    def _end_time_step(self) -> None:
        for name, well in self.wells.items():
            if well.multiplier != 1:
                well.completions, well.multiplier = well.present(), 1.0
            flowing = {cell: it for cell, it in well.completions.items() if it.is_open and it.factor > 0}
            self.first_open[name] = flowing | self.first_open.get(name, {})
            if flowing:
                self.states[name].add(frozenset((cell, it.factor) for cell, it in flowing.items()))

    def _specify(self, well: Well, keyword: Keyword, items: Items) -> None:
        i, j = (index_in(keyword, items[2 + axis], self.cells.counts, axis) for axis in (0, 1))
        well.head = (well.head[0] if i is None else i, well.head[1] if j is None else j)

    def _order(self, well: Well, keyword: Keyword, items: Items) -> None:
        well.order = (items[1] or "TRACK").upper()

    def _inject(self, well: Well, keyword: Keyword, items: Items) -> None:
        well.injects = True

    def _connect(self, well: Well, keyword: Keyword, items: Items) -> None:
        for cell in self.cells.named_by(keyword, items, well.head):
            earlier = well.completions.get(cell)
            number = earlier.number if earlier else len(well.completions) + 1
            well.completions[cell] = self.cells.completion(keyword, items, cell, number)

    def _selected(self, well: Well, keyword: Keyword, lows: Items, highs: Items) -> list[int]:
        """Return the connections whose I, J, K and number lie between two limits.

        0 or a default is no limit.
        """
        low, high = (
            np.array([0 if (it or "-")[0] == "-" else at_least_zero(keyword, it, 0) for it in limits])
            for limits in (lows, highs)
        )
        found = []
        for cell, completion in well.completions.items():
            own = np.append(np.add(self.cells.indices(cell), 1), completion.number)
            if ((low <= own) & ((own <= high) | (high == 0))).all():
                found.append(cell)
        return found

    def _at_place(self, well: Well, keyword: Keyword, items: Items) -> list[int]:
        return self._selected(well, keyword, items[2:6], [*items[2:5], items[6]])

    def _open(self, well: Well, keyword: Keyword, items: Items) -> None:
        if names_connections(items):
            is_open = (items[1] or "OPEN").upper() == "OPEN"
            for cell in self._at_place(well, keyword, items):
                well.completions[cell] = replace(well.completions[cell], is_open=is_open)

    def _multiply(self, well: Well, keyword: Keyword, items: Items) -> None:
        multiplier = at_least_zero(keyword, items[1], 1)
        if not names_connections(items):
            well.multiplier = multiplier
            return
        for cell in self._at_place(well, keyword, items):
            earlier = well.completions[cell]
            well.completions[cell] = replace(earlier, factor=multiplier * earlier.factor)

    def _lump(self, well: Well, keyword: Keyword, items: Items) -> None:
        number = int(at_least_zero(keyword, items[5], 1))
        for cell in self._selected(well, keyword, [*items[1:4], None], [*items[1:3], items[4], None]):
            well.completions[cell] = replace(well.completions[cell], number=number)


def wells_of(schedule: Schedule) -> Wells | None:
    """Go through a schedule, and return its wells with every connection that is ever open."""
    for _ in schedule.steps():
        pass
    if not (opened := {name: own for name, own in schedule.first_open.items() if own}):
        return None
    rows = [(well, *pair) for well, own in enumerate(opened.values()) for pair in sorted(own.items())]
    owners, cells, completions = zip(*rows, strict=True)
    return Wells(
        names=np.array(list(opened)),
        injects=np.array([schedule.wells[name].injects for name in opened]),
        radii=np.array([next(iter(own.values())).radius for own in opened.values()]),
        owners=np.array(owners),
        cells=np.array(cells),
        factors=np.array([it.factor for it in completions]) / schedule.cells.units.darcy,
    )
