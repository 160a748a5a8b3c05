"""Clusters against SciPy's labelling, and the masks that stand for scans of one phase."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from homogcli import Medium, effective_diffusivity
from homogcli.model.batch import Batch
from homogcli.model.connectivity import Clusters
from homogcli.model.names import CELL_BCS
from homogcli.solving import masks


@pytest.mark.parametrize("shape", [(60, 70), (1, 9), (9, 1), (20, 21, 22), (5, 1, 6)])
@pytest.mark.parametrize("porosity", [0, 0.32, 0.6, 1])
def test_labels(shape, porosity):
    pores = np.random.default_rng(0).random(shape) < porosity
    clusters, (labels, count) = Clusters(Batch.of(Medium(pores))), ndimage.label(pores)
    assert clusters.count == count + 1
    assert_array_equal(clusters.labels[0], labels)


def test_closed_faces_part_clusters():
    rng, shape = np.random.default_rng(0), (7, 8, 9)
    closed = rng.random((3, *shape)) < 0.75
    sites = np.zeros(2 * np.array(shape), dtype=bool)
    sites[::2, ::2, ::2] = True
    sites[::2, ::2, 1::2], sites[::2, 1::2, ::2], sites[1::2, ::2, ::2] = ~closed
    medium = Medium(np.ones(shape), resistances=tuple(np.where(closed, np.inf, 0)))
    assert_array_equal(Clusters(Batch.of(medium)).labels[0], ndimage.label(sites)[0][::2, ::2, ::2])


@pytest.mark.filterwarnings("ignore:a uniform cell conducts")
@pytest.mark.parametrize("scheme", ["cvfe", "two-point"])
@pytest.mark.parametrize("other", [0, 1e-9])
def test_a_mask_gives_the_tensor_of_its_scan(iterative, media, monkeypatch, scheme, other):
    D = 3e-9 * media("zeros", (7, 8, 9))
    D[3, :4] = other
    for cell_bc, refine in zip(CELL_BCS, (1, 2, 1), strict=True):
        expected = effective_diffusivity(D, cell_bc, refine, (1, 2, 3), scheme=scheme)
        with monkeypatch.context() as small:
            small.setattr(masks, "_SCAN_BLOCKS", 1)
            found = effective_diffusivity(D, cell_bc, refine, (1, 2, 3), scheme=scheme)
        assert_allclose(found, expected, rtol=0, atol=1e-7 * expected.max())
