"""How the cells of a deck, or of a simulator's files, become those of a medium."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents, require_room
from homogcli.media.options import Options
from homogcli.media.window import kept_ranges
from homogcli.model.arrays import Array
from homogcli.model.checks import Index
from homogcli.model.connections import Connections
from homogcli.model.grid import Spacing
from homogcli.model.names import AXES
from homogcli.model.network import Network
from homogcli.model.placement import Placement
from homogcli.reservoir import keywords as known
from homogcli.reservoir.corner_points import Measures
from homogcli.reservoir.geometry import FlatLayers, Shapes
from homogcli.reservoir.own_notes import SideLink
from homogcli.reservoir.records import Keyword, not_applied
from homogcli.reservoir.true_corners import TrueCorners
from homogcli.reservoir.units import UnitSystem
from homogcli.reservoir.values import number, runs

MAX_CELLS = 10**8
_BYTES_PER_CELL = 400  # ZCORN alone has eight numbers for each
_ROUNDING = 1e-12  # of a multiplier
_THINNEST = 1e-6  # of the mean width: what a layer gets that has collapsed everywhere

Cut = tuple[slice, ...]


def cell_counts(keywords: list[Keyword], options: Options) -> Index:
    """Return the number of cells along each axis, x first."""
    stated = {_dimensions(keyword): keyword for keyword in keywords if keyword.name in known.DIMENSIONS}
    if len(stated) > 1:
        raise InputError(f"{' and '.join(map(str, stated.values()))} disagree. Give the grid one size.")
    if not (stated or options.shape):
        held = [f"{runs(it).count:,} values of PERMX but " for it in keywords if it.name == "PERMX"]
        raise InputError(
            f"it has {''.join(held[-1:])}no dimensions (DIMENS or SPECGRID). Read the .DATA deck that "
            f"includes it, or give {option('shape', 'NX,NY,NZ')} and {option('spacing', 'DX,DY,DZ')}."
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
    if keyword.name == "SPECGRID" and (items[4] or "F").upper()[0] != "F":
        raise not_applied(keyword, known.RADIAL)
    if keyword.name == "SPECGRID" and items[3] not in (None, "1"):
        raise not_applied(keyword, "states several reservoirs")
    return counts


def kept_cells(counts: Index, options: Options) -> Cut:
    """Return the box that the options crop and slice keep, in array order."""
    return tuple(slice(part.start, part.stop) for part in kept_ranges(AXES, counts, options)[::-1])


def laid_out(
    contents: Contents, shapes: Shapes, given: dict[str, Keyword], units: UnitSystem | None, options: Options
) -> Contents:
    """Return the contents with the widths of their blocks, and with their place on the map."""
    active = contents.active
    assert active is not None
    if isinstance(shapes, FlatLayers):
        contents = replace(contents, spacing=_spacing(shapes, options), placement=shapes.placement)
    elif options.spacing:
        raise InputError(
            f"it is {shapes.kind}, whose cells have no common sizes. Leave out {option('spacing')}."
        )
    else:
        cut = kept_cells(shapes.volumes.shape[::-1], options)
        widths, points = _mean_widths(shapes.measures, active, cut), shapes.points
        edges = tuple(np.cumsum((0, *along)) for along in widths)
        k, j, i = (part.start for part in cut)
        corner = (*points.pillars[j, i, 0, :2], points.depths[k, 0, cut[1], :, cut[2]].mean())
        origin = tuple(
            float(at - along[start]) for at, along, start in zip(corner, edges, (i, j, k), strict=True)
        )
        placement = Placement(origin, corners=TrueCorners(points, edges))
        contents = replace(contents, spacing=widths, placement=placement, stands_for=shapes.kind)
        contents.spacing_from = "the means of its cells"
    records = {name: " ".join(given[name].records[0]).strip() for name in known.ON_THE_MAP if name in given}
    if units and "GRIDUNIT" in given and (given["GRIDUNIT"].rows(1)[0][0] or "METRES") != units.length:
        records["GRIDUNIT"] = " ".join(filter(None, [units.length, *given["GRIDUNIT"].items()[1:]]))
    assert contents.placement is not None
    placement = replace(contents.placement, records=tuple(records.items()), units=units and units.name)
    return replace(contents, placement=placement, is_permeability=True)


def _spacing(shapes: FlatLayers, options: Options) -> Spacing | None:
    some = any(widths is not None for widths in shapes.widths)
    along = zip(known.SIZES, shapes.widths, shapes.shape[::-1], strict=True)
    lacking = [name for name, widths, count in along if widths is None and count > 1]
    if options.spacing is None and lacking:
        sizes = option("spacing", "DX,DY,DZ")
        if some:
            raise InputError(f"it lacks {' and '.join(lacking)}. Add that, or give {sizes}.")
        warn(f"the deck gives no cell sizes, so its cells are taken as cubes. Give {sizes}.")
    return tuple(1.0 if w is None else tuple(w.tolist()) for w in shapes.widths) if some else None


def _mean_widths(cells: Measures, active: Array, cut: Cut) -> tuple[tuple[float, ...], ...]:
    """Return mean widths on the map, and thicknesses that keep each layer's volume, over the active columns.

    Only the `cut`, which is the part that is read, is averaged. The other cells get the width 1.
    """
    columns: Array = np.any(active[cut], axis=0)
    if not columns.any():
        raise InputError("it has no active cell, in the part that is read. Check ACTNUM, PORO and MINPV.")
    widths = []
    for axis in (0, 1):
        used = columns | ~columns.any(axis=axis, keepdims=True)  # An inactive row uses all its columns.
        widths.append(np.average(cells.lengths[axis][cut].mean(axis=0), axis, used))
    widths.append(cells.volumes[cut][:, columns].sum(axis=1) / np.outer(*widths[::-1])[columns].sum())
    found = []
    for own, part, count in zip(widths, cut[::-1], active.shape[::-1], strict=True):
        raised = np.maximum(own, _THINNEST * own.mean())
        margins = part.start, count - part.stop
        found.append(tuple(np.pad(raised * (own.sum() / raised.sum()), margins, constant_values=1).tolist()))
    return tuple(found)


def connected(
    contents: Contents,
    shapes: Shapes,
    network: Network,
    sides: Sequence[SideLink] = (),
    rounding: float = _ROUNDING,
) -> Contents:
    """Return the contents with a network's connections: as multipliers, if they remain a box of blocks.

    `sides` replace some of the connections that the outermost cells have to the sides.
    """
    assert contents.active is not None
    cells = Connections.of_cells(shapes.measures.volumes, shapes.measures.factors)
    connections = cells.giving(network, contents.values)
    if isinstance(shapes, FlatLayers) and connections.join_only_neighbours and not sides:
        return with_multipliers(contents, connections.face_multipliers(contents.values), rounding)
    connections = connections.with_sides(contents.active, range(6))
    if sides:
        connections = cells.giving(
            _with_sides(connections.network(contents.values, AXES), sides), contents.values
        )
    return replace(contents, connections=connections)


def _with_sides(network: Network, sides: Sequence[SideLink]) -> Network:
    """Return the network with these connections to the sides in place of its own between the same nodes."""
    numbers, cells, values = map(np.array, zip(*sides, strict=True))
    if cells.min() < 0 or cells.max() >= network.cells:
        raise InputError("a comment of homog's on a side names a cell that is not in the grid. Remove it.")
    given = replace(
        network, ends=np.array([cells, network.cells + numbers], np.int32), transmissibilities=values
    )
    return network.where(~np.isin(network.pair_numbers(), given.pair_numbers())).beside(given)


def with_multipliers(
    contents: Contents, multipliers: tuple[Array, ...], rounding: float = _ROUNDING
) -> Contents:
    """Return the contents with those of the multipliers that change a transmissibility.

    One beside a cell that does not conduct, or within `rounding` of 1, is dropped: a medium with multipliers
    has no upper bound.
    """
    found = []
    for axis, factors in enumerate(multipliers):
        conducts = contents.values[..., axis] > 0
        acts = conducts & np.roll(conducts, -1, 2 - axis) & (np.abs(factors - 1) > rounding)
        found.append(np.where(acts, factors, 1.0))
    return replace(contents, multipliers=tuple(found) if any((it != 1).any() for it in found) else None)
