import numpy as np

from homogcli.reporting.error_text import error_passages
from homogcli.reporting.statistics import findings
from homogcli.reporting.terminal import all_lines

METHODS = ["periodic", "uniform", "confined"]


def errors(by_k_and_method, count=20):
    """Geometries differ far more than methods do. The noise has mean 0, so equal methods tie."""
    rng = np.random.default_rng(0)
    table = np.array(by_k_and_method, dtype=float)
    noise = rng.normal(0, 1e-4, (count, *table.shape))
    return (rng.uniform(0, 0.1, (count, 1, 1)) + table + noise - noise.mean(0))[..., None, None]


def test_best_method_at_each_k_with_ties(made_up):
    E_U = errors([[0.1, 0.11, 0.100001], [0.2, 0.22, 0.21], [0.3, 0.29, 0.31]])
    text = " ".join(findings.findings(made_up(E_U, k=[2, 3, 5], methods=METHODS)))
    assert "periodic at k = 2, 3; uniform at k = 5 (lead uncertain at k = 2)." in text
    assert "periodic beats uniform in 2 and loses in 1; confined beats uniform in 2 and loses in 1" in text


def test_an_erratic_method_is_never_called_best(made_up):
    E_U = np.array([[0.001, 0.002], [0.001, 0.9], [0.001, 0.003]]).reshape(3, 1, 2, 1, 1)
    assert findings.leader(made_up(E_U, k=[2], methods=METHODS[:2]), (), 2, "BC1") == ("periodic", False)


def test_rounding_ranks_nothing(made_up):
    ensemble = made_up(1e-16 * errors([[1, 2, 3]]), k=[2], methods=METHODS)
    assert findings.findings(ensemble) == []
    assert "e-1" not in "".join(all_lines([error_passages(ensemble, [])]))


def test_ranking_of_cell_bcs(made_up):
    ensemble = made_up(errors([[0.2, 0.1, 0.3]]), k=[2], methods=METHODS)
    assert findings.cell_bc_ranking(ensemble, ()).split()[::3] == ["uniform", "periodic", "confined"]
    assert findings.cell_bc_ranking(ensemble, ()).count("<") == 2


def test_a_method_does_not_win_by_lacking_the_hard_geometries(made_up):
    E_U = np.array([[0.1, 0.15], [0.2, 0.25], [0.9, 0.95]]).reshape(3, 1, 2, 1, 1)
    done = np.ones(E_U.shape, dtype=bool)
    done[2, 0, 1] = False
    ensemble = made_up(E_U, k=[2], methods=METHODS[:2], done=done)
    assert findings.leader(ensemble, (), 2, "BC1") == ("periodic", True)
    text = "\n".join(all_lines([error_passages(ensemble, [])]))
    assert "Incomplete: 5 of 6 results are done, and each mean rests on 2 to 3 of the 3 geometries" in text
    assert "0.200 (n=2)" in text


def test_gain_of_an_added_method(made_up):
    periodic = errors([[0.1], [0.2]])
    E_U = np.concatenate([periodic, periodic / np.reshape([4, 8], (2, 1, 1, 1))], axis=-3)
    ensemble = made_up(E_U, k=[2, 3], methods=["periodic", "multiscale"], meshes=["varying"])
    assert findings.findings(ensemble) == [
        "Lowest E_U, BC1: multiscale at every k.",
        "Times more accurate than periodic in E_U, any k and BC: multiscale 4.00 to 8.00.",
    ]


def test_the_runs_warnings_are_repeated(made_up):
    ensemble = made_up(errors([[0.1]]), k=[2], methods=METHODS[:1], warnings=["geometry 3: no path."])
    assert "! The run warned: geometry 3: no path." in all_lines([error_passages(ensemble, [])])


def test_range_of_R(made_up):
    constant = errors([[0.1], [0.2]])
    E_U = np.concatenate([constant, constant * np.array([1.02, 1.5])[:, None, None, None]], axis=-1)
    ensemble = made_up(E_U, k=[2, 10], methods=METHODS[:1], meshes=["constant", "varying"])
    assert "1.02 to 1.50 over all settings, and 1.02 for k up to 6" in findings.findings(ensemble)[-1]


def test_many_k_and_a_long_name_fit_100_columns(made_up):
    ks = list(range(2, 32))
    ensemble = made_up(errors(np.ones((30, 3))), k=ks, methods=METHODS, name="long\x1b[2J" * 30)
    lines = list(all_lines([error_passages(ensemble, [])]))
    assert max(map(len, lines)) <= 100
    assert [word for line in lines for word in line.split() if word[:2] == "k="] == [f"k={k}" for k in ks]
    assert "\x1b" not in "".join(lines)
