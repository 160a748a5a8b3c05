"""This module interprets lists of blocks: values or tensors with x running fastest, or points with values."""

from collections.abc import Sequence
from math import prod

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents
from homogcli.media.options import Options
from homogcli.media.rulers import Ruler
from homogcli.model.checks import Index
from homogcli.model.names import AXES

# A symmetric tensor's entries, as indices into its upper triangle, which MRST lists row by row.
_FROM_TRIANGLE = {2: [0, 1, 1, 2], 3: [0, 1, 2, 1, 3, 4, 2, 4, 5]}
MOST_COLUMNS = 10  # A table with more columns than this is never taken for a list.
_LONG = 24  # A table with fewer lines than this is never refused as a possible list.


def needs_shape(sign: str, table: Index | None = None) -> InputError:
    other = (
        f" If it is a plane of {table[1]}x{table[0]} blocks, say {option('shape', f'{table[1]},{table[0]}')}."
        if table
        else ""
    )
    return InputError(
        f"{sign}. Give the number of blocks with {option('shape', 'NX,NY[,NZ]')}; x runs fastest.{other}"
    )


def misfit(count: int, shape: Index) -> InputError:
    return InputError(
        f"it lists {count:,} values, but {option('shape')} says {'x'.join(map(str, shape))}, which is "
        f"{prod(shape):,} blocks. Check the shape, and that the file is whole."
    )


def folded(
    lines: np.ndarray, options: Options, is_matlab: bool = False, wraps: bool = True
) -> Contents | None:
    """Reshape a list to the option `shape`, or return None if it does not fit.

    `wraps` says that the line breaks carry no meaning, so the list may hold one component after another.
    """
    assert options.shape
    shape, count, dim = options.shape[::-1], prod(options.shape), len(options.shape)
    if lines.size == count:
        return Contents(lines.reshape(shape))
    if lines.ndim == 2 and len(lines) == count:
        return unnamed_points(lines, options) or _tensors(lines.reshape(*shape, -1), is_matlab)
    # SPE10's files list all of kx, then all of ky and kz.
    if wraps and lines.size in (dim * count, 3 * count):
        if dim == 2:
            warn(
                f"it has {lines.size // count} values for each block, which are taken as all kx, then all "
                f"ky. If they are slices, give {option('shape')} a third number."
            )
        diagonal = np.moveaxis(lines.reshape(-1, *shape), 0, -1)
        return Contents(diagonal[..., :dim], "diffusivity", diagonal=True)
    return None


def _tensors(entries: np.ndarray, is_matlab: bool) -> Contents | None:
    dim, width = entries.ndim - 1, entries.shape[-1]
    triangle = width == dim * (dim + 1) // 2
    # Three columns in 2D are kx, ky and kz of one layer, or else MRST's kxx, kxy and kyy.
    if width == 3 and dim == 2:
        xx, xy, yy = np.moveaxis(entries.astype(float), -1, 0)
        triangle = bool((is_matlab or xy.min() < 0) and (xy**2 <= xx * yy).all())
    if triangle:
        if dim == 2 or not is_matlab:
            names = "xx, xy, yy" if dim == 2 else "xx, xy, xz, yy, yz, zz"
            other = (
                f"If they are kx, ky and kz, end {option('shape')} in 1."
                if dim == 2
                else "Name them in a header if they are not."
            )
            warn(f"its columns are taken as the entries {names} of a tensor, in MRST's order. {other}")
        entries = entries[..., _FROM_TRIANGLE[dim]]
    if entries.shape[-1] == dim * dim:
        return Contents(entries.reshape(*entries.shape[:-1], dim, dim), "diffusivity")
    # Two components for a single layer make it a plane.
    if width == 2 and dim == 3 and entries.shape[0] == 1:
        return Contents(entries[0], "diffusivity", diagonal=True)
    return Contents(entries[..., :dim], "diffusivity", diagonal=True) if width in (dim, 3) else None


def refuse_signs(table: np.ndarray) -> None:
    """Check a table that has no given shape: refuse a likely list, and warn of a possible one."""
    rows, columns = table.shape
    if rows == 1 and columns >= 400:
        warn(
            f"its one row is read as {columns}x1 blocks. If it is a list, give "
            f"{option('shape', 'NX,NY[,NZ]')}."
        )
    if columns > MOST_COLUMNS or rows < 4 * columns:
        return
    varied = len(np.unique(table[:10000])) > 12 and (columns == 1 or (table != table[:, :1]).any())
    if varied and rows >= _LONG and (columns <= 3 or rows >= 100 * columns):
        raise needs_shape(f"with {rows:,} lines of {columns} it looks like a list", table.shape)
    if varied and rows >= _LONG and table.size % 3 == 0 and _alike(*table.reshape(3, -1).astype(float)):
        raise needs_shape("its thirds are alike, as in a list of all kx, all ky and all kz", table.shape)
    if rows >= max(_LONG, 7 * columns) or (varied and columns == 3):
        warn(
            f"it is read as a strip of {columns}x{rows} blocks. If it is a list, give "
            f"{option('shape', 'NX,NY[,NZ]')}; {option('shape', f'{columns},{rows}')} says that it is not."
        )


def _alike(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> bool:
    if np.array_equal(first, second):
        return not np.array_equal(first, third)
    with np.errstate(all="ignore"):
        return bool((np.corrcoef(np.log([first, second, third]))[0, 1:] > 0.7).all())


def lattice(places: Sequence[np.ndarray]) -> tuple[list[np.ndarray], Index, np.ndarray]:
    """Place points on a grid, given their coordinates with x first.

    Returns the distinct coordinates along each axis, the grid's shape, and each point's flat block index.
    """
    levels, indices = [], []
    for along in places:
        distinct, inverse = np.unique(along, return_inverse=True)
        steps = np.diff(distinct)
        # Coordinates that differ only by rounding are merged.
        apart = np.append(True, steps > 1e-5 * steps.max(initial=0))
        levels.append(distinct[apart])
        indices.append(np.cumsum(apart)[inverse] - 1)
    shape = tuple(map(len, levels[::-1]))
    if prod(shape) > 10 * len(places[0]):
        raise InputError(
            "its points are scattered, and are not the centres of a grid's blocks. Interpolate them onto a "
            "grid first."
        )
    return levels, shape, np.ravel_multi_index(tuple(indices[::-1]), shape)


def unnamed_points(table: np.ndarray, options: Options) -> Contents | None:
    """Read a headerless table of x, y[, z], value, or return None unless it lists each grid point once."""
    dim = table.shape[1] - 1
    if (
        dim not in (2, 3, 4)
        or len(table) < (4 if options.shape else 9)
        or not np.isfinite(table[:, :-1]).all()
    ):
        return None
    for used in range(min(dim, 3), 1, -1):
        counts = [len(np.unique(column)) for column in table.T[:used]]
        if sum(n > 1 for n in counts) < 2 or prod(counts) != len(table):
            continue
        levels, shape, blocks = lattice(list(table.T[:used].astype(float)))
        if len(np.unique(blocks)) < len(table):
            continue
        if used < dim:
            raise InputError(
                "it looks like a list of points with several values each. Give it a header such as "
                f"x,y,kx,ky. If it is a plane of blocks, say {option('shape', f'{dim + 1},{len(table)}')}."
            )
        contents = Contents(table[np.argsort(blocks), -1].reshape(shape))
        if options.spacing:
            return contents
        rulers = [
            Ruler.of_centres(c, name) if c.size > 1 else Ruler()
            for c, name in zip(levels, AXES, strict=False)
        ]
        return contents.measured(rulers, "its first columns")
    return None
