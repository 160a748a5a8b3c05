"""The options of a medium: their spellings, and the part of a file that they select."""

import dataclasses

import click
import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from homogcli import read_medium
from homogcli.cli.medium_options import medium_options
from homogcli.errors import InputError
from homogcli.media.options import OPTION_NAMES, parse_options
from homogcli.model.medium import Medium

RANDOM = np.random.default_rng(0)
VOLUME = RANDOM.random((3, 4, 5))
TENSORS = np.eye(3) + RANDOM.uniform(-0.3, 0.3, (3, 4, 5, 3, 3))


@pytest.mark.parametrize(
    ("name", "spellings", "parsed"),
    [
        ("phases", ["0=0.01,255=1", "0 = 1e-2; 255 = 1", {0: "1e-2", "255": 1}], {0: 0.01, 255: 1}),
        ("phases", ["#FF0000=1,#808080=2"], {"#ff0000": 1, 128: 2}),
        ("threshold", ["128", 128, np.uint8(128)], 128),
        ("spacing", ["20,10", "20x10", "20 10", [20, 10], np.array([20, 10])], (20, 10)),
        ("shape", ["4,3,2", "4x3x2", (4, 3, 2)], (4, 3, 2)),
        ("dtype", ["uint16", "u2", "uint16le", np.uint16, np.dtype("<u2")], "<u2"),
        ("dtype", ["float32be", ">f4", np.dtype(">f4")], ">f4"),
        ("crop", ["x=0:5,y=2:", {"x": [0, 5], "y": slice(2, None)}], {"x": (0, 5), "y": (2, None)}),
        ("slice", ["z=35", "Z = 35", {"z": 35}], ("z", 35)),
        ("flip_y", [True, "yes"], True),
    ],
)
def test_every_spelling_gives_the_same_option(name, spellings, parsed):
    for spelling in spellings:
        options = parse_options(**{name: spelling})
        assert getattr(options, name) == parsed
        assert parse_options(**dataclasses.asdict(options)) == options


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("phases", ["", "0", "0=0,01,255=1", "0=-1", "0=nan", "0=1,0=2", "pore=1", {}, 3]),
        ("threshold", ["auto", "nan", True]),
        ("spacing", ["0,1", "-1", "1,2,3,4", "1,inf", "20ft"]),
        ("shape", ["100", "0,4", "2.5,4"]),
        ("dtype", ["object", "complex64", "float"]),
        ("crop", ["0:5", "x=5:5", "x=-3:", "w=0:5", "x=0:4:2", "x=0:2,x=1:3", {"x": 992}]),
        ("slice", ["35", "z=-1", "z=1,y=1", "z=1.5"]),
        ("flip_y", ["maybe"]),
    ],
)
def test_a_bad_value_names_its_option(name, values):
    for value in values:
        with pytest.raises(InputError, match=f"--{name.replace('_', '-')} "):
            parse_options(**{name: value})


def test_a_misspelt_option_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean phases"):
        read_medium("d.csv", phase="0=1")


def test_the_command_line_offers_every_option(save):
    seen = {}

    @click.command()
    @medium_options
    def command(path, **options):
        seen.update(options, medium=read_medium(path, **options))

    words = ["--crop", "x=1:4", "--crop", "y=0:2", "--slice", "z=2", "--flip-y", "--spacing", "20,10"]
    CliRunner().invoke(command, [str(save("v.npy", VOLUME)), *words], catch_exceptions=False)
    assert_array_equal(seen.pop("medium").D, VOLUME[2, 1::-1, 1:4])
    assert set(seen) == set(OPTION_NAMES)


@pytest.mark.parametrize(("axis", "kept"), [(0, [1, 2]), (1, [0, 2]), (2, [0, 1])])
@pytest.mark.parametrize("D", [VOLUME, TENSORS], ids=["scalar", "tensor"])
@pytest.mark.parametrize("how", ["slice", "crop", "thin file"])
def test_a_plane_of_a_volume_keeps_its_axes_spacing_and_components(save, D, axis, kept, how):
    name, sizes = "xyz"[axis], np.array([20, 10, 2])
    options = {"slice": {"slice": f"{name}=1"}, "crop": {"crop": f"{name}=1:2"}}.get(how, {})
    medium = read_medium(save("v.npy", D if options else D.take([1], 2 - axis)), spacing=sizes, **options)
    plane = D.take(1, 2 - axis)
    assert_array_equal(medium.D, plane if D.ndim == 3 else plane[:, :, *np.ix_(kept, kept)])
    assert medium.axes == tuple("xyz"[i] for i in kept)
    assert (medium.spacing, medium.thickness) == (tuple(sizes[kept]), sizes[axis])


def test_spacing_may_name_only_the_axes_that_remain(save, refusal):
    path = save("v.npy", VOLUME)
    assert read_medium(path, slice="y=0", spacing="20,2").spacing == (20, 2)
    assert read_medium(path, spacing=3).spacing == (3, 3, 3)
    assert "2 numbers for a 3D medium" in refusal(path, spacing="20,2")


def test_crop_is_half_open_and_goes_by_axis_name(save):
    assert_array_equal(read_medium(save("v.npy", TENSORS), crop="z=1:,x=:2,y=1:4").D, TENSORS[1:, 1:4, :2])


@pytest.mark.parametrize("dim", [2, 3])
def test_flip_y_mirrors_blocks_and_tensors(save, dim):
    D = TENSORS if dim == 3 else TENSORS[0, ..., :2, :2]
    mirror = np.diag([1, -1, 1][:dim])
    flipped = read_medium(save("d.npy", D), flip_y=True).D
    assert_allclose(flipped, mirror @ D[..., ::-1, :, :, :] @ mirror)
    assert_array_equal(read_medium(save("e.npy", flipped), flip_y=True).D, D)


@pytest.mark.parametrize(
    ("D", "options", "cause"),
    [
        (VOLUME, {"crop": "x=0:6"}, "Stay within x=0:5"),
        (VOLUME, {"crop": "y=4:"}, "Stay within y=0:4"),
        (VOLUME, {"slice": "z=3"}, "Use z=0 to z=2"),
        (VOLUME, {"slice": "z=0", "crop": "z=1:3"}, "outside --crop"),
        (VOLUME[0], {"slice": "z=0"}, "needs a volume"),
        (VOLUME[0], {"crop": "z=0:1"}, "the axes are x and y"),
    ],
)
def test_a_part_outside_the_file_is_refused(save, refusal, D, options, cause):
    assert cause in refusal(save("d.npy", D), **options)


def test_a_fault_is_placed_as_in_the_file_and_can_be_cropped_away(save, refusal):
    D = VOLUME.copy()
    D[2, 1, 3] = np.nan
    assert "slice 3, row 2, column 4" in refusal(save("v.npy", D), slice="y=1", crop="x=2:,z=1:")
    assert_array_equal(read_medium(save("v.npy", D), crop="x=:3").D, VOLUME[..., :3])


@pytest.mark.parametrize(
    ("D", "spacing", "cause"),
    [
        ([[1, 2], [3]], None, "rectangular"),
        (np.ma.masked_equal([[1, 2]], 2), None, "masked"),
        ([[1j]], None, "real numbers"),
        ([[1, -1]], None, "row 1, column 2"),
        (VOLUME, (1, 2), "each of the 3 axes"),
    ],
)
def test_an_array_from_python_is_checked_too(D, spacing, cause):
    with pytest.raises(InputError, match=cause):
        Medium(D, spacing)
