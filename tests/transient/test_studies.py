"""Named problems and times in studies."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import homogcli
from homogcli import InputError, Transfer
from homogcli.reporting.figures.canvas import render
from homogcli.reporting.page import easel
from homogcli.study.config.document import parse_document
from homogcli.study.config.load import load_study, study_from
from homogcli.study.runner import run_study

CONFIG = """
ensembles:
  scan: {files: labels.npy, phases: {0: 0.1, 1: 1, 2: 1}}
k: [1, 3]
cell_bc: [periodic]
bc:
  BC1:
  drying:
    all: {transfer: 0.5, outside: 0.2}
    xmin: sealed
    initial: 1
    source: {0: 0, 1: 0.001, 2: 0}
  filling: {ymax: {flux: 2}}
times: [1, 30]
capacity: c.npy
"""

pytestmark = pytest.mark.filterwarnings("ignore:.*Subtract a common offset from the sides' values and")


@pytest.fixture(autouse=True)
def labels(in_a_new_folder):
    rng = np.random.default_rng(0)
    np.save("labels.npy", labels := rng.integers(0, 3, (6, 9)).astype("u1"))
    np.save("c.npy", rng.uniform(0.2, 1, labels.shape))
    Path("study.yaml").write_text(CONFIG)
    return labels


def run(*overrides, output="out.h5", force=False):
    return run_study(load_study("study.yaml", overrides), Path(output), cores=1, force=force)


def opened(path="out.h5", group="scan"):
    return xarray.load_dataset(path, group=group, engine="h5netcdf")


def assert_as_fresh(*overrides):
    run(*overrides, output="fresh.h5", force=True)
    xarray.testing.assert_allclose(
        *(opened(p).drop_vars("warnings") for p in ("out.h5", "fresh.h5")), atol=1e-5
    )


def test_a_study_measures_what_compare_does(labels):
    run()
    data, D = opened(), np.where(labels == 0, 0.1, 1)
    sides = {"all": Transfer(0.5, 0.2), "xmin": "sealed"}
    own = {"source": 0.001 * (labels == 1), "initial": 1, "capacity": np.load("c.npy"), "times": [1, 30]}
    found = homogcli.compare(D, 3, bc=sides, mesh="varying", **own)
    at = data.sel({"k": 3, "method": "periodic", "bc": "drying", "mesh": "varying"}).squeeze()
    assert_allclose([at.E_U_t_G, at.E_U_t, at.E_change_t], [found.E_U_t, found.E_U_t, found.E_change_t])
    assert_allclose([at.uptake_G, at.fine_outflow_G], [found.uptake, found.fine.outflow])
    assert_allclose(
        [at.E_U, at.time_lag_G, at.fine_time_lag_G], [found.E_U, found.coarse.time_lag, found.fine.time_lag]
    )
    assert data.E_U_G.dims == ("geometry", "k", "method", "bc", "mesh")
    assert data.bc.values.tolist() == ["BC1", "drying", "filling"]
    assert np.isnan(data.E_U.sel(bc="filling")).all()
    assert_allclose(data.fine_stored_G.sel(bc="filling")[0], [18, 540])
    with h5py.File("out.h5") as file:
        assert (file.attrs["format_version"], file.attrs["complete"]) == (2, 1)


def test_it_grows_by_times_and_problems():
    run()
    before, more = opened(), ("times=[0.1, 1, 30]", "bc.BC2={}", "k=[1, 2, 3]")
    summary = run(*more)
    assert (summary.reused, summary.computed) == (2 * 3 * 2 * 3, 3 * 4 * 2 * 4 - 36)
    assert_array_equal(opened().uptake_G.sel(k=before.k, time=before.time, bc=before.bc), before.uptake_G)
    assert_as_fresh(*more)


def test_a_steady_study_gains_times():
    Path("study.yaml").write_text("ensembles: {scan: {generator: random, blocks: 6, count: 2}}\nk: 3")
    steady = run()
    more = ("times=1..100:3", "capacity={0: 2, 1: 1}")
    assert run(*more).reused == steady.computed
    D = opened().media[1].values
    expected = homogcli.compare(D, 3, times=[1, 10, 100], capacity=np.where(D < 1, 2, 1))
    assert_allclose(opened().E_U_t_G[1, 0, 0, 0, 0], expected.E_U_t)


@pytest.mark.parametrize(
    ("edit", "dropped", "computed"),
    [
        ("bc.drying.xmin=0", "bc drying as it was defined", 12),
        ("bc.drying.initial=2", "bc drying in time, as it was defined", 8),
        ("times=[1, 31]", "time 30", 12),
        ("capacity=2", "bc BC1 in time", 36),
    ],
)
def test_an_edit_never_reuses_old_numbers(edit, dropped, computed):
    run()
    with pytest.raises(InputError, match=dropped):
        run(edit)
    assert run(edit, force=True).computed == computed
    assert_as_fresh(edit)


def test_other_spellings_are_the_same_work():
    run()
    assert run("bc.drying.all=transfer:5e-1:0.20", "times=[3e1, 1.0]", "initial=0", "k=[3, 1]").computed == 0
    study = load_study("study.yaml")
    again = study_from(parse_document(json.dumps(study.config), "the journal"), Path("study.yaml"))
    assert (again.config, again.designs) == (study.config, study.designs)


@pytest.mark.parametrize("name", ["c.npy", "labels.npy"])
def test_an_edited_file_is_computed_again(labels, name):
    """Labels 1 and 2 have one D."""
    first = run()
    np.save(
        name, np.where(labels == 0, 0, 3 - labels).astype("u1") if name == "labels.npy" else 2 * np.load(name)
    )
    assert run().computed == first.computed
    assert_as_fresh()


def test_an_edited_porosity_is_computed_again():
    Path("study.yaml").write_text(
        "ensembles: {scan: {files: a.grdecl}}\nk: 2\ncell_bc: confined\nbc: BC1\ntimes: 1e5"
    )
    for porosity in (0.25, 0.5):
        keywords = dict.fromkeys(("DX", "DY", "DZ", "PERMX", "PERMY", "PERMZ"), 1) | {"PORO": porosity}
        Path("a.grdecl").write_text(
            "DIMENS\n2 2 2 /\n" + "".join(f"{k}\n8*{v} /\n" for k, v in keywords.items())
        )
        run()
        assert_allclose(opened().fine_stored_G, 4 * porosity)


def test_it_resumes_from_its_journal(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("homogcli.study.store.write.write_results", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run()
    assert run().computed == 0
    assert_as_fresh()


def test_multiscale_keeps_to_the_papers_problems():
    run("compare=multiscale")
    at = opened().sel({"k": 3, "method": "multiscale", "mesh": "varying"})
    assert np.isnan(at.E_U).values.tolist() == [False, True, True]
    assert np.isnan(at.E_U_t).all()


def test_a_flux_of_zero_has_no_relative_error():
    at_rest = homogcli.compare(np.load("c.npy"), 3, bc={"all": 0.3})
    symmetric = homogcli.compare(np.ones((6, 6)), 3, bc={"all": 0}, source=1, mesh="varying")
    assert np.isnan([at_rest.E_J, at_rest.E_flux, symmetric.E_J_eff]).all()


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        (["bc.drying.left=1"], "bc.drying.left: unknown key"),
        (["bc.drying.zmin=1"], "cannot be 'zmin'"),
        (["bc.drying.xmin={flux: 1, outside: 2}"], "only transfer goes with outside"),
        (["bc.drying.xmin={outside: 2}"], "flux:INFLOW"),
        (["bc={xmin: 1}"], "needs a name"),
        (["bc.BC1={xmin: 1}"], "Give yours another"),
        (["bc=[BC1, {bc1: }]"], "listed twice"),
        (["bc.drying.source={0: 1}"], "lacks the label 1"),
        (["capacity=absent.npy"], "no such file"),
        (["capacity=-1"], "at least 0"),
        (["times=[1, -1]"], "finite times"),
        (["times=[]"], "times: must be a time"),
        (["times=1,5"], "brackets"),
        (["times=null"], "capacity: acts only in time"),
        (["times=null", "capacity=null", "bc.drying=null"], "no unique steady solution"),
        (["cell_bc=[]", "compare=multiscale"], "only the steady"),
        (["ensembles.scan.times=1"], "top level"),
    ],
)
def test_bad_configs(edits, message):
    with pytest.raises(InputError, match=message):
        load_study("study.yaml", edits)


def test_the_output_is_not_an_input(homog):
    with h5py.File("c.h5", "w") as file:
        file["c"] = np.load("c.npy")
    assert (
        "one of the inputs"
        in homog("run", "study.yaml", "--set", "capacity=c.h5", "-o", "c.h5", "--force").stderr
    )


def test_the_report(homog, blank_figures, monkeypatch):
    run("k=[2, 3]", "times=[0, 1, 30, 1e4]", "bc.filling=null")
    blank = easel.render
    monkeypatch.setattr(
        easel,
        "render",
        lambda figure, _: (render if "in time" in figure.get_suptitle() else blank)(figure, "png"),
    )
    result, data = homog("report", "out.h5", "-o", "page"), opened()
    assert result.exit_code == 0
    with open("page/times.csv", newline="") as file:
        rows = [
            row
            for row in csv.DictReader(file)
            if (row["k"], row["bc"], row["mesh"]) == ("3", "drying", "varying")
        ]
    expected = data.E_change_t.sel(k=3, bc="drying", mesh="varying")[0, 1:]
    assert_allclose(
        [float(row["mean"]) for row in rows if row["measure"] == "E_change_t"], expected, rtol=1e-6
    )
    errors = data.E_change_t.sel(k=2, bc="drying", mesh="constant")[0]
    first = float(data.time[np.flatnonzero(errors > 0.05)[-1] + 1])
    text = " ".join(result.stdout.split())
    assert (
        f"(drying, constant mesh), the mean error of the change in u stays within 5% "
        f"from t = {first:.4g} at k = 2" in text
    )
    assert Path("page/scan-in-time-2.png").exists()


def test_a_report_without_any_steady_state(homog):
    run("bc={'=a$b$': {xmin: {flux: 1}}}")
    result = homog("report", "out.h5", "-o", "page")
    assert (result.exit_code, "In time (=a$b$" in result.stdout) == (0, True)
    assert Path("page/scan-in-time.png").exists()
