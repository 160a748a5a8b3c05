import json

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


@pytest.fixture
def data(homog):
    """The JSON of a command that must succeed."""

    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    def run(*words):
        result = homog(*words, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout, parse_constant=refuse)

    return run
