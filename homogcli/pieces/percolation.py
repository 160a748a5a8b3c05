"""Whether a path leads through a scan, found slab by slab."""

from math import prod

import numpy as np

from homogcli.model.batch import Batch
from homogcli.model.connectivity import Clusters
from homogcli.model.graph import components
from homogcli.model.medium import Kind, Medium
from homogcli.model.scan import loaded, mask_of

_INLET = 1  # the lowest label, which every cluster that joins it therefore takes


def percolates(medium: Medium, axis: int, most_blocks: int) -> bool:
    """Return whether blocks that conduct lead from side to side. No slab has many more than `most_blocks`."""
    count = medium.shape[-1 - axis]
    area = prod(medium.shape) // count
    step, front = max(1, most_blocks // area), np.full(area, _INLET)
    for start in range(0, count, step):
        box = tuple(
            slice(start, start + step) if a == axis else slice(None) for a in reversed(range(medium.dim))
        )
        slab = medium.part(box)
        clusters = Clusters(mask_of(slab) if medium.kind is Kind.SCALAR else Batch.of(loaded(slab)))
        # The front has a label for each face of the slab before, or 0. This slab's labels follow those.
        low, high, first = clusters.side(axis, 0)[0], clusters.side(axis, -1)[0], int(front.max())
        joined = (front > 0) & (low > 0)
        merged = components(first + clusters.count, front[joined], first + low[joined].astype(int))
        front = np.where(high > 0, merged[first + high], 0)
        if _INLET not in front:
            return False
        front = np.unique(np.append(0, front), return_inverse=True)[1][1:]
    return True
