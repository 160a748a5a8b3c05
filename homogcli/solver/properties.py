"""Figures that describe a medium or its tensor."""

import numpy as np

from homogcli.solver.field import Array, diagonal, diffusivity_along, dimension, symmetric_part

# Among fewer layers, the worst contact is too often the seam by chance.
_FEWEST_LAYERS = 16


def means(D: Array) -> tuple[Array, Array]:
    """The arithmetic and the harmonic mean along each axis."""
    dim = dimension(D)
    along = diagonal(D, dim, batch=False)
    columns = [along[..., axis] for axis in range(along.shape[-1])]
    harmonic = [1 / np.mean(1 / column) if column.all() else 0.0 for column in columns]
    return np.resize([column.mean() for column in columns], dim), np.resize(harmonic, dim)


def value_fractions(D: Array, most: int) -> dict[float, float] | None:
    """The volume fraction of each diffusivity, in a scalar medium that has only a few."""
    if D.ndim > dimension(D) or len(np.unique(D.flat[:10_000])) > most:
        return None
    values, counts = np.unique(D, return_counts=True)
    return (
        dict(zip(values.tolist(), (counts / D.size).tolist(), strict=True)) if len(values) <= most else None
    )


def single_phase(D: Array) -> tuple[float, float] | None:
    """The porosity and the diffusivity, where all blocks that conduct are alike."""
    if D.ndim > dimension(D):
        return None
    highest, conducting = float(D.max()), np.count_nonzero(D)
    alike = conducting > 0 and np.count_nonzero(np.equal(D, highest)) == conducting
    return (conducting / D.size, highest) if alike else None


def tortuosity_factors(tensor: Array, porosity: float, diffusivity: float) -> Array:
    """τ = ε·D/D_eff along each axis; infinite where nothing percolates."""
    with np.errstate(divide="ignore"):
        return porosity * diffusivity / np.diagonal(tensor)


def has_seam(D: Array, axis: int) -> bool:
    """Whether the last layer across `axis` conducts into the first clearly worse than any two neighbouring
    layers do, as in a sample cut from a larger material. Only some layers are looked at."""
    dim = dimension(D)
    layers = np.moveaxis(diffusivity_along(D, dim, axis), dim - 1 - axis, 0)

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
