"""Guaranteed bounds on a confined two-point diffusivity, from as many passes as a tolerance needs."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, prod

import numpy as np

from homogcli.errors import InputError, SolveError, option
from homogcli.linalg.voxels.sizes import MOST_EXCESS, mask_memory, suits
from homogcli.machine import format_bytes, limit_for, scan_memory
from homogcli.model.arrays import Array
from homogcli.model.medium import Kind, Medium
from homogcli.model.percent import percent
from homogcli.model.scan import Scan, held_bytes, lone_phase
from homogcli.model.sizes import Shape, format_size
from homogcli.pieces.layout import ColumnLayout, best_layout, finest_layout
from homogcli.pieces.resources import Resources, resources
from homogcli.progress import show_progress
from homogcli.remedies import advise, against_rounding, take_a_part
from homogcli.solving.masks import medium_memory

TOLERANCE = 0.0025  # the relative half-width at which the passes stop, unless another is given
# They also stop where, at the rate of the last round of shifts, they would not get there within the most.
_ROUND, _MOST_PASSES = 4, 24
# Measured peaks for each node of a column that is no mask, with a margin.
_ISOTROPIC_BYTES, _ANISOTROPIC_BYTES = 170, 380
_NO_FLOW = 1e-9  # Below this share of the upper bound, the lower one may be rounding.
_ROUNDING = 1e-7  # the share by which bounds that are both exact may cross


@dataclass(frozen=True, eq=False)
class Pieces:
    """Bounds that enclose the two-point value of a whole scan. They are NaN along axes that were not
    solved."""

    count: int  # the number of columns in the first pass
    passes: int  # like the count, the most along any axis
    low: Array
    high: Array

    @property
    def middle(self) -> Array:
        """The value to quote, which is off by at most half the gap."""
        return (self.low + self.high) / 2

    def joined(self, other: "Pieces | None") -> "Pieces":
        """Return these bounds together with those along other axes."""
        if other is None:
            return self
        ends = np.fmin(self.low, other.low), np.fmax(self.high, other.high)
        return Pieces(max(self.count, other.count), max(self.passes, other.passes), *ends)

    @property
    def widest(self) -> float:
        """The largest half-width, relative to the middle."""
        return max(_half_width(*ends) for ends in zip(self.low, self.high, strict=True) if ends[1] >= 0)


def _half_width(low: float, high: float) -> float:
    return float((high - low) / (high + low)) if high else 0.0


def can_be_cut(medium: Medium) -> bool:
    """Return whether a medium can be solved in pieces: its D is scalar or diagonal, and all that it has."""
    return medium.kind <= Kind.DIAGONAL and not (medium.resistances or medium.stands_for)


def whole_memory(medium: Medium) -> int:
    """Return the bytes that the confined two-point solve takes in one piece."""
    return medium_memory(medium, "confined", "two-point", 1)


def _column_memory(medium: Medium) -> Callable[[Shape], int]:
    """Return the function that gives the bytes for a column of the medium from its shape."""
    if _mask_phase(medium):
        return lambda shape: int(MOST_EXCESS * mask_memory(shape, medium.spacing))
    widths = [width for along in medium.grid.widths for width in along]
    is_isotropic = medium.kind is Kind.SCALAR and max(widths) <= 2 * min(widths)
    return lambda shape: (
        (_ISOTROPIC_BYTES if is_isotropic else _ANISOTROPIC_BYTES) * prod(n + 2 for n in shape)
    )


def _mask_phase(medium: Medium) -> float | None:
    """Return the diffusivity of a medium whose columns can be solved as masks, and else None."""
    return lone_phase(medium) if medium.grid.is_even and suits(medium.shape, medium.spacing) else None


def _layout(medium: Medium, axis: int, using: Resources) -> ColumnLayout:
    """Return the widest columns along an axis that fit, or refuse the medium if none do."""
    memory, flow, held = _column_memory(medium), medium.dim - 1 - axis, held_bytes(medium)
    room = max(using.piece_memory - held, using.piece_memory // 2)
    if layout := best_layout(medium.shape, flow, lambda shape: memory(shape) <= room):
        return layout
    narrowest = finest_layout(medium.shape, flow).largest
    more = f"give {option('memory', _size(memory(narrowest) + held))} or more"
    more += ", and the workers as much" * bool(using.scheduler)
    raise InputError(
        f"even a column of {format_size(narrowest)} blocks needs about {format_bytes(memory(narrowest))} of "
        f"memory, and there is room for {format_bytes(room)}. {advise(more, take_a_part())}"
    )


def _say(line: str) -> None:
    if show_progress.get():
        print(line, file=sys.stderr, flush=True)


def bracket(medium: Medium, axes: Sequence[int], tolerance: float | None = None) -> Pieces:
    """Bound the diagonal of a medium's confined two-point tensor along these axes."""
    (low, high), passes = np.full((2, medium.dim), np.nan), 0
    with resources() as using:
        layouts = {axis: _layout(medium, axis, using) for axis in axes}
        if isinstance(medium, Scan):
            _ = medium.survey  # A fault in the file shows now, and not after hours.
        for axis, layout in layouts.items():
            low[axis], high[axis], own = _along(medium, axis, layout, tolerance or TOLERANCE, using)
            passes = max(passes, own)
    return Pieces(max(prod(layout.counts) for layout in layouts.values()), passes, low, high)


def _along(
    medium: Medium, axis: int, layout: ColumnLayout, tolerance: float, using: Resources
) -> tuple[float, float, int]:
    """Return the two bounds along one axis, and the number of passes that gave them."""
    from homogcli.pieces.passes import LOWER, Passes
    from homogcli.pieces.percolation import percolates

    name, passes = medium.axes[axis], Passes(medium, _mask_phase(medium), axis, layout, tolerance, using)
    _say(
        f"Along {name}, {format_size(medium.shape)} blocks are bounded from {prod(layout.counts):,} "
        f"columns of {format_size(layout.largest)}, as the whole needs {_size(whole_memory(medium))}."
    )
    low, high, widths = 0.0, inf, list[float]()
    for sweeps, (number, bound, value) in enumerate(passes.bounds(), 1):
        low, high = (max(low, value), high) if bound == LOWER else (low, min(high, value))
        if sweeps % 2 and not (number > 1 and _half_width(low, high) <= tolerance):
            continue  # The pass is half done, and not yet close enough.
        if number == 1 and low <= _NO_FLOW * high and not percolates(medium, axis, prod(layout.largest) // 3):
            return 0.0, 0.0, 1
        if low > high * (1 + _ROUNDING):
            raise SolveError(f"rounding has made the bounds from the pieces cross. {against_rounding()}")
        low = min(low, high)
        widths.append(_half_width(low, high))
        note = ", from the run before" * passes.is_resuming
        _say(f"  pass {number}: {low:.6g} to {high:.6g} (±{percent(widths[-1])}){note}")
        if widths[-1] <= tolerance or _is_hopeless(widths, tolerance):
            break
    passes.discard_planes()
    return low, high, number


def _is_hopeless(widths: list[float], tolerance: float) -> bool:
    """Return whether these half-widths fall too slowly to reach the tolerance within the most passes."""
    if len(widths) <= _ROUND + 1:
        return False
    # Unlike the half-width, which is at most 1, this keeps falling while the bounds are far apart.
    now, before = (width / max(1 - width, 1e-300) for width in (widths[-1], widths[-1 - _ROUND]))
    return now * min(1, now / before) ** ((_MOST_PASSES - len(widths)) / _ROUND) > tolerance


def shortfall(medium: Medium, found: Pieces, tolerance: float | None) -> str | None:
    """Return the message for bounds that have stayed wider than the tolerance, with the memory that helps.

    The gap falls about as the columns' cross-section grows, which is in proportion to the memory.
    """
    if found.widest <= (tolerance := tolerance or TOLERANCE):
        return None
    whole, wider = whole_memory(medium), max(2, found.widest / tolerance) * scan_memory()
    remedies = [f"{option('memory', _size(whole))} solves it whole"]
    if wider < 0.7 * whole and found.widest < 0.5:
        remedies.insert(0, f"About {option('memory', _size(wider))} should get there")
    return (
        f"after {found.passes} passes the bounds from the pieces are still ±{percent(found.widest)} "
        f"apart, and not ±{percent(tolerance)}: the columns are too narrow for this medium. "
        f"{', and '.join(remedies)}."
    )


def _size(room: float) -> str:
    return format_bytes(1.01 * limit_for(room)).replace(" ", "")
