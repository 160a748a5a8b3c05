"""The options crop, slice, flip_y and spacing: the part of a file that becomes the medium, and its grid."""

from dataclasses import replace
from functools import reduce
from math import fsum, prod

import numpy as np

from homogcli.errors import InputError, option
from homogcli.media.contents import Contents, require_room
from homogcli.media.options import Options
from homogcli.media.unread import loaded, then
from homogcli.model.checks import Index
from homogcli.model.grid import Grid
from homogcli.model.placement import mirrored


def select(whole: Contents, options: Options) -> tuple[Contents, Grid, float | None]:
    """Return the same as `window`, but with the part loaded into memory."""
    part, grid, thickness = window(whole, options, must_fit=True)
    return loaded(part), grid, thickness


def in_memory(part: Contents, options: Options) -> Contents:
    """Load a part of a file, unless it could not fit beside the floats that are made from it."""
    _require_room(part.shape, (part.values.size // prod(part.shape)) * (8 + part.values.itemsize), options)
    return loaded(part)


def _require_room(shape: Index, bytes_each: int, options: Options) -> None:
    remedy = f"Use {option('crop')} or {option('slice')}." if not options.crop else "Take a smaller part."
    require_room(shape, bytes_each, remedy)


def window(whole: Contents, options: Options, must_fit: bool) -> tuple[Contents, Grid, float | None]:
    """Return the part that the options keep, its grid, and the thickness of a plane.

    The part is not read yet if the whole is not, and its `place` still names blocks as the file does.
    One that `must_fit` in memory and cannot is refused before its grid is made.
    """
    dim, names = whole.dim, whole.axis_names
    ranges = kept_ranges(names, whole.shape[::-1], options)
    if whole.connections and options.spacing:
        raise InputError(f"its connections hold for its own cell sizes. Leave out {option('spacing')}.")
    dropped = _dropped_axis(whole, ranges, options)
    kept = [axis for axis in range(dim) if axis != dropped]

    rank, is_diagonal, falling = whole.values.ndim - dim, whole.diagonal, whole.falling
    if must_fit or (rank and (is_diagonal or dropped is not None)):  # Those tensors are made anew.
        shape = tuple(len(ranges[axis]) for axis in kept[::-1])
        _require_room(shape, (len(kept) ** 2 if rank else 1) * (8 + whole.values.itemsize), options)
    cuts = [r.start if axis == dropped else slice(r.start, r.stop) for axis, r in enumerate(ranges)]
    part = whole.rearranged(lambda blocks: blocks[tuple(cuts[::-1])], kept)
    part.diagonal = False
    if is_diagonal:
        part.values = _from_diagonal(np.asarray(part.values)[..., kept])
    elif rank and dropped is not None:
        part.values = np.asarray(part.values)[..., kept, :][..., kept]

    def finished(some: Contents) -> Contents:
        some = loaded(some)
        if not is_diagonal:  # The file gives tensors along its coordinates.
            some.values = mirrored(some.values, rank, [names[axis] for axis in kept], falling)
        gaps = [some.missing] if some.missing is not None else []
        if some.values.dtype.kind == "f" and np.isnan(some.values.min()):
            gaps.append(some.in_any_component(np.isnan(some.values)))
        return replace(some, missing=reduce(np.logical_or, gaps) if any(gap.any() for gap in gaps) else None)

    part = then(part, finished)
    in_file = whole.place  # so that `place` does not keep the whole array alive

    def place(index: Index) -> str:
        offsets = dict(zip(kept, index[::-1], strict=True))
        return in_file(tuple(r.start + offsets.get(axis, 0) for axis, r in enumerate(ranges))[::-1])

    part = replace(part, axes=tuple(names[axis] for axis in kept), place=place)
    if options.spacing:
        part = replace(part, spacing_from=option("spacing"), unit=None, origin=None)
    widths = _widths(whole, ranges, kept, options)
    before = [fsum(along[: r.start]) for along, r in zip(widths, ranges, strict=True)]
    origin = [0.0] * dim
    for axis, corner in enumerate(part.origin or ()):
        falls = names[axis] in whole.falling
        origin[axis] = corner + (fsum(widths[axis][ranges[axis].stop :]) if falls else before[axis])
    placed = whole.spacing and not (options.spacing or options.flip_y)
    part.placement = whole.placement.moved(before) if whole.placement and placed else None
    grid = Grid(
        tuple(tuple(widths[axis][ranges[axis].start : ranges[axis].stop]) for axis in kept),
        tuple(origin[axis] for axis in kept),
        part.axis_names,
    )
    given = options.spacing or whole.spacing or ()
    known = dropped is not None and len(given) in (1, dim)
    thickness = widths[dropped][ranges[dropped].start] if known and dropped is not None else None
    if part.connections and thickness:
        part.connections = part.connections.per_thickness(thickness)
    if part.wells and thickness:
        part.wells = part.wells.per_thickness(thickness)
    return part, grid, thickness


def flip_y(part: Contents, grid: Grid) -> tuple[Contents, Grid]:
    """Return the part and its grid mirrored along the second axis, with y → −y in the tensors too."""
    dim = grid.dim
    part = part.rearranged(lambda blocks: np.flip(blocks, dim - 2), range(dim))
    for name in ("multipliers", "resistances"):
        if (faces := getattr(part, name)) is not None:  # a high face has become the low one
            setattr(part, name, (faces[0], np.roll(faces[1], -1, dim - 2), *faces[2:]))
    rank = part.values.ndim - dim
    part = then(part, lambda it: replace(it, values=mirrored(it.values, rank, grid.axes, {grid.axes[1]})))
    if not part.located:  # Nothing says otherwise, so the coordinates rise with the new rows.
        part.origin = None
    place, last = part.place, grid.shape[-2] - 1
    part.place = lambda index: place((*index[:-2], last - index[-2], index[-1]))
    return part, replace(grid, widths=(grid.widths[0], grid.widths[1][::-1], *grid.widths[2:]))


def kept_ranges(names: tuple[str, ...], counts: Index, options: Options) -> list[range]:
    ranges = [range(count) for count in counts]
    size = "x".join(map(str, counts))
    for name, (start, stop) in (options.crop or {}).items():
        if name not in names:
            raise InputError(
                f"{option('crop')} cuts {name}, but the axes are {' and '.join(names)}. Crop only those."
            )
        axis = names.index(name)
        ranges[axis] = range(start or 0, counts[axis] if stop is None else stop)
        if not ranges[axis] or ranges[axis].stop > counts[axis]:
            given = option("crop", f"{name}={start or 0}:{stop or ''}")
            raise InputError(
                f"{given} reaches outside the {size} blocks. Stay within {name}=0:{counts[axis]}."
            )
    if options.slice:
        name, position = options.slice
        if len(names) == 2:
            raise InputError(
                f"{option('slice')} needs a volume, and this is a plane of {size} blocks. Leave it out."
            )
        axis = names.index(name)
        if position not in ranges[axis]:
            where = option("crop") if position < counts[axis] else f"the {size} blocks"
            raise InputError(
                f"{option('slice', f'{name}={position}')} is outside {where}. "
                f"Use {name}={ranges[axis][0]} to {name}={ranges[axis][-1]}."
            )
        ranges[axis] = range(position, position + 1)
    return ranges


def _dropped_axis(whole: Contents, ranges: list[range], options: Options) -> int | None:
    """Return the axis that a plane drops: the sliced one, or else the last that is one block thick."""
    if options.slice:
        return whole.axis_names.index(options.slice[0])
    if whole.flat_axis:
        return whole.axis_names.index(whole.flat_axis)
    # A file that states its three axes stays a volume unless it is cut.
    if whole.dim == 2 or (whole.axes and not options.crop):
        return None
    return next((axis for axis in (2, 1, 0) if len(ranges[axis]) == 1), None)


def _from_diagonal(diagonal: np.ndarray) -> np.ndarray:
    if (diagonal == diagonal[..., :1]).all():
        return diagonal[..., 0]
    dim = diagonal.shape[-1]
    tensors = np.zeros((*diagonal.shape, dim))
    tensors[..., range(dim), range(dim)] = diagonal
    return tensors


def _widths(whole: Contents, ranges: list[range], kept: list[int], options: Options) -> list[list[float]]:
    """Return the blocks' widths along each axis of the file, at least as far as its range reaches."""
    given = options.spacing or whole.spacing or (1.0,)
    given *= whole.dim if len(given) == 1 else 1
    if len(given) not in (len(kept), whole.dim):
        axes = ", ".join(whole.axis_names[axis] for axis in kept)
        raise InputError(
            f"{option('spacing')} has {len(given)} numbers for a {len(kept)}D medium. "
            f"Give one each for {axes}."
        )
    entries = dict(zip(kept if len(given) == len(kept) else range(whole.dim), given, strict=True))
    widths = []
    for axis, (count, part) in enumerate(zip(whole.shape[::-1], ranges, strict=True)):
        entry = entries.get(axis, 1.0)
        if not isinstance(entry, tuple):
            widths.append([entry] * count)
        elif len(entry) in (count, len(part)):  # of the file's blocks, or of those kept
            widths.append([0.0] * (part.start if len(entry) < count else 0) + list(entry))
        else:
            raise InputError(
                f"{option('spacing')} lists {len(entry)} widths for the {count} blocks along "
                f"{whole.axis_names[axis]}. Give one for each block, or one number for all."
            )
    return widths
