"""The well keywords of a coarse deck, which connect each well to the coarse cells as its schedule goes on.

Whenever the fine deck changes a connection, by COMPDAT, WELOPEN or WPIMULT, the coarse deck gets a COMPDAT
record with the new factor of the coarse connection that holds it.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.formats.space import grid_in_space
from homogcli.model.medium import Medium
from homogcli.model.partition import Partition
from homogcli.reservoir.completions import (
    D_FACTOR,
    DIAMETER,
    DIRECTION,
    SKIN,
    TABLE,
    Completion,
    WellCells,
)
from homogcli.reservoir.reading import DeckGrid
from homogcli.reservoir.records import Items
from homogcli.reservoir.schedule import Well, WellStep, names_connections, records_of, wells_of
from homogcli.reservoir.values import number

WELL_KEYWORDS = frozenset({"WELSPECS", "COMPDAT", "WELOPEN", "WPIMULT"})
_DEPTH = 4  # the position of the reference depth in a WELSPECS record


def check_wells(source: DeckGrid) -> None:
    """Refuse a schedule whose wells cannot be converted."""
    for step in source.schedule().steps():
        name, records = step.keyword.name, list(records_of(step.keyword))
        by_place = name == "COMPDAT" or (
            name in ("WELOPEN", "WPIMULT") and any(map(names_connections, records))
        )
        if step.is_conditional and by_place:
            raise InputError(
                f"{step.keyword} changes single connections within ACTIONX, and a coarse connection sums "
                "several. Move it to a date, or remove it."
            )


def converted_wells(source: DeckGrid, coarse: Medium, partition: Partition) -> dict[int, str]:
    """Return the text that replaces each of the WELL_KEYWORDS, by its position among the deck's keywords.

    The deck must have passed `check_wells`.
    """
    wells, schedule, texts = _CoarseWells(source, coarse, partition), source.schedule(), {}
    depths = _default_depths(source)
    for step in schedule.steps():
        name, records = step.keyword.name, list(records_of(step.keyword))
        if name == "WELSPECS":
            texts[step.position] = _keyword_text(name, wells.specifications(step, schedule.wells, depths))
        elif name in WELL_KEYWORDS:
            is_kept = name == "WELOPEN" or step.is_conditional
            kept = [items for items in records if is_kept and not names_connections(items)]
            changed = [items for well in step.wells for items in wells.changes(well, schedule.wells[well])]
            texts[step.position] = _keyword_text("COMPDAT", changed) + _keyword_text(name, kept)
    changing = [name for name, states in schedule.states.items() if len(states) > 1]
    if changing and partition.count < len(partition.cell_of):
        warn(
            f"the schedule changes the connections of {', '.join(changing)} later on. The printed errors "
            "hold with all of them open and at their first factors. At other times they may be ten percent "
            f"or more, which {option('verify')} measures."
        )
    return texts


class _CoarseWells:
    """Turns the connections that the fine wells have at some time into records for the coarse cells."""

    def __init__(self, source: DeckGrid, coarse: Medium, partition: Partition) -> None:
        self._partition, self._counts = partition, source.cells.counts
        self._shape = grid_in_space(coarse.grid, coarse.thickness).shape
        self._written: dict[tuple[str, int], Items] = {}
        wells_of(schedule := source.schedule())
        self._as_fitted = schedule.first_open
        sums: dict[tuple[str, int], float] = defaultdict(float)
        for name, completions in self._as_fitted.items():
            for cell, completion in completions.items():
                sums[name, int(partition.cell_of[cell])] += completion.factor * partition.linked[cell]
        self._ratios = {}  # of each coarse factor to the sum of its fine ones
        if wells := coarse.wells:
            factors = wells.factors * source.units.darcy * (coarse.thickness or 1)
            for owner, cell, factor in zip(wells.owners, wells.cells.tolist(), factors.tolist(), strict=True):
                key = str(wells.names[owner]), cell
                self._ratios[key] = factor / sums[key]

    def _indices(self, coarse_cell: int) -> list[str]:
        return [str(index + 1) for index in np.unravel_index(coarse_cell, self._shape)[::-1]]

    def specifications(
        self, step: WellStep, wells: dict[str, Well], depths: dict[tuple[int, str], float]
    ) -> Iterable[Items]:
        """Yield the records of WELSPECS with coarse heads, and with the depths that the fine grid implies."""
        for items in records_of(step.keyword):
            if well := wells.get(name := items[0] or ""):
                top_cell = well.head[1] * self._counts[0] + well.head[0]
                items[2:4] = self._indices(self._partition.cell_of[top_cell])[:2]
                if (step.position, name) in depths:
                    items[_DEPTH] = f"{depths[step.position, name]:.10g}"
            elif any(items[2:4]):
                raise InputError(f"{step.keyword} gives the wells {name} one head. Name each of them.")
            yield items

    def changes(self, name: str, well: Well) -> Iterable[Items]:
        """Yield a COMPDAT record for each coarse connection of a well that differs from the last one
        written."""
        groups: dict[int, dict[int, Completion]] = defaultdict(dict)
        for cell, completion in well.present().items():
            if self._partition.linked[cell]:
                groups[int(self._partition.cell_of[cell])][cell] = completion
        for coarse_cell, completions in groups.items():
            record = self._record(name, coarse_cell, completions)
            if record != self._written.get((name, coarse_cell)):
                self._written[name, coarse_cell] = record
                yield record

    def _record(self, name: str, coarse_cell: int, completions: dict[int, Completion]) -> Items:
        flowing = {cell: it for cell, it in completions.items() if it.is_open and it.factor > 0}
        counted, ratio = flowing or completions, self._ratios.get((name, coarse_cell), 1.0)
        fitted = self._as_fitted[name]
        factor = sum(_share(it.factor, fitted.get(cell, it).factor, ratio) for cell, it in counted.items())
        kh, main = (
            sum(it.kh for it in counted.values()),
            max(counted.values(), key=lambda it: it.factor).items,
        )
        i, j, k = self._indices(coarse_cell)
        # A factor of 0 would ask for the default, so a connection without any is shut.
        status, given = "OPEN" if flowing else "SHUT", f"{factor or 1e-12:.9g}"
        rest = [main[DIAMETER], f"{kh or 1e-12:.9g}", main[SKIN], main[D_FACTOR], main[DIRECTION]]
        return [name, i, j, k, k, status, main[TABLE], given, *rest]


def _share(factor: float, as_fitted: float, ratio: float) -> float:
    """Return what a fine connection adds to its coarse one: `ratio` times its factor, if that is as fitted.

    A ratio below 1 stands for the rock between the well's block and the rest of the cell. That resistance is
    in series with the connection, and remains when a stimulation changes the factor.
    """
    if ratio >= 1 or not factor:
        return ratio * factor
    return 1 / (1 / factor + (1 / ratio - 1) / as_fitted)


def _default_depths(source: DeckGrid) -> dict[tuple[int, str], float]:
    """Return the reference depth for each WELSPECS keyword and well that gives none: its first
    connection's."""
    schedule = source.schedule()
    depths: dict[tuple[int, str], float] = {}
    waiting: dict[str, list[int]] = defaultdict(list)
    for step in schedule.steps():
        for items in records_of(step.keyword) if step.keyword.name == "WELSPECS" else ():
            if (number(items[_DEPTH] or "-1") or 0) < 0:
                waiting[items[0] or ""].append(step.position)
        for name in step.wells:
            if waiting[name] and (well := schedule.wells[name]).completions:
                depth = _first_depth(well, schedule.cells, source.depths)
                depths |= {(index, name): depth for index in waiting.pop(name)}
    return depths


def _first_depth(well: Well, cells: WellCells, depths: np.ndarray) -> float:
    """Return the depth of the connection that comes first in the order that COMPORD gives the well."""

    def rank(cell: int) -> tuple[float, float]:
        from_head = np.square(np.subtract(cells.indices(cell)[:2], well.head)).sum()
        return from_head * (well.order == "TRACK"), depths.flat[cell] * (well.order != "INPUT")

    return float(depths.flat[min(well.completions, key=rank)])


def _keyword_text(name: str, records: Iterable[Items]) -> str:
    lines = [f"  {_record_text(items)} /\n" for items in records]
    return f"{name}\n{''.join(lines)}/\n" if lines else ""


def _record_text(items: Items) -> str:
    words: Items = []
    for is_default, run in groupby(enumerate(items), lambda pair: pair[1] is None):
        own = [item if position and number(item) is not None else f"'{item}'" for position, item in run]
        words += [f"{len(own)}*"] if is_default else own
    return " ".join(map(str, words[:-1] if items[-1] is None else words))
