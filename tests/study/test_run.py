import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import homogcli
from homogcli.errors import InputError
from homogcli.media.generators import GENERATORS, generate
from homogcli.study.examples import examples
from homogcli.study.layout import group_name
from homogcli.study.results import open_results

FORMAT_1 = Path(__file__).parent / "format_1.h5"


def dataset(path, name="a"):
    with xarray.open_dataset(path, group=group_name(name), engine="h5netcdf") as opened:
        return opened.load()


def at(data, row):
    """A dict, since `sel` has a keyword `method` of its own."""
    return data.sel({"k": int(row["k"]), "method": row["cell_bc"], "bc": row["bc"], "mesh": row["mesh"]})


def test_xarray_opens_the_results_with_named_axes(config):
    from tests.support import error_table

    path = homogcli.run(config(), jobs=1)
    assert path == Path("results/study.h5") and list(path.parent.iterdir()) == [path]
    data = dataset(path)
    assert data.E_U_G.dims == ("diffusivity_ratio", "geometry", "k", "method", "bc", "mesh")
    assert data.R.dims == ("diffusivity_ratio", "k", "method", "bc")

    D = generate("aggregated", (12, 12), 0, 2, length=1.5, diffusivity_ratio=100)
    one = data.sel(diffusivity_ratio=100, geometry=2, k=3, bc="BC2", mesh="varying").sel(
        {"method": "confined"}
    )
    assert np.array_equal(one.media, D)
    for name, expected in error_table(D, (1, 1), [3], ["confined"], ["BC2"], ["varying"], 1, 3).items():
        np.testing.assert_allclose(one.get(f"{name}_G", np.nan), expected.squeeze(), rtol=1e-10, atol=1e-12)
    for name in ("E_U", "E_J", "E_J_eff"):
        xarray.testing.assert_allclose(data[name], data[f"{name}_G"].mean("geometry"))
    assert data.R.sel(k=1).isnull().all() and (data.E_U.sel(k=1) == 0).all()
    means = data.E_U.sel(k=[2, 3])
    np.testing.assert_allclose(data.R.sel(k=[2, 3]), means.sel(mesh="varying") / means.sel(mesh="constant"))
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 1 and json.loads(file.attrs["config"])["k"] == [1, 2, 3]
        assert json.loads(file.attrs["versions"])["homogcli"] == homogcli.__version__


def test_our_ensemble_agrees_with_the_reference(config, reference):
    text = "ensembles: {a: {generator: aggregated, blocks: 60, count: 40, diffusivity_ratio: [10, 100]}}\n"
    data = dataset(homogcli.run(config(text + "k: [2, 3, 4, 5, 6, 10, 12, 15, 20, 30]\nbc: BC1\n"), jobs=1))
    with open(reference / "ensemble_means.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 120
    for row in rows:
        ours = at(data, row).sel(diffusivity_ratio=float(row["diffusivity_ratio"]))
        for name in ("E_U", "E_J", "E_J_eff"):
            spread = float(ours[f"{name}_G"].std(ddof=1))
            theirs = float(row["E_U_standard_error"]) if name == "E_U" else spread / 10
            assert abs(ours[name] - float(row[name])) < 4 * np.hypot(spread / 40**0.5, theirs), (name, row)


def test_a_script_needs_no_main_guard_and_numbers_do_not_depend_on_j(config, processes):
    config("import homogcli\nprint(homogcli.run('study.yaml', jobs=2))\n", "script.py")
    serial = homogcli.run(config(), jobs=1, output="serial.h5")
    assert processes.python("script.py").communicate()[0] == "results/study.h5\n"
    xarray.testing.assert_equal(dataset("results/study.h5"), dataset(serial))


def test_names_stay_text(config):
    names = ["a/b", ".", "..", "<b>x</b>", "=1+1", "no", "010", "1e3", "null", "été 50%", "a$b$"]
    lines = "".join(
        f"  {name}: {{generator: random, blocks: 4, seed: {i}}}\n" for i, name in enumerate(names)
    )
    path = homogcli.run(config(f"ensembles:\n{lines}k: 2\n"), jobs=1)
    with open_results(path) as results:
        assert list(results.ensembles) == list(results.config["ensembles"]) == names
    for seed, name in enumerate(names):
        assert np.array_equal(dataset(path, name).media[0], generate("random", (4, 4), seed))


def test_more_methods(config):
    methods = ["oversampled", "multiscale", "multiscale-corrected"]
    data = dataset(
        homogcli.run(config(), jobs=1, overrides={"compare": methods, "cell_bc": "uniform", "k": 3})
    )
    assert list(data.method) == ["uniform", *methods] and data.done.all()
    assert (data.E_U.sel(mesh="varying") > 0).all() and (data.R.sel({"method": "oversampled"}) > 0).all()
    multiscale = data.sel({"method": "multiscale"})
    assert multiscale.R.isnull().all() and not multiscale.E_U_count.sel(mesh="constant").any()


def test_r_is_nan_with_one_mesh_and_for_an_exact_model(config):
    assert dataset(homogcli.run(config(), jobs=1, overrides=["mesh=varying"])).R.isnull().all()
    laminate = ["ensembles.a={generator: layered, blocks: 12}", "k=4", "cell_bc=periodic"]
    R = dataset(homogcli.run(config(), jobs=1, overrides=laminate, output="laminate.h5")).R
    assert R.sel(bc="BC2").isnull().all()


def test_every_generator_in_3d(config):
    fitting = [name for name in GENERATORS if name not in ("spheres", "fibres", "array")]
    lines = "".join(f"  {name}: {{generator: {name}, blocks: 4x6x2}}\n" for name in fitting)
    path = homogcli.run(
        config(f"ensembles:\n{lines}k: [2, 4x3x1]\ncompare: oversampled\nrefine: {{cell: 1}}"), jobs=1
    )
    with open_results(path) as results:
        for name, ensemble in results.ensembles.items():
            assert (ensemble.dim, ensemble.bcs, ensemble.k) == (3, ["BC1", "BC2", "BC3"], [2, (4, 3, 1)])
            assert np.array_equal(ensemble.medium((), 0).D, generate(name, (2, 6, 4)))
            assert np.isfinite(ensemble.array("E_U")).all()
        laminate = generate("layered", (2, 6, 4))
        means = [1 / np.mean(1 / laminate) / 4, laminate.mean() / 6, laminate.mean() / 2]
        np.testing.assert_allclose(
            results.ensembles["layered"].array("fine_flux_G")[0], np.diag(means), atol=1e-9
        )


def test_sizes_and_seeds_can_be_swept(config):
    overrides = {"ensembles.a": {"generator": "random", "seed": [3, 4], "blocks": [6, "6x12"]}}
    with open_results(homogcli.run(config(), jobs=1, overrides=overrides)) as results:
        ensemble = results.ensembles["a"]
        assert list(ensemble.parameters.items()) == [("seed", [3, 4]), ("blocks", ["6x6", "6x12"])]
        assert np.array_equal(ensemble.medium((1, 0), 0).D, generate("random", (6, 6), 4))


def test_a_file_gives_the_reference_errors(config, reference):
    path = config(
        f"ensembles:\n  a:\n    files: '{reference / 'medium_60.csv'}'\n    phases: values\nk: [3, 10]\n"
    )
    data = dataset(homogcli.run(path))
    with open(reference / "medium_60_errors.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["k"] in ("3", "10")]
    assert len(rows) == 24
    for row in rows:
        ours = at(data, row)
        for name in ("E_U", "E_J", "E_J_eff"):
            assert ours[name] == pytest.approx(float(row[name]), rel=1e-7)


def test_files_of_mixed_sizes_and_kinds(config):
    rng = np.random.default_rng(0)
    media = {
        "m2": rng.uniform(0.1, 1, (6, 4)),
        "m10": rng.uniform(0.1, 1, (3, 8)),
        "m11": rng.uniform(0.1, 1, (3, 4, 2, 1)) * np.eye(2),
    }
    path = config(
        "ensembles: {a: {files: ['m*.npy', m2.npy], spacing: [20, 10]}}\nk: [1, 2x3]\n", "sub/s.yaml"
    )
    for name, D in media.items():
        np.save(f"sub/{name}.npy", D)
    with open_results(homogcli.run(path, jobs=1)) as results:
        ensemble = results.ensembles["a"]
        assert ensemble.geometries == ["m2.npy", "m10.npy", "m11.npy"] and ensemble.k == [1, (2, 3)]
        assert np.array_equal(ensemble.medium((), 1).D, media["m10"][..., None, None] * np.eye(2))
        D, spacing = ensemble.medium((), 2).D, ensemble.medium((), 2).spacing
        assert np.array_equal(D, media["m11"]) and spacing == (20, 10)
    assert dataset("results/s.h5").E_U_G.sel(geometry="m10.npy", k="2x3").min() > 0

    np.save("sub/m12.npy", rng.uniform(0.1, 1, (2, 2, 2)))
    with pytest.raises(InputError, match=r"m2\.npy is 2D and m12\.npy is 3D"):
        homogcli.run(path, overrides=["ensembles.a.spacing=null"])


def test_nodes_that_are_cut_off_are_counted(homog, config):
    labels = np.full((8, 8), 255, dtype="u1")
    labels[2:5, 2:5] = 0  # Four nodes touch nothing but this.
    path = config("ensembles: {a: {files: pores.npy, phases: {0: 0, 255: 1}}}\nk: 4\n")
    np.save("pores.npy", labels)
    assert "in 1 of its media, up to 4 nodes" in homog("run", path).stdout
    assert (dataset("results/study.h5").nodes_left_out_G == 4).all()


@pytest.mark.usefixtures("blank_figures")
def test_format_1_opens_and_is_reported(homog, config):
    with open_results(FORMAT_1) as results:
        ensemble = results.ensembles["a"]
        assert results.complete and ensemble.parameters == {"diffusivity_ratio": [10, 100]}
        assert ensemble.array("E_U").shape == (2, 3, 3, 2, 2) and ensemble.medium((1,), 2).D.min() == 0.01
    assert homog("report", FORMAT_1, "-o", "report").exit_code == 0


def test_format_1_can_be_grown(homog, config, assert_same):
    shutil.copy(FORMAT_1, "old.h5")
    for output in ("old.h5", "clean.h5"):
        assert homog("run", config(), "-j", 1, "-o", output, "--set", "ensembles.a.count=4").exit_code == 0
    assert_same("old.h5", "clean.h5")


def test_files_that_are_not_results(tmp_path):
    def refusal(name):
        with pytest.raises(InputError) as caught, open_results(tmp_path / name):
            pass
        return str(caught.value)

    (tmp_path / "text.h5").write_text("hello")
    (tmp_path / "cut.h5").write_bytes(FORMAT_1.read_bytes()[:20000])
    (tmp_path / "running.h5.journal").touch()
    h5py.File(tmp_path / "foreign.h5", "w").close()
    with h5py.File(shutil.copy(FORMAT_1, tmp_path / "newer.h5"), "r+") as file:
        file.attrs["format_version"] = 4
    assert "there is no results file" in refusal("absent.h5") and "not a file" in refusal(".")
    assert "not HDF5" in refusal("text.h5") and "truncated" in refusal("cut.h5")
    assert "not a homog results file" in refusal("foreign.h5") and "Upgrade" in refusal("newer.h5")
    assert "has not finished" in refusal("running.h5")


def test_results_are_not_written_under_another_formats_name(homog, tmp_path):
    result = homog("run", examples()["quick"], "-o", tmp_path / "out.csv")
    assert (result.exit_code, "results are HDF5" in result.stderr) == (2, True)
    assert not list(tmp_path.glob("out*"))


def test_a_config_is_a_path_or_a_dict():
    with pytest.raises(ValueError, match="path of a YAML file or a dict, not a list"):
        homogcli.run(["k", 2])
