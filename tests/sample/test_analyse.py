"""`homog analyse`: the parts of a scan's error, and their sum."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

import homogcli
from benchmarks import shapes
from homogcli import HomogWarning, InputError, LooseBoundsWarning

POROUS = {"phases": {0: 1, 1: 0}}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solid(seed, shape=(96, 96), length=2.0, fraction=0.25):
    noise = gaussian_filter(np.random.default_rng(seed).standard_normal(shape), length, mode="wrap")
    return noise > np.quantile(noise, 1 - fraction)


def grey(marks, seed=0):
    noise = np.random.default_rng(seed).normal(0, 3, marks.shape)
    return (gaussian_filter(np.where(marks, 180.0, 60.0), 0.8) + noise).astype(np.uint8)


def test_without_a_budget_it_is_tensor():
    medium = homogcli.read_medium(solid(0, (20, 24)), phases={0: 2, 1: 0})
    for scheme in (None, "two-point"):
        found = homogcli.analyse(medium, budget="none", scheme=scheme)
        plain = homogcli.tensor(medium, "confined", scheme=scheme)
        for ours, theirs in ((found.value, plain.best), (found.low, plain.lower), (found.high, plain.upper)):
            assert_allclose(ours, theirs.diagonal(), rtol=1e-12)
        for name in ("tortuosity_factor", "formation_factor", "bruggeman_exponent", "porosity"):
            assert_allclose(getattr(found, name), getattr(plain, name), rtol=1e-12)
        assert found.budget == {} and found.doubts == []


@pytest.mark.parametrize("inside", [0.0, 10.0])
def test_discs_drawn_coarsely_give_rayleighs_value(inside):
    """A square array of area 0.3, at a pitch that no voxel divides."""
    f, beta = 0.3, (inside - 1) / (inside + 1)
    exact = 1 + 2 * f / (1 / beta - f - 0.3058 * beta * f**4)
    y, x = ((np.indices((119, 119)) + 0.5) * 5 / 119) % 1 - 0.5
    found = homogcli.analyse(np.where(x**2 + y**2 < f / np.pi, inside, 1), budget="resolution", axis="x")
    assert found.low[0] < exact < found.high[0]
    assert found.value[0] == pytest.approx(exact, rel=0.01)
    assert np.isnan(found.value[1]) and list(found.budget) == ["resolution"]


def test_the_range_of_a_unit_cell_allows_for_its_rounded_fraction():
    covered = []
    for n, f in zip(range(24, 64, 2), np.linspace(0.2, 0.4, 20), strict=True):
        y, x = (np.indices((n, n)) + 0.5) / n - 0.5
        found = homogcli.analyse(1.0 * (x**2 + y**2 > f / np.pi), budget="resolution", axis="x")
        covered.append(found.low[0] < 1 - 2 * f / (1 + f - 0.3058 * f**4) < found.high[0])
    assert np.mean(covered) >= 0.9


def test_a_volume_is_nearer_to_a_finer_drawing_than_two_point_is():
    draw = shapes.spheres(np.random.default_rng(7), 3, 24, 4, 0.45)
    coarse, fine = (homogcli.analyse(1.0 - draw(n), budget="resolution", axis="z") for n in (1, 3))
    assert coarse.low[2] < fine.value[2] < coarse.high[2]
    assert abs(coarse.value[2] - fine.value[2]) < abs(coarse.lower[2] - fine.value[2]) / 3


@pytest.mark.parametrize(
    ("D", "words"),
    [
        (np.kron(solid(1, (8, 8), 0.1), np.ones((5, 5))) + 0.1, "blocks"),
        (np.kron(solid(1, (24, 24)), np.ones((2, 2))) + 0.1, "blocks"),
        (1.1 - (solid(2, (48, 48), 3) ^ solid(3, (48, 48), 0.1, 0.02)), "speckled"),
        ((np.indices((48, 48)).sum(axis=0) % 6 < 2) + 0.1, "a voxel or two"),
        (np.exp(gaussian_filter(np.random.default_rng(0).normal(size=(24, 24)), 2)), "few phases"),
        (1.0 * solid(4, (48, 48), 3, 0.2), "no path"),
    ],
)
def test_what_is_no_picture_of_smooth_shapes_gets_a_doubt_and_the_bounds(D, words):
    with pytest.warns(LooseBoundsWarning) as caught:
        found = homogcli.analyse(D, budget="resolution")
    assert words in found.doubts[0]["message"] and any(words in str(it.message) for it in caught)
    assert found.budget == {} and "not measured: resolution" in found.summary
    bounds = homogcli.bounds(D, "confined")
    assert_allclose([found.low, found.high], [bounds.lower.diagonal(), bounds.upper.diagonal()])


@pytest.mark.parametrize("phases", [{0: 1, 1: 0}, {0: 0.1, 1: 3}])
def test_the_thresholds_ends_enclose_every_choice_between(phases):
    scan, how = grey(solid(5, (40, 40))), {"phases": phases, "refine": 1}
    found = homogcli.analyse(scan, threshold=120, threshold_range="105..135", budget="segmentation", **how)
    values = [homogcli.analyse(scan, threshold=t, budget="none", **how).value for t in (105, 111, 128, 135)]
    part = found.budget["segmentation"]
    assert_allclose([part["low"], part["high"]], [np.min(values, axis=0), np.max(values, axis=0)], rtol=1e-9)
    assert (part["low"] < part["high"]).all()


def test_the_default_thresholds_lie_between_the_phases_grey_levels():
    scan = grey(solid(5, length=5, fraction=0.4))
    by_option = homogcli.analyse(scan, threshold=120, phases={0: 1, 1: 0.1}, budget="segmentation", refine=1)
    assert_allclose(by_option.threshold_range, [[108, 132]], atol=2)
    by_ranges = homogcli.analyse(scan, phases="0..119=1,120..=0.1", budget="segmentation", refine=1)
    assert_allclose([by_ranges.low, by_ranges.high], [by_option.low, by_option.high])


def test_with_three_phases_each_threshold_moves_towards_the_poorer_and_the_better():
    scan = np.add.outer(np.arange(0, 240, 8), np.zeros(4)).astype(np.uint8)
    how = {"threshold": "80,160", "threshold_range": "72..88,144..176", "budget": "segmentation", "axis": "x"}
    found = homogcli.analyse(scan, phases={0: 1, 1: 10, 2: 2}, **how)
    assert_allclose([found.low[0], found.high[0]], [(11 + 70 + 24) / 30, (9 + 130 + 16) / 30])


def test_sampling_is_centred_on_the_quoted_value_and_the_parts_add_up():
    found = homogcli.analyse(grey(solid(6, (128, 128))), threshold="otsu", **POROUS)
    assert list(found.budget) == ["resolution", "segmentation", "sampling"]
    sampling = found.budget["sampling"]
    assert_allclose((sampling["low"] + sampling["high"]) / 2, found.value)
    for end in ("low", "high"):
        assert_allclose(found[end] - found.value, sum(it[end] - found.value for it in found.budget.values()))
    assert_allclose(sum(found.shares.values()), 1)
    assert found.porosity_low < found.porosity < found.porosity_high
    assert (found.tortuosity_low < found.tortuosity_factor).all()
    assert (found.tortuosity_factor < found.tortuosity_high).all()
    assert found.next_step == "a larger scan, or several"


def test_the_intervals_of_porosity_and_tortuosity_hold_the_materials():
    def sample(seed):
        noise = gaussian_filter(np.random.default_rng(seed).standard_normal((88, 88)), 1.5)[4:-4, 4:-4]
        return homogcli.analyse(noise < 0.15, budget="sampling", refine=1, axis="x")

    found = [sample(seed) for seed in range(40)]
    for keys in ("porosity", "porosity_low", "porosity_high"), ("tortuosity_factor_x", "tortuosity_low_x"):
        value, low, *_ = (np.array([it[key] for it in found]) for key in keys)
        assert np.mean(low < value.mean()) >= 0.9
    assert np.nanmedian([it.porosity_high - it.porosity for it in found]) < 3.2 * np.std(
        [it.porosity for it in found]
    )


def test_pooling_narrows_the_sampling_alone():
    *each, together = homogcli.analyse([1.0 - solid(seed) for seed in range(4)], pool=True, jobs=1, axis="x")
    assert together.value[0] == pytest.approx(np.mean([it.value[0] for it in each]))

    def width(found, part):
        return (found.budget[part]["high"] - found.budget[part]["low"])[0]

    assert width(together, "resolution") == pytest.approx(np.mean([width(it, "resolution") for it in each]))
    assert width(together, "sampling") == pytest.approx(
        np.mean([width(it, "sampling") for it in each]) / 2, rel=0.1
    )
    with pytest.warns(HomogWarning, match="differ by more"):
        unlike = [1.0 - solid(0, fraction=fraction) for fraction in (0.1, 0.3)]
        *each, together = homogcli.analyse(unlike, pool=True, jobs=1, axis="x")
    assert together.low[0] < each[1].value[0] < each[0].value[0] < together.high[0]


def test_rev_says_where_its_upper_bound_moves_the_interval():
    with pytest.warns(LooseBoundsWarning, match="an upper bound"):
        found = homogcli.rev(1.0 - solid(0, (128, 128), 1.0), refine=1)
    assert found.porosity_low < 0.75 < found.porosity_high


def test_slabs_of_a_laminate_have_their_own_figures():
    labels = np.ones((16, 8), np.uint8)
    labels[:8, :4] = labels[8:, :4] = 0
    labels[:, 4:6] = 2
    found = homogcli.analyse(
        labels, phases={0: 3, 1: 0, 2: 0}, spacing=2, profile="y", slabs=2, budget="none"
    )
    expected = {
        "end": [16, 32],
        "porosity": 0.5,
        "specific_area": 1 / 16,
        "tortuosity_factor": 1,
        "value": 1.5,
    }
    for key, values in expected.items():
        assert_allclose(found.profile[key], values)
    assert found["slab_2_porosity"] == 0.5


def test_the_slabs_of_a_graded_sample_are_in_series():
    pores = 1.0 - np.vstack([solid(0, (32, 64), fraction=0.05), solid(1, (32, 64), fraction=0.3)])
    found = homogcli.analyse(pores, profile="y", slabs=2, budget="resolution")
    assert_allclose(found.profile["porosity"], [0.95, 0.7], atol=1e-3)
    assert 1 / np.mean(1 / found.profile["value"]) == pytest.approx(found.value[1])
    assert 1 < found.profile["tortuosity_factor"][0] < 0.7 * found.profile["tortuosity_factor"][1]


def test_one_bad_file_leaves_the_others_rows(homog):
    for number in range(2):
        np.save(f"={number}.npy", grey(solid(number, (40, 40))))
    Path("bad.npy").write_text("?")
    words = ("=0.npy", "bad.npy", "=1.npy", "--threshold", "otsu", "--phases", "0=1,1=0", "--axis", "y")
    result = homog("analyse", *words, "-o", "all.csv", "--plot", "all.png", "--json", "-j", 2)
    records, rows = json.loads(result.stdout), list(csv.DictReader(Path("all.csv").read_text().splitlines()))
    assert result.exit_code == 1 and "1 of 3 files failed" in result.stderr and "bad.npy: " in result.stderr
    assert [row["file"] for row in rows] == ["'=0.npy", "bad.npy", "'=1.npy"] and rows[1]["error"]
    alone = homogcli.analyse("=1.npy", threshold="otsu", axis="y", **POROUS)
    assert records[2]["value"] == [None, pytest.approx(alone.value[1])] and rows[2]["D_x"] == ""
    assert float(rows[2]["D_y"]) == pytest.approx(alone.value[1])
    assert (records[2]["threshold"], records[2]["version"]) == (alone.threshold, homogcli.__version__)
    assert Path("all.png").stat().st_size


def test_many_media_are_a_table():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame(
        homogcli.analyse([np.full((2, 2), D) for D in (1.5, 2.5)], budget="none", jobs=1)
    )
    assert_allclose(table.D_x, [1.5, 2.5])


@pytest.mark.parametrize(
    ("phases", "said", "unsaid"),
    [
        ("0=1,1=0", ["porosity", "tortuosity"], []),
        ("0=0,1=1", ["conducting fraction"], ["porosity"]),
        ("0=0.2,1=200", [], ["porosity", "tortuosity"]),
    ],
)
def test_the_words_suit_the_material(homog, phases, said, unsaid):
    np.save("scan.npy", grey(solid(0, (32, 32), fraction=0.5)))
    for command in ("analyse", "tensor"):
        text = homog(command, "scan.npy", "--threshold", 120, "--phases", phases).stdout.lower()
        assert all(word in text for word in said) and not any(word in text for word in unsaid)


def test_tensor_takes_the_estimate_that_its_help_names(homog):
    np.save("D.npy", solid(0, (8, 8)) + 0.5)
    assert "[default: estimate]" in " ".join(homog("tensor", "--help").stdout.split())
    assert homog("tensor", "D.npy", "--scheme", "estimate").stdout == homog("tensor", "D.npy").stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"budget": "noise"}, "resolution, segmentation, sampling"),
        ({"threshold_range": "135..105"}, "105..135"),
        ({"slabs": 3}, "profile"),
        ({"profile": "z"}, "x, y"),
        ({"profile": "x", "axis": "y"}, "its axis solved"),
        ({"profile": "x", "slabs": 99}, "too few"),
        ({"treshold": 3}, "Did you mean threshold"),
        ({"pool": True}, "two or more"),
    ],
)
def test_a_wrong_option_is_named(options, words):
    with pytest.raises(InputError, match=words):
        homogcli.analyse(np.ones((4, 4)), **options)


def test_a_study_takes_the_budget_and_the_mask():
    np.save("scan.npy", grey(solid(0, (64, 64))))
    how = {"budget": ["resolution", "segmentation"], "mask": "cylinder", "threshold": "otsu"}
    path = homogcli.run({"ensembles": {"a": {"files": "scan.npy", **POROUS}}, "properties": how}, jobs=1)
    stored = pytest.importorskip("xarray").load_dataset(path, group="a", engine="h5netcdf")
    assert_allclose(stored.D_low_G[0], homogcli.analyse("scan.npy", **how, **POROUS).low)


def test_the_rows_of_several_scans_give_the_tortuosity_with_its_range(homog):
    for seed in (0, 1):
        np.save(f"{seed}.npy", solid(seed, (32, 32), fraction=0.2).astype(np.uint8))
    words = "analyse", "0.npy", "1.npy", "--phases", "0=1,1=0", "--axis", "x", "--budget", "none"
    row = next(line for line in homog(*words).stdout.splitlines() if "0.npy" in line)
    assert row.count(" to ") == 2
