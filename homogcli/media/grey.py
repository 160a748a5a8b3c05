"""Grey levels before they become labels: filtering, binning, and telling a scan from diffusivities."""

from math import prod
from typing import Any

import numpy as np

from homogcli.errors import InputError, option, warn
from homogcli.media.colours import brightness
from homogcli.media.contents import Contents
from homogcli.media.options import Options
from homogcli.media.unread import Unread, loaded, row_grain
from homogcli.model.arrays import Array, cell_sums
from homogcli.model.boxes import Box, ranges_in, tiles
from homogcli.model.scan import tile_blocks
from homogcli.model.sizes import Shape, format_size

_FEWEST_VOXELS, _MOST_LOOKED_AT = 4096, 200_000


def smoothed(part: Contents, options: Options) -> Contents:
    """Return the grey levels after the options median and bin. Those of a large file stay unread."""
    if part.values.ndim > part.dim or part.capacity is not None or part.active is not None:
        raise InputError(f"{_smoothing(options)} is for the grey levels of a scan. Leave it out.")
    size, reach = options.bin or 1, (options.median or 1) // 2
    shape = tuple(cut.stop // size for cut in whole_bins(part.shape, size))

    def read_tile(ranges: list[range]) -> Array:
        """Read one tile, with the margin that the filter needs, and apply the ranges' steps last."""
        own = [slice(size * each[0], size * (each[-1] + 1)) for each in ranges]
        wider = tuple(slice(max(0, cut.start - reach), cut.stop + reach) for cut in own)
        values = _filtered(loaded(part, wider), options)
        values = values[
            *(slice(a.start - b.start, a.stop - b.start) for a, b in zip(own, wider, strict=True))
        ]
        values = binned(values, size) if options.bin else values
        return values[*(slice(None, None, each.step) for each in ranges)]

    def read(box: Box) -> Contents:
        ranges = ranges_in(shape, box)
        counts, spread = tuple(map(len, ranges)), prod(size * each.step for each in ranges)
        values = None
        for tile in tiles(counts, max(1, tile_blocks() // spread)):
            found = read_tile([each[cut] for each, cut in zip(ranges, tile, strict=True)])
            values = np.empty(counts, found.dtype) if values is None else values
            values[tile] = found
        return Contents(np.asarray(values))

    dtype = np.dtype(np.float32) if options.bin else part.values.dtype
    is_unread = isinstance(part.values, Unread)
    values: Any = Unread(shape, dtype, row_grain(shape), read) if is_unread else read(()).values
    return Contents(values, part.meaning, axes=part.axes)


def _smoothing(options: Options) -> str:
    return option("median" if options.median else "bin")


def _filtered(part: Contents, options: Options) -> Array:
    """Return the grey levels of blocks in memory, after the median filter if there is one."""
    key = _smoothing(options)
    if part.missing is not None and part.missing.any():
        raise InputError(f"{key} cannot treat blocks without data. Leave them out with {option('mask')}.")
    if options.threshold is None and (options.bin or part.coloured):
        raise InputError(f"{key} mixes the values, so they are labels no more. Give {option('threshold')}.")
    values = part.stored if part.stored is not None and part.means_stored else part.values
    values = brightness(values) if part.coloured and values is part.values else values
    return median_filtered(values, options.median) if options.median else values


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
