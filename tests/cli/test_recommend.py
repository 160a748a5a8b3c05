import numpy as np
import pytest

from homogcli import machine
from homogcli.upscaling import advice
from homogcli.upscaling.methods import TENSOR_METHODS


@pytest.mark.parametrize(
    ("shape", "limit", "model", "k", "elements"),
    [
        ((60, 60), 200, "fine", 1, [180, 180]),
        ((60, 60), 60, "fine", 1, [60, 60]),
        ((60, 60), 59, "coarse", 2, [30, 30]),
        ((60, 60), 9, "coarse", 10, [6, 6]),
        ((220, 60), 25, "coarse", [3, 10], [20, 22]),
        ((1009, 997), 100, "coarse", [10, 11], [100, 92]),
        ((8, 8, 8), 3, "coarse", 4, [2, 2, 2]),
    ],
)
def test_the_papers_rule(data, homog, saved, shape, limit, model, k, elements):
    found = data("recommend", saved(np.ones(shape)), "--max-mesh", limit)
    assert (found["model"], found["k"], found["elements"]) == (model, k, elements)
    assert found["cell_bc"] == (None if model == "fine" else "periodic")
    assert f"the {model} model" in homog("recommend", "medium.npy", "--max-mesh", limit).stdout


def test_the_coarsest_k_that_meets_the_tolerance(data, homog, saved, blobs):
    found = data("recommend", saved(blobs), "--tolerance", 0.06)
    within = [row for row in found["table"] if row["E_U"] <= 0.06]
    assert found["overall"]["k"] == max(row["k"] for row in within)
    assert found["exportable"]["k"] == max(row["k"] for row in within if row["method"] in TENSOR_METHODS)
    assert found["overall"]["k"] > found["exportable"]["k"]
    best = found["exportable"]
    options = ["-k", best["k"], "--method", best["method"], "--mesh", "varying"]
    measured = [data("solve", "medium.npy", *options, "--bc", bc)["E_U"] for bc in ("BC1", "BC2")]
    assert best["E_U"] == pytest.approx(max(measured))
    assert (
        f"tensors: k = {best['k']}, {best['method']}"
        in homog("recommend", "medium.npy", "--tolerance", "6%").stdout
    )


@pytest.mark.parametrize(("k", "is_one_cell"), [(36, True), (12, False)])
def test_a_multiscale_model_of_one_cell_is_said_to_save_nothing(homog, saved, blobs, k, is_one_cell):
    said = homog("recommend", saved(blobs), "--tolerance", 0.05, "-k", k).stdout
    assert "multiscale" in said.split("Best overall")[1]
    assert ("saves nothing" in said) == is_one_cell


def test_none_meets_it(data, homog, saved, blobs):
    found = data("recommend", saved(blobs), "--tolerance", 1e-9, "-k", 6, "-k", "12x4")
    assert (found["exportable"], found["overall"], len(found["table"])) == (None, None, 12)
    assert "none meets the tolerance" in homog("recommend", "medium.npy", "--tolerance", 1e-9).stdout


def test_a_large_medium_stops_early(data, saved, monkeypatch):
    monkeypatch.setattr(advice, "_WHOLE_TABLE_BLOCKS", 10)
    found = data("recommend", saved(np.ones((4, 4, 4))), "--tolerance", 0.01)
    assert (found["exportable"]["k"], found["not_measured"]) == (4, [3, 2])
    assert {row["method"] for row in found["table"]} == set(TENSOR_METHODS) - {"global", "wells"}


def test_a_model_that_closes_the_path_is_never_recommended(data, saved):
    D = np.zeros((4, 4))
    D[0, :2] = D[1, 1:] = 1
    found = data("recommend", saved(D), "--tolerance", 1, "-k", 4, "--bc", "BC1")
    assert [row["connected_alike"] for row in found["table"] if row["method"] == "periodic"] == [False]
    assert found["exportable"]["method"] != "periodic"


def test_spe10_defies_the_papers_rule(data, public_data):
    layer = next((public_data / "spe10").glob("kx_layer36*"))
    options = ["--spacing", "20,10", "-k", 5, "--bc", "BC1", "--mesh", "constant"]
    errors = {
        row["method"]: row["E_U"] for row in data("recommend", layer, "--tolerance", 0.2, *options)["table"]
    }
    assert (round(errors["uniform"], 2), round(errors["periodic"], 2)) == (0.17, 0.28)


def test_a_fine_solve_that_does_not_fit(homog, saved, monkeypatch):
    saved(np.ones((100, 100)))
    monkeypatch.setattr(machine, "usable_memory", lambda: 3e6)
    result = homog("recommend", "medium.npy", "--tolerance", 0.1)
    assert result.exit_code == 2
    assert "the fine solve on 100x100 blocks" in result.stderr


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["--max-mesh", 4, "--tolerance", 0.1],
        ["--max-mesh", 4, "-k", 2],
        ["--tolerance", 5],
        ["--tolerance", 0.1, "-k", 1],
    ],
)
def test_bad_requests(homog, saved, words):
    result = homog("recommend", saved(np.ones((5, 7))), *words)
    assert result.exit_code == 2
    assert "Error" in result.stderr


def test_advice_says_where_nothing_flows(homog, saved, blobs):
    blobs[:, 17] = 0
    assert "does not percolate under BC1:" in homog("recommend", saved(blobs), "--tolerance", 0.1).stderr


def test_unequal_cells_are_suggested_where_no_equal_one_will_do(homog, saved, blobs):
    assert "try -k 2x1" in homog("recommend", saved(blobs), "--tolerance", 1e-9).stdout


def test_k_need_not_divide_nor_be_equal_on_flat_blocks(data, saved):
    def tried(*words):
        found = data("recommend", saved(np.ones((7, 11))), "--tolerance", 0.1, "--refine", 1, *words)
        return [row["k"] for row in found["table"] if row["method"] == "periodic"]

    assert tried() == [6, 4, 3, 2]
    assert all(k in tried("--spacing", "4,1") for k in (4, [1, 4], [4, 1]))


def test_two_point_advice_is_what_solve_measures(data, saved, blobs):
    best = data("recommend", saved(blobs), "--tolerance", 1, "-k", 5, "--bc", "BC2", "--scheme", "two-point")[
        "overall"
    ]
    words = ["-k", 5, "--bc", "BC2", "--scheme", "two-point", "--mesh", "varying", "--method", best["method"]]
    solved = data("solve", "medium.npy", *words)
    assert solved["E_U_cells"] > 0
    assert (best["E_U"], best["E_U_cells"]) == pytest.approx((solved["E_U"], solved["E_U_cells"]))
