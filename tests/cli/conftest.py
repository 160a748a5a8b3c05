import numpy as np
import pytest

from homogcli.media.generators import generate


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def saved():
    def save(D, name="medium.npy"):
        np.save(name, np.asarray(D, dtype=float))
        return name

    return save


@pytest.fixture
def blobs():
    return generate("aggregated", (24, 36), 1, 0, length=1.5, volume_fraction=0.5, diffusivity_ratio=100)
