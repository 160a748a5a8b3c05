"""A medium that is opened but not loaded. Its blocks stay in their file, and any box of them can be read.

The functions at the end take any medium, so that their callers need not ask whether it is loaded.
"""

from collections import defaultdict
from copy import copy
from dataclasses import replace
from functools import cached_property
from math import prod
from typing import Any, NamedTuple, Protocol

import numpy as np

from homogcli.digest import digest
from homogcli.machine import usable_memory
from homogcli.model.arrays import Array
from homogcli.model.batch import Batch
from homogcli.model.boxes import Box, as_slice, tiles
from homogcli.model.grid import Grid
from homogcli.model.identity import medium_digest
from homogcli.model.medium import Kind, Medium
from homogcli.model.provenance import Greys, Label, Provenance
from homogcli.model.sizes import Shape
from homogcli.progress import progress

# A medium without labels counts as made of phases up to this many values.
MOST_VALUES = 12
_MOST_TILE_BLOCKS = 1 << 23
_TILE_BYTES = 100  # the memory for each block of a tile, with room to spare


def tile_blocks() -> int:
    """Return how many blocks a sweep over a scan reads at a time."""
    return max(4096, min(_MOST_TILE_BLOCKS, usable_memory() // _TILE_BYTES))


class Survey(NamedTuple):
    """What one sweep over all blocks of a scan finds. The means have an entry for each axis, x first."""

    kind: Kind
    fractions: dict[Any, float] | None  # of each label or, without labels, of each of a few diffusivities
    arithmetic_mean: Array
    harmonic_mean: Array


class Source(Protocol):
    """The blocks of a file, with all its options applied."""

    shape: Shape
    grain: Shape  # the shape of the chunks in which the file is best read
    listed_phases: dict[Label, Any] | None  # D of each label that may occur, in rising order, or None
    holds_tensors: bool
    held_bytes: int  # of a file whose numbers had to be read whole, as a packed one's are
    is_portable: bool  # whether it can be sent to another process, which then reads the file itself

    @property
    def fingerprint(self) -> bytes:
        """A hash that changes with the file and with its options."""

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The thresholds that part its grey levels, if any do."""

    @property
    def sample(self) -> Medium:
        """A medium of up to two million of the blocks, evenly spread."""

    def whole(self) -> Medium:
        """Load all blocks, or refuse if they do not fit."""

    def medium(self, box: Box) -> Medium:
        """Load a box of the blocks."""

    def labels(self, box: Box) -> tuple[Array, dict[Label, float], dict[Label, Any]]:
        """Return each block's position among the phases that a box has, their fractions, and those phases."""

    def segmented_at(self, thresholds: tuple[float, ...]) -> "Source":
        """Return the same file at other thresholds."""


class Scan(Medium):
    """A medium in its file. It has no capacities and no resistances.

    A `part` of it is a scan again. Asking for `D` or `labels` loads all of it, if that fits.
    """

    def __init__(self, source: Source, grid: Grid, provenance: Provenance, ranges: tuple[range, ...]) -> None:
        """`provenance` holds only what the file's header says.

        `ranges` select this scan's blocks in the source.
        """
        self.source, self.provenance, self.ranges = source, provenance, ranges
        self._place_on(grid)

    def __repr__(self) -> str:
        return f"Medium(not loaded, on {self.grid})"

    def __reduce__(self) -> tuple:
        if self.source.is_portable:
            return Scan, (self.source, self.grid, self.provenance, self.ranges)
        return copy, (self.source.medium(self._box),)

    def part(self, box: Box) -> "Scan":
        ranges = tuple(own[cut] for own, cut in zip(self.ranges, box, strict=True))
        grid = self.grid.part(box, self.falling_axes)
        return Scan(self.source, grid, replace(self.provenance, placement=None), ranges)

    def checked(self) -> "Scan":
        """Return the scan itself, since each box is checked when it is read."""
        return self

    @property
    def _box(self) -> Box:
        return tuple(map(as_slice, self.ranges))

    def load(self) -> Medium:
        """Return the scan as a medium in memory. The scan does not keep it."""
        if "_loaded" in vars(self):
            return self._loaded
        is_whole = self.shape == self.source.shape
        return (self.source.whole() if is_whole else self.source.medium(self._box)).checked()

    @cached_property
    def _loaded(self) -> Medium:
        return self.load()

    @cached_property
    def D(self) -> Array:  # type: ignore[override]
        medium = self._loaded
        return medium.D if self.kind is Kind.SCALAR else medium.tensors

    @property
    def labels(self) -> Array | None:
        return self._loaded.labels if self.source.listed_phases else None

    @property
    def threshold(self) -> Any:
        levels = self.source.thresholds
        return levels if levels[1:] else next(iter(levels), None)

    @property
    def fractions(self) -> dict[Label, float] | None:
        return self.source.listed_phases and self.survey.fractions

    @property
    def phases(self) -> dict[Label, Any] | None:
        listed = self.source.listed_phases
        return listed and {label: listed[label] for label in self.survey.fractions or ()}

    @cached_property
    def kind(self) -> Kind:
        if listed := self.source.listed_phases:
            return Kind.DIAGONAL if any(isinstance(D, tuple) for D in listed.values()) else Kind.SCALAR
        return self.survey.kind if self.source.holds_tensors else Kind.SCALAR

    @cached_property
    def survey(self) -> Survey:
        return self.swept()

    def swept(self, mask: Array | None = None) -> Survey:
        """Read every block once, and mark those that conduct in the `mask` if there is one."""
        kind, shares, means = Kind.SCALAR, defaultdict[Any, float](float), np.zeros((2, self.dim))
        boxes, listed = list(tiles(self.shape, tile_blocks(), self.source.grain)), self.source.listed_phases
        has_phases = True
        with progress("Reading") as advance, np.errstate(divide="ignore", over="ignore"):
            for done, box in enumerate(boxes, 1):
                tile = self.part(box)
                weight = prod(np.divide(tile.grid.lengths, self.grid.lengths).tolist())
                if listed:
                    labels, fractions, phases = self.source.labels(tile._box)
                    if mask is not None:
                        np.take([np.any(D) for D in phases.values()], labels, out=mask[box], mode="clip")
                    entries = np.array([np.resize(D, self.dim) for D in phases.values()])
                    means += weight * (list(fractions.values()) @ np.array([entries, 1 / entries]))
                else:
                    medium = self.source.medium(tile._box).checked()
                    if mask is not None:
                        mask[box] = medium.conducts
                    kind, entries = max(kind, medium.kind), np.moveaxis(medium.diagonal, -1, 0)
                    means += weight * np.array([Batch.of(medium).mean(it) for it in (entries, 1 / entries)])
                    fractions = (has_phases and value_fractions(medium)) or {}
                    has_phases = bool(fractions) and len(shares.keys() | fractions.keys()) <= MOST_VALUES
                for name, share in fractions.items():
                    shares[name] += weight * share
                advance(done / len(boxes))
        present = {name: shares[name] for name in listed or sorted(shares) if name in shares}
        self.survey = Survey(kind, present if has_phases else None, means[0], 1 / means[1])
        return self.survey


def loaded(medium: Medium) -> Medium:
    """Return a medium with all its blocks in memory, or refuse one that does not fit."""
    return medium.load() if isinstance(medium, Scan) else medium


def thinned(medium: Medium) -> Medium:
    """Return the medium itself or, of a scan, some blocks that are spread evenly over its file."""
    return medium.source.sample if isinstance(medium, Scan) else medium


def held_bytes(medium: Medium) -> int:
    """Return the memory that reading a medium's file has taken, which is then lacking for its solves."""
    if isinstance(medium, Scan):
        return medium.source.held_bytes
    return medium.D.nbytes * 9 // 8 if medium.files else 0


def middle_of(medium: Medium) -> Medium:
    """Return as large a box from the middle of a medium as is read at a time, and at least 24 blocks wide."""
    edge = max(24, int(tile_blocks() ** (1 / medium.dim)))
    margins = [max(0, n - edge) // 2 for n in medium.shape]
    return medium.part(tuple(slice(m, n - m) for m, n in zip(margins, medium.shape, strict=True)))


def fingerprint(medium: Medium) -> bytes:
    """Return a hash that changes with the medium's equations. A scan is not read for it."""
    if isinstance(medium, Scan):
        return digest(medium.source.fingerprint, medium.ranges, medium.spacing)
    return medium_digest(medium)


def greys_of(medium: Medium) -> Greys | None:
    """Return the grey levels behind a medium's labels. Of a scan they are those of its `thinned` blocks."""
    greys = thinned(medium).provenance.greys
    if not (greys and isinstance(medium, Scan)):
        return greys

    def segmented_at(thresholds: tuple[float, ...]) -> Medium:
        return Scan(medium.source.segmented_at(thresholds), medium.grid, medium.provenance, medium.ranges)

    return greys._replace(segmented_at=segmented_at)


def value_fractions(medium: Medium) -> dict[Any, float] | None:
    """Return the volume fraction of each diffusivity, in a scalar medium that has only a few."""
    if medium.kind is not Kind.SCALAR or len(np.unique(medium.D.flat[:10_000])) > MOST_VALUES:
        return None
    if len(values := np.unique(medium.D).tolist()) > MOST_VALUES:
        return None
    weights = None if medium.grid.is_even and not medium.connections else medium.grid.volumes
    return {value: float(np.average(value == medium.D, weights=weights)) for value in values}


def lone_phase(medium: Medium) -> float | None:
    """Return the one scalar diffusivity of all blocks that conduct, or None if they differ or are none.

    A scan with labels is judged by the phases that are listed for it, and so without being read.
    """
    if not isinstance(medium, Scan):
        if medium.kind is not Kind.SCALAR:
            return None
        highest = float(medium.D.max())
        alike = np.count_nonzero(np.equal(medium.D, highest)) == np.count_nonzero(medium.D)
        return highest if alike else None
    if medium.source.holds_tensors or medium.kind is not Kind.SCALAR:
        return None
    if listed := medium.source.listed_phases:
        conducting = set(listed.values()) - {0}
    elif len(np.setdiff1d(medium.source.sample.D, 0)) > 1:
        return None
    else:
        conducting = set(medium.survey.fractions or ()) - {0}
    return float(*conducting) if len(conducting) == 1 else None


def mask_of(medium: Medium) -> Batch:
    """Return a scalar medium as a batch of bytes, which are 1 where it conducts. No floats are made."""
    if isinstance(medium, Scan):
        medium.swept(mask := np.empty(medium.shape, bool))
    else:
        mask = medium.D > 0
    return Batch(mask.view(np.uint8)[None], Kind.SCALAR, tuple(h[None] for h in medium.grid.sizes))
