import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from homogcli.linalg import stopping
from homogcli.linalg.multigrid import hierarchy, solver
from tests.support import SOLVERS, forced_solver


@pytest.fixture
def iterative(monkeypatch):
    """The iterative path alone, with no rescue by LU, and with several levels even on small media."""
    monkeypatch.setattr(hierarchy, "_COARSEST_NODES", 20)
    with forced_solver("iterative"):
        yield


@pytest.fixture(params=list(SOLVERS))
def path_as_shipped(request):
    """Each path in turn, with the tolerances that users get."""
    if request.param == "iterative":
        request.getfixturevalue("iterative")
    with forced_solver(request.param):
        yield


@pytest.fixture
def path(path_as_shipped, monkeypatch):
    """Each path in turn, the iterative one run to the accuracy of the other two. Prefer `path_as_shipped`."""
    for module, name in ((solver, "TENSOR"), (solver, "FIELD"), (stopping, "TENSOR")):
        monkeypatch.setattr(module, name, getattr(module, name)._replace(energy=1e-22))


@pytest.fixture(scope="session")
def noise():
    """Smooth periodic noise of unit variance."""

    def make(shape, seed=0, length=1.2):
        field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), length, mode="wrap")
        return (field - field.mean()) / field.std()

    return make


@pytest.fixture(scope="session")
def media(noise):
    """A medium of each kind that the paths treat differently."""

    def make(kind, shape, seed=0):
        field, rng, dim = noise(shape, seed), np.random.default_rng(seed), len(shape)
        skew = rng.uniform(-0.3, 0.3, (*shape, dim, dim))
        scale = np.exp(field)[..., None, None]
        return {
            "two-phase": np.where(field > 0, 1, 0.01),
            "continuous": np.exp(3 * field),
            "contrast": np.where(field > 0.7, 1, 1e-8),
            "zeros": 1.0 * (field > -0.5),
            "diagonal": scale * np.eye(dim) * np.exp(5 * skew),
            "symmetric": scale * (np.eye(dim) + (skew + skew.swapaxes(-1, -2)) / 2),
            "skewed": scale * (np.eye(dim) + skew),
        }[kind]

    return make
