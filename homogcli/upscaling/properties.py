"""Figures that describe a medium or its tensor."""

from typing import Any

import numpy as np

from homogcli.model.arrays import Array, symmetric_part
from homogcli.model.batch import Batch
from homogcli.model.medium import Medium
from homogcli.model.provenance import Label
from homogcli.model.scan import Scan, lone_phase, value_fractions

# With fewer layers than this, the seam would too often be the worst contact by chance.
_FEWEST_LAYERS = 16


def volume_mean(medium: Medium, values: Array, inside: Array | None = None) -> float:
    """Return the mean by volume of a value in each block, over all blocks or over those `inside`."""
    if inside is not None:
        return volume_mean(medium, values * inside) / volume_mean(medium, inside)
    if medium.connections:
        return float(np.average(values, weights=medium.grid.volumes))
    return float(Batch.of(medium).mean(values[None])[0])


def means(medium: Medium, inside: Array | None = None) -> tuple[Array, Array]:
    """Return the arithmetic and the harmonic mean of D along each axis."""
    if isinstance(medium, Scan):
        return medium.survey.arithmetic_mean, medium.survey.harmonic_mean
    columns = np.moveaxis(medium.diagonal, -1, 0)
    arithmetic = [volume_mean(medium, column, inside) for column in columns]
    harmonic = [1 / volume_mean(medium, 1 / column, inside) if column.all() else 0.0 for column in columns]
    return np.resize(arithmetic, medium.dim), np.resize(harmonic, medium.dim)


def phase_fractions(medium: Medium, inside: Array | None = None) -> dict[Label, float] | None:
    """Return the volume fraction of each label or, without labels, of each of a few diffusivities."""
    if isinstance(medium, Scan):
        return medium.survey.fractions
    if medium.fractions and inside is None:
        return medium.fractions
    if medium.labels is not None and medium.phases:
        return {
            name: volume_mean(medium, medium.labels == at, inside) for at, name in enumerate(medium.phases)
        }
    values = value_fractions(medium)
    if values is None or inside is None:
        return values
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
    """Return the porosity and the diffusivity, where all blocks that conduct are alike."""
    if not isinstance(medium, Scan):
        phase = lone_phase(medium)
        return (volume_mean(medium, np.equal(medium.D, phase)), phase) if phase else None
    phases = medium.phases or {value: value for value in medium.survey.fractions or ()}
    conducting = set(phases.values()) - {0}
    if len(conducting) != 1 or isinstance(phase := conducting.pop(), tuple):
        return None
    return float(medium.survey.arithmetic_mean[0] / phase), phase


def has_seam(batch: Batch, axis: int) -> bool:
    """Whether the medium's opposite sides along `axis` fail to match, as in a sample of a larger material.

    They do if the last layer conducts into the first clearly worse than any two neighbouring layers do. At
    most 256 pairs of layers are looked at.
    """
    layers = np.moveaxis(batch.along(axis)[0], -1 - axis, 0)

    def contact(index: int) -> float:
        one, other = layers[index - 1], layers[index]
        total = one + other
        return float((one * (other / np.where(total > 0, total, 1))).sum() / (total.sum() or 1))

    seam, inner = contact(0), np.unique(np.linspace(1, len(layers) - 1, 256).astype(int))
    return len(layers) >= _FEWEST_LAYERS and all(seam < 0.9 * contact(index) for index in inner)


def principal_axes(tensor: Array) -> tuple[Array, Array]:
    """Return the eigenvalues of a tensor's symmetric part, largest first, and its eigenvectors as rows."""
    values, vectors = np.linalg.eigh(symmetric_part(tensor))
    values, directions = values[::-1], vectors.T[::-1]
    if values[0] - values[-1] <= 1e-12 * values[0]:
        directions = np.eye(len(values))
    leading = np.take_along_axis(directions, abs(directions).argmax(axis=1)[:, None], axis=1)
    return np.where(abs(values) > 1e-14 * values[0], values, 0), directions * np.sign(leading) + 0.0
