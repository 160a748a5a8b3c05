"""The text of a coarse deck: the fine one's keywords in their order, each copied, converted or left out."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from homogcli.atomic import atomic_path
from homogcli.errors import warn
from homogcli.media.formats.space import grid_in_space
from homogcli.model.medium import Medium
from homogcli.model.partition import Partition
from homogcli.reservoir.coarse_deck.actions import Action, action_for
from homogcli.reservoir.coarse_deck.arrays import coarse_array_text, fine_arrays
from homogcli.reservoir.coarse_deck.checks import check_deck
from homogcli.reservoir.coarse_deck.coarse_cells import CoarseCells
from homogcli.reservoir.coarse_deck.grid import deck_section
from homogcli.reservoir.coarse_deck.indices import converted_text, fault_records, records_text
from homogcli.reservoir.export import comment, section_text
from homogcli.reservoir.keywords import LINE_DIRECTIVES
from homogcli.reservoir.reading import DeckGrid
from homogcli.reservoir.well_records import converted_wells

_THROUGH_FACES = ("DIFFUSE", "THERMAL", "TEMP")  # transport for which a simulator has no NNC records


def write_deck(
    path: Path,
    source: DeckGrid,
    coarse: Medium,
    partition: Partition,
    attributes: Mapping[str, Any],
) -> None:
    """Write the deck `source` on the grid of `coarse`, whose cells hold the fine ones as `partition` says.

    The deck is one file, with the text of all that the source includes, and appears whole or not at all.
    `attributes` become comments at its top.
    """
    check_deck(path, source)
    shape = grid_in_space(coarse.grid, coarse.thickness).shape
    cells = CoarseCells(source, partition, shape)
    with atomic_path(path) as temporary, open(temporary, "w", encoding="utf-8", errors="replace") as file:
        file.write(comment("A coarse deck, written by homog."))
        file.writelines(comment(f"{name}: {it}") for name, it in attributes.items() if it is not None)
        file.writelines(_deck_text(cells, coarse))


def _deck_text(cells: CoarseCells, coarse: Medium) -> Iterator[str]:
    source, action = cells.source, Action.COPY
    arrays, wells = fine_arrays(source), converted_wells(source, coarse, cells.partition)
    heading = next(keyword for keyword in source.deck.keywords if keyword.name == "GRID")
    for index, keyword in enumerate(source.deck.keywords):
        yield from _comments(keyword.comments, with_blanks=True)
        if not keyword.name:  # An included file ends here, or the records of the last keyword go on.
            yield from _lines(keyword.text if action is Action.COPY else ())
        if not keyword.name or keyword.name in LINE_DIRECTIVES:
            continue
        action = action_for(keyword)
        if action is Action.COPY:
            yield from _lines(keyword.text)
        elif action is Action.GRID:
            yield comment(f"{keyword} is part of the coarse grid above.")
        elif action is not Action.OMIT:
            yield from _comments(keyword.text)
            if action is Action.ARRAY:
                for array in (array for array in arrays if array.origin is keyword):
                    yield from coarse_array_text(array, cells)
            else:
                yield wells[index] if action is Action.WELLS else converted_text(keyword, cells)
        if keyword is heading:
            yield from _grid_text(cells, coarse)


def _grid_text(cells: CoarseCells, coarse: Medium) -> Iterator[str]:
    section = deck_section(coarse, cells)
    yield from section_text(section, coarse)
    if faults := fault_records(cells):
        yield "\n" + records_text("FAULTS", faults)
    yield "\n"
    for keyword in cells.source.deck.keywords:
        if keyword.name in _THROUGH_FACES and keyword.section == "RUNSPEC":
            warn(
                f"{keyword} asks for diffusion or heat conduction, which is not upscaled. The simulator "
                "takes it from the coarse cells' shapes, and none passes between cells that only NNC joins."
            )


def _lines(lines: Iterable[str]) -> Iterator[str]:
    return (f"{line}\n" for line in lines)


def _comments(lines: Iterable[str], with_blanks: bool = False) -> Iterator[str]:
    """Yield the lines that are comments. Reading passes over some others, such as those after END."""
    return _lines(
        line for line in lines if line.lstrip().startswith("--") or (with_blanks and not line.strip())
    )
