"""Where double precision ends: tensors too near singular to eliminate, and fluxes too small to resolve."""

import warnings
from dataclasses import replace

import numpy as np

from homogcli.errors import HomogWarning, SolveError, option, warn
from homogcli.model.arrays import Array
from homogcli.model.batch import Batch
from homogcli.model.medium import Kind

# Relative to the terms that cancel in it, a result this small is noise; below _DOUBTFUL it has few digits.
NOISE = 1e-13
_DOUBTFUL = 1e-11
_WORST_RATES = 1e-4


def regularised(batch: Batch) -> Batch:
    """A block that conducts along some directions only leaves the values at its corners open. A trace of
    conduction along the others settles them."""
    if batch.kind is Kind.SCALAR:
        return batch
    D, entries = batch.D, batch.diagonal
    root = np.sqrt(np.where(entries > 0, entries, 1))
    singular = (entries == 0).any(axis=-1) | (
        abs(np.linalg.det(D / root[..., None] / root[..., None, :])) < NOISE
    )
    return replace(
        batch, D=D + (NOISE * entries.sum(axis=-1) * singular)[..., None, None] * np.eye(batch.dim)
    )


def with_floor(batch: Batch) -> Batch:
    """With a millionth of the lowest diffusivity added wherever a block or a face may not conduct, for
    methods that need a potential everywhere."""
    entries = batch.diagonal
    lowest = entries[entries > 0].min() if entries.any() else np.inf
    floor = max(1e-6 * lowest, 10 * NOISE * entries.max()) if entries.any() else 1.0
    if floor > 1e-3 * lowest:
        message = (
            "at this contrast, the oversampled and multiscale methods let zeros conduct nearly as the "
            "poorest phase does, or better. Use 0 for that phase too, or another method."
        )
        warnings.warn(message, HomogWarning, stacklevel=2)
    D = np.maximum(batch.D, floor) if batch.kind is Kind.SCALAR else batch.D + floor * np.eye(batch.dim)
    if any(R.min() < 0 for R in batch.resistances or ()):  # which must not come to outweigh their blocks
        D = np.where(batch.D > 0, batch.D, D)
    faces = tuple(
        np.minimum(R, h / floor) for R, h in zip(batch.resistances or (), batch.sizes, strict=False)
    )
    return replace(batch, D=D, resistances=faces or None)


def check_rates(relative_error: float) -> None:
    """A side's rate comes from differences of u, which may be lost beside u itself."""
    if not relative_error < _WORST_RATES:
        warn(
            f"the rates through the sides may be off by {min(relative_error, 1):.0e} of their size, since u "
            "differs too little near a side. Subtract a common offset from the sides' values, hold a side "
            "that has a very large transfer coefficient, and use 0 for a phase that hardly conducts."
        )


class Cancellation:
    """An effective diffusivity is a difference of terms as large as `scale`, which is (media, dim)."""

    def __init__(self, batch: Batch) -> None:
        self.means = batch.mean(np.moveaxis(batch.diagonal, -1, 0)).T
        self.squares = np.square(batch.lengths / batch.shape[::-1] / batch.lengths.max())
        self.scale = (self.means / self.squares).sum(axis=-1, keepdims=True) * self.squares

    def check(self, diffusivities: Array, where: Array | bool = True) -> None:
        """Refuse effective diffusivities that rounding has destroyed, and warn of those it has worn."""
        shares = np.ones(self.scale.shape)
        np.divide(abs(diffusivities), self.scale, out=shares, where=where & (self.scale > 0))
        worst = np.unravel_index(np.argmin(shares), shares.shape)
        if shares[worst] >= _DOUBTFUL:
            return
        cause, remedy = "the contrast is too high", "Use 0 for a phase that hardly conducts: zeros are exact."
        if (self.scale[worst] / self.means[worst[0]].max()) ** 2 * max(shares[worst], NOISE) > 1:
            aspect = np.sqrt(self.squares.max(axis=1) / self.squares.min(axis=1)).max()
            cause = f"the blocks' aspect ratio, {aspect:.2g}, is too high"
            remedy = (
                f"Check that {option('spacing')} has one unit for all axes, or solve a plane of the medium."
            )
        if not shares[worst] > NOISE:
            raise SolveError(f"{cause} for double precision: the flux is lost in rounding. {remedy}")
        message = f"{cause} for double precision: rounding leaves only three or four digits. {remedy}"
        warnings.warn(message, HomogWarning, stacklevel=2)
