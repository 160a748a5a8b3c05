"""Samples that do not fill their image, such as a cylindrical core."""

from itertools import product

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.model.arrays import Array
from homogcli.model.grid import Grid
from homogcli.model.names import choose

_LEAST_EDGE = 24  # blocks across a core; in a smaller image the corners are often alike by chance


def _radii(grid: Grid, axis: int | None) -> Array:
    """Return each block's distance from the middle line along `axis`, over the inscribed radius."""
    across = [other for other in range(grid.dim) if other != axis]
    squares = 0.0 * grid.sizes[0][..., :1]
    for other in across:
        offsets = grid.centres(other) - grid.origin[other] - grid.lengths[other] / 2
        squares = squares + offsets.reshape(-1, *[1] * other) ** 2
    return np.sqrt(squares) / min(grid.lengths[other] for other in across) * 2


def cylinder(grid: Grid, name: str) -> Array:
    """Mark the blocks in the inscribed cylinder, for the name cylinder or cylinder:x. A plane has a disc."""
    letter = name.partition(":")[2] or "z"
    if grid.dim == 2 and letter in grid.axes:
        raise InputError(f"{option('mask', name)} runs within this plane. Use {option('crop')}.")
    axis = grid.axes.index(choose(letter, grid.axes, "a cylinder's axis")) if grid.dim == 3 else None
    return np.broadcast_to(_radii(grid, axis) <= 1, grid.shape)


def largest_box(inside: Array) -> tuple[slice, ...]:
    """Return a large box within the marked blocks, grown from their deepest point until no side can move."""
    from scipy.ndimage import distance_transform_cdt

    step = max(1, min(inside.shape) // 64)
    if not inside[(slice(None, None, step),) * inside.ndim].any():
        step = 1
    depths = distance_transform_cdt(np.pad(inside[(slice(None, None, step),) * inside.ndim], 1))
    deepest = (np.argwhere(depths == depths.max()) - 1) * step
    start = deepest[np.linalg.norm(deepest - deepest.mean(axis=0), axis=1).argmin()]
    box = [slice(at, at + 1) for at in start.tolist()]
    growing = list(product((0, 1), range(inside.ndim)))
    while growing:
        for end, axis in list(growing):
            layer = box[axis].stop if end else box[axis].start - 1
            if 0 <= layer < inside.shape[axis] and inside[*box[:axis], layer, *box[axis + 1 :]].all():
                box[axis] = slice(min(box[axis].start, layer), max(box[axis].stop, layer + 1))
            else:
                growing.remove((end, axis))
    return tuple(box)


def warn_if_core(labels: Array, grid: Grid) -> None:
    """Warn where the corners of the cross-sections are of one phase, though their middles are well mixed."""
    for axis in (2, 1, 0) if grid.dim == 3 else (None,):
        radii, sections = _radii(grid, axis), [labels]
        if axis is not None:
            count = labels.shape[-1 - axis]
            radii = radii.squeeze(-1 - axis)
            sections = [labels.take(count * quarter // 4, -1 - axis) for quarter in (1, 2, 3)]
        if min(radii.shape) >= _LEAST_EDGE and all(_has_empty_corners(each, radii) for each in sections):
            name = "cylinder" if axis in (2, None) else f"cylinder:{grid.axes[axis]}"
            warn(
                "its corners are all of one phase, as around a cylindrical core, and they count as part of "
                f"the sample. To leave them out, give {option('mask', name)}."
            )
            return


def _has_empty_corners(section: Array, radii: Array) -> bool:
    corners, middle = section[radii > 1.05], radii < 0.7
    if np.bincount(corners).max() < 0.995 * corners.size:
        return False
    # If the corners were like the middle, interfaces of this length would run through them.
    changes = min((np.diff(section, axis=a) != 0)[np.delete(middle, 0, a)].mean() for a in (0, 1))
    return bool(changes * corners.size > 0.75 * min(section.shape))
