"""Which cells of a deck are active, and their pore volumes."""

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.media.formats.eclipse.cells import Cells, place
from homogcli.media.formats.eclipse.deck import Keyword
from homogcli.media.formats.eclipse.values import number
from homogcli.model.checks import first_index

_CUBIC_FEET = 5.614583333333333  # in a barrel
_METRES = {"METRES": 1.0, "FEET": 0.3048, "CM": 0.01}
_LENGTH_UNITS = {"METRIC": "METRES", "PVT-M": "METRES", "FIELD": "FEET", "LAB": "CM"}
_NEGLIGIBLE_MINPV = 1e-6  # the simulators' default


class Rock:
    """Applies the EDIT section to the cells, since that can change their pore volumes."""

    def __init__(
        self, cells: Cells, given: dict[str, Keyword], volumes: np.ndarray, unit: str | None
    ) -> None:
        self._cells, self._given = cells, given
        # Without cell sizes there is still a porosity.
        self._bulk = np.nan_to_num(volumes, nan=1) / (_CUBIC_FEET if unit == "FEET" else 1)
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
        return np.maximum(_first_number(keyword, _NEGLIGIBLE_MINPV), self._cells.get("MINPVV")), keyword

    def refuse_links_across_gaps(self, thickness: np.ndarray, cut: tuple[slice, ...]) -> None:
        """Simulators join the cells above and below some that are inactive but have a thickness."""
        pinch, thickness = self._given.get("PINCH"), thickness[cut]
        thin = thickness <= (_first_number(pinch, 0.001) if pinch else 0)
        active, too_small = self.active[cut], self.too_small[cut]
        no_gap = pinch is not None and pinch.rows(2)[0][1] == "NOGAP"
        gaps = _gaps_above(active, ~active & (thin | too_small), thickness)
        if no_gap and gaps.any():
            gaps = _gaps_above(active, ~active & thin, thickness)
            if not gaps.any():
                warn(f"cells below MINPV are barriers, as {pinch} says. OPM Flow 2022 connects across them.")
        if gaps.any():
            index = first_index(gaps > 0)
            at = place(tuple(part.start + i for part, i in zip(cut, index, strict=True)))
            raise InputError(
                f"{pinch or self._least_pore_volume()[1]} lets a simulator connect {at} upwards across a "
                f"gap of {gaps[index]:.3g}, where cells are inactive or below MINPV, and homog joins only "
                "cells that touch. To leave such gaps closed, give PINCH 0 NOGAP /."
            )


def _gaps_above(active: np.ndarray, passed: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    """From each active cell up to the next, where only `passed` cells are between them."""
    gaps, gap = np.zeros(active.shape), np.full(active.shape[1:], np.nan)
    for k, layer in enumerate(active):
        gaps[k] = np.where(layer, np.nan_to_num(gap), 0)
        gap = np.select([layer, passed[k]], [0, gap + thickness[k]], np.nan)
    return gaps


def _first_number(keyword: Keyword, default: float) -> float:
    item = keyword.items(least=1)[0]
    value = default if item is None else number(item)
    if value is None or value < 0:
        raise InputError(f"{keyword} starts with {item:.40}. Give a number of at least 0.")
    return value


def length_units(given: dict[str, Keyword], is_deck: bool) -> tuple[str | None, float]:
    """Return the deck's unit of length, and the factor that brings the grid's lengths (GRIDUNIT) into it."""
    of_grid = (given["GRIDUNIT"].rows(1)[0][0] or "METRES") if "GRIDUNIT" in given else None
    stated = (unit for system, unit in _LENGTH_UNITS.items() if system in given)
    of_deck = next(stated, "METRES" if is_deck and of_grid else of_grid)
    if of_grid == of_deck or not (of_grid and of_deck):
        return of_deck, 1.0
    if of_grid not in _METRES:
        raise InputError(f"{given['GRIDUNIT']} has the unit {of_grid:.40}. Use METRES, FEET or CM.")
    return of_deck, _METRES[of_grid] / _METRES[of_deck]
