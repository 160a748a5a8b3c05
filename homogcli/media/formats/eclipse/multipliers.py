"""What multiplies each transmissibility: MULTX and its like, faults, and the borders between regions."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import product

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.media.formats.eclipse import keywords as known
from homogcli.media.formats.eclipse.cells import Cells
from homogcli.media.formats.eclipse.deck import Keyword, not_applied
from homogcli.media.formats.eclipse.operations import Items, parse_box, slices
from homogcli.media.formats.eclipse.values import number

_FACES = {letter: "XYZ"[axis % 3] for axis, letter in enumerate("XYZIJK")}
_KINDS_OF_LINK = ("ALL", "NNC", "NONNC", "NOAQUNNC")


def multipliers(
    cells: Cells, keywords: list[Keyword], active: np.ndarray, collapsed: np.ndarray, least_of_all: bool
) -> tuple[np.ndarray, ...]:
    """For each axis, the factor on the link from each cell to the next one that has not collapsed.

    least_of_all: across collapsed cells, the least MULTZ counts and not the top one (PINCH's ALL).
    """
    faces = {name: cells.checked(name, active | collapsed) for name in known.MULTIPLIERS}
    _apply_faults(faces, cells, keywords)
    borders = _borders(cells, keywords)
    for layer in range(len(active) - 1, 0, -1) if least_of_all else ():
        above, own = faces["MULTZ"][layer - 1 : layer + 1]
        np.minimum(above, own, out=above, where=collapsed[layer])
    factors = []
    for axis, letter in enumerate("XYZ"):
        own = np.arange(active.size).reshape(active.shape)
        following = np.roll(own, -1, 2 - axis)
        for layer in range(len(active) - 2, -1, -1) if letter == "Z" else ():
            np.copyto(following[layer], following[layer + 1], where=collapsed[layer + 1])
        factor = faces[f"MULT{letter}"] * faces[f"MULT{letter}-"].flat[following]
        adjacent = following == np.roll(own, -1, 2 - axis)
        by_region = np.full(active.shape, np.nan)
        for regions, records in borders:
            on = np.isnan(by_region) & (regions != regions.flat[following]) & ~np.isnan(regions)
            sides = np.stack([regions[on], regions.flat[following[on]]], axis=1)
            pairs, index = np.unique(np.sort(sides, axis=1), axis=0, return_inverse=True)
            values = np.full((len(pairs), 2), np.nan)  # across collapsed cells, and between neighbours
            for row, pair in zip(values, map(tuple, pairs.tolist()), strict=True):
                value, letters, links = records.get(pair, (1, "", None))
                if letter in letters:
                    row[:] = np.nan if links == "NONNC" else value, np.nan if links == "NNC" else value
            by_region[on] = values[index.ravel(), adjacent[on].astype(int)]
        factors.append(factor * np.nan_to_num(by_region, nan=1) * cells.checked(f"TRAN{letter}", active))
    return tuple(factors)


def _factor(keyword: Keyword, item: str | None) -> float:
    value = 1.0 if item is None else number(item)
    if value is None or value < 0:
        raise InputError(f"{keyword} has the multiplier {item:.40}. Give a number of at least 0.")
    return value


def _fault_records(keywords: list[Keyword], name: str) -> Iterator[tuple[Keyword, str, Items]]:
    """Yield each record of these keywords with its fault's name, of which simulators keep eight letters."""
    for keyword in (keyword for keyword in keywords if keyword.name == name):
        for record, row in enumerate(keyword.rows(8)):
            yield keyword, (keyword.items(record, 1)[0] or "")[:8], row


def _apply_faults(faces: dict[str, np.ndarray], cells: Cells, keywords: list[Keyword]) -> None:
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
            values[name] = keyword, _factor(keyword, row[1])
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
    """MULTREGT: each array of regions, with the factor, directions and kinds of link for its pairs.

    The last record for a pair of numbers counts. Where two arrays have a border, the first by name does.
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
            every = np.unique(regions[~np.isnan(regions)]).tolist()
            for pair in product(*([end] if end is not None and end >= 0 else every for end in ends)):
                if pair[0] != pair[1]:
                    latest[min(pair), max(pair)] = name, (_factor(keyword, item), letters or "XYZ", links)
    return [
        (cells.arrays[name], {pair: record for pair, (its, record) in latest.items() if its == name})
        for name in sorted({name for name, _ in latest.values()})
    ]
