"""This module finds the pore volume of each cell of a deck, and decides which cells are active."""

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.model.checks import first_index
from homogcli.reservoir.cells import Cells, place
from homogcli.reservoir.records import Keyword
from homogcli.reservoir.units import UnitSystem
from homogcli.reservoir.values import at_least_zero

_NEGLIGIBLE_MINPV = 1e-6  # the simulators' default


class Rock:
    """The `active` cells of a deck, their `porosity`, and those that are `too_small` for MINPV.

    Making it applies the EDIT section to the cells, because that section can change their pore volumes.
    """

    def __init__(
        self, cells: Cells, given: dict[str, Keyword], volumes: np.ndarray, units: UnitSystem
    ) -> None:
        self._cells, self._given = cells, given
        # Without cell sizes there is still a porosity.
        self._bulk = np.nan_to_num(volumes, nan=1) / units.pore_volume
        cells.edit(self._pore_volumes)
        flags = cells.get("ACTNUM")
        if not np.isin(flags, (0, 1)).all():
            raise InputError(
                f"{cells.origins['ACTNUM']} gives ACTNUM values other than 0 and 1. Use only those."
            )
        self.active = (flags == 1) & (self._bulk > 0)
        for name in ("NTG", "MULTPV"):
            self.active &= cells.checked(name, self.active) > 0
        for name in ("PORO", "NTG"):
            if (above := self.active & (cells.get(name) > 1)).any():
                at = first_index(above)
                warn(
                    f"{name} is {cells.get(name)[at]:g} at {place(at)}, and is used so. It is a fraction: if "
                    "these are percentages, divide them by 100."
                )
        self.too_small = np.zeros(flags.shape, bool)  # closed by MINPV
        self.porosity: np.ndarray | None = None  # pore volume over bulk volume

        pores = self._pore_volumes()
        if pores is not None or not np.isnan(cells.get("PORV")).all():
            pores = cells.arrays.get("PORV", pores)
        name = "PORV" if "PORV" in cells.arrays else "PORO"
        least, keyword = self._least_pore_volume()
        unknown = self.active & (True if pores is None else np.isnan(pores))
        if keyword and np.max(least) > _NEGLIGIBLE_MINPV and (unknown.any() or np.isnan(volumes).any()):
            raise InputError(
                f"{keyword} needs PORO and the size of every active cell. Give them, or remove it."
            )
        if pores is None:
            return
        cells.checked(name, self.active & ~unknown)
        self.too_small = self.active & (pores > 0) & (pores < least)
        self.active &= (pores != 0) & ~self.too_small
        if unknown.any():
            warn(f"{name} is not given for {place(first_index(unknown))}, so the porosity is left out.")
        else:
            self.porosity = np.divide(pores, self._bulk, out=np.zeros(pores.shape), where=self.active)

    def _pore_volumes(self) -> np.ndarray | None:
        cells = self._cells
        if "PORO" not in cells.arrays:
            return None
        return self._bulk * cells.get("PORO") * cells.get("NTG") * cells.get("MULTPV")

    def _least_pore_volume(self) -> tuple[np.ndarray | float, Keyword | None]:
        keyword = self._given.get("MINPV") or self._given.get("MINPORV")
        if not keyword:
            return self._cells.get("MINPVV"), self._cells.origins.get("MINPVV")
        least = at_least_zero(keyword, keyword.items(least=1)[0], _NEGLIGIBLE_MINPV)
        return np.maximum(least, self._cells.get("MINPVV")), keyword
