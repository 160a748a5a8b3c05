"""These are the classical bounds and effective-medium formulas for two isotropic phases in perfect contact.

In each, a phase of diffusivity `inner` takes up `fraction` of the volume, in a `matrix`. `dim` is 3 for
spheres, and 2 for discs or across parallel cylinders.
"""

from math import nan, sqrt
from typing import NamedTuple

from scipy.optimize import brentq

from homogcli.media.generators.packings import LATTICES


class Multipole(NamedTuple):
    """A multipole term is the first correction that a lattice makes to Maxwell's formula."""

    coefficient: float
    power: float  # the exponent of the volume fraction
    order: int
    reach: float  # the volume fraction up to which all higher terms are under 1%, at any contrast


MULTIPOLES = {
    "square": Multipole(0.305827, 4, 3, 0.65),
    "hexagonal": Multipole(0.075422, 6, 5, 0.8),
    "sc": Multipole(1.3047, 10 / 3, 3, 0.39),
    "bcc": Multipole(0.129, 10 / 3, 3, 0.44),
    "fcc": Multipole(0.0753, 10 / 3, 3, 0.46),
}


def wiener(matrix: float, inner: float, fraction: float) -> tuple[float, float]:
    """Return the Wiener bounds, which are the harmonic and the arithmetic mean."""
    present = [(share, D) for share, D in ((1 - fraction, matrix), (fraction, inner)) if share]
    harmonic = 1 / sum(share / D for share, D in present) if all(D for _, D in present) else 0.0
    return harmonic, sum(share * D for share, D in present)


def maxwell(matrix: float, inner: float, fraction: float, dim: int) -> float:
    """Return Maxwell's estimate, for round inclusions that are too far apart to disturb one another."""
    if fraction == 1 or matrix == 0:
        return inner if fraction == 1 else 0.0
    strength = _polarisability(matrix, inner, dim, 1) * fraction
    return matrix * (1 + dim * strength / (1 - strength))


def hashin_shtrikman(matrix: float, inner: float, fraction: float, dim: int) -> tuple[float, float]:
    """Return the two bounds for an isotropic medium: Maxwell's estimates with either phase as the matrix."""
    low, high = sorted((maxwell(matrix, inner, fraction, dim), maxwell(inner, matrix, 1 - fraction, dim)))
    return low, high


def symmetric_bruggeman(matrix: float, inner: float, fraction: float, dim: int) -> float:
    """Return the D at which Σ φᵢ (Dᵢ − D) / (Dᵢ + (dim − 1) D) = 0: neither phase surrounds the other."""
    middle = (dim * fraction - 1) * inner + (dim * (1 - fraction) - 1) * matrix
    root = sqrt(middle**2 + 4 * (dim - 1) * matrix * inner)
    return (root + middle) / (2 * (dim - 1)) if middle >= 0 else 2 * matrix * inner / (root - middle)


def differential_bruggeman(matrix: float, inner: float, fraction: float, dim: int) -> float:
    """Return the D at which (inner − D) / (inner − matrix) · (matrix / D)^(1/dim) = 1 − fraction.

    Inclusions are added a few at a time. Around insulating spheres this is the porosity to the power 1.5.
    """
    if inner == 0:
        return matrix * (1 - fraction) ** (dim / (dim - 1))
    if matrix in (0, inner) or fraction in (0, 1):
        return maxwell(matrix, inner, fraction, dim)

    def mismatch(D: float) -> float:
        return (inner - D) / (inner - matrix) * (matrix / D) ** (1 / dim) - (1 - fraction)

    return brentq(mismatch, matrix, inner, xtol=1e-9 * min(matrix, inner), maxiter=500)


def rayleigh(matrix: float, inner: float, fraction: float, lattice: str) -> float:
    """Return Rayleigh's value for a regular array: Maxwell's, corrected by the lattice's first multipole.

    It is NaN where neighbours are so close that higher multipoles matter.
    """
    (coefficient, power, order, reach), dim = MULTIPOLES[lattice], LATTICES[lattice].dim
    if fraction > reach:
        return nan
    dipole, multipole = (_polarisability(matrix, inner, dim, n) for n in (1, order))
    crowding = fraction + coefficient * multipole * fraction**power
    return matrix * (1 + dim * dipole * fraction / (1 - dipole * crowding))


def _polarisability(matrix: float, inner: float, dim: int, order: int) -> float:
    return (inner - matrix) / (inner + matrix * (order + dim - 2) / order)
