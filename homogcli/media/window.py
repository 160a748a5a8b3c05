"""--crop, --slice and --flip-y: the part of a file that becomes the medium, with its axes and spacing."""

from dataclasses import dataclass, replace

import numpy as np

from homogcli.errors import InputError
from homogcli.media.grid import Grid, require_room
from homogcli.media.options import Options
from homogcli.model.checks import Index


@dataclass
class Window:
    grid: Grid  # the part kept; its `place` still names blocks as the file does
    spacing: tuple[float, ...]
    thickness: float | None


def select(grid: Grid, options: Options) -> Window:
    dim, names = grid.dim, grid.axis_names
    counts = grid.values.shape[:dim][::-1]
    ranges = _ranges(names, counts, options)
    dropped = _dropped_axis(grid, ranges, options)
    kept = [axis for axis in range(dim) if axis != dropped]

    cuts = [
        part.start if axis == dropped else slice(part.start, part.stop) for axis, part in enumerate(ranges)
    ]
    values = grid.values[tuple(cuts[::-1])]
    components = 1 if grid.values.ndim == dim else len(kept) ** 2
    require_room(values.shape[: len(kept)], components * (8 + values.itemsize), "Use --crop or --slice.")
    if grid.diagonal:
        values = _from_diagonal(values[..., kept])
    elif components > 1 and dropped is not None:
        values = values[..., kept, :][..., kept]

    def place(index: Index) -> str:
        offsets = dict(zip(kept, index[::-1], strict=True))
        return grid.place(tuple(part.start + offsets.get(axis, 0) for axis, part in enumerate(ranges))[::-1])

    spacing, thickness = _spacing(grid, kept, options)
    # A copy, so that nothing stays mapped to the file.
    values = np.array(values, order="C") if isinstance(values, np.memmap) else np.ascontiguousarray(values)
    axes = tuple(names[axis] for axis in kept)
    placement = None
    if grid.placement and grid.spacing and not (options.spacing or options.flip_y):
        placement = grid.placement.moved(
            [part.start * d for part, d in zip(ranges, grid.spacing, strict=True)]
        )
    kept_grid = replace(grid, values=values, axes=axes, diagonal=False, place=place, placement=placement)
    return Window(kept_grid, spacing, thickness)


def flip_y(D: np.ndarray, dim: int) -> np.ndarray:
    """The mirror image along the medium's second axis: y -> -y in the tensors too."""
    flipped = np.flip(D, dim - 2)
    if D.ndim == dim:
        return flipped
    signs = np.array([1.0, -1.0, 1.0][:dim])
    return flipped * np.outer(signs, signs) + 0.0  # adding 0 clears -0


def _ranges(names: tuple[str, ...], counts: Index, options: Options) -> list[range]:
    ranges = [range(count) for count in counts]
    size = "x".join(map(str, counts))
    for name, (start, stop) in (options.crop or {}).items():
        if name not in names:
            raise InputError(f"--crop cuts {name}, but the axes are {' and '.join(names)}. Crop only those.")
        axis = names.index(name)
        ranges[axis] = range(start or 0, counts[axis] if stop is None else stop)
        if not ranges[axis] or ranges[axis].stop > counts[axis]:
            raise InputError(
                f"--crop {name}={start or 0}:{stop or ''} reaches outside the {size} blocks. "
                f"Stay within {name}=0:{counts[axis]}."
            )
    if options.slice:
        name, position = options.slice
        if len(names) == 2:
            raise InputError(f"--slice needs a volume, and this is a plane of {size} blocks. Leave it out.")
        axis = names.index(name)
        if position not in ranges[axis]:
            where = "--crop" if position < counts[axis] else f"the {size} blocks"
            raise InputError(
                f"--slice {name}={position} is outside {where}. "
                f"Use {name}={ranges[axis][0]} to {name}={ranges[axis][-1]}."
            )
        ranges[axis] = range(position, position + 1)
    return ranges


def _dropped_axis(grid: Grid, ranges: list[range], options: Options) -> int | None:
    """The axis that is sliced or else one block thick; z before y before x."""
    if options.slice:
        return grid.axis_names.index(options.slice[0])
    if grid.flat_axis:
        return grid.axis_names.index(grid.flat_axis)
    # A file that states its three axes stays a volume unless it is cut.
    if grid.dim == 2 or (grid.axes and not options.crop):
        return None
    return next((axis for axis in (2, 1, 0) if len(ranges[axis]) == 1), None)


def _from_diagonal(diagonal: np.ndarray) -> np.ndarray:
    if (diagonal == diagonal[..., :1]).all():
        return diagonal[..., 0]
    dim = diagonal.shape[-1]
    tensors = np.zeros((*diagonal.shape, dim))
    tensors[..., range(dim), range(dim)] = diagonal
    return tensors


def _spacing(grid: Grid, kept: list[int], options: Options) -> tuple[tuple[float, ...], float | None]:
    """The spacing of the kept axes, and that of the dropped one where it is known."""
    given = options.spacing or grid.spacing
    if given is None:
        return (1.0,) * len(kept), None
    if len(given) == 1:
        given *= grid.dim
    if len(given) == len(kept):
        return given, None
    if len(given) != grid.dim:
        axes = ", ".join(grid.axis_names[axis] for axis in kept)
        raise InputError(
            f"--spacing has {len(given)} numbers for a {len(kept)}D medium. Give one each for {axes}."
        )
    (thickness,) = (size for axis, size in enumerate(given) if axis not in kept)
    return tuple(given[axis] for axis in kept), thickness
