import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from homogcli import bounds, effective_diffusivity, read_medium

EXAMPLE_A = np.array([[1, 0.1, 0.1, 0.1], [1, 0.1, 0.1, 0.1], [1, 1, 0.1, 1], [1, 1, 0.1, 1]])


@pytest.mark.parametrize("scheme", ["cvfe", "two-point"])
def test_reference_tensors(reference, path, scheme):
    cases = [case for case in json.loads((reference / "tensors.json").read_text()) if case.get(scheme)]
    assert {len(case["spacing"]) for case in cases} == {2, 3}
    for case in cases:
        tensor = effective_diffusivity(
            case["D"], case["cell_bc"], case["refine"], case["spacing"], scheme=scheme
        )
        assert_allclose(tensor, case[scheme], rtol=0, atol=1e-9 * np.max(case[scheme]))


def test_example_a():
    assert_allclose(
        effective_diffusivity(EXAMPLE_A, refine=32), np.diag([0.2361, 0.4224]), rtol=5e-3, atol=1e-12
    )
    found = bounds(EXAMPLE_A, refine=3)
    assert_allclose(
        [found.lower[0, 0], found.estimate[0, 0], found.upper[0, 0]], [0.23365, 0.23636, 0.23911], atol=5e-6
    )


@pytest.mark.parametrize(
    ("name", "known"),
    [("B", [[0.2577, -0.0159], [-0.0159, 0.395]]), ("C", [[0.3741, -0.0194], [-0.0194, 0.2532]])],
)
def test_examples_b_and_c(public_data, name, known):
    medium = read_medium(public_data / "march" / f"Example_{name}.mat", variable="D", flip_y=True)
    tensor = effective_diffusivity(medium, refine=800 // medium.shape[0])
    assert_allclose(np.diag(tensor), np.diag(known), rtol=5e-3)
    assert_allclose(tensor, known, atol=5e-3 * np.min(np.diag(known)))
    assert tensor[0, 1] < 0


@pytest.mark.parametrize(
    ("scheme", "known"),
    [("two-point", [8.749734, 8.628500, 6.403028]), ("cvfe", [9.516582, 9.252237, 6.839239])],
)
def test_eight_cells(public_data, path_as_shipped, scheme, known):
    medium = read_medium(public_data / "opm" / "EightCells.grdecl")
    assert_allclose(np.diag(effective_diffusivity(medium, "confined", 1, scheme=scheme)), known, atol=1e-6)


@pytest.mark.parametrize(("scheme", "known"), [("two-point", 1.172430), ("cvfe", 1.175986)])
def test_raw_image(public_data, scheme, known):
    options = {"shape": (100, 100), "dtype": "uint8", "phases": {0: 1, 255: 10}}
    medium = read_medium(public_data / "images" / "100x100.raw", **options)
    assert effective_diffusivity(medium, refine=1, scheme=scheme)[0, 0] == pytest.approx(known, abs=1e-6)


@pytest.mark.parametrize(("crop", "known"), [("x=0:64,y=0:64,z=0:64", 0.20301), (None, 0.21655)])
def test_electrode(public_data, crop, known):
    medium = read_medium(public_data / "images" / "electrode.tiff", phases={0: 1, 85: 0, 170: 0}, crop=crop)
    tensor = effective_diffusivity(medium, "confined", 1, scheme="two-point", axis="z")
    assert tensor[2, 2] == pytest.approx(known, rel=1e-3)
