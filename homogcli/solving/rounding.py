"""Guards against the limits of double precision: fluxes too small to resolve, and very poor conductors."""

from dataclasses import replace

import numpy as np

from homogcli.errors import SolveError, warn
from homogcli.model.arrays import Array
from homogcli.model.batch import Batch
from homogcli.model.medium import Kind
from homogcli.model.problem import Problem, Transfer
from homogcli.remedies import advise, against_rounding, zero_the_poorest

# Relative to the terms that cancel in it, a result this small is noise; below _DOUBTFUL it has few digits.
_NOISE = 1e-13
_DOUBTFUL = 1e-11
_WORST_RATES = 1e-4
_SAFE_CONTRAST = 1e9


def is_well_scaled(batch: Batch) -> bool:
    """Return whether neither zeros nor rounding can spoil a flux.

    The effective diffusivity is at least that of the poorest block, so the contrast and aspect ratio decide.
    """
    if not (batch.is_even and batch.is_definite) or batch.resistances:
        return False
    widths = [h.item() for h in batch.sizes]
    return bool(
        batch.diagonal.max() * (max(widths) / min(widths)) ** 2 <= _SAFE_CONTRAST * batch.diagonal.min()
    )


def with_floor(batch: Batch) -> Batch:
    """Return the batch with a floor under its diffusivities, for methods that need u everywhere.

    That floor is a millionth of the lowest diffusivity, but at least 1e-12 of the highest. Closed faces
    conduct as much as a block of it.
    """
    entries = batch.diagonal
    lowest = entries[entries > 0].min() if entries.any() else np.inf
    floor = max(1e-6 * lowest, 10 * _NOISE * entries.max()) if entries.any() else 1.0
    if floor > 1e-3 * lowest:
        warn(
            "at this contrast, the oversampled and multiscale methods let zeros conduct nearly as the "
            f"poorest blocks do, or better. {advise(zero_the_poorest(), 'use another method')}"
        )
    D = np.maximum(batch.D, floor) if batch.kind is Kind.SCALAR else batch.D + floor * np.eye(batch.dim)
    # A negative resistance must not come to outweigh its blocks, so raise only the zeros.
    if any(R.min() < 0 for R in batch.resistances or ()):
        D = np.where(batch.D > 0, batch.D, D)
    faces = tuple(
        np.minimum(R, h / floor) for R, h in zip(batch.resistances or (), batch.sizes, strict=False)
    )
    return replace(batch, D=D, resistances=faces or None)


def check_rates(relative_error: float, problem: Problem) -> None:
    """Warn if the rates through the sides are inaccurate.

    They come from differences of u, which rounding may lose if they are small beside u itself.
    """
    if relative_error < _WORST_RATES:
        return
    levels = problem.boundary.levels
    remedies = [
        "subtract a common offset from the sides' values" if levels and 0 not in levels else "",
        "hold a side that has a very large transfer coefficient"
        if any(isinstance(side, Transfer) for *_, side in problem.boundary.open)
        else "",
    ]
    warn(
        f"the rates through the sides may be off by {min(relative_error, 1):.0e} of their size, since u "
        f"differs too little near a side. {against_rounding(*remedies)}"
    )


class Cancellation:
    """Detects effective diffusivities that have lost their digits by cancellation.

    Each is a difference of terms as large as `scale`, which is (media, dim).
    """

    def __init__(self, batch: Batch) -> None:
        self.means = batch.mean(np.moveaxis(batch.diagonal, -1, 0)).T
        self.squares = np.square(batch.lengths / batch.shape[::-1] / batch.lengths.max())
        self.scale = (self.means / self.squares).sum(axis=-1, keepdims=True) * self.squares
        self.floor = 10 * _NOISE * self.scale  # A diffusivity above this is surely not 0.

    def check(self, diffusivities: Array, where: Array | bool = True) -> None:
        """Raise if rounding has destroyed an effective diffusivity, and warn if it leaves few digits."""
        shares = np.ones(self.scale.shape)
        np.divide(abs(diffusivities), self.scale, out=shares, where=where & (self.scale > 0))
        worst = np.unravel_index(np.argmin(shares), shares.shape)
        if shares[worst] >= _DOUBTFUL:
            return
        cause, plane = "the contrast is too high", ""
        if (self.scale[worst] / self.means[worst[0]].max()) ** 2 * max(shares[worst], _NOISE) > 1:
            aspect = np.sqrt(self.squares.max(axis=1) / self.squares.min(axis=1)).max()
            cause = f"the blocks' aspect ratio, {aspect:.2g}, is too high"
            plane = "solve a plane of the medium" if self.scale.shape[1] == 3 else ""
        remedy = against_rounding(plane)
        if not shares[worst] > _NOISE:
            raise SolveError(f"{cause} for double precision: the flux is lost in rounding. {remedy}")
        warn(f"{cause} for double precision: rounding leaves only three or four digits. {remedy}")
