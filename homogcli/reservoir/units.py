"""The unit systems of decks. homog keeps their lengths, and has permeability in mD in all of them."""

from typing import NamedTuple

from homogcli.errors import InputError
from homogcli.reservoir.records import Keyword


class UnitSystem(NamedTuple):
    name: str
    length: str  # as GRIDUNIT spells it
    symbol: str  # of that length
    metres: float  # in that length
    darcy: float  # its transmissibility for 1 mD times that length
    pore_volume: float = 1.0  # its unit of pore volume, in that length cubed


# In the order of the numbers that an .INIT file gives them.
SYSTEMS = {
    system.name: system
    for system in (
        UnitSystem("METRIC", "METRES", "m", 1.0, 0.00852701731),
        UnitSystem("FIELD", "FEET", "ft", 0.3048, 0.00112711614, 5.614583333333333),
        UnitSystem("LAB", "CM", "cm", 0.01, 3.6),
        UnitSystem("PVT-M", "METRES", "m", 1.0, 0.00864),
    )
}
DEFAULT = SYSTEMS["METRIC"]


def system_with(length: str | None) -> UnitSystem | None:
    """Return the usual system for a unit of length, which is spelled in either way."""
    return next((system for system in SYSTEMS.values() if length in (system.length, system.symbol)), None)


def stated_units(given: dict[str, Keyword], is_deck: bool) -> tuple[UnitSystem | None, float]:
    """Return the deck's system, if it states one, and the factor that brings GRIDUNIT's lengths into it."""
    length = (given["GRIDUNIT"].rows(1)[0][0] or "METRES") if "GRIDUNIT" in given else None
    of_grid, stated = system_with(length), (system for name, system in SYSTEMS.items() if name in given)
    of_deck = next(stated, DEFAULT if is_deck and length else of_grid)
    if not (length and of_deck):
        return of_deck, 1.0
    if not of_grid:
        raise InputError(f"{given['GRIDUNIT']} has the unit {length:.40}. Use METRES, FEET or CM.")
    return of_deck, of_grid.metres / of_deck.metres
