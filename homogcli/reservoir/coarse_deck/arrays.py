"""The regions, end points and initial state of a coarse deck.

Boxes and operations are applied on the fine grid, and each array that results is written once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from homogcli.errors import InputError, warn
from homogcli.model.arrays import Array
from homogcli.model.checks import first_index
from homogcli.reservoir import keywords as known
from homogcli.reservoir.cells import place
from homogcli.reservoir.coarse_deck.actions import refusal
from homogcli.reservoir.coarse_deck.coarse_cells import CoarseCells
from homogcli.reservoir.export import array_text
from homogcli.reservoir.operations import Operation, operations
from homogcli.reservoir.other_keywords import ARRAY_SECTIONS, is_cell_array, is_region_array
from homogcli.reservoir.reading import DeckGrid
from homogcli.reservoir.records import Keyword

_NOTABLE_SHARE = 0.01  # of the pore volume: more than this in another region is worth a warning


class FineArray(NamedTuple):
    name: str
    values: Array  # [z, y, x]; NaN where the simulator's default holds
    origin: Keyword  # the last keyword that changed it


def fine_arrays(source: DeckGrid) -> list[FineArray]:
    """Return the cell arrays of the sections after GRID and EDIT, as all their keywords leave them."""
    keywords, cells = source.deck.keywords, source.cells
    steps = [step for it in keywords for step in operations(it, cells.whole, cells.whole, with_boxes=False)]
    for step in steps:
        _require_convertible(step)
    given = [keyword.name for keyword in keywords if is_cell_array(keyword.name, keyword.section)]
    changed = [step.target for step in steps if step.keyword.section in ARRAY_SECTIONS]
    names = dict.fromkeys(given + changed)
    sections = [[it for it in keywords if it.section == section] for section in ARRAY_SECTIONS]
    later = cells.after(sections, names)
    for step, undefined in later.undefined:
        if (unknown := undefined & source.active).any():
            cell = place(first_index(unknown))  # Its default would come from the simulator's tables.
            holds = f"computes {step.target} from a default or an invalid value at {cell}"
            raise refusal(step.keyword, holds, f"Give {step.source} there above it")
    found = [FineArray(name, later.arrays[name], later.origins[name]) for name in names]
    for name, values, origin in found:
        is_fraction = is_region_array(name) and np.modf(values)[0] > 0
        if (unusable := source.active & (np.isinf(values) | is_fraction)).any():
            at = first_index(unusable)
            raise InputError(f"{name} has the value {values[at]:g} at {place(at)}. Correct {origin}.")
    return found


def _require_convertible(step: Operation) -> None:
    keyword, target = step.keyword, step.target
    if keyword.section in known.GRID_SECTIONS:
        is_converted = target in known.CELL_ARRAYS or target in known.TRANSMISSIBILITIES
    else:
        is_converted = is_cell_array(target, keyword.section) and keyword.name != "COPYBOX"
    if not is_converted:
        raise refusal(keyword, f"changes {target} in the {keyword.section} section", "Remove that record")


def coarse_array_text(array: FineArray, cells: CoarseCells) -> Iterator[str]:
    """Yield the keyword that gives each coarse cell its pore-volume-weighted mean, or its main region."""
    convert = _coarse_regions if is_region_array(array.name) else _coarse_means
    return array_text(array.name, convert(array, cells))


def _coarse_regions(array: FineArray, cells: CoarseCells) -> Array:
    numbers, active = np.nan_to_num(array.values, nan=1), cells.source.active
    found, weights = cells.majority(numbers), cells.fine_pore_volumes
    is_changed = found.flat[cells.partition.cell_of] != numbers.ravel()
    share = np.average(is_changed, weights=weights.ravel())
    lost = ", ".join(f"{it:g}" for it in np.setdiff1d(numbers[active], found[cells.active]))
    if lost or share > _NOTABLE_SHARE:
        vanished = f" These regions keep no cell: {lost:.60}." if lost else ""
        warn(
            f"coarse cells straddle the regions of {array.name}, so {100 * share:.2g}% of the pore volume "
            f"changes its region.{vanished} Cells that end at the regions' borders avoid that."
        )
    return found


def _coarse_means(array: FineArray, cells: CoarseCells) -> Array:
    defaulted = cells.means(1.0 * np.isnan(array.values))
    if mixed := np.count_nonzero((defaulted > 0) & (defaulted < 1 - 1e-12)):
        warn(
            f"{array.name} is given for only a part of {mixed:,} coarse cells, and each takes what holds for "
            f"most of its pore volume. Give {array.name} for every cell to get true means."
        )
    means = np.where(cells.active, np.where(defaulted > 0.5, np.nan, cells.means(array.values)), 0)
    # Thirteen digits leave out the rounding of the sums, so that equal values stay equal.
    return np.reshape([float(f"{mean:.13g}") for mean in means.ravel().tolist()], means.shape)
