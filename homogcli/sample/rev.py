"""Is a sample a representative elementary volume? How far its diffusivity may lie from its material's."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, inf, prod
from typing import NamedTuple

import numpy as np

from homogcli.errors import InputError, option
from homogcli.model.arrays import Array, along, diagonal
from homogcli.model.batch import Batch
from homogcli.model.grid import Spacing
from homogcli.model.medium import Medium
from homogcli.model.sizes import Shape, format_size
from homogcli.progress import progress
from homogcli.sample import scatter
from homogcli.schemes import ESTIMATE, scheme_for
from homogcli.upscaling.bounds import CellProblems
from homogcli.upscaling.tensor import percent, whole_cell

LEAST_WINDOWS = 16
# The table also has these numbers of windows, of which only some are solved.
_MORE_WINDOWS, _MOST_SOLVED = {2: (4, 64, 256), 3: (8, 216)}, 64
# The rules for withholding an interval.
LEAST_EDGE = 4  # blocks
LEAST_FEATURES = 3  # along a window's edge
MOST_CORRELATION = 0.4
TREND_CHANCE = 0.001
MOST_CLOSED, CLOSED = 1 / 3, 0.01  # the share of windows that conduct less than this share of their mean
MOST_FALL = 4  # from the windows' mean to the sample's value


@dataclass(frozen=True, eq=False)
class WindowSize:
    """The diagonal entries of windows of one size. Everything goes x first."""

    shape: tuple[int, ...]
    values: Array  # (windows, dim)


@dataclass(frozen=True)
class Doubt:
    """Why there is no interval along `axes`."""

    kind: str  # "too small", "trend" or "percolation"
    axes: tuple[str, ...]
    message: str


@dataclass(frozen=True, repr=False, eq=False)
class SamplingInterval:
    """The fields of `homog rev --json`. Arrays have one entry per axis, x first."""

    value: Array  # the sample's diagonal
    low: Array  # the 95% interval of the material's; NaN where there are `doubts`
    high: Array
    half_width: Array  # relative to the value
    doubts: tuple[Doubt, ...]
    tolerance: float
    shape_needed: tuple[int, ...] | None  # blocks for that half-width; None where there are doubts
    feature_length: Array  # in blocks
    window: tuple[int, ...]  # the blocks of those that gave the interval
    windows: tuple[WindowSize, ...]  # from the smallest to the whole sample
    cell_bc: str
    scheme: str
    refine: int
    shape: tuple[int, ...]
    axes: tuple[str, ...]
    spacing: Spacing

    def __repr__(self) -> str:
        entries = (
            f"D_{axis}{axis}={value:.4g} " + ("(no interval)" if np.isnan(width) else f"±{percent(width)}")
            for axis, value, width in zip(self.axes, self.value, self.half_width, strict=True)
        )
        kinds = "".join(f"; {kind}" for kind in dict.fromkeys(doubt.kind for doubt in self.doubts))
        return f"SamplingInterval({', '.join(entries)}{kinds})"


class _Cells(NamedTuple):
    """Solves the sample, and windows of it, alike."""

    medium: Medium
    whole: CellProblems
    scheme: str

    def diagonals(self, cells: CellProblems) -> Array:
        found = cells.bounds.estimate if self.scheme == ESTIMATE else cells.solved(self.scheme).tensors
        if found is None or np.isnan(diagonal(found)).any():
            raise InputError(
                f"no pair of bounds holds here, so there is no estimate. Name a {option('scheme')}."
            )
        return diagonal(found).copy()

    def windows(self, counts: Shape, cell_bc: str, most: int | None = None) -> WindowSize:
        """Of one shape, in row order. What the counts leave over lies between them."""
        shape = self.medium.shape
        origins = np.argwhere(np.ones(counts)) * shape // counts
        if most and len(origins) > most:
            origins = np.random.default_rng(0).choice(origins, most, replace=False)
        batch = Batch.of(self.medium).boxes(origins, tuple(np.floor_divide(shape, counts).tolist()))
        for axis, faces in enumerate(batch.resistances or ()):
            faces[along(axis, -1)] = 0
        return WindowSize(batch.shape[::-1], self.diagonals(CellProblems(batch, cell_bc, self.whole.refine)))


def sampling_interval(
    medium: Medium, cell_bc: str, scheme: str | None, refine: int | None, tolerance: float, table: bool = True
) -> SamplingInterval:
    """Without `table`, only the windows that give the interval are solved."""
    if prod(medium.shape) < LEAST_WINDOWS:
        raise InputError(
            f"{format_size(medium.shape)} blocks are too few for {LEAST_WINDOWS} windows. Use more."
        )
    is_estimate = str(scheme).lower() == ESTIMATE
    name = ESTIMATE if is_estimate and medium.is_refinable else scheme_for(medium, scheme).name
    cells = _Cells(medium, whole_cell(medium, cell_bc, refine, None), name)
    dim, cell_bc, counts = medium.dim, cells.whole.cell_bc, scatter.window_counts(medium.shape, LEAST_WINDOWS)
    others = {scatter.window_counts(medium.shape, least) for least in _MORE_WINDOWS[dim] if table} - {counts}
    others = {each for each in others if np.floor_divide(medium.shape, each).max() >= LEAST_EDGE}
    with progress("Solving windows") as advance:
        (value,), parts = cells.diagonals(cells.whole), cells.windows(counts, "confined")
        sizes = [parts if cell_bc == "confined" else cells.windows(counts, cell_bc)]
        for each in others:
            advance((len(sizes) + 1) / (len(others) + 2))
            sizes.append(cells.windows(each, cell_bc, _MOST_SOLVED))
    sizes = [*sorted(sizes, key=lambda size: prod(size.shape)), WindowSize(medium.shape[::-1], value[None])]

    typical = value.mean() or parts.values.mean() or medium.diagonal.max() or 1.0
    field = scatter.influence(medium.diagonal.mean(axis=-1), typical, dim)
    if medium.resistances and medium.labels is not None and np.ptp(field) <= scatter.ROUNDING:
        field = medium.labels.astype(float)  # The phases differ by their interface alone.
    is_uniform = np.ptp(field) <= scatter.ROUNDING
    lengths = np.array([0.0 if is_uniform else scatter.feature_length(field, axis) for axis in range(dim)])
    correlation = scatter.neighbour_correlation(field, tuple(max(1, n // 2) for n in parts.shape[::-1]))
    # For features of one size the two are about equal.
    feature_over_edge = np.maximum(lengths / parts.shape, correlation)
    doubts = [
        *_percolation(medium, value, parts.values),
        *(_trends(medium, parts.values, counts, typical) or _too_small(medium, lengths, correlation, parts)),
    ]
    half, doubted = np.full(dim, np.nan), {axis for doubt in doubts for axis in doubt.axes}
    for axis in (axis for axis in range(dim) if medium.axes[axis] not in doubted):
        half[axis] = scatter.half_width(parts.values[:, axis], dim, feature_over_edge)
    relative = half / np.where(value > 0, value, 1)
    return SamplingInterval(
        value=value,
        low=np.maximum(value - half, 0),
        high=value + half,
        half_width=relative,
        doubts=tuple(doubts),
        tolerance=tolerance,
        shape_needed=_shape_needed(medium, relative / tolerance, lengths, counts),
        feature_length=lengths,
        window=parts.shape,
        windows=tuple(sizes),
        cell_bc=cell_bc,
        scheme=name,
        refine=cells.whole.refine,
        shape=medium.shape[::-1],
        axes=medium.axes,
        spacing=medium.spacing,
    )


def _shape_needed(medium: Medium, excess: Array, lengths: Array, counts: Shape) -> tuple[int, ...] | None:
    """The half-width falls as the root of the volume, as long as the windows hold enough features."""
    if np.isnan(excess).all():
        return None
    least = np.maximum(LEAST_FEATURES * lengths, LEAST_EDGE) * counts[::-1]
    scale = max(np.nanmax(excess) ** (2 / medium.dim), (least / medium.shape[::-1]).max())
    return tuple(ceil(n * scale - 1e-9) for n in medium.shape[::-1])


def _percolation(medium: Medium, value: Array, windows: Array) -> Iterator[Doubt]:
    for axis, own, parts in zip(medium.axes, value, windows.T, strict=True):
        closed = np.count_nonzero(parts <= CLOSED * parts.mean())
        if own == 0:
            finding = f"does not percolate along {axis}"
        elif closed > MOST_CLOSED * len(parts):
            finding = f"barely percolates along {axis}: {closed} of its {len(parts)} windows hardly conduct"
        elif parts.mean() > MOST_FALL * own:
            fall = parts.mean() / own
            finding = (
                f"barely percolates along {axis}: its windows conduct {fall:.3g} times as well as it does"
            )
        else:
            continue
        message = f"the sample {finding}. Another may differ widely: take a larger one, or several."
        yield Doubt("percolation", (axis,), message)


def _trends(medium: Medium, windows: Array, counts: Shape, typical: float) -> list[Doubt]:
    chances = scatter.trend_chances(
        scatter.influence(windows, typical, medium.dim).mean(axis=1).reshape(counts)
    )
    doubts = []
    for axis in np.flatnonzero(chances < TREND_CHANCE).tolist():
        first, last = (windows.mean(axis=1).reshape(counts)[along(axis, end)].mean() for end in (0, -1))
        message = (
            f"the sample has a trend along {medium.axes[axis]}: its windows go from {first:.3g} at the low "
            f"side to {last:.3g} at the high side, so it is not of one material. Take a uniform part with "
            f"{option('crop')}."
        )
        doubts.append(Doubt("trend", medium.axes, message))
    return doubts


def _too_small(medium: Medium, lengths: Array, correlation: float, parts: WindowSize) -> list[Doubt]:
    if not lengths.any() and np.ptp(parts.values, axis=0).max() <= scatter.ROUNDING * parts.values.max():
        return []  # a uniform medium
    shortfalls = np.maximum(LEAST_FEATURES * lengths, LEAST_EDGE) / parts.shape
    axis = int(shortfalls.argmax())
    name, remedy = medium.axes[axis], "Take a larger one, or several."
    if shortfalls[axis] == inf:
        finding = f"along {name} they are as long as the sample"
    elif shortfalls[axis] > 1:
        finding = f"along {name} they are {lengths[axis]:.2g} blocks long, in windows of {parts.shape[axis]}"
        remedy = f"An interval needs {ceil(shortfalls[axis] * medium.shape[-1 - axis])} blocks or more there."
    elif correlation > MOST_CORRELATION:
        finding = "it has regions of their own kind that are as large as its windows"
    else:
        return []
    return [Doubt("too small", medium.axes, f"the sample is too small for its features: {finding}. {remedy}")]
