"""Figures that describe a medium or its tensor."""

from typing import Any

import numpy as np

from homogcli.model.arrays import Array, symmetric_part
from homogcli.model.batch import Batch
from homogcli.model.medium import Kind, Medium
from homogcli.model.provenance import Label

# A medium without labels counts as made of phases up to this many values.
MOST_VALUES = 12
# Among fewer layers, the worst contact is too often the seam by chance.
_FEWEST_LAYERS = 16


def volume_mean(medium: Medium, values: Array, inside: Array | None = None) -> float:
    """Return the mean by volume of a value in each block, over all blocks or over those `inside`."""
    if inside is not None:
        return volume_mean(medium, values * inside) / volume_mean(medium, inside)
    if medium.connections:
        return float(np.average(values, weights=medium.grid.volumes))
    return float(Batch.of(medium).mean(values[None])[0])


def means(medium: Medium, inside: Array | None = None) -> tuple[Array, Array]:
    """The arithmetic and the harmonic mean along each axis."""
    columns = np.moveaxis(medium.diagonal, -1, 0)
    arithmetic = [volume_mean(medium, column, inside) for column in columns]
    harmonic = [1 / volume_mean(medium, 1 / column, inside) if column.all() else 0.0 for column in columns]
    return np.resize(arithmetic, medium.dim), np.resize(harmonic, medium.dim)


def value_fractions(medium: Medium, most: int) -> dict[float, float] | None:
    """The volume fraction of each diffusivity, in a scalar medium that has only a few."""
    if medium.kind is not Kind.SCALAR or len(np.unique(medium.D.flat[:10_000])) > most:
        return None
    values = np.unique(medium.D).tolist()
    return (
        {value: volume_mean(medium, value == medium.D) for value in values} if len(values) <= most else None
    )


def phase_fractions(medium: Medium, inside: Array | None = None) -> dict[Label, float] | None:
    """Return the volume fraction of each label or, without labels, of each of a few diffusivities."""
    if medium.fractions and inside is None:
        return medium.fractions
    if medium.labels is not None and medium.phases:
        return {
            name: volume_mean(medium, medium.labels == at, inside) for at, name in enumerate(medium.phases)
        }
    values = value_fractions(medium, MOST_VALUES)
    if values is None or inside is None:
        return values  # type: ignore[return-value]
    return {value: volume_mean(medium, np.equal(medium.D, value), inside) for value in values}


def transport_figures(phases: dict | None, mean: Array, effective: Array, is_porous: bool) -> dict[str, Any]:
    """Return the figures that are quoted in place of D_eff, from the arithmetic mean of D along each axis.

    `is_porous` says that one phase conducts. The factors are infinite where nothing percolates.
    """
    best = np.max(np.broadcast_arrays(*phases.values()), axis=0) if phases else None
    with np.errstate(divide="ignore", invalid="ignore"):
        has_pores = is_porous and best is not None and np.nanmin(mean / best) < 1 - 1e-12
        return {
            "tortuosity_factor": mean / effective if is_porous else None,
            "formation_factor": None if best is None else best / effective,
            "bruggeman_exponent": np.log(effective / best) / np.log(mean / best) if has_pores else None,
        }


def single_phase(medium: Medium) -> tuple[float, float] | None:
    """The porosity and the diffusivity, where all blocks that conduct are alike."""
    if medium.kind is not Kind.SCALAR:
        return None
    highest = float(medium.D.max())
    conducts = np.equal(medium.D, highest)
    alike = highest > 0 and np.count_nonzero(conducts) == np.count_nonzero(medium.D)
    return (volume_mean(medium, conducts), highest) if alike else None


def has_seam(medium: Medium, axis: int) -> bool:
    """Whether the last layer across `axis` conducts into the first clearly worse than any two neighbouring
    layers do, as in a sample cut from a larger material. Only some layers are looked at."""
    layers = np.moveaxis(medium.along(axis), -1 - axis, 0)

    def contact(index: int) -> float:
        one, other = layers[index - 1], layers[index]
        total = one + other
        return float((one * (other / np.where(total > 0, total, 1))).sum() / (total.sum() or 1))

    seam, inner = contact(0), np.unique(np.linspace(1, len(layers) - 1, 256).astype(int))
    return len(layers) >= _FEWEST_LAYERS and all(seam < 0.9 * contact(index) for index in inner)


def principal_axes(tensor: Array) -> tuple[Array, Array]:
    """Of the symmetric part: the values from the largest down, and a unit vector per row."""
    values, vectors = np.linalg.eigh(symmetric_part(tensor))
    values, directions = values[::-1], vectors.T[::-1]
    if values[0] - values[-1] <= 1e-12 * values[0]:
        directions = np.eye(len(values))
    leading = np.take_along_axis(directions, abs(directions).argmax(axis=1)[:, None], axis=1)
    return np.where(abs(values) > 1e-14 * values[0], values, 0), directions * np.sign(leading) + 0.0
