"""The readers of VTK's XML and legacy files share this code, which picks an array and places its blocks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from homogcli.errors import InputError, option
from homogcli.media.contents import Contents
from homogcli.media.formats.arrays import choose_variable
from homogcli.media.formats.companions import MAIN, with_companions
from homogcli.media.formats.frames import is_aligned, warn_of_falling_axes
from homogcli.media.options import Options
from homogcli.media.rulers import Ruler
from homogcli.model.checks import Index
from homogcli.model.names import AXES

# These arrays flag hidden blocks, and blocks outside a resampled mesh.
_MASK_ARRAYS = ("vtkGhostType", "vtkValidPointMask")
_SYMMETRIC = [0, 3, 5, 3, 1, 4, 5, 4, 2]  # the 3x3 entries, as indices into VTK's XX, YY, ZZ, XY, YZ, XZ


@dataclass(frozen=True)
class DataArray:
    on_points: bool  # whether it is point data; each point is then a block's centre, as in a scan
    components: int
    load: Callable[[], np.ndarray]  # returns flat values: components vary fastest, then x


def counts_of(points: Sequence[int], on_points: bool) -> Index:
    return tuple(n if on_points else max(n - 1, 1) for n in points)


def image_nodes(
    origin: Sequence[float], steps: Sequence[float], direction: Sequence[float], indices: Sequence[np.ndarray]
) -> tuple[list[np.ndarray], list[float]]:
    """Return the coordinates of image data's points along x, y and z, and the signed step along each."""
    vectors = np.reshape(direction or np.eye(3), (3, 3)).T
    lengths = np.diag(vectors) if is_aligned(vectors) else np.linalg.norm(vectors, axis=1).round(12)
    signed = (lengths * steps).tolist()
    return [start + step * along for start, step, along in zip(origin, signed, indices, strict=True)], signed


def to_contents(
    arrays: Mapping[str, DataArray],
    nodes: Sequence[np.ndarray],
    steps: Sequence[float] | None,
    options: Options,
) -> Contents:
    """Choose the array that is the medium, and return it with its grid.

    `nodes` are the points' coordinates along x, y and z. `steps` are their spacings, for image data only.
    """
    points = list(map(len, nodes))
    kept = [axis for axis in range(3) if points[axis] > 1]
    kept = kept if len(kept) > 1 else sorted([*kept, *(axis for axis in range(3) if axis not in kept)][:2])
    marks = {name: array for name, array in arrays.items() if name in _MASK_ARRAYS}
    arrays = {name: array for name, array in arrays.items() if name not in _MASK_ARRAYS}
    shapes = {name: counts_of(points, array.on_points)[::-1] for name, array in arrays.items()}
    name = MAIN if options.variable is None and MAIN in arrays else choose_variable(shapes, options)
    array, shape = arrays[name], tuple(shapes[name][2 - axis] for axis in kept[::-1])
    if array.components not in (1, 3, 6, 9):
        raise InputError(
            f"{name} has {array.components} components. Save a scalar or a tensor, or choose one with "
            f"{option('variable')}."
        )
    values = array.load().reshape(*shape, -1)
    if array.components == 3 and values.dtype == np.uint8:
        raise InputError(f"{name} holds colours. Save one component of it, or the labels.")
    if array.components > 3:
        values = (values[..., _SYMMETRIC] if array.components == 6 else values).reshape(*shape, 3, 3)
        values = values[..., kept, :][..., kept]
    else:
        values = values[..., kept] if array.components == 3 else values[..., 0]
    contents = Contents(values, axes=tuple(AXES[axis] for axis in kept), diagonal=array.components == 3)
    for mark, flags in marks.items():
        if flags.on_points == array.on_points:
            hidden = flags.load().reshape(shape)
            hidden = hidden & (2 if flags.on_points else 32) > 0 if mark == "vtkGhostType" else hidden == 0
            contents.missing = hidden if contents.missing is None else hidden | contents.missing
    if name == MAIN:
        contents = with_companions(contents, arrays, lambda other: arrays[other].load().reshape(shape))
    if options.spacing is None:
        rulers = [_ruler(nodes[a], steps[a] if steps else None, array.on_points, AXES[a]) for a in kept]
        contents = contents.measured(rulers, "its VTK grid")
        warn_of_falling_axes(contents, options)
    return replace(contents, axes=None) if len(kept) == 3 and 1 in shape and name != MAIN else contents


def _ruler(nodes: np.ndarray, step: float | None, on_points: bool, name: str) -> Ruler:
    if step is not None:
        return Ruler.of_widths(np.array(abs(step)), nodes.min() - on_points * abs(step) / 2, step < 0)
    if len(nodes) == 1:
        return Ruler()
    return Ruler.of_centres(nodes, name) if on_points else Ruler.of_faces(nodes, name)
