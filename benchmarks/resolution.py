"""How near `homog analyse` comes to the smooth shapes behind a scan, and how often its range holds them."""

from collections.abc import Iterator
from itertools import count, islice
from math import pi
from typing import Any, NamedTuple

import numpy as np

import homogcli
from benchmarks import shapes
from benchmarks.measuring import row
from homogcli.reporting.properties.formulas import rayleigh

SEED = 2  # The rules were fixed on seed 1.
MEDIA = 54  # in each dimension
KINDS = (shapes.noise, shapes.spheres, shapes.fibres)
PHASES = ((0, 1), (0, 1), (0.1, 1), (1, 0.01), (0.01, 1), (1, 0))  # D in the shapes, and around them
FINER = {2: (4, 8), 3: (3, 5)}  # the drawings from which the truth is extrapolated


class Case(NamedTuple):
    """Errors and half-widths are relative to the truth."""

    two_point: float
    error: float
    half_width: float
    covered: bool
    doubted: bool


def two_point(D: np.ndarray) -> float:
    return homogcli.effective_diffusivity(D, "confined", 1, scheme="two-point", axis="x")[0, 0]


def judged(D: np.ndarray, truth: float) -> Case:
    """A medium that gets a doubt is judged by what its user gets: the estimate and the bounds."""
    found = homogcli.analyse(D, budget="resolution", axis="x")
    value, low, high = found.value[0] / truth, found.low[0] / truth, found.high[0] / truth
    return Case(
        abs(two_point(D) / truth - 1), abs(value - 1), (high - low) / 2, low <= 1 <= high, bool(found.doubts)
    )


def cases(dim: int) -> Iterator[Case]:
    """Media that do not percolate have no relative error, and are passed over."""
    for number in count():
        rng, kind = np.random.default_rng([SEED, dim, number]), KINDS[number % 3]
        inside, outside = map(float, PHASES[number // 3 % 6])
        edge = int(rng.integers(128, 224) if dim == 2 else rng.integers(36, 50))
        radius = rng.uniform(2, 10 if dim == 2 else 7)
        radius = max(1.5, 0.6 * radius) if kind is shapes.fibres else radius
        fraction = rng.uniform(0.15, 0.38) if dim == 2 else rng.uniform(0.3, 0.65)
        if dim == 2 and inside == 1 and (outside == 0 or rng.random() < 0.5):
            fraction = 1 - 0.8 * fraction  # so that the shapes percolate
        draw, (fine, finest) = kind(rng, dim, edge, radius, fraction), FINER[dim]
        one, other = (two_point(np.where(draw(n), inside, outside)) for n in (fine, finest))
        if min(one, other) > 0:
            yield judged(np.where(draw(1), inside, outside), (finest * other - fine * one) / (finest - fine))


def _summary(work: str, found: list[Case], is_judged: bool) -> dict[str, Any]:
    plain, error, half_width = np.median([case[:3] for case in found], axis=0)
    covered, doubted = np.mean([case[3:] for case in found], axis=0)
    measured = (
        f"median error {error:.2%}, **{plain / error:.1f}×** below two-point's {plain:.1%}; covers "
        f"**{covered:.0%}** at a median half-width of {half_width:.1%}; {doubted:.0%} get a doubt"
    )
    met = bool(plain >= 3 * error and covered >= 0.9 and half_width < plain)
    return row(work, measured, "3×; 90% at less than two-point's error", met if is_judged else None)


def _sphere_rows() -> Iterator[dict[str, Any]]:
    """Three periods take 62 voxels, so that the spheres lie differently on the grid."""
    places = (np.arange(62) + 0.5) * 3 / 62 % 1 - 0.5
    distances = np.sqrt(sum(x**2 for x in np.ix_(places, places, places)))
    for fraction, inner in ((0.2, 0.0), (0.35, 0.0), (0.2, 10.0), (0.35, 10.0)):
        D = np.where(distances < (3 * fraction / 4 / pi) ** (1 / 3), inner, 1.0)
        found = homogcli.analyse(D, budget="resolution", axis="x")
        measured = (
            f"{found.value[0]:.4f} ({found.low[0]:.4f} to {found.high[0]:.4f}); two-point "
            f"{found.lower[0]:.4f}; Rayleigh's formula {rayleigh(1, inner, fraction, 'sc'):.4f}"
        )
        yield row(f"Simple cubic spheres of D = {inner:g} in 1, fraction {fraction}", measured)


def rows() -> Iterator[dict[str, Any]]:
    found = {dim: list(islice(cases(dim), MEDIA)) for dim in (2, 3)}
    yield _summary(f"All {2 * MEDIA} media", found[2] + found[3], True)
    yield from (_summary(f"The {MEDIA} in {dim}D", each, False) for dim, each in found.items())
    yield from _sphere_rows()
