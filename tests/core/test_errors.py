import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from homogcli import compare
from homogcli.errors import InputError
from homogcli.model.names import CELL_BCS, MESHES
from homogcli.upscaling import comparison
from tests.support import error_table, forced_solver

BCS = ["BC1", "BC2"]
MULTISCALE_METHODS = ["multiscale", "multiscale-corrected"]
METHODS = [*CELL_BCS, "oversampled", *MULTISCALE_METHODS]
TENSOR_METHODS = METHODS[:4]
ERRORS = ("E_U", "E_J", "E_J_eff")


@pytest.fixture(scope="module")
def medium(reference):
    return np.loadtxt(reference / "medium_60.csv", delimiter=",")


def assert_matches(table, D, spacing, path, tolerance):
    rows = list(csv.DictReader(table.read_text().splitlines()))
    if path == "plain":  # It takes a minute over the thousands of smaller cells.
        rows = [row for row in rows if int(row["k"]) >= 10]
    ks = sorted({int(row["k"]) for row in rows})
    with forced_solver(path):
        found = error_table(D, spacing, ks, CELL_BCS, BCS, MESHES)
    assert len(rows) == found["E_U"].size
    for row in rows:
        at = (
            ks.index(int(row["k"])),
            CELL_BCS.index(row["cell_bc"]),
            BCS.index(row["bc"]),
            MESHES.index(row["mesh"]),
        )
        assert_allclose(
            [found[name][at] for name in ERRORS], [float(row[name]) for name in ERRORS], rtol=tolerance
        )


@pytest.mark.parametrize("path", ["plain", "direct"])
def test_the_papers_grid(reference, medium, path):
    assert_matches(reference / "medium_60_errors.csv", medium, None, path, 1e-7)


@pytest.mark.parametrize("path", ["plain", "direct"])
def test_spe10_layer_36(reference, public_data, path):
    D = np.load(next((public_data / "spe10").glob("kx_layer36*")))
    assert_matches(reference / "spe10_layer36_errors.csv", D, (20, 10), path, 1e-5)


@pytest.mark.parametrize(
    ("shape", "ks"), [((14, 14), [2, 7, 14]), ((6, 10), [(5, 2), (1, 3)]), ((4, 6, 6), [2, (3, 6, 4)])]
)
def test_any_k_on_continuous_media(shape, ks):
    D, dim = np.exp(2 * np.random.default_rng(2).normal(size=shape)), len(shape)
    arguments = (
        D,
        (2, 1, 3)[:dim],
        ks,
        METHODS if dim == 2 else TENSOR_METHODS,
        [*BCS, "BC3"][:dim],
        MESHES,
        2,
        2,
    )
    found = error_table(*arguments)
    with forced_solver("plain"):
        for name, expected in error_table(*arguments).items():
            # Refined 3D cells are iterated on, to 1e-7 of the potential's range.
            assert_allclose(found[name], expected, rtol=1e-7, atol=1e-11 if dim == 2 else 1e-7)


def test_k_1_is_the_fine_model(medium):
    found = error_table(medium, None, [1], CELL_BCS, BCS, MESHES, refine_fine=2)
    for name in ERRORS:
        assert_array_equal(found[name], 0)


def test_an_entry_does_not_depend_on_the_others(medium, monkeypatch):
    whole = error_table(medium, None, [2, 6, 12, 6], METHODS, BCS, MESHES)
    assert_array_equal(whole["E_U"][1], whole["E_U"][3])
    monkeypatch.setattr(comparison, "_NODES_AT_ONCE", 1)
    for m, method in enumerate(METHODS):
        alone = error_table(medium, None, [12], [method], ["BC2"], MESHES)
        for name in (*ERRORS, "flux"):
            assert_allclose(alone[name][0, 0, 0], whole[name][2, m, 1], rtol=1e-10, atol=1e-13)
        assert_allclose(
            compare(medium, 12, method, "BC2", "varying").flux, whole["flux"][2, m, 1, 1], rtol=1e-10
        )


def test_multiscale_has_no_constant_mesh_and_no_tensors(medium):
    found = error_table(medium, None, [1, 6], MULTISCALE_METHODS, BCS, MESHES)
    assert np.isnan(found["E_U"][..., 0]).all()
    assert np.isnan(found["E_J_eff"]).all()
    assert np.isfinite(found["E_J"][..., 1]).all()
    with pytest.raises(InputError, match="no constant mesh"):
        compare(medium, 6, "multiscale", "BC1", "constant")
    with pytest.raises(InputError, match="2D only"):
        compare(np.ones((4, 4, 4)), 2, "multiscale", "BC1", "varying")


@pytest.mark.parametrize("method", MULTISCALE_METHODS)
def test_multiscale_is_exact_on_separable_media(method):
    across, along = np.exp(2 * np.random.default_rng(3).normal(size=(2, 12)))
    found = error_table(np.outer(across, along), (2, 1), [3, (4, 6), 12], [method], BCS, ["varying"], 2)
    assert_allclose([found["E_U"], found["E_J"]], 0, atol=1e-10)


def test_the_correction_lowers_the_errors(medium):
    found = error_table(medium, None, [3, 6, 10], MULTISCALE_METHODS, BCS, ["varying"])
    assert (found["E_U"][:, 1] < found["E_U"][:, 0] / 3).all()
    assert (found["E_J"][:, 1] < 0.01).all()


def test_a_homogeneous_medium_has_no_error():
    found = error_table(np.full((12, 12), 3.0), (2, 5), [2, 3], METHODS, BCS, ["varying"])
    assert_allclose([found["E_U"], found["E_J"]], 0, atol=1e-12)
    assert_allclose(found["fine_flux"], np.diag([3 / 24, 3 / 60]), atol=1e-14)
