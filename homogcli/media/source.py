"""Reads the blocks behind a `Scan` from its file, a box at a time, with all its options applied."""

import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cached_property, lru_cache
from math import ceil, prod
from pathlib import Path
from typing import Any

import numpy as np

from homogcli.digest import digest
from homogcli.errors import InputError, RunError, collected_warnings, concerning
from homogcli.media import formats
from homogcli.media.blocks import Blocks, by_thresholds, prepared_blocks
from homogcli.media.contents import require_room
from homogcli.media.guard import StrPath
from homogcli.media.labels import given_phases, otsu_classes, rising
from homogcli.media.threshold import merged_histogram, otsu_of_histogram
from homogcli.media.unread import Unread, row_grain
from homogcli.model.arrays import Array
from homogcli.model.boxes import Box, ranges_in, tiles
from homogcli.model.medium import Medium
from homogcli.model.provenance import Label
from homogcli.model.scan import Scan, tile_blocks
from homogcli.model.sizes import Shape

_SAMPLE_BLOCKS = 2_000_000
_LEAST_LEVELS = 1 << 17  # A histogram keeps at least this many levels, enough for any 16-bit scan.


@contextmanager
def naming(path: StrPath | None) -> Iterator[None]:
    """Prefix the errors and warnings within the context with the file's name, if there is a file."""
    if path is None:
        yield
        return
    try:
        with concerning(os.fspath(path)):
            yield
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__


def _state(path: Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


class FileSource:
    """The `Source` of a file or an array.

    What depends on all blocks, such as Otsu's threshold, is decided once, before the first box is made.
    """

    def __init__(self, blocks: Blocks, path: StrPath | None) -> None:
        """`path` is the file's name as the user gave it. An array has none."""
        self._blocks, self._path, values, dim = blocks, path, blocks.part.values, blocks.grid.dim
        self.shape: Shape = blocks.grid.shape
        self.grain: Shape = (values.grain if isinstance(values, Unread) else row_grain(values.shape))[:dim]
        self.holds_tensors, self.is_portable = values.ndim > dim, path is not None
        self.held_bytes = 0 if isinstance(values, Unread) or path is None else values.nbytes
        self.listed_phases = rising(given_phases(blocks.part, blocks.options)) if blocks.is_labelled else None
        self._opened, self._has_warned = self._state(), False

    def _state(self) -> tuple[int, int] | None:
        files = self._blocks.provenance.files
        return _state(files[0]) if files else None

    def scan(self) -> Scan:
        return Scan(self, self._blocks.grid, self._blocks.provenance, tuple(map(range, self.shape)))

    @cached_property
    def fingerprint(self) -> bytes:
        blocks = self._blocks
        if self._path is None:
            values = np.ascontiguousarray(blocks.part.values)
            return digest(blocks.options, values.shape, values.dtype, content=values)
        files = set(blocks.provenance.files)
        files |= {chunk for folder in files if formats.is_zarr(folder) for chunk in folder.rglob("*")}
        return digest(blocks.options, [(file, _state(file)) for file in sorted(files)])

    @contextmanager
    def _reading(self, warns: bool = False) -> Iterator[None]:
        """Check that the file is unchanged, and name it in errors.

        Warnings are suppressed, except in the first such context that is opened with `warns`.
        """
        with naming(self._path), nullcontext() if warns and not self._has_warned else collected_warnings():
            if self._state() != self._opened:
                raise InputError("it has changed since it was opened. Start again once it is complete.")
            self._has_warned |= warns
            yield

    @cached_property
    def _sample_box(self) -> Box:
        """The strided box of blocks that `sample` holds.

        Its step is odd, so that it does not hit only one phase of a regular pattern.
        """
        share = prod(self.shape) / min(_SAMPLE_BLOCKS, tile_blocks())
        step = ceil(share ** (1 / len(self.shape))) | 1
        return tuple(slice(min(step, n) // 2, None, step) for n in self.shape)

    @cached_property
    def _decided(self) -> Blocks:
        """The blocks with their thresholds and their reading fixed. The file's warnings are issued here."""
        blocks = replace(self._blocks)
        with self._reading():
            if blocks.reading is not None:
                return blocks
            sample = blocks.within(self._sample_box)
            blocks.reading = ""
            if not blocks.is_labelled:  # The sample shows whether they are labels, and one box could not.
                blocks.options = replace(blocks.options, phases="values")
            elif blocks.options.threshold != "otsu":
                blocks.reading = sample.labelled().reading
            else:
                blocks.options = replace(blocks.options, threshold=0.0)
                blocks.reading = replace(sample, options=blocks.options).labelled().reading
                blocks.options = sample.options = replace(blocks.options, threshold=self._otsu(blocks))
        with self._reading(warns=True):
            self.sample = sample.medium()
        return blocks

    def _otsu(self, blocks: Blocks) -> tuple[float, ...]:
        """Return Otsu's thresholds for the histogram of all blocks."""

        def counted_greys() -> Iterator[Array]:
            for box in tiles(self.shape, tile_blocks(), self.grain):
                piece = blocks.within(box)
                greys, missing = piece.labelled().greys, piece.part.missing
                assert greys is not None
                yield greys if missing is None else greys[~missing]

        levels, counts = merged_histogram(counted_greys(), max(tile_blocks() // 8, _LEAST_LEVELS))
        return otsu_of_histogram(levels, counts, otsu_classes(blocks.options))

    @property
    def thresholds(self) -> tuple[float, ...]:
        given = self._decided.options.threshold
        return () if given is None else tuple(np.ravel(given).tolist())

    @cached_property
    def sample(self) -> Medium:
        blocks = self._decided  # Deciding may have made the sample.
        with self._reading():
            return vars(self).get("sample") or blocks.within(self._sample_box).medium()

    def whole(self) -> Medium:
        with self._reading(warns=True):
            return replace(self._blocks).medium()

    def medium(self, box: Box) -> Medium:
        blocks = self._decided
        with self._reading():
            require_room(tuple(map(len, ranges_in(self.shape, box))), 9)
            medium = blocks.within(box).medium()
        medium.provenance = replace(medium.provenance, greys=None)
        return medium

    def labels(self, box: Box) -> tuple[Array, dict[Label, float], dict[Label, Any]]:
        blocks = self._decided
        with self._reading():
            piece = blocks.within(box)
            found = piece.labelled()
        return found.labels, found.fractions(piece.grid), found.phases

    def segmented_at(self, thresholds: tuple[float, ...]) -> "FileSource":
        options = by_thresholds(self._decided.options, self.sample.phases or {})
        return FileSource(replace(self._decided, options=replace(options, threshold=thresholds)), self._path)

    def __reduce__(self) -> tuple:
        """Pickle only the path and the decisions made, so that a worker opens the file again."""
        blocks = self._decided
        path, size = blocks.provenance.files[0], self._opened and self._opened[0]
        return _reopened, (path, size, pickle.dumps((blocks.options, blocks.reading)), self.fingerprint)


@lru_cache(maxsize=2)
def _reopened(path: Path, size: int, decisions: bytes, fingerprint: bytes) -> FileSource:
    """Open a scan once in each worker. The fingerprint tells one version of a file from the next."""
    options, reading = pickle.loads(decisions)
    if not (state := _state(path)) or (path.is_file() and state[0] != size):
        raise RunError(
            f"a worker finds {'another' if state else 'no'} file at {path}. Workers read their own pieces, "
            "so put the scan where all of them see it under that path."
        )
    with naming(path), collected_warnings():
        blocks = prepared_blocks(formats.read_file(path, options), options)
    return FileSource(replace(blocks, reading=reading), path)
