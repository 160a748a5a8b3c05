import numpy as np
import pytest

from homogcli import Medium, solve
from homogcli.reporting.api import load_ensembles
from homogcli.reporting.paper import reference
from homogcli.study.results import open_results


@pytest.mark.parametrize("bc", ["BC1", "BC2"])
def test_layers_need_no_refinement(bc):
    layers = np.tile([1, 0.1, 5, 2], (3, 1))
    assert reference.mesh_errors(Medium(layers, (2, 1)), bc, 3) == pytest.approx((0, 0), abs=1e-12)


def test_errors_are_those_of_two_plain_solves():
    D = 10 ** np.random.default_rng(0).uniform(-2, 0, (4, 5))

    def solved(refine):
        blocks = np.kron(D, np.ones((refine, refine)))
        u = solve(blocks, "BC2")[None]
        drop = np.diff(u[0], axis=0) * refine
        return u[0, ::refine, ::refine][1:-1], (blocks * (drop[:, 1:] + drop[:, :-1])).mean()

    (U, J), (u, j) = solved(1), solved(3)
    expected = np.linalg.norm(U - u) / np.linalg.norm(u), abs(J / j - 1)
    assert reference.mesh_errors(Medium(D), "BC2", 3) == pytest.approx(expected, rel=1e-9)


def test_a_wall_has_no_flux_error():
    assert np.isnan(reference.mesh_errors(Medium(np.tile([1.0, 0, 1], (3, 1))), "BC1", 2)[1])


def test_only_as_many_geometries_as_the_budget_allows(study, monkeypatch):
    with open_results(study(k=[2], refine={"fine": 2})) as results:
        (ensemble,) = load_ensembles([results])
        monkeypatch.setitem(reference._ELEMENTS_SOLVED, 2, 2 * 24**2)
        ((_, geometries, E_U, _, share),) = reference.reference_table(ensemble).rows
        periodic = ensemble.all_of("E_U")[:2, 0, 0, 0, 0].mean()
        assert (geometries, float(share[:-1])) == ("2", pytest.approx(100 * float(E_U) / periodic, abs=1))
        monkeypatch.setitem(reference._ELEMENTS_SOLVED, 2, 1)
        assert reference.reference_table(ensemble) is None
