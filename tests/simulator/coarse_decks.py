"""Coarse decks from cells that are each upscaled by themselves, which is quicker than a fit."""

from homogcli import read_medium
from homogcli.media.options import parse_options
from homogcli.model.partition import Partition
from homogcli.model.sizes import parse_k
from homogcli.reservoir.coarse_deck import write_deck
from homogcli.reservoir.deck import Deck
from homogcli.reservoir.export import for_simulator
from homogcli.reservoir.reading import DeckGrid
from homogcli.upscaling.upscale import upscale_medium


def opened(path):
    return DeckGrid(Deck(path), parse_options())


def upscaled(path, k):
    """The coarse medium of a deck, and its partition."""
    medium = read_medium(path)
    found = upscale_medium(medium, parse_k(k), "confined", "two-point", 1)
    boxes = Partition.boxes(medium.shape, found.cell)
    partition = boxes if k == "1" else found.fine.coarsening(found.cell).partition
    return for_simulator(medium, found.medium, found.cell), partition


def coarsened(path, k):
    """Write COARSE.DATA beside a deck, and return its path."""
    output = path.with_name("COARSE.DATA")
    write_deck(output, opened(path), *upscaled(path, k), {"k": k})
    return output
