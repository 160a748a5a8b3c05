import numpy as np
import pytest

from tests.cli.conftest import in_a_new_folder, saved  # noqa: F401


@pytest.fixture
def labelled():
    def save(labels, name="labels.npy"):
        np.save(name, np.asarray(labels, dtype=np.uint8))
        return name

    return save


@pytest.fixture
def ball():
    """Labels: 1 in a centred disc or ball that takes this share of n blocks along each axis."""

    def make(n, share, dim=2):
        radius = n * (share / (np.pi if dim == 2 else 4 * np.pi / 3)) ** (1 / dim)
        return (sum((index + 0.5 - n / 2) ** 2 for index in np.indices((n,) * dim)) < radius**2).astype("u1")

    return make
