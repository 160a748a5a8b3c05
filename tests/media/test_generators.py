import numpy as np
import pytest
from scipy import ndimage

from homogcli.media.generators import GENERATORS, generate, generate_medium
from homogcli.media.generators.noise import smooth_noise

SHAPES = [(20, 30), (6, 10, 12)]
TWO_PHASE = [name for name, defaults in GENERATORS.items() if "diffusivity_ratio" in defaults]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", GENERATORS)
def test_a_geometry_depends_on_its_seed_and_number(name, shape):
    D = generate(name, shape, seed=1, geometry=2)
    assert D.shape == shape and D.dtype == np.float64 and D.min() > 0
    assert np.array_equal(D, generate(name, shape, seed=1, geometry=2))
    if name != "checkerboard":
        assert not np.array_equal(D, generate(name, shape, seed=1, geometry=3))
        assert not np.array_equal(D, generate(name, shape, seed=2, geometry=1))


@pytest.mark.parametrize("name", TWO_PHASE)
def test_the_ratio_sets_the_values_and_leaves_the_geometry(name):
    low, high = (generate(name, (20, 30), diffusivity_ratio=ratio) for ratio in (10, 100))
    assert set(low.flat) == {0.1, 1} and set(high.flat) == {0.01, 1}
    assert np.array_equal(low == 1, high == 1)


@pytest.mark.parametrize("shape", [(30, 20), (6, 10, 20)])
@pytest.mark.parametrize("fraction", [0, 0.25, 0.6, 1])
@pytest.mark.parametrize("name", ["aggregated", "layered", "inclusions"])
def test_the_volume_fraction_is_exact(name, fraction, shape):
    assert np.mean(generate(name, shape, volume_fraction=fraction) == 1) == fraction


def test_by_default_about_8_percent_of_aggregated_neighbours_differ():
    media = np.array([generate("aggregated", (60, 60), 1, g) for g in range(200)])
    for axis in (1, 2):
        assert np.mean(np.diff(media, axis=axis) != 0) == pytest.approx(0.082, abs=0.002)


@pytest.mark.parametrize("shape", [(21, 30), (1, 9), (5, 8, 7)])
@pytest.mark.parametrize("length", [0.3, 0.99, 1, 2.75])
def test_smoothing_is_a_periodic_gaussian_filter(shape, length):
    def smooth(values):
        return ndimage.gaussian_filter(values, length, mode="wrap", truncate=10)

    impulse = np.zeros(shape)
    impulse.flat[0] = 1
    expected = smooth(np.random.default_rng(0).standard_normal(shape)) / np.linalg.norm(smooth(impulse))
    np.testing.assert_allclose(smooth_noise(shape, np.random.default_rng(0), length), expected, atol=1e-12)


def test_random_blocks_are_independent():
    inside = generate("random", (300, 300), volume_fraction=0.3) == 1
    assert inside.mean() == pytest.approx(0.3, abs=0.006)
    assert np.mean(inside[:, 1:] & inside[:, :-1]) == pytest.approx(0.09, abs=0.005)


@pytest.mark.parametrize(("normal", "axis"), [("x", 2), ("y", 1), ("z", 0)])
def test_layers_vary_along_their_normal_only(normal, axis):
    D = generate("layered", (8, 12, 16), normal=normal, thickness=2)
    assert [bool(np.diff(D, axis=a).any()) for a in range(3)] == [a == axis for a in range(3)]
    profile = np.moveaxis(D, axis, 0)[:, 0, 0]
    assert np.array_equal(profile[::2], profile[1::2])


def test_checkerboard():
    D = generate("checkerboard", (4, 6), square=2, diffusivity_ratio=4)
    assert np.array_equal(D, np.kron([[1, 0.25, 1], [0.25, 1, 0.25]], np.ones((2, 2))))


def test_a_lone_inclusion_is_round():
    inside = generate("inclusions", (64, 64), volume_fraction=300 / 64**2, radius=10) == 1
    assert abs(inside.any(axis=0).sum() - 19.5) <= 1.5 and abs(inside.any(axis=1).sum() - 19.5) <= 1.5


def test_lognormal_has_its_spread_and_correlation():
    logs = np.log([generate("lognormal", (64, 64), 0, g, sigma=2, length=2) for g in range(60)])
    assert logs.mean() == pytest.approx(0, abs=0.1) and logs.std() == pytest.approx(2, rel=0.04)
    assert np.mean(logs * np.roll(logs, 4, axis=2)) / 4 == pytest.approx(np.exp(-1), abs=0.04)


@pytest.mark.parametrize(
    ("ratio", "conducting", "phases"),
    [(4, 1, {0: 0.25, 1: 1}), (4, 0, {0: 1, 1: 0.25}), (np.inf, 1, {0: 0, 1: 1}), (1, 1, {0: 1, 1: 1})],
)
def test_either_phase_may_conduct_and_the_labels_stay(ratio, conducting, phases):
    given = {"volume_fraction": 0.25, "diffusivity_ratio": ratio, "conducting": conducting}
    medium = generate_medium("inclusions", (20, 30), 0, 0, [2, 3], **given)
    assert (medium.phases, medium.fractions, medium.spacing) == (phases, {0: 0.75, 1: 0.25}, (2, 3))
    assert np.array_equal(medium.labels, generate("inclusions", (20, 30), volume_fraction=0.25) == 1)
    assert np.array_equal(medium.D, np.where(medium.labels, phases[1], phases[0]))


def test_fractions_are_by_volume():
    assert generate_medium("checkerboard", (1, 2), 0, 0, [[3, 1], 1]).fractions == {0: 0.25, 1: 0.75}
