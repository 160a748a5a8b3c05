"""A whole deck on a coarse grid, which a simulator runs as it is."""

from homogcli.reservoir.coarse_deck.checks import check_deck
from homogcli.reservoir.coarse_deck.writing import write_deck

__all__ = ["check_deck", "write_deck"]
