import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy import stats

import homogcli
from homogcli import HomogWarning, InputError, Medium
from homogcli.media.generators.noise import smooth_noise
from homogcli.sample import scatter
from homogcli.sample.rev import sampling_interval
from homogcli.upscaling.tensor import whole_cell


def noise(shape, length, seed=0):
    larger = [n + int(6 * length) for n in shape]
    return smooth_noise(tuple(larger), np.random.default_rng(seed), length)[tuple(map(slice, shape))]


def test_the_interval_covers_the_mean_of_many_samples():
    media = (Medium(noise((64, 64), 1, seed) < 0.7) for seed in range(60))
    found = [sampling_interval(it, whole_cell(it, "confined", 1, None), None, table=False) for it in media]
    value, low, high = (np.array([getattr(it, key) for it in found]) for key in ("value", "low", "high"))
    assert np.mean((low < value.mean()) & (value.mean() < high)) > 0.87
    assert 0.8 < np.nanmean(high - low) / (2 * 1.96 * value.std()) < 1.4


def test_a_small_scatter_gives_students_interval():
    values = 1 + 1e-5 * np.random.default_rng(0).standard_normal(16)
    expected = stats.t.ppf(0.975, 15) * stats.sem(values)
    assert scatter.half_width(scatter.deviations(values, 2)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("shape", "counts"), [((192, 192), (4, 4)), ((64,) * 3, (3, 3, 3)), ((20, 400), (1, 16))]
)
def test_windows_are_nearly_cubes(shape, counts):
    assert scatter.window_counts(shape, 16) == counts


def test_the_feature_length_of_smoothed_noise():
    assert scatter.feature_length(noise((400, 400), 2), 0) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    ("shape", "options"),
    [((50, 67), {"cell_bc": "periodic", "spacing": (1, 3)}), ((15, 16, 17), {"scheme": "two-point"})],
)
def test_the_value_is_the_tensor_and_scales(shape, options):
    D = np.exp(noise(shape, 0.6))
    found, scaled = (homogcli.rev(factor * D, refine=1, **options) for factor in (1, 1e-13))
    tensor = homogcli.effective_diffusivity(D, **{"cell_bc": "confined", "refine": 1} | options)
    assert_allclose(found.value, tensor.diagonal())
    assert (found.low < found.value).all() and (found.value < found.high).all()
    assert_allclose(scaled.high, 1e-13 * found.high, rtol=1e-6)
    assert found.windows[-1].shape == shape[::-1]


def test_the_size_needed_follows_the_volume():
    D = np.exp(noise((64, 64), 1))
    widest = homogcli.rev(D, refine=1).half_width.max()
    assert homogcli.rev(D, refine=1, tolerance=widest / 3).shape_needed == (192, 192)


def test_the_estimate_lies_between_the_schemes():
    D = np.exp(noise((48, 48), 0.8))
    low, middle, high = (homogcli.rev(D, refine=1, scheme=s).value for s in ("two-point", "estimate", "cvfe"))
    assert (low < middle).all() and (middle < high).all()


def test_a_uniform_medium_has_no_sampling_error():
    found = homogcli.rev(np.full((8, 8), 2.0))
    assert_allclose([found.low, found.high], 2)


def wall(D):
    D = D.copy()
    D[:, 40] = 0
    return D


FINE = np.exp(0.3 * noise((96, 96), 0.7))


@pytest.mark.parametrize(
    ("D", "kind", "words", "withheld"),
    [
        (np.exp(noise((96, 96), 7, 1)), "too small", "blocks or more", [True, True]),
        (np.tile(FINE[0], (96, 1)), "too small", "along y they are as long", [True, True]),
        (
            np.exp(noise((96, 96), 0.1) + 0.4 * noise((96, 96), 8, 3)),
            "too small",
            "regions of their own",
            [True, True],
        ),
        (FINE * np.linspace(1, 1.5, 96), "trend", "trend along x", [True, True]),
        (wall(noise((96, 96), 0.7) < 0.9), "percolation", "does not percolate along x", [True, False]),
        (np.where(noise((96, 96), 1.4, 2) < 0, 1, 1e-6), "percolation", "barely percolates", [True, True]),
        (np.zeros((16, 16)), "percolation", "does not percolate", [True, True]),
    ],
)
def test_doubts_take_the_place_of_the_interval(D, kind, words, withheld):
    with pytest.warns(HomogWarning) as caught:
        found = homogcli.rev(D, refine=1)
    assert {doubt.kind for doubt in found.doubts} == {kind}
    assert any(words in str(warning.message) for warning in caught)
    assert np.isnan(found.low).tolist() == np.isnan(found.high).tolist() == withheld
    assert "no interval" in repr(found)


def test_features_that_only_an_interface_marks(homog, labelled):
    options = "--phases", "0=1,1=1", "--interface", "0:1=9", "--refine", 1
    assert "too small" in homog("rev", labelled(noise((32, 32), 3, 1) > 0), *options).stdout


def test_the_command_says_what_it_withholds(homog, data, saved):
    words = "rev", saved(FINE * np.linspace(1, 2, 96)[:, None]), "--refine", 1
    result, found = homog(*words, "--plot", "rev.png"), data(*words)
    assert "No interval along x, y: the sample has a trend along y." in result.stdout
    assert "--crop" in result.stderr and Image.open("rev.png").width > 500
    assert (found["low"], found["shape_needed"], found["doubts"][0]["kind"]) == ([None, None], None, "trend")


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((3, 3), {}, "too few"),
        ((8, 8), {"tolerance": 5}, "relative error"),
        ((8, 8), {"scheme": "x"}, "cvfe"),
    ],
)
def test_bad_input(shape, options, message):
    with pytest.raises(InputError, match=message):
        homogcli.rev(np.ones(shape), **options)
