"""Boxes of blocks, and how an array is cut into tiles. Everything is in array order."""

from collections.abc import Iterator
from itertools import product
from math import prod

from homogcli.model.sizes import Shape

Box = tuple[slice, ...]


def as_slice(indices: range) -> slice:
    """Return the slice that takes these rising indices."""
    return slice(indices.start, indices.stop, indices.step)


def ranges_in(shape: Shape, box: Box) -> list[range]:
    """Return the indices that a box takes along each axis. It takes all along the axes that it leaves out."""
    return [range(n)[box[axis] if axis < len(box) else slice(None)] for axis, n in enumerate(shape)]


def tile_shape(shape: Shape, most: int, grain: Shape = (), multiple: Shape = ()) -> Shape:
    """Return the shape of tiles of at most `most` blocks. Each edge is at least one `multiple` long.

    A tile holds whole chunks of the `grain` in which the file is stored, if it can. It grows first along the
    axes in which those are longest, and among equals along the last.

    >>> tile_shape((100, 100, 100), 50_000), tile_shape((100, 100, 100), 50_000, multiple=(16, 16, 16))
    ((5, 100, 100), (16, 16, 100))
    """
    multiple, grain = multiple or (1,) * len(shape), grain or (1,) * len(shape)
    edges = list(map(min, multiple, shape))
    order = sorted(range(len(shape)), key=lambda axis: (grain[axis], axis), reverse=True)
    chunks = [min(n, -(-size // k) * k) for n, size, k in zip(shape, grain, multiple, strict=True)]
    for steps, limits in ((multiple, chunks), (chunks, shape)):
        for axis in order:
            room = most // (prod(edges) // edges[axis])
            whole_steps = max(edges[axis], room - room % steps[axis])
            edges[axis] = limits[axis] if room >= limits[axis] else whole_steps
    return tuple(edges)


def tiles(shape: Shape, most: int, grain: Shape = ()) -> Iterator[Box]:
    """Yield the boxes of `tile_shape` that cover an array."""
    edges = tile_shape(shape, most, grain)
    for corner in product(*(range(0, n, edge) for n, edge in zip(shape, edges, strict=True))):
        yield tuple(slice(at, min(n, at + edge)) for at, n, edge in zip(corner, shape, edges, strict=True))
