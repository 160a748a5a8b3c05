"""Systems as parts of one element each."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from homogcli.linalg.dissection.parts import Parts, distinct_rows
from homogcli.linalg.dissection.plan import Layout
from homogcli.linalg.dissection.program import padded
from homogcli.linalg.system import System, corner_offsets
from homogcli.model.arrays import Array, corners, refined


@lru_cache(maxsize=256)
def _term_rows(basis: bytes, dim: int, layout: Layout) -> tuple[Array, Array]:
    """A table row for each term A on an element of unit edges, [I P]ᵀ A [I P] with P the corners' offsets,
    and then for each corner's link to the ground. Also the power of each edge in each entry."""
    count = 2**dim
    size = count + layout.grounded + layout.gradients
    spread = np.eye(count, size)
    spread[:, size - layout.gradients :] = corner_offsets(dim)[:, : layout.gradients]
    matrices = spread.T @ np.frombuffer(basis).reshape(-1, count, count) @ spread
    if layout.grounded:
        links = np.eye(count, size) - np.eye(size)[count]
        matrices = np.concatenate([matrices, links[:, :, None] * links[:, None, :]])
    rows, columns = layout.stored_entries(size)
    is_gradient = np.eye(dim, size, size - layout.gradients, dtype=int)
    padding = (0, 0), (0, padded(len(rows)) - len(rows))
    powers = is_gradient[:, rows] + is_gradient[:, columns]
    return np.pad(matrices[:, rows, columns], padding), np.pad(powers, padding)


def _grounded(system: System) -> Array:
    """The weights of an expanded system, and then each node's ground at one corner of one element."""
    left = np.zeros((len(system), *system.nodes)) + (0 if system.ground is None else system.ground)
    shares = []
    for corner in corners(system.dim):
        shares.append(left[corner].copy())
        left[corner] = 0
    return np.concatenate([system.weights, np.stack(shares, axis=-1)], axis=-1)


def box_parts(system: System, layout: Layout, share: bool = True) -> Parts:
    """One element of each box. With one term, all are multiples of one row. Otherwise, with `share`, equal
    elements have one row. A grounded system must be expanded."""
    rows, powers = _term_rows(np.asarray(system.basis, dtype=float).tobytes(), system.dim, layout)
    weights = _grounded(system) if layout.grounded else np.asarray(system.weights, dtype=float)
    shape, terms = weights.shape[:-1], weights.shape[-1]
    widths = tuple((1,) * n for n in shape[1:])
    uneven = []
    for edge, power in zip(system.edges[: layout.gradients], powers, strict=False):
        if edge.size == 1:
            rows = rows * edge.item() ** power
        else:
            uneven.append((np.broadcast_to(edge, shape)[..., None], power))
    if terms == 1 and not uneven:
        return Parts(rows.flatten(), np.zeros(shape, dtype=np.int64), weights[..., 0], widths, layout)
    kinds = np.concatenate([weights, *(edge for edge, _ in uneven)], axis=-1) if uneven else weights
    kinds = kinds.reshape(-1, kinds.shape[-1])
    if share:
        first, kind = distinct_rows(np.require(kinds, None, ["C", "W"]).view(np.int64))
        kinds = kinds[first]
    else:
        kind = np.arange(len(kinds))
    table = kinds[:, :terms] @ rows
    for column, (_, power) in enumerate(uneven, terms):
        for least in (1, 2):
            table[:, power >= least] *= kinds[:, column, None]
    return Parts(table.ravel(), table.shape[1] * kind.reshape(shape), None, widths, layout)


def element_parts(systems: Sequence[System], symmetric: bool, share: bool) -> Parts:
    """All elements of batches on one lattice, as one batch."""
    layout = Layout(symmetric, any(system.ground is not None for system in systems))
    systems = [system.expanded() for system in systems] if layout.grounded else systems
    each = [box_parts(system, layout, share) for system in systems]
    scaled = any(parts.scales is not None for parts in each)
    offsets, scales, start = [], [], 0
    for system, parts in zip(systems, each, strict=True):
        offsets.append(refined(parts.offsets + start if start else parts.offsets, system.repeat, 1))
        if scaled:
            scales.append(
                np.ones(offsets[-1].shape)
                if parts.scales is None
                else refined(parts.scales, system.repeat, 1)
            )
        start += len(parts.table)
    table, widths = _joined([parts.table for parts in each]), tuple((1,) * n for n in systems[0].elements)
    return Parts(table, _joined(offsets), _joined(scales) if scaled else None, widths, layout)


def _joined(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
