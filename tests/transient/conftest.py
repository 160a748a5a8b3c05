import numpy as np
import pytest

from homogcli.media.generators import generate


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["cvfe", "two-point"])
def scheme(request):
    return request.param


@pytest.fixture
def clumps():
    """Two phases, 1 and `low`."""

    def make(shape, low=0.01, seed=1):
        D = generate("aggregated", shape, seed, 0, length=1.5, volume_fraction=0.6, diffusivity_ratio=2)
        return np.where(D == 1, 1.0, low)

    return make
