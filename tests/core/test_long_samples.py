"""Samples that are far longer than wide, at a high contrast and with flat blocks."""

import numpy as np
import pytest

import homogcli
from homogcli.linalg import choice
from tests.support import SOLVERS


def layers(count):
    return np.where(np.random.default_rng(0).random(count) < 0.5, 1, 1e-6)


def test_a_long_laminate_has_its_harmonic_mean():
    D = np.broadcast_to(layers(8009), (3, 3, 8009))
    found = homogcli.bounds(D, "confined", spacing=(1, 1, 0.01), axis="x")
    assert [found.lower[0, 0], found.upper[0, 0]] == pytest.approx([1 / np.mean(1 / D)] * 2, rel=1e-6, abs=0)


@pytest.mark.parametrize("cell_bc", ["periodic", "confined"])
def test_rounding_does_not_add_up_along_a_sample(cell_bc):
    """With all the poor layers at one end, ψ − x is as large as the sample is long."""
    D = np.broadcast_to(np.sort(layers(4001)), (4, 4001))
    found = homogcli.effective_diffusivity(D, cell_bc, 1, (1, 0.01), axis="x")
    assert found[0, 0] == pytest.approx(1 / np.mean(1 / D), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("elements", "order"),
    [
        ((3, 3, 8009), ["direct", "iterative"]),
        ((9, 300_000), ["direct", "iterative"]),
        ((12, 12, 3000), ["iterative", "direct"]),
        ((3, 300, 300), ["iterative", "direct"]),
        ((256, 256, 256), ["iterative"]),
    ],
)
def test_elimination_is_offered_by_its_cost(monkeypatch, elements, order):
    monkeypatch.setattr(choice, "usable_memory", lambda: 8e9)
    assert choice.candidates(choice.Workload(elements, 1)) == [SOLVERS[name] for name in order]
    monkeypatch.setattr(choice, "usable_memory", lambda: 1e8)
    assert choice.candidates(choice.Workload(elements, 1)) == [SOLVERS["iterative"]]
