"""An Eclipse deck as a medium whose two-point transmissibilities are a simulator's."""

import re
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents, require_room
from homogcli.media.formats.eclipse import keywords as known
from homogcli.media.formats.eclipse.cells import Cells, place
from homogcli.media.formats.eclipse.corner_points import CornerPoints
from homogcli.media.formats.eclipse.deck import Deck, Keyword, not_applied
from homogcli.media.formats.eclipse.export import AXES_COMMENT
from homogcli.media.formats.eclipse.geometry import BlockCentred, FlatLayers, geometry
from homogcli.media.formats.eclipse.multipliers import multipliers
from homogcli.media.formats.eclipse.rock import Rock, length_units
from homogcli.media.formats.eclipse.stand_in import mean_grid, to_blocks
from homogcli.media.formats.eclipse.values import number, runs
from homogcli.media.options import Options
from homogcli.media.window import kept_ranges
from homogcli.model.checks import Index
from homogcli.model.grid import Spacing
from homogcli.model.names import AXES
from homogcli.model.placement import Placement, TrueCorners

MAX_CELLS = 10**8
_BYTES_PER_CELL = 400  # ZCORN alone has eight numbers for each


def read(path: Path, options: Options) -> Contents:
    deck = Deck(path)
    given = {keyword.name: keyword for keyword in deck.keywords}
    counts = _counts(deck.keywords, given, options)
    cells = Cells(counts, deck.keywords)
    unit, scale = length_units(given, deck.is_whole)
    shapes = geometry(cells, given, scale)
    rock = Rock(cells, given, shapes.volumes, unit)
    least_of_all = "PINCH" in given and given["PINCH"].rows(5)[0][4] == "ALL"
    contents = Contents(
        _permeabilities(cells, rock.active),
        "diffusivity",
        diagonal=True,
        place=place,
        files=tuple(deck.included),
        spacing_from="the deck" if scale == 1 else "the deck, converted from its GRIDUNIT",
        unit={"METRES": "m", "FEET": "ft", "CM": "cm"}.get(unit or ""),
        capacity=rock.porosity,
        active=rock.active,
        multipliers=multipliers(cells, deck.keywords, rock.active, shapes.collapsed, least_of_all),
    )
    cut = tuple(slice(part.start, part.stop) for part in kept_ranges(AXES, counts, options)[::-1])
    rock.refuse_links_across_gaps(shapes.thickness, cut)
    if isinstance(shapes, FlatLayers):
        contents.spacing, contents.placement = _spacing(shapes, counts, options), shapes.placement
    elif options.spacing:
        raise InputError(
            f"it is {shapes.kind}, whose cells have no common sizes. Leave out {option('spacing')}."
        )
    else:
        contents = _stand_in(contents, shapes.cut(*cut), cut)
        _warn_where_simulators_differ(contents, shapes, given, deck.is_whole)

    records = {name: " ".join(given[name].records[0]).strip() for name in known.ON_THE_MAP if name in given}
    if scale != 1:
        records["GRIDUNIT"] = " ".join(filter(None, [unit, *given["GRIDUNIT"].items()[1:]]))
    contents.placement = replace(contents.placement or Placement(), records=tuple(records.items()))
    contents.multipliers = _acting_multipliers(contents)
    # In our own files, a plane one cell wide is still told from a volume one cell thick.
    stated = re.search(rf"{AXES_COMMENT} (x y z|x y|x z|y z)$", deck.first_comment.strip())
    if stated and all(n == 1 for axis, n in zip(AXES, counts, strict=True) if axis not in stated[1]):
        contents.flat_axis = next((axis for axis in AXES if axis not in stated[1]), None)
        contents.axes = None if contents.flat_axis else AXES
    return contents


def _counts(keywords: list[Keyword], given: dict[str, Keyword], options: Options) -> Index:
    stated = {_dimensions(keyword): keyword for keyword in keywords if keyword.name in known.DIMENSIONS}
    if len(stated) > 1:
        raise InputError(f"{' and '.join(map(str, stated.values()))} disagree. Give the grid one size.")
    if not (stated or options.shape):
        held = f"{runs(given['PERMX']).count:,} values of PERMX but " if "PERMX" in given else ""
        raise InputError(
            f"it has {held}no dimensions (DIMENS or SPECGRID). Read the .DATA deck that includes it, "
            f"or give {option('shape', 'NX,NY,NZ')} and {option('spacing', 'DX,DY,DZ')}."
        )
    counts = next(iter(stated), None) or (*(options.shape or ()), 1)[:3]
    if prod(counts) > MAX_CELLS:
        size = "x".join(map(str, counts))
        raise InputError(
            f"its grid has {size:.80} cells, and the limit is {MAX_CELLS:,}. Export a part of it."
        )
    require_room(counts[::-1], _BYTES_PER_CELL, "Export a part of the grid.")
    return counts


def _dimensions(keyword: Keyword) -> Index:
    items = keyword.items(least=5)
    counts = tuple(int(n) for n in map(number, items[:3]) if n and n >= 1 and n % 1 == 0)
    if len(counts) < 3:
        raise InputError(f"{keyword} must start with three whole numbers. Give NX NY NZ /")
    if keyword.name == "SPECGRID" and (items[3] not in (None, "1") or (items[4] or "F").upper()[0] != "F"):
        raise not_applied(keyword, "states radial coordinates or several reservoirs")
    return counts


def _permeabilities(cells: Cells, active: np.ndarray) -> np.ndarray:
    """[z, y, x, axis], with NTG along the layers."""
    there = cells.arrays.keys() & set(known.PERMEABILITIES)
    if "PERMX" not in there:
        raise InputError(
            f"it has {'' if there else 'only geometry and '}no permeability PERMX. Read the .DATA deck that "
            "gives it, or add it with INCLUDE."
        )
    for name in sorted(known.OFF_DIAGONAL & cells.arrays.keys()):
        if cells.arrays[name][active].any():
            raise not_applied(f"{name} ({cells.origins[name].place})", "needs a multi-point scheme")
    for name, count in zip(known.PERMEABILITIES, cells.counts, strict=True):
        if name not in there and len(there) > 1 and count > 1:
            warn(f"the deck has no {name}, so it is taken to equal PERMX.")
    values = np.stack(
        [cells.checked(name if name in there else "PERMX", active) for name in known.PERMEABILITIES], -1
    )
    values[..., :2] *= cells.checked("NTG", active)[..., None]
    return values


def _spacing(shapes: FlatLayers, counts: Index, options: Options) -> Spacing | None:
    some = any(widths is not None for widths in shapes.widths)
    lacking = [
        name for name, w, n in zip(known.SIZES, shapes.widths, counts, strict=True) if w is None and n > 1
    ]
    if options.spacing is None and lacking:
        sizes = option("spacing", "DX,DY,DZ")
        if some:
            raise InputError(f"it lacks {' and '.join(lacking)}. Add that, or give {sizes}.")
        warn(f"the deck gives no cell sizes, so its cells are taken as cubes. Give {sizes}.")
    return tuple(1.0 if w is None else tuple(w.tolist()) for w in shapes.widths) if some else None


def _stand_in(whole: Contents, shapes: BlockCentred | CornerPoints, cut: tuple[slice, ...]) -> Contents:
    """For the part that is kept alone, since its sides are special and the rest may have faults."""
    part = whole.rearranged(lambda blocks: blocks[cut], range(3))
    assert part.active is not None and part.multipliers is not None
    if not part.active.any():
        raise InputError("it has no active cell, in the part that is read. Check ACTNUM, PORO and MINPV.")
    pillars, depths = shapes.nodes(part.active, tuple(along.start for along in cut))
    grid = mean_grid(shapes.measures, part.active)
    along = [
        to_blocks(grid, axis, (part.values[..., axis], part.multipliers[axis]), factors, shapes.collapsed)
        for axis, factors in enumerate(shapes.measures.factors)
    ]
    part.values, part.multipliers = np.stack([D for D, _ in along], axis=-1), tuple(m for _, m in along)
    if part.capacity is not None:
        part.capacity = part.capacity * shapes.volumes / grid.volumes

    margins = [(kept.start, count - kept.stop) for kept, count in zip(cut, whole.shape, strict=True)]
    part = part.rearranged(lambda blocks: np.pad(blocks, [*margins, (0, 0)][: blocks.ndim]), range(3))
    pairs = zip(grid.widths, margins[::-1], strict=True)
    spacing = tuple(tuple(np.pad(widths, margin, constant_values=1).tolist()) for widths, margin in pairs)
    corners = TrueCorners(pillars, depths, tuple(map(grid.edges, range(3))))
    placement = Placement((*pillars[0, 0, 0, :2].tolist(), float(depths[0].mean())), corners=corners)
    placement = placement.moved([-before for before, _ in margins[::-1]])
    return replace(
        part,
        spacing=spacing,
        spacing_from="the means of its cells",
        placement=placement,
        stands_for=shapes.kind,
    )


def _warn_where_simulators_differ(
    contents: Contents, shapes: BlockCentred | CornerPoints, given: dict[str, Keyword], is_deck: bool
) -> None:
    if isinstance(shapes, BlockCentred):
        if "NEWTRAN" in given:
            raise not_applied(
                given["NEWTRAN"], "makes each step in TOPS or the cell sizes a fault with throw"
            )
        warn(
            "neighbouring cells differ in depth or size, and each is linked to its own layer, with a "
            "correction for dip. OPM Flow takes each step for a fault, and gets other transmissibilities."
        )
    joins = "PINCH" in given and "NONNC" not in given
    if is_deck and not joins and (shapes.collapsed & (contents.values[..., 2] > 0))[1:-1].any():
        warn("cells are joined across collapsed ones, as a simulator does only with PINCH and no NONNC.")


def _acting_multipliers(contents: Contents) -> tuple[np.ndarray, ...] | None:
    """One beside a cell that does not conduct, or within rounding of 1, would only cost the bounds."""
    found = []
    for axis, factors in enumerate(contents.multipliers or ()):
        conducts = contents.values[..., axis] > 0
        acts = conducts & np.roll(conducts, -1, 2 - axis) & (np.abs(factors - 1) > 1e-12)
        found.append(np.where(acts, factors, 1.0))
    return tuple(found) if any((factors != 1).any() for factors in found) else None
