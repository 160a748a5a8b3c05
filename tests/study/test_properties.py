"""Studies of properties, and sweeps over the options of files."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import homogcli
from homogcli import InputError
from homogcli.study.results import open_results

pytestmark = pytest.mark.filterwarnings("ignore:.*bounds are far apart")

GENERATED = """\
ensembles:
  a: {generator: aggregated, blocks: 12, count: 3, length: 1.5, diffusivity_ratio: [10, 100]}
properties: true
"""
SCANS = """\
ensembles:
  scans:
    files: [scan*.npy]
    phases: {0: 1, 1: 0}
    sweep: {threshold: [150, 190], phases.1: [0, 0.5]}
properties: {refine: 2}
"""


@pytest.fixture
def scans(config):
    for number, shape in enumerate([(9, 8), (7, 10)]):
        np.save(f"scan{number}.npy", np.random.default_rng(number).integers(0, 256, shape, np.uint8))


def opened(path, group):
    return xarray.load_dataset(path, group=group, engine="h5netcdf")


def test_a_sweep_of_scans_gives_what_tensor_does(config, scans):
    data = opened(homogcli.run(config(SCANS), jobs=1), "scans")
    assert data.D_eff_G.dims == ("threshold", "phases.1", "geometry", "component")
    assert "media" not in data and data.D_eff.dims == ("threshold", "phases.1", "component")
    for threshold, D, name in ((150, 0.5, "scan0.npy"), (190, 0, "scan1.npy")):
        medium = homogcli.read_medium(name, threshold=threshold, phases={0: 1, 1: D})
        found = homogcli.tensor(medium, "confined", 2)
        stored = data.sel({"threshold": threshold, "phases.1": D, "geometry": name})
        for dataset, tensor in (("D_eff", found.estimate), ("D_low", found.lower), ("D_high", found.upper)):
            assert_allclose(stored[f"{dataset}_G"], tensor.diagonal(), rtol=1e-9)
        assert_allclose(stored.phase_fraction_G, list(found.phase_fractions.values()))
        assert_allclose(stored.porosity_G, np.nan if D else found.porosity)
    assert_allclose(stored.tortuosity_factor_G, found.tortuosity_factor, rtol=1e-9)
    assert_allclose(data.D_eff, data.D_eff_G.mean("geometry"))


def test_it_grows_and_gains_errors_without_computing_anything_twice(homog, config, assert_same):
    run = ("run", config(GENERATED), "-j", 1)
    homog(*run)
    grown = ("--set", "ensembles.a.count=4")
    assert "Computed 2 results in 2 jobs and reused 6 of 8" in homog(*run, *grown).stdout
    both = (*grown, "--set", "k=[2]")
    assert "Computed 96 results in 8 jobs and reused 8 of 104" in homog(*run, *both).stdout
    homog(*run, *both, "-o", "clean.h5")
    assert_same("results/study.h5", "clean.h5")
    assert "the errors, which the config no longer asks for" in homog(*run, *grown).stderr
    assert "properties with another refine" in homog(*run, *both, "--set", "properties={refine: 1}").stderr


def test_a_stopped_run_resumes_from_its_journal(homog, config, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("homogcli.study.store.write.write_results", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            homogcli.run(config(GENERATED), jobs=1)
    assert "reused 6 of 6" in homog("run", "study.yaml", "-j", 1).stdout


def test_a_cluster_gives_the_local_numbers(config, cluster, assert_same):
    remote = homogcli.run(config(GENERATED), scheduler=cluster.file, output="remote.h5")
    assert_same(remote, homogcli.run("study.yaml", jobs=1))


def test_files_with_equal_diffusivities_keep_their_own_phases(config):
    np.save("a.npy", np.array([[0, 1, 1, 2]] * 2, np.uint8).T)
    np.save("b.npy", np.array([[0, 2, 2, 2]] * 2, np.uint8).T)
    study = {"ensembles": {"e": {"files": "*.npy", "phases": {0: 1, 1: 0, 2: 0}}}, "properties": True}
    data = opened(homogcli.run(study, jobs=1), "e")
    assert data.phase_fraction_G.values.tolist() == [[0.25, 0.5, 0.25], [0.25, 0, 0.75]]
    assert data.percolates_G.values.tolist() == [[1, 0], [1, 0]]


def test_a_damaged_record_is_not_reused(config):
    with h5py.File(path := homogcli.run(config(GENERATED), jobs=1), "r+") as file:
        file["a/properties_G"][0, 0] = file["a/properties_G"][0, 0].replace(b"0.", b"1.", 1)
    with pytest.raises(InputError, match="damaged"):
        homogcli.run("study.yaml", jobs=1, overrides={"ensembles.a.count": 4})
    assert path.exists()


def test_any_option_can_be_swept_for_errors_too(config, scans):
    sweep = {"spacing": [[1, 1], [1, 3]], "threshold": ["otsu", 100], "crop.x": ["0:4"]}
    files = {"files": "scan0.npy", "phases": "0=0.1,1=1", "sweep": sweep}
    with open_results(homogcli.run({"ensembles": {"e": files}, "k": 2}, jobs=1)) as results:
        stored = results.ensembles["e"]
        assert stored.parameters == {
            "spacing": ["1,1", "1,3"],
            "threshold": ["otsu", "100"],
            "crop.x": ["0:4"],
        }
        medium = homogcli.read_medium(
            "scan0.npy", phases="0=0.1,1=1", spacing="1,3", threshold=100, crop="x=0:4"
        )
        assert stored.medium((1, 1, 0), 0).spacing == (1, 3)
        assert stored.array("E_U_G")[1, 1, 0, 0, 0, 0, 0, 0] == pytest.approx(homogcli.compare(medium, 2).E_U)
        again = homogcli.run(json.loads(json.dumps(results.config)), output="again.h5", jobs=1)
    assert opened(again, "e").E_U.equals(opened("results/study.h5", "e").E_U)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("threshold: [150, 190]", "treshold: [1]", "Did you mean threshold"),
        ("[150, 190]", "150", "must be a list"),
        ("[150, 190]", "[150, 1.5e2]", "listed twice"),
        ("[0, 0.5]", "[0, -1]", "line 5.*phases.1"),
        ("refine: 2", "refine: 0", "line 6.*properties.refine"),
        ("refine: 2", "axis: z", "properties.axis.*x, y"),
        ("refine: 2", "k: 2", "unknown key"),
        ("properties: {refine: 2}", "properties: true\ncell_bc: confined", "go under `properties`"),
        ("properties: {refine: 2}", "properties: false", "k is missing.*properties: true"),
    ],
)
def test_a_wrong_key_is_named(config, scans, old, new, words):
    with pytest.raises(InputError, match=words):
        homogcli.run(config(SCANS.replace(old, new)))
    assert not Path("results").exists()


def test_a_dry_run_shows_an_anisotropic_phase_and_the_cost(homog, config, scans):
    text = "ensembles: {e: {files: scan0.npy, threshold: 99, phases: {0: 1, 1: [6, 12]}}}\nproperties: true"
    printed = homog("run", config(text), "--dry-run").stdout
    assert "1 is anisotropic, 6 along x, 12 along y" in printed
    assert "Memory: " in printed and "Time: about" in printed and not Path("results").exists()
