"""The three sentences, on errors whose answer is known."""

import numpy as np
import pytest

from homogcli.reporting.error_text import error_passages
from homogcli.reporting.statistics.answer import answer
from homogcli.reporting.summary.rows import csv_files
from homogcli.reporting.terminal import all_lines

METHODS = ["periodic", "uniform"]


def errors(by_k_and_method, geometries=(0.5, 1, 1.5)):
    return (np.reshape(geometries, (-1, 1, 1)) * np.array(by_k_and_method))[..., None, None]


def sentences(ensemble):
    return list(answer(ensemble).sentences.values())


def test_which_method_which_k_and_how_wrong(made_up):
    easy = errors([[0.008, 0.004], [0.02, 0.01], [0.04, 0.02], [0.08, 0.04]], (0.9, 1, 1.1))
    ensemble = made_up([easy, 2 * easy], k=[2, 3, 6, 10], methods=METHODS, parameters={"length": [1, 2]})
    assert sentences(ensemble) == [
        "The solution error E_U, averaged over the study, is lowest for uniform cells (2.8%), ahead of "
        "periodic cells (5.6%).",
        "With uniform cells, the mean E_U in every case is under 1% at k = 2, under 5% up to k = 6 and under "
        "10% up to k = 10.",
        "At k = 6 in the hardest case (length 2, flow along x, constant mesh), the solution is off by 4.0% "
        "on average (at worst 4.4%) and the mean flux by 12% (E_J_eff).",
    ]
    assert (
        " ".join(" ".join(all_lines([error_passages(ensemble, [])])).split()).count(sentences(ensemble)[2])
        == 1
    )


def test_a_lead_within_the_noise_is_no_lead(made_up):
    E_U = np.reshape([[0.1, 0.2], [0.3, 0.25], [0.2, 0.21]], (3, 1, 2, 1, 1))
    first, *_ = sentences(made_up(E_U, k=[2], methods=METHODS))
    assert first.endswith(
        "periodic cells (20%); on 3 geometries, uniform cells (22%) cannot be told from it."
    )


def test_a_lucky_large_k_is_not_advised(made_up):
    found = answer(made_up(errors([[0.03], [0.2], [0.001]]), k=[2, 3, 6], methods=METHODS[:1]))
    assert (found.at.k, found.sentences["Which k?"][-21:]) == (2, "is under 5% at k = 2.")


def test_problems_of_the_users_own_go_by_their_names(made_up):
    E_U = np.concatenate([errors([[0.02]]), errors([[np.nan]])], axis=-2)
    no_flux = np.full(E_U.shape, np.nan)
    ensemble = made_up(E_U, k=[2], methods=METHODS[:1], bcs=["=dry", "unsteady"], E_J_G=no_flux)
    assert "(=dry, constant mesh)" in sentences(ensemble)[2]
    assert "percolate" not in "".join(all_lines([error_passages(ensemble, [])]))
    assert b",'=dry," in csv_files([ensemble])["summary.csv"]


def test_no_accurate_k(made_up):
    _, second, third = sentences(made_up(errors([[0.3], [0.4]], [1]), k=[2, 3], methods=METHODS[:1]))
    assert second.startswith("No k that was tried is accurate: even at k = 2")
    assert "off by 30% and" in third


def test_a_method_does_not_win_by_lacking_the_hard_k(made_up):
    E_U = errors([[0.01, 0.02], [0.5, np.nan]], (0.9, 1, 1.1))
    assert answer(made_up(E_U, k=[2, 3], methods=METHODS)).at.method == "periodic"


@pytest.mark.parametrize(("k", "error"), [(1, 0.0), (2, np.nan)])
def test_no_errors_give_no_answer(made_up, k, error):
    assert answer(made_up(errors([[error]]), k=[k], methods=METHODS[:1])) is None
