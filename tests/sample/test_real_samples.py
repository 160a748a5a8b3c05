"""Grey levels, cores and fibres: the options that turn a real scan into a medium."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

import homogcli
from homogcli import HomogWarning, InputError, read_medium
from homogcli.media.masks import largest_box
from homogcli.media.threshold import otsu

RNG = np.random.default_rng(0)
SOLID = gaussian_filter(RNG.standard_normal((12, 48, 48)), 1.2) > 0.03
DISC = np.hypot(*(np.indices((48, 48)) - 23.5)) <= 24


def test_otsus_thresholds_are_the_best_of_all():
    values = np.concatenate([RNG.normal(mean, 2.5, count) for mean, count in ((5, 300), (14, 90), (22, 200))])
    values = values.round().astype(int)

    def within(cuts):
        classes = np.searchsorted(cuts, values, "right")
        return sum(values[classes == at].var() * (classes == at).sum() for at in range(3))

    assert otsu(values, 3) == min(itertools.combinations(np.unique(values)[1:], 2), key=within)


def test_the_phases_say_how_many_thresholds_otsu_finds():
    labels = RNG.integers(0, 3, (60, 60))
    medium = read_medium(
        100.0 * labels + RNG.normal(0, 5, labels.shape), threshold="otsu", phases="0=0,1=1,2=2"
    )
    assert_array_equal(medium.D, labels)
    assert_array_equal(read_medium(100 * labels, threshold="50,150", phases="0=0,1=1,2=2").D, labels)


def test_a_median_filter_removes_specks_and_binning_averages():
    clean = np.repeat([[40] * 6 + [200] * 7], 8, axis=0).astype(np.uint8)
    noisy = clean.copy()
    noisy[3, 2], noisy[5, 9] = 255, 0
    how = {"threshold": 100, "phases": {0: 1, 1: 0}}
    assert_array_equal(read_medium(noisy, median=3, **how).D, clean < 100)
    binned = read_medium(clean, bin=4, spacing=0.5, **how)
    assert binned.D.tolist() == [[1, 0, 0]] * 2 and binned.spacing == (2, 2)
    with pytest.raises(InputError, match="Give threshold"):
        read_medium(clean, bin=2, phases={40: 1, 200: 0})


def test_a_float_tomogram_is_not_solved_as_diffusivities_in_silence():
    scan = np.where(SOLID, 0.031, 0.012) + RNG.normal(0, 0.002, SOLID.shape)
    with pytest.warns(HomogWarning, match="CT scan"):
        read_medium(scan)
    assert read_medium(scan, phases="values").shape == SOLID.shape
    for field in (np.exp(RNG.normal(size=SOLID.shape)), RNG.uniform(1, 2, SOLID.shape)):
        assert read_medium(field).shape == SOLID.shape


def test_an_unmasked_core_gets_a_warning_and_a_unit_cell_none():
    with pytest.warns(HomogWarning, match="mask='cylinder:x'"):
        read_medium((~SOLID & DISC).T, phases={0: 0, 1: 1})
    ball = np.linalg.norm(np.indices((32, 32, 32)) - 15.5, axis=0) < 14
    for labels in (SOLID, ball, ball[16]):
        assert read_medium(labels, phases={0: 0, 1: 1}).shape == labels.shape


def test_what_lies_outside_the_mask_changes_no_figure(tmp_path):
    scan = np.where(SOLID, 180, 60) + RNG.normal(0, 5, SOLID.shape)
    np.save(tmp_path / "mask.npy", np.broadcast_to(DISC, SOLID.shape))
    how = {"threshold": "otsu", "phases": {0: 1, 1: 0}, "refine": 1, "budget": "segmentation", "profile": "z"}
    found = homogcli.analyse(np.where(DISC, scan, 0), mask="cylinder", **how)
    for outside, mask in ((np.nan, "cylinder"), (999, tmp_path / "mask.npy")):
        other = homogcli.analyse(np.where(DISC, scan, outside), mask=mask, **how)
        assert {key: other[key] for key in other if key != "file"} == pytest.approx(
            {key: found[key] for key in found if key != "file"}, nan_ok=True
        )
    assert found.porosity == pytest.approx(1 - SOLID[:, DISC].mean())
    assert found.box == {"shape": [34, 34, 12], "axes": ["x", "y"]}
    box = homogcli.tensor(1.0 - SOLID[:, 7:41, 7:41], "confined", 1)
    assert_allclose(found.value[:2], box.best.diagonal()[:2])


def test_straight_pores_along_a_core_have_no_tortuosity():
    pores = np.broadcast_to(SOLID[0], (4, 48, 48))
    found = homogcli.analyse(pores, phases={0: 0, 1: 2}, mask="cylinder", axis="z", budget="none", refine=1)
    assert found.value[2] == pytest.approx(2 * SOLID[0][DISC].mean())
    assert found.tortuosity_factor[2] == pytest.approx(1)


def test_other_commands_get_the_largest_box_and_are_told():
    with pytest.warns(HomogWarning, match="largest box is used: 34x34x12 blocks, 64%"):
        medium = read_medium(SOLID * 200, threshold=100, phases={0: 1, 1: 0}, mask="cylinder")
    assert pickle.loads(pickle.dumps(medium)).provenance.greys.segmented_at((50.0,)).shape == (12, 34, 34)
    ring = DISC & (np.hypot(*(np.indices((48, 48)) - 23.5)) > 10)
    assert ring[largest_box(ring)].all() and ring[largest_box(ring)].size > 150


def tilted_fibres(direction, edge, radius, pitch):
    direction = np.divide(direction, np.linalg.norm(direction))
    places = np.moveaxis(np.indices((edge,) * len(direction))[::-1], 0, -1) + 0.5
    across = places @ np.linalg.svd(direction[None])[2][1:].T
    inside = np.linalg.norm(across % pitch - pitch / 2, axis=-1) < radius
    return inside.astype(np.uint8), np.broadcast_to(direction, places.shape)


@pytest.mark.parametrize(("direction", "edge"), [((2, 1), 48), ((1, 0.5, 2), 28)])
def test_found_directions_give_the_result_of_the_true_ones(direction, edge):
    labels, true = tilted_fibres(direction, edge, 3, 10)
    how = {"phases": {0: 0.1, 1: (10, 1)}, "refine": 1, "budget": "none"}
    found, given = (homogcli.analyse(labels, orientation=it, **how) for it in ("auto", true))
    assert_allclose(found.value, given.value, rtol=0.03)
    assert np.isnan(found.low).all() == (len(direction) == 3) and (found.value <= found.high).all()


def test_directions_from_a_file_are_cut_and_flipped_with_the_medium(tmp_path):
    vectors = RNG.normal(size=(4, 5, 2))
    np.save(tmp_path / "n.npy", vectors)
    how = {"phases": {1: (5, 2)}, "orientation": tmp_path / "n.npy", "crop": "x=1:4"}
    medium = read_medium(np.ones((4, 5), int), **how)
    assert_allclose(np.einsum("...ab,...b->...a", medium.D, vectors[:, 1:4]), 5 * vectors[:, 1:4])
    assert_allclose(np.trace(medium.D, axis1=2, axis2=3), 7)
    assert_allclose(
        read_medium(np.ones((4, 5), int), flip_y=True, **how).D, medium.D[::-1] * [[1, -1], [-1, 1]]
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"orientation": "auto", "phases": {1: 2}}, "there is none"),
        ({"orientation": "auto", "phases": {1: (3, 2, 1)}}, "equal diffusivities across"),
        ({"orientation": "auto", "phases": {1: (3, 1)}}, "finds no direction"),
        ({"orientation": np.zeros((3, 3, 3, 3)), "phases": {1: (3, 1)}}, "no direction at"),
        ({"orientation": np.ones((3, 3, 3)), "phases": {1: (3, 1)}}, "a vector for each block"),
        ({"mask": np.zeros((3, 3, 3))}, "leaves nothing"),
        ({"mask": "cylindre"}, "no such file"),
        ({"median": 2}, "odd number"),
        ({"threshold": "9,3"}, "90,170"),
    ],
)
def test_a_wrong_option_is_named(options, words):
    with pytest.raises(InputError, match=words):
        read_medium(np.ones((3, 3, 3), int), **options)
