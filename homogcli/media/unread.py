"""Large arrays that stay in their files until a box of them is wanted.

A reader puts an `Unread` in place of the values. Whatever it would do to each value it hands to `then`, and
`loaded` gives the contents of any box.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from homogcli.media.contents import Contents, require_room
from homogcli.model.boxes import Box, as_slice, ranges_in
from homogcli.model.sizes import Shape

SMALL_BYTES = 1 << 22  # Up to this size an array is read at once.
_READ_BYTES = 1 << 20


@dataclass(frozen=True, eq=False)
class Unread:
    """An array in a file. Indexing it with numbers and slices, or transposing it, reads nothing."""

    shape: Shape
    dtype: np.dtype  # the type of its first values; a later slice of a stack may have a wider one
    grain: Shape  # the shape of the pieces in which the file is best read: its pages, chunks or rows
    # Reads a box, given as rising slices of the first axes. Only the result's arrays and their flags are
    # used.
    read: Callable[[Box], Contents]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def itemsize(self) -> int:
        return self.dtype.itemsize

    def __getitem__(self, index: tuple) -> Any:
        picked = [range(n)[cut] for n, cut in zip(self.shape, index, strict=False)]
        kept = [axis for axis in range(self.ndim) if axis >= len(picked) or isinstance(picked[axis], range)]

        def read(box: Box) -> Contents:
            cuts = list(box)
            wanted = [each[cuts.pop(0)] if cuts and isinstance(each, range) else each for each in picked]
            ranges = (each if isinstance(each, range) else range(each, each + 1) for each in wanted)
            found = self.read((*(as_slice(r if r.step > 0 else r[::-1]) for r in ranges), *cuts))
            final = [slice(None, None, np.sign(it.step)) if isinstance(it, range) else 0 for it in wanted]
            return found.rearranged(lambda blocks: blocks[*final[: blocks.ndim]], ())

        shape = tuple(len(picked[axis]) if axis < len(picked) else self.shape[axis] for axis in kept)
        return Unread(shape, self.dtype, tuple(self.grain[axis] for axis in kept), read)

    def transpose(self, *order: int) -> "Unread":
        def read(box: Box) -> Contents:
            cuts = dict(zip(order, box, strict=False))
            found = self.read(tuple(cuts.get(axis, slice(None)) for axis in range(self.ndim)))
            return found.rearranged(lambda blocks: blocks.transpose(order), ())

        shape, grain = (tuple(sizes[axis] for axis in order) for sizes in (self.shape, self.grain))
        return Unread(shape, self.dtype, grain, read)

    def within(self, context: Callable[[], AbstractContextManager[Any]]) -> "Unread":
        """Return the same array, of which every box is read within a new `context`."""

        def read(box: Box) -> Contents:
            with context():
                return self.read(box)

        return replace(self, read=read)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        """Return all its values, with NaN for those that the file lacks."""
        require_room(self.shape, self.itemsize)
        found = self.read(())
        return np.asarray(
            found.values if found.missing is None else np.where(found.missing, np.nan, found.values), dtype
        )


def is_small(shape: Shape, dtype: np.dtype) -> bool:
    """Return whether an array is so small that it is read at once."""
    return prod(shape) * dtype.itemsize <= SMALL_BYTES


def row_grain(shape: Shape) -> Shape:
    """Return the grain of an array that is stored row by row."""
    return (*[1] * (len(shape) - 1), *shape[-1:])


def settled(contents: Contents) -> Contents:
    """Return small contents in memory, and large ones as they are."""
    is_wanted = isinstance(contents.values, Unread) and is_small(contents.values.shape, contents.values.dtype)
    return loaded(contents) if is_wanted else contents


def stored_array(shape: Shape, dtype: np.dtype, grain: Shape | None, read: Callable[[Box], Any]) -> Any:
    """Return an array that `read` gives by boxes: at once if it is small, and else as an `Unread`.

    Without a `grain` it is stored row by row.
    """

    def contents(box: Box) -> Contents:
        return Contents(np.asarray(read((*box, *[slice(None)] * (len(shape) - len(box))))))

    if is_small(shape, dtype):
        return contents(()).values
    return Unread(shape, dtype, grain or row_grain(shape), contents)


def plain_numbers(path: Path, shape: Shape, dtype: np.dtype, offset: int) -> Any:
    """Return the array that a file holds in row order from this offset on.

    It is read and not mapped, since mapped pages would count as the memory of this process.
    """
    path, strides = path.absolute(), [dtype.itemsize * prod(shape[axis + 1 :]) for axis in range(len(shape))]

    def read(box: Box) -> np.ndarray:
        ranges = ranges_in(shape, box)
        values = np.empty(list(map(len, ranges)), dtype)
        if values.size:
            with open(path, "rb") as file:
                start = offset + sum(r.start * stride for r, stride in zip(ranges, strides, strict=True))
                _fill(values, file, start, [r.step * s for r, s in zip(ranges, strides, strict=True)])
        return values

    return stored_array(shape, dtype, None, read)


def _fill(values: np.ndarray, file: IO[bytes], start: int, strides: list[int]) -> None:
    """Halve the box until the bytes from its first value to its last are few, and read those at once."""
    span = values.itemsize + sum((n - 1) * stride for n, stride in zip(values.shape, strides, strict=True))
    if span > _READ_BYTES:
        axis = next(axis for axis, n in enumerate(values.shape) if n > 1)
        half = values.shape[axis] // 2
        for part, skipped in zip(np.split(values, [half], axis), (0, half), strict=True):
            _fill(part, file, start + skipped * strides[axis], strides)
        return
    file.seek(start)
    if len(data := file.read(span)) < span:
        raise ValueError("it ends before its last value")
    values[...] = as_strided(np.frombuffer(data, values.dtype), values.shape, strides)


def loaded(contents: Contents, box: Box = ()) -> Contents:
    """Return the contents of a box of blocks, or of all, in memory and in the machine's byte order."""
    if isinstance(contents.values, Unread):
        found, marked = contents.values.read(box), contents.missing
        layers = {name: getattr(found, name) for name in ("values", "stored", "missing", "coloured")}
        if marked is not None:  # The file has a mask of its own, beside the values.
            layers["missing"] = marked[box] if found.missing is None else marked[box] | found.missing
        means_stored = contents.means_stored or found.means_stored
        contents, box = replace(contents, means_stored=means_stored, **layers), ()
    # The connections keep their numbering, since only whole files have any.
    whole = replace(contents, connections=None)
    found = whole.rearranged(lambda blocks: _owned(blocks[box]), range(contents.dim))
    return replace(found, connections=contents.connections)


def _owned(blocks: np.ndarray) -> np.ndarray:
    """Return an array that is mapped to no file, and contiguous."""
    copy = True if isinstance(blocks, np.memmap) else None
    return np.array(blocks, blocks.dtype.newbyteorder("="), order="C", copy=copy)


def then(contents: Contents, change: Callable[[Contents], Contents]) -> Contents:
    """Apply a change that acts on each block by itself: now, or else to each box when it is read."""
    if not isinstance(contents.values, Unread):
        return change(contents)
    before = replace(contents)  # The caller may go on to alter its own.
    values: Any = replace(contents.values, read=lambda box: change(loaded(before, box)))
    return replace(contents, values=values, missing=None, means_stored=False)
