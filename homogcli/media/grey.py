"""Grey levels before they become labels: filtering, binning, and telling a scan from diffusivities."""

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.contents import Contents
from homogcli.model.arrays import Array, cell_sums
from homogcli.model.sizes import Shape, format_size

_FEWEST_VOXELS, _MOST_LOOKED_AT = 4096, 200_000


def median_filtered(values: Array, size: int) -> Array:
    from scipy.ndimage import median_filter

    return median_filter(values.astype(np.float32) if values.dtype == np.float16 else values, size)


def whole_bins(shape: Shape, size: int) -> tuple[slice, ...]:
    """Return the box of the blocks that fill whole bins."""
    if size > min(shape):
        raise InputError(f"{option('bin', size)} is more than the {format_size(shape)} blocks. Use less.")
    return tuple(slice(n - n % size) for n in shape)


def binned(values: Array, size: int) -> Array:
    """Return the mean of each bin of `size` blocks along every axis."""
    whole = values[whole_bins(values.shape, size)]
    return cell_sums(whole.astype(np.float32), (size,) * values.ndim) / size**values.ndim


def warn_if_scan(contents: Contents) -> None:
    """Warn of floats that look like the grey levels of a tomogram: two peaks, each widened by noise."""
    values = contents.values
    if contents.meaning == "diffusivity" or values.dtype.kind != "f" or values.ndim != 3:
        return
    sample = values.ravel()[:: max(1, values.size // _MOST_LOOKED_AT) | 1]
    sample = sample[np.isfinite(sample)]
    if sample.size < _FEWEST_VOXELS or len(np.unique(sample)) < 100:
        return
    counts = np.histogram(sample, 24, tuple(np.quantile(sample, [0.001, 0.999])))[0]
    # The lower of the highest counts on a bin's two sides. Beside a valley, both are peaks.
    peaks = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    if ((counts < 0.7 * peaks) & (peaks > 0.015 * sample.size)).any():
        warn(
            "its values have two peaks, as the grey levels of a CT scan do, but are taken as diffusivities. "
            f"For a scan, give {option('threshold', 'otsu')} with {option('phases', '0=1,1=0')}; "
            f"{option('phases', 'values')} says that they are diffusivities."
        )
