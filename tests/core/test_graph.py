import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from homogcli.model.graph import components, floating_anchors


@given(count=st.integers(1, 400), edges=st.integers(0, 500), seed=st.integers(0, 999))
def test_each_vertex_gets_the_lowest_of_its_component(count, edges, seed):
    ends = np.random.default_rng(seed).integers(count, size=(2, edges))
    _, true = connected_components(coo_array((np.ones(edges), tuple(ends)), (count, count)), directed=False)
    assert_array_equal(components(count, *ends), np.unique(true, return_index=True)[1][true])


def test_only_components_without_a_fixed_vertex_get_an_anchor():
    labels, strengths = np.array([0, 0, 2, 2, 2, 5]), np.array([1.0, 9, 1, 3, 3, 0])
    assert floating_anchors(labels, np.arange(6) == 0, strengths).tolist() == [3, 5]
