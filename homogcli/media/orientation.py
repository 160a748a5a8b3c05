"""Phases that conduct better along a direction of their own, as fibres do."""

from itertools import combinations_with_replacement

import numpy as np

from homogcli.errors import InputError, option
from homogcli.media.labels import Labelled
from homogcli.model.arrays import Array
from homogcli.model.checks import describe_place
from homogcli.model.grid import Grid


def oriented_diffusivities(found: Labelled, grid: Grid, directions: Array | None) -> Array:
    """Return a tensor field in which each anisotropic phase has its first diffusivity along the directions.

    `directions` has a vector for each block, x first. Without it, each phase's own shape gives them.
    """
    D, dim = found.diffusivities(), grid.dim
    for position, (label, diagonal) in enumerate(found.phases.items()):
        if not isinstance(diagonal, tuple):
            continue
        if min(diagonal[1:]) < max(diagonal[1:]):
            raise InputError(
                f"{option('orientation')} gives one direction, so {option('phases')} needs equal "
                f"diffusivities across it for label {label}, as in 10:1:1."
            )
        inside = found.labels == position
        vectors = fibre_directions(inside, grid) if directions is None else directions[inside].astype(float)
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        if (unusable := ~(np.isfinite(lengths) & (lengths > 0))).any():
            place = describe_place(tuple(np.argwhere(inside)[unusable.argmax()].tolist()))
            raise InputError(
                f"{option('orientation')} has no direction at {place}. Give one for every block of {label}."
            )
        unit = vectors / lengths
        D[inside] = diagonal[1] * np.eye(dim) + (diagonal[0] - diagonal[1]) * (
            unit[:, :, None] * unit[:, None]
        )
    return D


def fibre_directions(inside: Array, grid: Grid) -> Array:
    """Return, for each marked block, the direction in which the marked shape changes least.

    That is the eigenvector of the least eigenvalue of the structure tensor: the product of the smoothed
    image's gradient with itself, averaged over a Gaussian window somewhat wider than the fibres' radius.
    """
    from scipy.ndimage import gaussian_filter

    dim, image = grid.dim, inside.astype(np.float32)
    widths = np.divide(grid.lengths[::-1], grid.shape)  # in array order, as the filters take them
    gradients = []
    for axis in reversed(range(dim)):
        order = [int(other == axis) for other in range(dim)]
        gradients.append(gaussian_filter(image, widths.max() / widths, order, mode="nearest") / widths[axis])
    # Beyond its sides the image is unknown, and any guess would bend the fibres there.
    trusted = np.zeros(grid.shape, np.float32)
    trusted[tuple(slice(2, -2) if n > 8 else slice(None) for n in grid.shape)] = 1
    surface = np.sqrt(sum(gradient**2 for gradient in gradients)).sum()
    radius = (dim - 1) * image.sum() / surface if surface else 0.0
    window = max(1.5 * radius, 2 * widths.max()) / widths
    structure = np.empty((np.count_nonzero(inside), dim, dim), np.float32)
    for a, b in combinations_with_replacement(range(dim), 2):
        products = gaussian_filter(gradients[a] * gradients[b] * trusted, window, mode="constant")
        structure[:, a, b] = structure[:, b, a] = products[inside]
    vectors = np.linalg.eigh(structure)[1][:, :, 0].astype(float)
    if not structure.any(axis=(1, 2)).all():
        raise InputError(
            f"{option('orientation', 'auto')} finds no direction in a part of the phase that has no surface "
            "nearby. Give the directions in a file."
        )
    return vectors
