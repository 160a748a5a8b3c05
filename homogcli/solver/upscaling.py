"""Coarse tensor fields, by any method that gives one."""

from collections import defaultdict
from collections.abc import Sequence

from homogcli.solver.cells import tensor_fields
from homogcli.solver.field import Array, Spacing
from homogcli.solver.names import CELL_BCS
from homogcli.solver.oversampled import oversampled_field
from homogcli.solver.sizes import Shape, cell_refine


def coarse_fields(
    D: Array, spacing: Spacing, cells: Sequence[Shape], methods: Sequence[str], refine: int | None
) -> dict[tuple[Shape, str], Array]:
    by_refine = defaultdict(list)
    for cell in dict.fromkeys(cells):
        by_refine[cell_refine(refine, cell)].append(cell)
    cell_bcs = [method for method in methods if method in CELL_BCS]
    fields: dict[tuple[Shape, str], Array] = {}
    for elements, group in by_refine.items():
        if cell_bcs:
            fields |= tensor_fields(D, spacing, group, cell_bcs, elements)
        if "oversampled" in methods:
            fields |= {(cell, "oversampled"): oversampled_field(D, spacing, cell, elements) for cell in group}
    return fields
