"""The keywords whose records hold the grid's size or the indices of cells, other than those of wells."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.model.arrays import Array
from homogcli.reservoir.coarse_deck.actions import refusal
from homogcli.reservoir.coarse_deck.coarse_cells import CoarseCells
from homogcli.reservoir.records import Items, Keyword
from homogcli.reservoir.values import at_least_zero, number

Face = tuple[int, int]  # the axis, x first, and -1 or 1 for its low or high side
_FACES: dict[str, Face] = {
    letter + sign: (axis % 3, -1 if sign == "-" else 1)
    for axis, letter in enumerate("IJKXYZ")
    for sign in ("", "+", "-")
}


def converted_text(keyword: Keyword, cells: CoarseCells) -> str:
    """Return a keyword with the size or the indices of the coarse grid."""
    if keyword.name == "FAULTDIM":
        least = max(len(fault_records(cells)), 1)
        return f"FAULTDIM\n  {max(least, int(number(keyword.items(least=1)[0]) or 0))} /\n"
    if keyword.name in ("DIMENS", "SPECGRID"):
        return f"{keyword.name}\n  {' '.join(map(str, cells.shape[::-1]))} /\n"
    if keyword.name != "AQUANCON":
        return records_text(keyword.name, _summary_records(keyword, cells))
    # A coarse cell may gather from several of these keywords, so the last one gets the records of all.
    *_, last = (other for other in cells.source.deck.keywords if other.name == "AQUANCON")
    return records_text(keyword.name, _aquifer_records(keyword, cells)) if keyword is last else ""


def records_text(name: str, records: Iterable[str]) -> str:
    return "".join([f"{name}\n", *(f"  {record}\n" for record in records), "/\n"])


def _records(keyword: Keyword, least: int) -> Iterator[Items]:
    """Yield the items of each record, without the empty one that ends the keyword."""
    return (keyword.items(index, least) for index, lines in enumerate(keyword.records) if any(lines))


def _all_records(cells: CoarseCells, name: str, least: int) -> Iterator[tuple[Keyword, Items]]:
    """Yield each record of the fine deck's keywords with this name, beside its keyword."""
    for keyword in cells.source.deck.keywords:
        if keyword.name == name:
            yield from ((keyword, items) for items in _records(keyword, least))


def _summary_records(keyword: Keyword, cells: CoarseCells) -> Iterator[str]:
    """Yield a record for each coarse block or connection that holds one of the fine ones, and name those."""
    is_connection = keyword.name.startswith("C")
    held: dict[str, list[str]] = defaultdict(list)
    for items in _records(keyword, 4):
        well, indices = (f"'{items[0] or '*'}' ", items[1:4]) if is_connection else ("", items[:3])
        if is_connection and not any(indices):
            held[well] += []
        elif all(indices):
            (cell,) = cells.fine_cells(keyword, [index for index in indices for _ in range(2)])
            held[f"{well}{cells.indices(cells.partition.cell_of[cell])} "].append(" ".join(map(str, indices)))
        else:
            raise InputError(
                f"{keyword} gives the indices of a cell in part. Give I, J and K in each record."
            )
    return (f"{record}/" + f" -- fine: {', '.join(fine):.80}" * bool(fine) for record, fine in held.items())


def _face(keyword: Keyword, item: str | None) -> Face:
    if (face := _FACES.get((item or "").upper())) is None:
        raise InputError(f"{keyword} has the face {item or '1*':.40}. Use I-, I+, J-, J+, K- or K+.")
    return face


def _beyond(cells: Array, shape: tuple[int, ...], face: Face) -> Array:
    """Return the number of the cell beyond a face of each of these cells, or -1 at a side of the grid."""
    axis, side = face
    index = np.array(np.unravel_index(cells, shape))
    index[2 - axis] += side
    is_inside = (index[2 - axis] >= 0) & (index[2 - axis] < shape[2 - axis])
    return np.where(is_inside, np.ravel_multi_index(tuple(index), shape, mode="clip"), -1)


def _is_outer(cells: Array, active: Array, face: Face) -> Array:
    """Return for each of these cells whether no active cell lies beyond its face."""
    return ~np.append(active, False)[_beyond(cells, active.shape, face)]


def _aquifer_connections(cells: CoarseCells) -> dict[int, tuple[str, float, Face]]:
    """Return the aquifer, the influx coefficient and the face of each fine cell that is connected."""
    source = cells.source
    found: dict[int, tuple[str, float, Face]] = {}
    lengths = source.shapes.measures.lengths.reshape(3, -1)
    for keyword, items in _all_records(cells, "AQUANCON", 11):
        face, fine = _face(keyword, items[7]), cells.fine_cells(keyword, items[1:7])
        may_be_inner = (items[10] or "NO").upper().startswith("Y")
        fine = fine[source.active.flat[fine] & (may_be_inner | _is_outer(fine, source.active, face))]
        areas = np.delete(lengths[:, fine], face[0], axis=0).prod(axis=0)
        for cell, area in zip(fine.tolist(), areas.tolist(), strict=True):
            # As in OPM Flow, a later record for a cell adds only a coefficient that it gives.
            aquifer, before, first_face = found.get(cell, (items[0] or "1", 0.0, face))
            if aquifer != (items[0] or "1"):
                raise refusal(keyword, f"connects {source.cells.place(cell)} to a second aquifer", "Keep one")
            coefficient = before + at_least_zero(keyword, items[8], 0 if cell in found else area)
            found[cell] = aquifer, coefficient * at_least_zero(keyword, items[9], 1), first_face
    return found


def _aquifer_records(keyword: Keyword, cells: CoarseCells) -> Iterator[str]:
    """Yield a record for each coarse cell with the sum of its blocks' influx coefficients."""
    held = defaultdict(list)
    for cell, connection in _aquifer_connections(cells).items():
        held[int(cells.partition.cell_of[cell])].append(connection)
    enclosed = 0
    for cell, connections in held.items():
        aquifers, coefficients, faces = zip(*connections, strict=True)
        if len(set(aquifers)) > 1:
            holds = f"connects the coarse cell {cells.indices(cell)} to several aquifers"
            raise refusal(keyword, holds, "Use smaller cells")
        # With a given coefficient any face serves, but a simulator connects only an outer one.
        outer = [it for it in (*faces, *_FACES.values()) if _is_outer(np.array([cell]), cells.active, it)[0]]
        axis, side = (outer or faces)[0]
        enclosed += not outer
        face = "IJK"[axis] + ("-" if side < 0 else "+")
        is_inner = "NO" if outer else "YES"
        yield f"{aquifers[0]} {cells.box(cell)} '{face}' {sum(coefficients):.10g} 1 '{is_inner}' /"
    if enclosed:
        warn(
            f"{enclosed:,} of the {len(held):,} coarse cells at an aquifer have active cells on all sides, "
            "so OPM Flow leaves their connections out. Use smaller cells, or compare AAQT in both decks."
        )


def fault_records(cells: CoarseCells) -> list[str]:
    """Return the coarse faces of the faults that THPRESFT names. No other fault needs its faces."""
    active = np.append(cells.source.active, False)
    patterns = [items[0] or "" for _, items in _all_records(cells, "THPRESFT", 1)]
    found = []
    for keyword, items in _all_records(cells, "FAULTS", 8):
        if not any(fnmatchcase((items[0] or "")[:8], pattern[:8]) for pattern in patterns):
            continue
        face, fine = _face(keyword, items[7]), cells.fine_cells(keyword, items[1:7])
        pairs = np.array([fine, _beyond(fine, cells.source.active.shape, face)])
        near, far = cells.partition.cell_of[pairs[:, active[pairs].all(axis=0)]]
        if (far != _beyond(near, cells.shape, face)).any():
            holds = f"has the fault {items[0]} of THPRESFT away from the coarse faces"
            raise refusal(keyword, holds, "Choose cells that end at the fault, or remove THPRESFT")
        name = "XYZ"[face[0]] + "-" * (face[1] < 0)
        found += [f"'{items[0]}' {cells.box(cell)} '{name}' /" for cell in near]
    return list(dict.fromkeys(found))
