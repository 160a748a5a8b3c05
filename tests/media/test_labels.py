import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from homogcli import read_medium
from homogcli.errors import HomogWarning, InputError
from homogcli.media.per_block import per_block
from homogcli.media.threshold import otsu


def tiled(levels, dtype=float):
    """A plane in which each of the levels occurs many times."""
    return np.random.default_rng(0).permutation(np.repeat(levels, 24)).reshape(6, -1).astype(dtype)


@pytest.fixture
def table(tmp_path):
    def table(values):
        np.savetxt(tmp_path / "d.csv", values, "%g", ",")
        return tmp_path / "d.csv"

    return table


@pytest.fixture
def png(tmp_path):
    def png(values):
        Image.fromarray(values.astype(np.uint8)).save(tmp_path / "p.png")
        return tmp_path / "p.png"

    return png


def test_black_and_white_without_phases_lists_the_labels_and_the_option(save, table, png, refusal):
    values = tiled([0, 255])
    for path in (png(values), table(values), save("f.npy", values), save("u.npy", values.astype(np.uint8))):
        assert "labels (0, 255)" in refusal(path)
        assert "--phases 0=0.01,255=1" in refusal(path)
        assert_array_equal(read_medium(path, phases="values").D, values)


@pytest.mark.parametrize("levels", [[1], [0, 1], [200, 250], range(3, 90)], ids=str)
def test_no_grey_level_of_a_picture_is_a_diffusivity(png, refusal, levels):
    assert "not diffusivities" in refusal(png(tiled(levels)))


@pytest.mark.parametrize(
    "levels", [[1], [0], [0, 1], [1, 10], [1, 10, 100], [0.1, 1, 2], [200, 250]], ids=str
)
def test_a_table_of_diffusivities_is_read_without_a_word(table, levels):
    medium = read_medium(table(tiled(levels)))
    assert_array_equal(medium.D, tiled(levels))
    assert medium.phases is None


@pytest.mark.parametrize(
    ("levels", "dtype"),
    [([200, 250], np.uint8), ([0, 1], int), ([1, 2, 3], np.int16)]
    + [(levels, float) for levels in ([1, 2], [0, 1, 2], [0, 85, 170], [1, 255], range(20, 200, 7))],
    ids=str,
)
def test_what_may_be_labels_is_read_with_a_warning(save, levels, dtype):
    path = save("d.npy", tiled(levels, dtype))
    with pytest.warns(HomogWarning, match="If they are labels or grey levels, give --phases"):
        assert_array_equal(read_medium(path).D, tiled(levels))
    assert_array_equal(read_medium(path, phases="values").D, tiled(levels))


def test_uint8_values_do_not_overflow(save):
    D = read_medium(save("d.npy", np.array([[200, 250]], np.uint8)), phases="values").D
    assert (D + D).tolist() == [[400, 500]]


@pytest.mark.parametrize(
    ("levels", "dtype"),
    [([0, 1, 255], np.uint8), ([-128, 0, 127], np.int8), ([1, 7, 10**9], int), ([0.1, 0.2, 3], np.float32)],
)
def test_phases_map_labels_of_any_type(save, levels, dtype):
    phases = dict(zip(levels, [0, 1e-8, 5], strict=True))
    medium = read_medium(save("d.npy", tiled(levels, dtype)), phases={**phases, 99: 1})
    assert_array_equal(medium.D, tiled([0, 1e-8, 5]))
    assert medium.phases == phases
    assert medium.fractions == pytest.approx(dict.fromkeys(levels, 1 / 3))


def test_a_label_that_phases_lacks_is_named(png, refusal):
    message = refusal(png(tiled([0, 128, 255])), phases="0=0.01,255=1")
    assert "lacks the label 128" in message
    assert "--phases 0=0.01,128=D,255=1" in message


def test_only_the_labels_inside_a_crop_are_needed(png):
    medium = read_medium(png(np.array([[0, 255, 7], [0, 0, 7]])), phases="0=1,255=2", crop="x=0:2")
    assert medium.fractions == {0: 0.75, 255: 0.25}


def test_a_threshold_starts_label_1(png, refusal):
    path = png(np.array([[0, 127], [128, 255]]))
    assert read_medium(path, threshold=128, phases="0=3,1=4").D.tolist() == [[3, 3], [4, 4]]
    assert "--phases 0=0.01,1=1" in refusal(path, threshold=128)
    assert "lacks the label 1" in refusal(path, threshold=128, phases="0=3,255=4")
    with pytest.warns(HomogWarning, match="leaves one phase"):
        read_medium(path, threshold=300, phases="0=3,1=4")


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32])
@pytest.mark.parametrize("seed", range(3))
def test_otsu_leaves_the_least_variance_within_the_classes(dtype, seed):
    random = np.random.default_rng(seed)
    values = np.r_[random.normal(70, 20, 300), random.normal(160, 25, 100)].clip(0, 255).astype(dtype)

    def within(level):
        return sum(
            part.size * part.var(dtype=float) for part in (values[values < level], values[values >= level])
        )

    assert otsu(values) == min(np.unique(values)[1:], key=within)


def test_what_cannot_be_split_or_labelled_is_refused(save, refusal):
    split = {"threshold": "otsu", "phases": "0=1,1=2"}
    assert "nothing to separate" in refusal(save("d.npy", np.ones((2, 2))), **split)
    assert "NaN at row 1, column 2" in refusal(save("d.npy", np.array([[1, np.nan]])), **split)
    assert "a tensor for each block" in refusal(save("d.npy", np.ones((2, 2, 2, 2))), **split)


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.float32])
@pytest.mark.parametrize(
    "phases", ["0..89=1,90..255=0", "90..=0, ..89=1", {range(90): 1, (90, None): 0}], ids=str
)
def test_a_range_includes_both_ends_and_is_one_phase(save, dtype, phases):
    levels = np.arange(256).reshape(16, 16)
    medium = read_medium(save("d.npy", levels.astype(dtype)), phases=phases)
    assert_array_equal(medium.D, levels < 90)
    assert_array_equal(medium.labels, levels >= 90)
    assert list(medium.fractions.values()) == [90 / 256, 166 / 256]


def test_ranges_must_cover_each_label_once(save, refusal):
    path = save("d.npy", tiled([-5, 89, 90]))
    assert "0..90 and 90..255, which overlap" in refusal(path, phases="0..90=1,90..255=0")
    assert "lacks the labels -5, 90" in refusal(path, phases="0..89=1,91..255=0")
    assert "a rising range" in refusal(path, phases="89..0=1")


def test_a_phase_may_have_a_tensor_of_which_a_plane_keeps_its_own_axes(save, refusal):
    path = save("d.npy", np.array([[[0, 1]], [[1, 1]]]).repeat(2, axis=1))
    volume = read_medium(path, phases="0=2,1=5:4:0.2")
    assert_array_equal(volume.D[0, 0], [2 * np.eye(3), np.diag([5, 4, 0.2])])
    assert read_medium(path, phases={0: 2, 1: [5, 4, 0.2]}, slice="y=0").phases == {0: 2, 1: (5, 0.2)}
    assert read_medium(path, phases="0=2,1=5:5:0.2", slice="z=0").D.tolist() == [[2, 5], [2, 5]]
    assert "each of x, y and z" in refusal(path, phases="0=2,1=5:4")


def test_labels_index_the_phases_present_and_fractions_go_by_volume(save):
    path = save("d.npy", np.array([[9, 300, 7], [300, 300, 7]]))
    medium = read_medium(path, phases="300=1,7=2,9=3", crop="x=0:2", flip_y=True, spacing="1,1:3")
    assert medium.phases == {9: 3, 300: 1}
    assert (medium.labels.tolist(), medium.labels.dtype) == ([[1, 1], [0, 1]], np.uint8)
    assert medium.fractions == {9: 1 / 8, 300: 7 / 8}


def test_nan_is_no_data(save, refusal):
    path = save("d.npy", np.array([[0.5, np.nan], [7, 8]]))
    assert "--no-data" in refusal(path)
    assert read_medium(path, no_data=0).D.tolist() == [[0.5, 0], [7, 8]]
    medium = read_medium(path, no_data=3, threshold="otsu", phases="0=1,1=2")
    assert (medium.D.tolist(), medium.phases) == ([[1, 3], [2, 2]], {0: 1, 1: 2, "no-data": 3})


class TestPerBlock:
    @pytest.fixture
    def medium(self, save):
        return read_medium(save("d.npy", np.array([[0, 5], [9, 9]])), phases="0=1,1..255=2")

    @pytest.mark.parametrize(
        "given", ["0=-1,1..255=4", "0=-1,9=4,999=7", {0: -1, "1..": 4}, [[-1, 4], [4, 4]]]
    )
    def test_by_label_or_as_an_array(self, medium, given):
        assert per_block(given, medium, "source")[0].tolist() == [[-1, 4], [4, 4]]

    def test_a_file_is_cut_and_flipped_as_the_medium_was(self, tmp_path, medium):
        np.savez(tmp_path / "c.npz", poro=np.arange(6).reshape(2, 3), other=np.eye(2))
        values, files = per_block(
            "c.npz:poro", medium, "capacity", {"crop": "x=1:", "flip_y": True}, tmp_path
        )
        assert (values.tolist(), files) == ([[4, 5], [1, 2]], (tmp_path / "c.npz",))
        with pytest.raises(InputError, match="2x2 blocks, but its shape is 3x2"):
            per_block(f"{tmp_path}/c.npz:poro", medium, "capacity")

    @pytest.mark.parametrize(
        ("given", "cause"),
        [
            ("0=1", "lacks the label 1..255"),
            ("0=1,5=2,9=3", "several"),
            ("c.csv", "no such file"),
            ("nan", "finite"),
        ],
    )
    def test_a_fault_names_the_option(self, medium, given, cause):
        with pytest.raises(InputError, match=f"--capacity .*{cause}"):
            per_block(given, medium, "capacity")
