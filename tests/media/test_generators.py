import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, sparse
from scipy.spatial import cKDTree

import homogcli
from homogcli.digest import digest
from homogcli.errors import HomogWarning, InputError
from homogcli.media.generators import GENERATORS, generate, generate_medium
from homogcli.media.generators.fibres import fibre
from homogcli.media.generators.noise import smooth_noise
from homogcli.media.generators.packings import LATTICES
from homogcli.media.generators.spheres import hard_spheres
from homogcli.study.config.load import load_study
from homogcli.study.generating import generate as from_python

RELEASED = ["aggregated", "random", "layered", "checkerboard", "inclusions", "lognormal"]
SHAPES = [(20, 30), (6, 10, 12)]
TWO_PHASE = [name for name, defaults in GENERATORS.items() if "diffusivity_ratio" in defaults]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", GENERATORS)
def test_a_geometry_depends_on_its_seed_and_number(name, shape):
    D = generate(name, shape, seed=1, geometry=2)
    assert D.shape == shape and D.dtype == np.float64 and D.min() > 0
    assert np.array_equal(D, generate(name, shape, seed=1, geometry=2))
    if name not in ("checkerboard", "array"):
        assert not np.array_equal(D, generate(name, shape, seed=1, geometry=3))
        assert not np.array_equal(D, generate(name, shape, seed=2, geometry=1))


@pytest.mark.parametrize("name", TWO_PHASE)
def test_the_ratio_sets_the_values_and_leaves_the_geometry(name):
    low, high = (generate(name, (20, 30), diffusivity_ratio=ratio) for ratio in (10, 100))
    assert set(low.flat) == {0.1, 1} and set(high.flat) == {0.01, 1}
    assert np.array_equal(low == 1, high == 1)


@pytest.mark.parametrize("shape", [(30, 20), (6, 10, 20)])
@pytest.mark.parametrize("fraction", [0, 0.25, 0.6, 1])
@pytest.mark.parametrize("name", ["aggregated", "layered", "inclusions", "fibres"])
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


def periodic_clusters(inside):
    """Return the sizes of the clusters of blocks that share faces, across the sides too."""
    number = np.arange(inside.size).reshape(inside.shape)
    joined = [inside & np.roll(inside, 1, axis) for axis in range(inside.ndim)]
    ends = np.hstack([(number[at], np.roll(number, 1, axis)[at]) for axis, at in enumerate(joined)])
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(inside.size,) * 2)
    return np.unique(sparse.csgraph.connected_components(graph)[1][inside.ravel()], return_counts=True)[1]


@pytest.mark.parametrize(("shape", "fraction"), [((60, 80), 0.3), ((60, 80), 0.75), ((32, 32, 32), 0.58)])
def test_spheres_are_equal_apart_and_exact_in_their_fraction(shape, fraction):
    inside = generate("spheres", shape, volume_fraction=fraction, radius=5) == 1
    sizes, volume = periodic_clusters(inside), np.pi * (25 if len(shape) == 2 else 500 / 3)
    assert inside.sum() == round(fraction * inside.size)
    assert len(sizes) == round(inside.sum() / volume) and sizes == pytest.approx(volume, rel=0.15)


def test_spheres_have_the_near_neighbours_of_a_hard_sphere_fluid():
    """Carnahan and Starling's pair correlation at contact is 2.48 at this fraction."""
    count, fraction, shell = 1500, 0.3, 1.03
    centres = hard_spheres(np.ones(3), count, fraction, np.random.default_rng(0))
    tree, diameter = cKDTree(centres % 1, boxsize=1), (6 * fraction / (np.pi * count)) ** (1 / 3)
    assert not tree.query_pairs(diameter)
    at_random = count / 2 * 8 * fraction * (shell**3 - 1)
    assert len(tree.query_pairs(shell * diameter)) / at_random == pytest.approx(2.48, rel=0.15)


def test_spheres_that_are_too_coarse_to_keep_apart_warn():
    with pytest.warns(HomogWarning, match="some share faces"):
        generate("spheres", (30, 30), volume_fraction=0.75, radius=1)


@pytest.mark.parametrize("shape", [(40, 60), (24, 24, 32)])
@pytest.mark.parametrize("name", ["spheres", "fibres"])
def test_a_seed_draws_the_same_shapes_at_every_resolution(name, shape):
    coarse = generate(name, shape, seed=4, radius=3)
    fine = generate(name, tuple(3 * n for n in shape), seed=4, radius=9)
    assert np.mean(fine[(slice(1, None, 3),) * len(shape)] != coarse) < 0.02


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([2, 3]), st.floats(0.5, 3), st.floats(1, 16))
def test_a_fibre_has_every_block_within_its_cylinder(seed, dim, radius, length):
    rng, shape = np.random.default_rng(seed), (24,) * dim
    centre, direction = 24 * rng.random(dim), rng.standard_normal(dim)
    direction /= np.linalg.norm(direction)
    offsets = (np.indices(shape).reshape(dim, -1).T + 0.5 - centre + 12) % 24 - 12
    along = offsets @ direction
    expected = (abs(along) <= length / 2) & ((offsets**2).sum(axis=1) - along**2 <= radius**2)
    assert np.array_equal(fibre(shape, centre, direction, radius, length)[0], np.flatnonzero(expected))


@pytest.mark.parametrize(
    ("orientation", "shares"),
    # The mean sine of the angle to an axis is 2/π for directions in a plane, and 1 for the plane's normal.
    [("aligned", [0, 1, 1]), ("planar", [2 / np.pi, 2 / np.pi, 1]), ("isotropic", [1, 1, 1])],
)
def test_the_surface_of_fibres_faces_the_axes_as_their_orientation_demands(orientation, shares):
    D = generate("fibres", (64, 64, 64), orientation=orientation, radius=1.2)
    faces = np.array([np.count_nonzero(np.diff(D, axis=axis)) for axis in (2, 1, 0)])
    assert np.sum(D == 1) == round(0.3 * D.size)
    assert faces / faces.sum() == pytest.approx(np.divide(shares, sum(shares)), abs=0.02)


@pytest.mark.parametrize(
    ("lattice", "blocks", "bodies", "densest"),
    [
        ("square", "60x60", 4, np.pi / 4),
        ("hexagonal", "60x104", 8, np.pi / 12**0.5),
        ("sc", "40x40x40", 8, np.pi / 6),
        ("bcc", "40x40x40", 16, np.pi * 3**0.5 / 8),
        ("fcc", "40x40x40", 32, np.pi / 18**0.5),
    ],
)
def test_an_array_has_the_bodies_and_the_symmetry_of_its_lattice(lattice, blocks, bodies, densest):
    medium = from_python("array", blocks, lattice=lattice, cells=2, volume_fraction=0.35)
    inside = medium.labels == 1
    assert len(periodic_clusters(inside)) == bodies and LATTICES[lattice].densest == pytest.approx(densest)
    assert medium.fractions[1] == inside.mean() == pytest.approx(0.35, abs=0.01)
    assert np.array_equal(inside, inside[::-1]) and np.array_equal(inside, inside[..., ::-1])
    assert lattice == "hexagonal" or np.array_equal(inside, inside.swapaxes(0, 1))


@pytest.mark.parametrize("blocks", [100, "100x173", "100x173x2"])
def test_a_hexagonal_array_is_isotropic_whatever_its_blocks(blocks):
    medium = from_python("array", blocks, lattice="hexagonal", volume_fraction=0.3, diffusivity_ratio=3)
    assert medium.grid.lengths[1] / medium.grid.lengths[0] == pytest.approx(3**0.5)
    share = 0.5 * medium.fractions[1]  # At this fraction, Maxwell's formula is right to 1e-5.
    D = homogcli.effective_diffusivity(medium, scheme="two-point", refine=1)
    assert np.diag(D)[:2] == pytest.approx((1 + share) / (1 - share) / 3, rel=0.005)


def test_python_draws_the_media_of_a_study(tmp_path):
    keys = "generator: fibres, blocks: 12x16, seed: 3, length: 5, diffusivity_ratio: .inf, conducting: 0"
    (tmp_path / "a.yaml").write_text(f"{{ensembles: {{a: {{{keys}, count: 3, spacing: [1, 2]}}}}, k: 2}}")
    expected = load_study(tmp_path / "a.yaml").ensembles["a"].medium((2,))
    for ratio in (np.inf, "inf", "Infinity"):
        keys = {"length": np.int64(5), "diffusivity_ratio": ratio, "conducting": 0}
        medium = from_python("fibres", np.array([12, 16]), seed=3, geometry=2, spacing=(1, 2), **keys)
        assert np.array_equal(medium.D, expected.D) and medium.spacing == (1, 2)
        assert medium.phases == {0: 1, 1: 0} and np.array_equal(medium.labels, medium.D == 0)


@pytest.mark.parametrize(
    ("name", "blocks", "parameters", "message"),
    [
        ("spheres", "99x99x99", {"volume_fraction": 0.6}, "volume_fraction: .* packed up to 0.58"),
        ("spheres", 60, {"volume_fraction": 0.8}, "discs .* packed up to 0.75"),
        ("spheres", 12, {}, "need at least 1[67] blocks"),
        ("array", 60, {"volume_fraction": 0.79}, "touch at 0.7853"),
        ("array", 60, {"lattice": "fcc"}, "lattice of spheres"),
        ("array", 60, {"lattice": "hexagonal", "spacing": 1}, "stretched by 73%.*proportions 1, 1.7321"),
        ("array", 60, {"lattice": ["square", "hexagonal"]}, "an ensemble of its own"),
        ("array", 60, {"cells": 40}, "fewer cells"),
        ("fibres", 60, {"radius": 31}, "do not fit"),
        ("fibres", 60, {"length": 0.1}, "at least one block"),
        ("fibres", 60, {"orientation": "planer"}, "Did you mean planar"),
        ("fibers", 60, {}, "Did you mean fibres"),
        ("random", 60, {"diffusivity_ratio": 0}, "set conducting to 0"),
        ("random", 60, {"volume_fraction": [0.1, 0.2]}, "must be one value"),
        ("random", 60, {"geometry": -1}, "geometry: must be a whole number"),
        ("random", 60, {"count": 3}, "takes no count"),
        ("random", (10**5,) * 3, {}, "of memory"),
        ("lognormal", 60, {"conducting": 0}, "does not take it"),
    ],
)
def test_what_cannot_be_drawn_is_refused(name, blocks, parameters, message):
    with pytest.raises(InputError, match=message):
        from_python(name, blocks, **parameters)


def test_an_array_whose_gaps_are_not_resolved_warns():
    with pytest.warns(HomogWarning, match="neighbours may touch"):
        from_python("array", 30, volume_fraction=0.77)
    with pytest.warns(HomogWarning, match="round the fraction 0.3 to 0.25"):
        from_python("array", 4)


def test_released_media_and_their_sources_stay_as_they_are(tmp_path):
    """Stored work is recognised by these hashes, as released."""
    lines = "".join(f"  {name}: {{generator: {name}, blocks: 12x10}}\n" for name in RELEASED)
    (tmp_path / "a.yaml").write_text(f"ensembles:\n{lines}k: 2")
    ensembles = load_study(tmp_path / "a.yaml").ensembles.values()
    found = [(it.settings, it.source((0,)), (it.medium((0,)).D >= 1).tolist()) for it in ensembles]
    assert digest(found).hex() == "91564c8125687b8e224e6fdb1c201428"


def test_the_manual_lists_every_default_and_its_examples_run(tmp_path):
    page = (Path(__file__).parents[2] / "docs/generators.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| `(\w+)` \|(.*)$", page, re.MULTILINE))
    for name, defaults in GENERATORS.items():
        assert all(f"`{key}` {value}".removesuffix(".0") in rows[name] for key, value in defaults.items())
    config, program = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    (tmp_path / "a.yaml").write_text(config)
    exec(program.replace("homogcli.generate", "generate"), names := {"generate": from_python})
    felt = load_study(tmp_path / "a.yaml").ensembles["felt"]
    assert np.array_equal(names["felt"].labels, felt.medium((1, 2)).labels)
