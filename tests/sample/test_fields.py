from pathlib import Path

import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import homogcli
from homogcli import HomogWarning, InputError, Medium
from homogcli.media.generators import generate
from homogcli.reporting.figures.flow import flow_figure, profile
from tests.support import forced_solver


def clumps(shape, poor=0.0, fraction=0.7):
    pores = generate("aggregated", shape, 3, length=1, volume_fraction=fraction) == 1
    return np.where(pores, 1.0, poor)


def media():
    rng = np.random.default_rng(1)
    uneven = [rng.uniform(1, 3, n) for n in (14, 12)]
    return {
        "porous": Medium(clumps((12, 14))),
        "uneven": Medium(clumps((12, 14), 0.01), uneven),
        "volume": Medium(clumps((5, 6, 7), fraction=0.6)),
        "anisotropic": Medium(rng.uniform(0.1, 5, (6, 7, 2, 1)) * np.eye(2)),
        "oblique": Medium(np.subtract.outer(range(8), range(8)) % 8 < 3),
        "interface": homogcli.with_interface(
            clumps((12, 14), 0.1), "1:0.1=4", uneven, interface_shape="smooth"
        ),
    }


@pytest.mark.filterwarnings("ignore:a uniform cell conducts")
@pytest.mark.parametrize("cell_bc", ["periodic", "confined", "uniform"])
@pytest.mark.parametrize("scheme", [None, "two-point"])
@pytest.mark.parametrize("name", list(media()))
def test_the_mean_flux_is_the_tensor_and_crosses_every_plane(name, scheme, cell_bc):
    medium = media()[name]
    found = homogcli.fields(medium, cell_bc, 2, scheme=scheme)
    shares = medium.grid.volumes / medium.grid.volumes.sum()
    means = (found.flux * shares[..., None]).reshape(medium.dim, -1, medium.dim).sum(axis=1)
    assert_allclose(means.T, homogcli.effective_diffusivity(medium, cell_bc, 2, scheme=scheme), atol=1e-9)
    assert cell_bc == "uniform" or found.imbalance.max() < 1e-9
    assert np.isnan(found.potential[:, ~medium.diagonal.any(axis=-1)]).all()


def porous(seed, dim):
    """Near the threshold of percolation, or with the damaged walls of oblique channels."""
    rng = np.random.default_rng(seed)
    if seed % 3:
        shape = rng.integers(1, {2: 11, 3: 6}[dim], dim)
        pores = rng.random(shape) < rng.uniform(*{2: (0.5, 0.8), 3: (0.3, 0.6)}[dim])
    else:
        shape = [period := rng.integers(3, 6)] * dim
        across = np.tensordot(rng.choice([-1, 1], dim), np.indices(shape), 1)
        pores = (across % period > 0) & (rng.random(shape) < 0.93)
    widths = [rng.uniform(0.5, 2, n) for n in shape[::-1]] if seed % 2 else None
    return Medium(pores * np.exp(rng.normal(size=shape) * rng.integers(2)), widths)


@pytest.mark.filterwarnings("ignore:a uniform cell conducts")
@pytest.mark.parametrize("cell_bc", ["periodic", "confined", "uniform"])
@pytest.mark.parametrize("scheme", ["cvfe", "two-point"])
@pytest.mark.parametrize("dim", [2, 3])
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), refine=st.integers(1, 2))
def test_the_mean_flux_of_any_porous_image_is_its_tensor(cell_bc, scheme, dim, seed, refine):
    medium = porous(seed, dim)
    flux = homogcli.fields(medium, cell_bc, refine, scheme=scheme).flux
    means = np.average(flux.reshape(dim, -1, dim), axis=1, weights=medium.grid.volumes.ravel())
    tensor = homogcli.effective_diffusivity(medium, cell_bc, refine, scheme=scheme)
    assert_allclose(means.T, tensor, rtol=0, atol=1e-10)


@pytest.mark.parametrize("axis", ["x", None])
def test_nothing_flows_across_oblique_stripes(axis):
    stripes = 1.0 * (np.add.outer(range(8), range(8)) % 4 < 3)
    found = homogcli.fields(stripes, axis=axis)
    assert_allclose(found.flux[0].mean(axis=(0, 1)), [0.3305, -0.3305], atol=5e-5)


@pytest.mark.parametrize("scheme", ["cvfe", "two-point"])
def test_the_potential_of_a_closed_direction_joins_up_across_the_sides(scheme):
    """One stripe winds around the cell, and looks the same after a step along its own direction."""
    stripe = 1.0 * (np.add.outer(range(6), range(6)) % 6 < 3)
    periodic = homogcli.fields(stripe, scheme=scheme).potential[0] - (np.arange(6) + 0.5)
    assert_allclose(np.roll(periodic, (1, -1), (0, 1)), periodic, atol=1e-9)
    assert np.nanmean(periodic) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_iteration_along_separate_tubes(seed):
    """Each floats, and its loads are nothing but rounding."""
    rng = np.random.default_rng(seed)
    D = ((rng.random((6, 4)) < 0.5) * np.exp(3 * rng.normal(size=(6, 4))))[..., None]
    with forced_solver("iterative"):
        found = homogcli.fields(D, refine=2, spacing=(0.52, 2.59, 2.65), axis="x")
    assert_allclose(found.flux[0], D[..., None] * [1, 0, 0], atol=1e-7 * D.max())


def test_a_uniform_cells_field_is_guarded_as_its_tensor_is():
    D = np.pad(np.ones((2, 2)), 1, constant_values=1e-20)
    for function in (homogcli.effective_diffusivity, homogcli.fields):
        with pytest.raises(homogcli.RunError, match="lost in rounding"):
            function(D, "uniform")


@pytest.mark.parametrize("poor", [0, 1e-6])
@pytest.mark.parametrize(("cell_bc", "scheme"), [("periodic", "cvfe"), ("confined", "two-point")])
def test_iteration_converges_the_fields(poor, cell_bc, scheme):
    D = clumps((20, 22, 24), poor, 0.3)
    with forced_solver("iterative"):
        found = homogcli.fields(D, cell_bc, 1, scheme=scheme, axis="z")
    planes = found.flux[0, ..., 2].mean(axis=(1, 2))
    assert np.ptp(planes) < 1e-6 * planes.mean()


def test_a_flux_that_rounding_has_worn_is_warned_of():
    with pytest.warns(HomogWarning, match="differs by .* between planes"):
        homogcli.fields(np.tile([1, 3e-12, 1, 1, 3e-12, 1], (2, 1)), "confined", axis="x")
    with pytest.raises(homogcli.RunError, match="did not converge"):
        homogcli.fields(np.tile([1, 1e-15, 1, 1, 1e-15, 1], (2, 1)), "confined", axis="x")


@pytest.mark.parametrize("layers", [[500, 50, 200], [500, 0, 200, 0]])
def test_iteration_along_a_periodic_laminate(layers):
    """Its loads are nothing but rounding."""
    D = np.reshape(layers, (-1, 1, 1)) * np.ones((10, 10))
    with forced_solver("iterative"):
        found = homogcli.fields(D, spacing=(1000, 1000, [20, 30, 50, 70][: len(D)]), axis="x")
    assert_allclose(found.flux[0, ..., 0], D, atol=1e-6)


@pytest.mark.parametrize("scheme", ["cvfe", "two-point"])
def test_a_laminate_has_its_exact_potential(scheme):
    for cell_bc, offset in (("confined", 0), ("periodic", -0.25)):
        found = homogcli.fields([[1, 3]], cell_bc, scheme=scheme)
        assert_allclose(found.potential[:, 0], [[0.75 + offset, 1.75 + offset], [0.5, 0.5]])


def test_the_file_opens_in_xarray(data, labelled):
    path = labelled(np.where(clumps((4, 5, 6)), 200, 7))
    found = data("tensor", path, "--phases", "7=0.1,200=1:2:3", "--spacing", "1,2,4", "--fields", "f.h5")
    with xarray.open_dataset("f.h5", engine="h5netcdf") as file:
        assert file.potential.dims == ("drive", "z", "y", "x")
        assert file.flux.dims == (*file.potential.dims, "component")
        assert_allclose(file.flux.mean(["x", "y", "z"]).values.T, found["tensor"], atol=1e-10)
        assert_array_equal(file.labels, np.load(path))
        assert (file.z.values.tolist(), file.D.shape) == ([2, 6, 10, 14], (4, 5, 6, 3, 3))


def test_the_file_opens_in_paraview(data, labelled):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader

    path = labelled(clumps((5, 6)))
    found = data("tensor", path, "--phases", "0=0.5,1=2", "--axis", "y", "--fields", "f.vti")
    reader = vtkXMLImageDataReader()
    reader.SetFileName("f.vti")
    reader.Update()
    cells = reader.GetOutput().GetCellData()
    arrays = {
        cells.GetArrayName(i): vtk_to_numpy(cells.GetArray(i)) for i in range(cells.GetNumberOfArrays())
    }
    assert list(arrays) == ["potential_y", "flux_y", "D", "labels"]
    assert_allclose(arrays["flux_y"].mean(axis=0), [*(row[1] for row in found["tensor"]), 0], atol=1e-12)
    assert_array_equal(arrays["labels"], np.load(path).ravel())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--fields", "f.csv"], ".h5, .hdf5, .vti, .vtr"),
        (["--fields", "f.vti", "--spacing", "1:2,1"], "Write .vtr"),
        (["--plot", "f.h5"], "image format"),
        (["--plot", "scan.png"], "would be lost"),
    ],
)
def test_bad_outputs_are_refused_before_the_work(homog, words, message):
    Image.fromarray(np.uint8([[0, 255], [255, 255]])).save("scan.png")
    result = homog("tensor", "scan.png", "--phases", "0=0,255=1", *words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert [path.name for path in Path().iterdir()] == ["scan.png"]


def test_python_does_not_overwrite_the_input():
    homogcli.write_medium("medium.h5", np.ones((2, 2)))
    with pytest.raises(InputError, match="would be lost"):
        homogcli.write_fields("medium.h5", homogcli.fields(homogcli.read_medium("medium.h5")))


def test_the_figure_finds_a_bottleneck():
    D = np.ones((8, 8, 32))
    D[..., 20:22], D[4, 4] = 0, 1
    found = homogcli.fields(D, "confined", 1, axis="x")
    assert profile(found, 0).steepest in (20, 21)
    titles = [panel.get_title() for panel in flow_figure(found, "").axes]
    assert sum(title.startswith("Medium (slice") for title in titles) == 3
    assert {"Medium (slice x = 20)", "Medium (slice x = 21)"} & set(titles)
    assert profile(homogcli.fields(np.ones((4, 4)), "confined"), 0).steepest is None


def test_a_medium_without_a_path_is_drawn(homog, saved):
    assert homog("tensor", saved([[1, 0, 1]]), "--plot", "flow.png").stdout.endswith("Wrote flow.png\n")
    assert Image.open("flow.png").width > 1000
