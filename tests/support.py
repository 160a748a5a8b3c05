"""What tests in several folders share."""

from unittest.mock import patch

from homogcli import Medium
from homogcli.linalg import choice
from homogcli.model.sizes import cell_refine, k_per_axis
from homogcli.study.design import Design, Resolution
from homogcli.study.measures import measure

SOLVERS = {
    "plain": "linalg.sparse_lu:SparseLU",
    "direct": "linalg.dissection.solver:Dissection",
    "iterative": "linalg.multigrid.solver:Multigrid",
}


def forced_solver(*names):
    """Within the block every system goes to these solvers, in turn, and to no other."""
    return patch.object(choice, "candidates", lambda work: [SOLVERS[name] for name in names])


def error_table(D, spacing, ks, methods, bcs, meshes, refine_fine=1, refine_cell=None, scheme="cvfe"):
    """What a study measures of one medium, as [k, method, bc, mesh]."""
    medium = D if isinstance(D, Medium) else Medium(D, spacing)
    refine = cell_refine(refine_cell, (1,))
    resolutions = tuple(Resolution(k_per_axis(k, medium.dim), refine_fine, refine, scheme) for k in ks)
    return measure(medium, Design(resolutions, tuple(methods), tuple(bcs), tuple(meshes)))
