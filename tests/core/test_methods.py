"""The contract of a coarse method, on every one in the table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from homogcli import compare
from homogcli.upscaling.methods import METHODS, method_cost

MODELS = [
    (method.name, scheme, mesh, dim)
    for method in METHODS.values()
    for scheme in method.schemes
    for mesh in method.meshes
    for dim in method.dims
    if not method.needs_wells  # test_wells.py has its own
]
pytestmark = pytest.mark.parametrize(("method", "scheme", "mesh", "dim"), MODELS)


def test_a_uniform_medium_on_uneven_blocks_with_remainders_has_no_error(method, scheme, mesh, dim):
    spacing = ([1, 2, 1, 3, 1], 2, [1, 1, 4])[:dim]
    found = compare(
        np.full((3, 4, 5)[-dim:], 3.0), 2, method, "BC1", mesh, scheme=scheme, spacing=spacing, refine=1
    )
    assert_allclose([found.E_U, found.E_J, found.E_flux], 0, atol=1e-7)
    assert (found.medium is not None) == METHODS[method].gives_medium
    assert np.isnan(found.E_U_unfitted) != METHODS[method].fitted


def test_units_do_not_matter(media, method, scheme, mesh, dim):
    D = media("continuous", (3, 4, 5)[-dim:])
    one, other = (
        compare(scale * D, 3, method, "BC2", mesh, scheme=scheme, spacing=scale**0.5, refine=1)
        for scale in (1, 1e-12)
    )
    assert one.E_U > 1e-9 or METHODS[method].window_solves
    near = 1e-3 if METHODS[method].fitted else 1e-8  # a fit stops after a number of steps
    assert other.errors == pytest.approx(one.errors, rel=1e-3, abs=near, nan_ok=True)
    assert method_cost(D.shape, 3, method, mesh).work > 0
