"""How often the interval of `homog rev` holds the mean of a material's samples, and how wide it is."""

from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import Any

import numpy as np

from benchmarks.measuring import row
from homogcli import Medium
from homogcli.media.generators.noise import smooth_noise
from homogcli.sample.rev import sampling_interval
from homogcli.upscaling.tensor import whole_cell

SEED = 2  # The rules were fixed on seed 1.
# Blocks along an edge, the length that smooths the noise, samples, scheme and porosity.
SAMPLES = {2: (192, 2.75, 200, "cvfe", 0.7), 3: (36, 1.0, 100, "two-point", 0.4)}


def materials(porosity: float) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    """From standard normal noise. The levels are fixed, so the fractions vary as between real samples."""
    return {
        "two phases, ratio 10": lambda noise: np.where(noise > 0, 1, 0.1),
        "two phases, ratio 100": lambda noise: np.where(noise > 0, 1, 0.01),
        f"porosity {porosity}": lambda noise: noise < NormalDist().inv_cdf(porosity),
        "lognormal, σ = 1.5": lambda noise: np.exp(1.5 * noise),
    }


def noise(dim: int, edge: int, length: float, *key: int) -> np.ndarray:
    """Cut from a larger field, so that it is not periodic."""
    rng = np.random.default_rng([SEED, dim, *key])
    return smooth_noise((edge + 8 * round(length + 0.5),) * dim, rng, length)[(slice(edge),) * dim]


def rows() -> Iterator[dict[str, Any]]:
    for dim, (edge, length, count, scheme, porosity) in SAMPLES.items():
        for number, (name, material) in enumerate(materials(porosity).items()):
            media = (Medium(material(noise(dim, edge, length, number, i))) for i in range(count))
            found = [
                sampling_interval(it, whole_cell(it, "confined", 1, None), scheme, table=False)
                for it in media
            ]
            value, low, high = (
                np.array([getattr(it, key) for it in found]) for key in ("value", "low", "high")
            )
            # A withheld interval counts as a miss.
            covered = np.mean((low <= value.mean()) & (value.mean() <= high))
            width = np.nanmean(high - low) / (2 * 1.96 * value.std(ddof=1))
            yield row(
                f"{count} of {edge}{'²³'[dim - 2]}, {name}",
                f"covers {covered:.1%} at {width:.2f}× the true width; {np.isnan(low).mean():.1%} withheld",
                "90%, at most 1.4×",
                bool(covered >= 0.9 and width <= 1.4),
            )
