"""Channels that defeat one sweep, and the iteration that they do not defeat."""

import numpy as np
import pytest

from homogcli import compare
from homogcli.errors import SolveError
from homogcli.upscaling import multiscale


@pytest.fixture
def channel():
    """It is longer than a window, and crosses the cells' edges between their corners."""
    D = np.ones((48, 24))
    D[3:45, 3:5] = 1e4
    D[27:29, 3:20] = 1e4
    return D


def test_the_iteration_finds_the_level_of_a_channel_that_one_sweep_misses(channel):
    assert compare(channel, 8, "multiscale-corrected").E_U > 0.1
    found = compare(channel, 8, "multiscale-iterated")
    assert max(found.E_U, found.E_J, found.E_flux) < 1e-3


@pytest.mark.parametrize("poor", [1e-10, 0])
def test_the_iteration_ends_at_any_contrast(poor):
    D = np.where(np.random.default_rng(0).random((13, 14)) < 0.7, 1, poor)
    assert compare(D, 3, "multiscale-iterated", "BC2", spacing=(np.arange(1, 15), 5)).E_U < 1e-3


def test_an_iteration_that_does_not_converge_is_an_error(channel, monkeypatch):
    monkeypatch.setattr(multiscale, "_MOST_SWEEPS", 1)
    with pytest.raises(SolveError, match="did not converge"):
        compare(channel, 8, "multiscale-iterated")


@pytest.mark.parametrize("bc", ["BC1", "BC2"])
def test_spe10_layer_36_at_k_20(public_data, bc):
    D = np.load(public_data / "spe10" / "kx_layer36_ny220_nx60.npy")
    periodic, iterated = (
        compare(D, 20, method, bc, "varying", spacing=(20, 10)).E_U
        for method in ("periodic", "multiscale-iterated")
    )
    assert iterated < 1e-3 < periodic / 5
