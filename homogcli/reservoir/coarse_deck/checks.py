"""The refusals of a coarse deck that need no coarse model, and so come before the work."""

from pathlib import Path

import numpy as np

from homogcli.errors import InputError, collected_warnings
from homogcli.media.guard import guard_outputs
from homogcli.model.partition import Partition
from homogcli.reservoir.coarse_deck.actions import Action, action_for
from homogcli.reservoir.coarse_deck.arrays import fine_arrays
from homogcli.reservoir.coarse_deck.coarse_cells import CoarseCells
from homogcli.reservoir.coarse_deck.indices import converted_text
from homogcli.reservoir.reading import DeckGrid
from homogcli.reservoir.well_records import check_wells


def check_deck(path: Path, source: DeckGrid) -> None:
    """Refuse a deck that cannot be converted, and a `path` that is one of its files or cannot be written."""
    deck = source.deck
    guard_outputs([path], [deck.path, *deck.included])
    if not (deck.is_whole and any(keyword.name == "GRID" for keyword in deck.keywords)):
        raise InputError(
            f"{deck.path} lacks a RUNSPEC or a GRID section, so it is no whole deck. Read the .DATA file "
            "that includes it, or write the grid alone, to a .grdecl file."
        )
    if deck.missing:
        raise InputError(
            f"{deck.missing[0]}, and a coarse deck needs it. Copy it there, or correct the name."
        )
    if source.rock.porosity is None or np.isnan(source.shapes.volumes).any():
        raise InputError(
            f"{deck.path} lacks the porosity or the size of some cells, so their pore volume is not known. "
            "Give PORO, and DX, DY and DZ or the corners, for every active cell."
        )
    shape = source.active.shape
    unchanged = CoarseCells(source, Partition.boxes(shape, (1, 1, 1)), shape)
    with collected_warnings():  # A trial on the fine cells finds faulty records. Its warnings come later.
        for keyword in deck.keywords:
            if keyword.name and action_for(keyword) is Action.INDICES:
                converted_text(keyword, unchanged)
    fine_arrays(source)
    check_wells(source)
