"""A simulator's .EGRID file and its .INIT file as a medium, with the simulator's own transmissibilities."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.media.contents import Contents
from homogcli.media.options import Options
from homogcli.model.arrays import Array
from homogcli.model.connections import neighbours
from homogcli.model.network import Network
from homogcli.reservoir import keywords as known
from homogcli.reservoir import layout
from homogcli.reservoir.binary import Arrays, arrays_in, grid_keywords
from homogcli.reservoir.cells import Cells, place
from homogcli.reservoir.geometry import geometry
from homogcli.reservoir.records import Keyword, not_applied
from homogcli.reservoir.units import SYSTEMS, stated_units

_PARTNERS = {".egrid": ".INIT", ".fegrid": ".FINIT", ".init": ".EGRID", ".finit": ".FEGRID"}
_RERUN = "Run the simulator with the keyword INIT in the GRID section, and keep both files of that run."
_SINGLE_PRECISION = 1e-6  # Multipliers this near to 1 are the rounding of the files' numbers.


def read(path: Path, options: Options) -> Contents:
    partner = _partner(path)
    grid_path, init_path = (path, partner) if "grid" in path.suffix.lower() else (partner, path)
    grid, init = arrays_in(grid_path), arrays_in(init_path)
    keywords = grid_keywords(grid_path, arrays=grid)
    cells = Cells(layout.cell_counts(keywords, options), keywords)
    active = cells.get("ACTNUM") > 0
    arrays = _CellArrays(init, active, init_path)
    units = list(SYSTEMS.values())[arrays.unit_number - 1]
    given = {keyword.name: keyword for keyword in (*keywords, Keyword(units.name, ""))}
    shapes = geometry(cells, given, stated_units(given, is_deck=True)[1])

    for name in ("PERMY", "PERMZ"):
        if name not in init and "PERMX" in init:
            warn(f"{init_path.name} has no {name}, so it is taken to equal PERMX.")
    permeabilities = np.stack([arrays.get(name, "PERMX") for name in known.PERMEABILITIES], axis=-1)
    permeabilities[..., :2] *= arrays.get("NTG")[..., None] if "NTG" in init else 1
    pores, volumes = arrays.get("PORV") * units.pore_volume, shapes.volumes
    regions = arrays.get("EQLNUM").astype(np.int32) if "EQLNUM" in init else None
    contents = Contents(
        permeabilities,
        "diffusivity",
        diagonal=True,
        place=place,
        files=(partner,),
        spacing_from="its corners",
        unit=units.symbol,
        capacity=np.divide(pores, volumes, out=np.zeros(active.shape), where=volumes > 0),
        active=active,
        regions=regions if regions is not None and len(np.unique(regions[active])) > 1 else None,
    )
    network = _network(grid, arrays, active, volumes.ravel())
    network = replace(network, transmissibilities=network.transmissibilities / units.darcy)
    contents = layout.laid_out(contents, shapes, given, units, options)
    return layout.connected(contents, shapes, network, rounding=_SINGLE_PRECISION)


def _partner(path: Path) -> Path:
    """Return the .INIT file that lies beside an .EGRID file, or the other way round."""
    if (suffix := _PARTNERS.get(path.suffix.lower())) is None:
        raise InputError("it is a simulator's binary file. Read an .EGRID file that has its .INIT beside it.")
    names = [path.with_suffix(spelling) for spelling in (suffix, suffix.lower(), suffix.title())]
    if partner := next((name for name in names if name.is_file()), None):
        return partner
    raise InputError(
        f"it needs {names[0].name} beside it, which has the rest of the model. Unpack both if they are "
        f"compressed. {_RERUN}"
    )


class _CellArrays:
    """The arrays of an .INIT file, which has most of them for the active cells alone."""

    def __init__(self, init: Arrays, active: Array, path: Path) -> None:
        self.init, self._active, self._name = init, active, path.name
        header = np.pad(init.get("INTEHEAD", []), (0, 12)).astype(int)
        if np.any(init.get("LOGIHEAD", [])[14:15]):
            raise not_applied(f"a part of {path.name}", known.DUAL)
        if tuple(header[8:12]) != (*active.shape[::-1], active.sum()) or not 1 <= header[2] <= len(SYSTEMS):
            raise self.mismatch("another grid")
        self.unit_number = int(header[2])

    def mismatch(self, what: str) -> InputError:
        return InputError(f"{self._name} has {what}, so it does not belong to the .EGRID file. {_RERUN}")

    def get(self, *names: str) -> Array:
        """Return the first of these arrays that the file has, as [z, y, x] with 0 in the inactive cells."""
        if (name := next((name for name in names if name in self.init), None)) is None:
            raise InputError(f"{self._name} lacks {names[0]}. {_RERUN}")
        values, found = self.init[name], np.zeros(self._active.shape)
        values = values[self._active.ravel()] if values.size == found.size else values
        if values.size != self._active.sum() or not np.isfinite(values).all():
            raise self.mismatch(f"other values of {name} than one number for each active cell")
        found[self._active] = values
        return found


def _network(grid: Arrays, arrays: _CellArrays, active: Array, volumes: Array) -> Network:
    """Return the simulator's connections, in the deck's units."""
    # OPM Flow's TRANZ leads to the next active cell, also across a pinch-out.
    by_column = np.arange(active.size, dtype=np.int32).reshape(active.shape).T[active.T]
    vertical = np.stack([by_column[:-1], by_column[1:]])
    vertical = vertical[:, np.subtract(*vertical) % active[0].size == 0]
    ends = [neighbours(active.shape, 0), neighbours(active.shape, 1), vertical]
    values = [arrays.get(name).flat[own[0]] for name, own in zip(known.TRANSMISSIBILITIES, ends, strict=True)]
    listed = [np.asarray(grid.get(name, []), np.int32) for name in ("NNC1", "NNC2")]
    given = np.asarray(arrays.init.get("TRANNNC", []), float)
    if {len(cells) for cells in listed} != {len(given)} or not all(
        np.all((cells >= 1) & (cells <= active.size)) for cells in listed
    ):
        raise arrays.mismatch("other connections between non-neighbours")
    direct = Network(volumes, np.concatenate(ends, axis=1), np.concatenate(values)).merged()
    others = Network(volumes, np.array(listed) - 1, given)
    # OPM Flow lists a record of NNC also where TRANX, TRANY or TRANZ includes it.
    network = direct.beside(others.where(~np.isin(others.pair_numbers(), direct.pair_numbers())))
    return network.where(active.ravel()[network.ends].all(axis=0))
