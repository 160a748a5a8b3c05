"""These functions make Gaussian random fields, and threshold them to a volume fraction."""

from functools import lru_cache, reduce

import numpy as np


@lru_cache(maxsize=2)
def _gaussian_spectrum(shape: tuple[int, ...], length: float) -> np.ndarray:
    """Return the spectrum of a sampled, periodic Gaussian filter, scaled so that it keeps the variance."""
    factors = []
    for n in shape:
        # The two sums are equal by Poisson summation. Each needs few terms on its side of length = 1.
        if length < 1:
            distances = np.arange(n) + n * np.arange(-9, 10)[:, None]
            factor = np.fft.fft(np.exp(-0.5 * (distances / length) ** 2).sum(axis=0)).real
        else:
            frequencies = np.fft.fftfreq(n) + np.arange(-2, 3)[:, None]
            factor = np.exp(-2 * (np.pi * length * frequencies) ** 2).sum(axis=0)
        factors.append(factor / np.sqrt(np.mean(factor**2)))
    factors[-1] = factors[-1][: shape[-1] // 2 + 1]
    return reduce(np.multiply.outer, factors)


def smooth_noise(
    shape: tuple[int, ...], rng: np.random.Generator, length: float, centred: bool = False
) -> np.ndarray:
    """Return white noise, smoothed periodically by a Gaussian of standard deviation `length` blocks.

    Each value is standard normal, and values r apart have the correlation exp(-r²/(4·length²)).
    `centred` takes out the mean, beside which the variation of a very smooth field would be lost to rounding.
    """
    spectrum = np.fft.rfftn(rng.standard_normal(shape)) * _gaussian_spectrum(shape, length)
    if centred:
        spectrum.flat[0] = 0
    return np.fft.irfftn(spectrum, shape, axes=range(len(shape)))


def highest(values: np.ndarray, fraction: float) -> np.ndarray:
    """Return a mask of the highest values, whose share of all is as close to `fraction` as possible."""
    count = round(fraction * values.size)
    marked = np.zeros(values.size, dtype=bool)
    if count:
        marked[np.argpartition(values, -count, axis=None)[-count:]] = True
    return marked.reshape(values.shape)
