import tempfile

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Work in a folder of the test's own, and return a function that lists the scratch files."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return lambda: sorted((tmp_path / "scratch").glob("*/*/*"))


@pytest.fixture
def blobs():
    """blobs(shape, share) marks that share of the voxels, in smooth random shapes."""

    def blobs(shape, share=0.6, width=1.2, seed=0):
        field = gaussian_filter(np.random.default_rng(seed).standard_normal(shape), width)
        return field < np.quantile(field, share)

    return blobs
