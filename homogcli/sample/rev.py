"""Is a sample a representative elementary volume? How far its diffusivity may lie from its material's."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, inf, prod
from typing import Any, NamedTuple

import numpy as np

from homogcli.errors import InputError, option
from homogcli.machine import room_for_small_solves
from homogcli.model.arrays import Array, along, diagonal
from homogcli.model.batch import Batch
from homogcli.model.grid import Spacing
from homogcli.model.medium import Medium
from homogcli.model.percent import percent
from homogcli.model.scan import Scan, thinned
from homogcli.model.sizes import Shape, format_size
from homogcli.pieces.bracket import Pieces
from homogcli.progress import progress
from homogcli.sample import scatter
from homogcli.sample.features import features
from homogcli.schemes import ESTIMATE, scheme_for
from homogcli.upscaling import properties
from homogcli.upscaling.bounds import LOWER_SCHEME, CellProblems
from homogcli.upscaling.cells import blocks_at_once
from homogcli.upscaling.whole import TwoPointProblems, cell_that_fits

LEAST_WINDOWS = 16
# The table also has these numbers of windows, of which only some are solved.
_MORE_WINDOWS, _MOST_SOLVED = {2: (4, 64, 256), 3: (8, 216)}, 64
_BLOCKS_AT_ONCE = 1 << 22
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
    shape_needed: tuple[int, ...] | None  # the size that meets `tolerance`; None where there are doubts
    feature_length: Array  # in blocks
    window: tuple[int, ...]  # the size in blocks of the windows that gave the interval
    windows: tuple[WindowSize, ...]  # from the smallest to the whole sample
    cell_bc: str
    scheme: str
    refine: int
    shape: tuple[int, ...]
    axes: tuple[str, ...]
    spacing: Spacing
    # Where one phase conducts: its fraction and the tortuosity factor, with their intervals.
    porosity: float | None = None
    porosity_low: float | None = None
    porosity_high: float | None = None
    tortuosity_factor: Array | None = None
    tortuosity_low: Array | None = None
    tortuosity_high: Array | None = None
    pieces: Pieces | None = None  # bounds on `value`, if the sample was too large to solve whole

    def __repr__(self) -> str:
        entries = (
            f"D_{axis}{axis}={value:.4g} " + ("(no interval)" if np.isnan(width) else f"±{percent(width)}")
            for axis, value, width in zip(self.axes, self.value, self.half_width, strict=True)
        )
        kinds = "".join(f"; {kind}" for kind in dict.fromkeys(doubt.kind for doubt in self.doubts))
        return f"SamplingInterval({', '.join(entries)}{kinds})"


class _Cells(NamedTuple):
    """Solves the sample and its windows with one scheme and one refinement."""

    medium: Medium
    whole: CellProblems
    scheme: str

    def diagonals(self, cells: CellProblems) -> Array:
        found = cells.bounds.estimate if self.scheme == ESTIMATE else cells.solved(self.scheme).tensors
        if found is None or np.isnan(diagonal(found)[:, cells.axes]).any():
            raise InputError(
                f"no pair of bounds holds here, so there is no estimate. Name a {option('scheme')}."
            )
        return diagonal(found).copy()

    def boxes(self, counts: Shape, most: int | None = None) -> tuple[Array, Shape]:
        """Return each window's first block, in row order, and the windows' shape.

        Spare blocks lie between.
        """
        shape = self.medium.shape
        origins = np.argwhere(np.ones(counts)) * shape // counts
        if most and len(origins) > most:
            origins = np.random.default_rng(0).choice(origins, most, replace=False)
        return origins, tuple(np.floor_divide(shape, counts).tolist())

    @property
    def _goes_singly(self) -> bool:
        """Whether each window is a medium of its own, since the sample is a network or is very large."""
        is_large = isinstance(self.medium, Scan) or isinstance(self.whole, TwoPointProblems)
        return is_large or self.medium.connections is not None

    def _parts(self, origins: Array, shape: Shape) -> Iterator[Medium]:
        return (self.medium.part(tuple(map(slice, at.tolist(), (at + shape).tolist()))) for at in origins)

    def means(self, origins: Array, shape: Shape) -> Array:
        """Return the mean of D_xx in each window."""
        if isinstance(self.medium, Scan):
            return np.array([properties.means(part)[0][0] for part in self._parts(origins, shape)])
        batch = Batch.of(self.medium).boxes(origins, shape)
        return batch.mean(batch.along(0))

    def _problems(self, origins: Array, shape: Shape, cell_bc: str) -> Iterator[CellProblems]:
        how = cell_bc, self.whole.refine, self.whole.axes
        if self._goes_singly:
            scheme = None if self.scheme == ESTIMATE else self.scheme
            yield from (
                cell_that_fits(part, *how, scheme, not scheme) for part in self._parts(origins, shape)
            )
            return
        step = max(1, blocks_at_once(self.whole.refine, len(shape), _BLOCKS_AT_ONCE) // prod(shape))
        for start in range(0, len(origins), step):
            batch = Batch.of(self.medium).boxes(origins[start : start + step], shape)
            for axis, faces in enumerate(batch.resistances or ()):
                faces[along(axis, -1)] = 0
            yield CellProblems(batch, *how)

    @room_for_small_solves()
    def windows(self, origins: Array, shape: Shape, cell_bc: str) -> WindowSize:
        cells = self._problems(origins, shape, cell_bc)
        return WindowSize(shape[::-1], np.concatenate(list(map(self.diagonals, cells))))


def sampling_interval(
    medium: Medium, whole: CellProblems, scheme: str | None, tolerance: float = 0.05, table: bool = True
) -> SamplingInterval:
    """Return the interval along the axes of `whole`, the medium as one cell, whose solves it shares.

    Without `table`, only the windows that give the interval are solved.
    """
    if prod(medium.shape) < LEAST_WINDOWS:
        raise InputError(
            f"{format_size(medium.shape)} blocks are too few for {LEAST_WINDOWS} windows. Use more."
        )
    is_estimate = str(scheme).lower() == ESTIMATE
    name = ESTIMATE if is_estimate and medium.is_refinable else scheme_for(medium, scheme).name
    name = LOWER_SCHEME if isinstance(whole, TwoPointProblems) else name
    cells = _Cells(medium, whole, name)
    dim, cell_bc, counts = medium.dim, cells.whole.cell_bc, scatter.window_counts(medium.shape, LEAST_WINDOWS)
    others = {scatter.window_counts(medium.shape, least) for least in _MORE_WINDOWS[dim] if table} - {counts}
    others = {each for each in others if np.floor_divide(medium.shape, each).max() >= LEAST_EDGE}
    (value,), boxes = cells.diagonals(whole), cells.boxes(counts)
    with progress("Solving windows") as advance:
        means, parts = cells.means(*boxes), cells.windows(*boxes, "confined")
        sizes = [parts if cell_bc == "confined" else cells.windows(*boxes, cell_bc)]
        for each in others:
            advance((len(sizes) + 1) / (len(others) + 2))
            sizes.append(cells.windows(*cells.boxes(each, _MOST_SOLVED), cell_bc))
    sizes = [*sorted(sizes, key=lambda size: prod(size.shape)), WindowSize(medium.shape[::-1], value[None])]

    solved = parts.values[:, whole.axes]
    typical = np.nanmean(value) or solved.mean() or thinned(medium).diagonal.max() or 1.0
    lengths, correlation = features(medium, typical, tuple(max(1, n // 2) for n in parts.shape[::-1]))
    # For features of one size the two are about equal.
    feature_over_edge = np.maximum(lengths / parts.shape, correlation)
    doubts = [
        *_percolation(medium, value, parts.values),
        *(_trends(medium, solved, counts, typical) or _too_small(medium, lengths, correlation, parts)),
    ]
    doubted = {axis for doubt in doubts for axis in doubt.axes}
    deviations = np.full((dim, len(solved)), np.nan)
    for axis in (axis for axis in whole.axes if medium.axes[axis] not in doubted):
        deviations[axis] = scatter.deviations(parts.values[:, axis], dim)
    half = np.array([scatter.half_width(each, feature_over_edge) for each in deviations])
    if whole.pieces:  # The value itself is known only within its bounds.
        half += whole.pieces.middle - whole.pieces.low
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
        pieces=whole.pieces,
        **_porous_figures(medium, value, deviations, means, feature_over_edge, doubts),
    )


def _porous_figures(
    medium: Medium, value: Array, deviations: Array, means: Array, spill: Array, doubts: list[Doubt]
) -> dict[str, Any]:
    """Return the porosity and the tortuosity factor with their intervals, where one phase conducts.

    A window of high porosity conducts well, so the tortuosity factor scatters less than either.
    """
    if (phase := properties.single_phase(medium)) is None:
        return {}
    porosity, shares = phase[0], means / phase[1]
    holds = all(doubt.kind == "percolation" for doubt in doubts)
    half = scatter.half_width(shares, spill) if holds else np.nan
    with np.errstate(divide="ignore"):
        tortuosity = porosity * phase[1] / value
        ratios = shares / porosity - deviations / value[:, None]
    spread = np.exp([scatter.half_width(each, spill) for each in ratios])
    return {
        "porosity": porosity,
        "porosity_low": float(np.maximum(porosity - half, 0)),
        "porosity_high": float(np.minimum(porosity + half, 1)),
        "tortuosity_factor": tortuosity,
        "tortuosity_low": np.maximum(tortuosity / spread, 1),
        "tortuosity_high": tortuosity * spread,
    }


def _shape_needed(medium: Medium, excess: Array, lengths: Array, counts: Shape) -> tuple[int, ...] | None:
    """Return the sample size at which the half-width would be `excess` times smaller, x first.

    The half-width falls as the square root of the volume, as long as the windows hold enough features.
    """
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
    if not lengths.any() and np.nanmax(np.ptp(parts.values, axis=0)) <= scatter.ROUNDING * np.nanmax(
        parts.values
    ):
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
