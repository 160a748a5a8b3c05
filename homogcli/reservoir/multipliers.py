"""What multiplies each transmissibility: MULTX and its like, faults, and the borders between regions."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import product

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.model.arrays import Array
from homogcli.model.connections import are_neighbours
from homogcli.reservoir import keywords as known
from homogcli.reservoir.cells import Cells
from homogcli.reservoir.operations import parse_box, slices
from homogcli.reservoir.records import Items, Keyword, not_applied
from homogcli.reservoir.values import at_least_zero, number

_FACES = {letter: "XYZ"[axis % 3] for axis, letter in enumerate("XYZIJK")}
_KINDS_OF_LINK = ("ALL", "NNC", "NONNC", "NOAQUNNC")


class Multipliers:
    """The factors on the connections of a deck's cells, which are numbered in row order."""

    def __init__(self, cells: Cells, active: Array, least_on_the_way: bool) -> None:
        """With `least_on_the_way`, a connection across a pinch-out takes the least MULTZ that it passes."""
        self._shape, self._least_on_the_way = active.shape, least_on_the_way
        self._faces = {
            name: np.where(active, cells.checked(name, active), np.nan_to_num(cells.get(name)).clip(0))
            for name in known.MULTIPLIERS
        }
        _apply_faults(self._faces, cells, cells.keywords)
        self._borders = _borders(cells, cells.keywords)

    def between(self, ends: Array, axis: int) -> Array:
        """Return the factors for pairs of cells (2, pairs) along an axis, of which the first is the lower."""
        letter, (first, second) = "XYZ"[axis], ends
        high, low = (self._faces[f"MULT{letter}{sign}"].ravel() for sign in ("", "-"))
        factors, layer = high[first], high.size // self._shape[0]
        if axis == 2 and self._least_on_the_way:
            for pair in np.flatnonzero(second - first > layer):
                factors[pair] = high[first[pair] : second[pair] : layer].min()
        return factors * low[second] * self.of_regions(ends, letter)

    def of_regions(self, ends: Array, letter: str = "") -> Array | float:
        """Return the factors of MULTREGT alone, for the direction X, Y or Z or else for any."""
        if not self._borders:
            return 1.0
        found = np.full(ends.shape[1], np.nan)
        for regions, records in self._borders:
            sides = regions.ravel()[ends]
            on = np.flatnonzero(np.isnan(found) & (sides[0] != sides[1]) & ~np.isnan(sides).any(axis=0))
            pairs, index = np.unique(np.sort(sides[:, on].T, axis=1), axis=0, return_inverse=True)
            values = np.full((len(pairs), 2), np.nan)  # between non-neighbours, and between neighbours
            for row, pair in zip(values, map(tuple, pairs.tolist()), strict=True):
                value, letters, links = records.get(pair, (1, None, None))
                if letters and letter in letters:
                    row[:] = np.nan if links == "NONNC" else value, np.nan if links == "NNC" else value
            found[on] = values[index.ravel(), are_neighbours(ends[:, on], self._shape).astype(int)]
        return np.nan_to_num(found, nan=1)


def _fault_records(keywords: list[Keyword], name: str) -> Iterator[tuple[Keyword, str, Items]]:
    """Yield each record of these keywords with its fault's name, of which simulators keep eight letters."""
    for keyword in (keyword for keyword in keywords if keyword.name == name):
        for record, row in enumerate(keyword.rows(8)):
            yield keyword, (keyword.items(record, 1)[0] or "")[:8], row


def _apply_faults(faces: dict[str, np.ndarray], cells: Cells, keywords: list[Keyword]) -> None:
    """Multiply the faces that FAULTS lists by their faults' MULTFLT, in place."""
    segments = list(_fault_records(keywords, "FAULTS"))
    names = sorted({fault for _, fault, _ in segments})
    values: dict[str, tuple[Keyword, float]] = {}  # the last one for a fault counts
    for keyword, pattern, row in _fault_records(keywords, "MULTFLT"):
        matches = [name for name in names if fnmatchcase(name, pattern)]
        matches = matches or [name for name in names if fnmatchcase(name.upper(), pattern.upper())]
        if not matches:
            raise InputError(f"{keyword} names the fault {row[0]}, which FAULTS lacks. Correct the name.")
        for name in matches:
            if name in values and values[name][0].section != keyword.section and values[name][1] != 1:
                warn(
                    f"for the fault {name}, {keyword} replaces {values[name][0]}, as in OPM Flow 2022. "
                    "Other simulators apply both."
                )
            values[name] = keyword, at_least_zero(keyword, row[1], 1.0)
    for keyword, fault, row in segments:
        if fault in values:
            face = (row[7] or "?").rstrip("+")
            name = f"MULT{_FACES.get(face[:1], '?')}{face[1:]}"
            if name not in faces:
                raise InputError(
                    f"{keyword} gives the fault {row[0]} the face {face}. Use X, Y, Z, X-, Y- or Z-."
                )
            faces[name][slices(parse_box(keyword, row[1:7], cells.whole, cells.whole))] *= values[fault][1]


def _borders(cells: Cells, keywords: list[Keyword]) -> list[tuple[np.ndarray, dict]]:
    """Return each array of regions that MULTREGT uses, with a record for each pair of its regions.

    A record holds the factor, the directions and the kind of connection. The last record for a pair of
    numbers counts. Where two arrays have a border at one face, the first in alphabetical order counts.
    """
    latest = {}
    name = cells.default_regions
    for keyword in (keyword for keyword in keywords if keyword.name == "MULTREGT"):
        for first, second, item, letters, links, array, *_ in keyword.rows(6):
            name = known.REGIONS.get(array or "", array or name)
            regions = cells.regions(keyword, name)
            ends = [-1 if end is None else number(end) for end in (first, second)]
            if None in ends or set(letters or "") - set("XYZ") or links not in (None, *_KINDS_OF_LINK):
                raise InputError(f"{keyword} has a record that is not like 1 2 0.1 XYZ ALL M /. Correct it.")
            if ends[0] == ends[1] != -1:
                raise not_applied(keyword, f"acts within region {first}")
            if links in ("NNC", "NONNC"):
                warn(f"{keyword} is limited to {links}, which OPM Flow 2022 applies to other connections.")
            every = np.unique(regions[~np.isnan(regions)]).tolist()
            for pair in product(*([end] if end is not None and end >= 0 else every for end in ends)):
                if pair[0] != pair[1]:
                    latest[min(pair), max(pair)] = (
                        name,
                        (at_least_zero(keyword, item, 1.0), letters or "XYZ", links),
                    )
    return [
        (cells.arrays[name], {pair: record for pair, (its, record) in latest.items() if its == name})
        for name in sorted({name for name, _ in latest.values()})
    ]
