"""These functions say whether the voxel solver suits a scan of pore and solid, and what memory it needs.

Voxel widths and the conductances between voxels are listed x first. The module does not import NumPy, so that
a scan that is too large is refused quickly.
"""

from collections.abc import Sequence
from math import prod
from typing import Any

from homogcli.model.sizes import Shape

# Aggregates do not grow along an axis whose links are weaker than this share of the strongest.
STRONG = 0.2
_LONGEST_VOXEL = 10  # over its shortest edge
# Bytes for each node: the mask, the counts of links and seven vectors of one colour; and the coarse levels.
_FINE_BYTES, _COARSE_BYTES = 16, 3.9
# That is for a porous medium of smooth shapes. One of noise, or one that needs several corrections, takes up
# to this many times as much.
MOST_EXCESS = 1.35


def unit_links(widths: Sequence[float]) -> tuple[list[float], float]:
    """Return the links between voxels of these widths as shares of the largest, and the largest for D = 1."""
    return [(min(widths) / h) ** 2 for h in widths], prod(widths) / min(widths) ** 2


def suits(shape: Shape, widths: Sequence[Any]) -> bool:
    """Return whether the solver takes a mask of this shape, whose voxels all have these widths."""
    return len(shape) == 3 and min(shape) >= 2 and max(widths) <= _LONGEST_VOXEL * min(widths)


def mask_memory(shape: Shape, widths: Sequence[float]) -> int:
    """Return the peak bytes of a solve, with its mask, for a usual porous medium."""
    weak_axes = sum(link < STRONG for link in unit_links(widths)[0])
    return int(prod(n + 3 for n in shape) * (_FINE_BYTES + _COARSE_BYTES * 3**weak_axes))
