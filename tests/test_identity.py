"""A medium has one identity, and the same model is built wherever it is asked for."""

import json
import threading
import warnings
from dataclasses import fields, replace
from pathlib import Path

import h5py
import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import homogcli
from homogcli import InputError, Medium
from homogcli.model.identity import medium_digest, optional_parts, restored
from homogcli.model.wells import Wells
from homogcli.study.ensemble import FromFiles
from homogcli.study.results import open_results

RNG = np.random.default_rng(5)
POROUS = (RNG.random((12, 12)) < 0.72) * RNG.uniform(1, 2, (12, 12))
ONES = np.ones((2, 3))
CHANGES = {
    "D": 2 * ONES,
    "spacing": (1, 2),
    "axes": ("x", "z"),
    "capacity": ONES,
    "resistances": (ONES, ONES),
    "active": ONES,
    "stands_for": "a corner-point grid",
    "connections": Medium(ONES).as_connections(),
    "regions": ONES,
    "wells": Wells(*map(np.array, (["P"], [False], [0.1], [0], [2], [5.0]))),
}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(text, name="study"):
    Path(f"{name}.yaml").write_text(text)
    return homogcli.run(f"{name}.yaml", jobs=1)


def test_every_field_that_enters_the_equations_is_hashed_and_restored():
    assert {field.name for field in fields(Medium)} == {*CHANGES, "origin", "grid", "provenance"}
    media = [Medium(ONES), *(replace(Medium(ONES), **{name: value}) for name, value in CHANGES.items())]
    digests = [medium_digest(medium) for medium in media]
    assert len(set(digests)) == len(media)
    assert [medium_digest(restored(it.D, it.spacing, optional_parts(it))) for it in media] == digests


def test_what_reading_found_out_is_no_part_of_the_identity_but_keeps_its_names():
    medium = Medium(ONES, unit="mm", threshold=3.0)
    other = replace(medium, unit="m")
    other.thickness = 2.0
    assert (medium.unit, medium.thickness, other.unit, other.threshold) == ("mm", None, "m", 3.0)
    assert other.provenance.thickness == 2.0
    assert medium_digest(other) == medium_digest(Medium(ONES))


def test_phases_map_the_labels_once():
    medium = Medium([[0, 0]] * 3 + [[255, 255]], phases={0: 1, 255: 0})
    assert homogcli.tensor(medium, "confined").best[0, 0] == pytest.approx(0.75)
    swapped = Medium([[0, 1]], phases={0: 1, 1: 0})
    assert replace(swapped).D.tolist() == [[1, 0]]
    assert Medium(medium.D, phases=medium.phases).D.tolist() == medium.D.tolist()
    with pytest.raises(InputError, match="lacks the label 7"):
        Medium([[0, 7]], phases={0: 1, 255: 0})
    with pytest.raises(InputError, match="read_medium"):
        Medium([[0, 7]], phases={"0..9": 1})


def test_equal_media_with_other_schemes_are_each_computed():
    same = "generator: random, blocks: 8, count: 2"
    path = run(f"ensembles:\n  coated: {{{same}, interface: [0, 0.25]}}\n  plain: {{{same}}}\nk: [2]")
    alone = run(f"ensembles:\n  plain: {{{same}}}\nk: [2]", "alone")
    with h5py.File(path) as both, h5py.File(alone) as one:
        assert both.attrs["complete"]
        assert_array_equal(both["plain/E_U_G"], one["plain/E_U_G"])


def two_point_study(*names):
    return f"ensembles: {{a: {{files: [{', '.join(names)}]}}}}\nk: [3]\nscheme: two-point\ncell_bc: confined"


def test_two_files_that_differ_in_their_active_cells_alone_keep_their_own_results():
    media = {"deck.h5": Medium(POROUS, active=POROUS > 0), "scan.h5": Medium(POROUS)}
    for name, medium in media.items():
        homogcli.write_medium(name, medium)
    errors = [homogcli.compare(it, 3, "confined", scheme="two-point").E_U for it in media.values()]
    assert abs(errors[0] - errors[1]) > 1e-3
    with open_results(run(two_point_study(*media))) as results:
        assert_allclose(results.ensembles["a"].array("E_U_G")[:, 0, 0, 0, 0], errors)
        assert_array_equal(results.ensembles["a"].medium((), 0).active, POROUS > 0)


def test_work_that_may_be_a_decks_is_not_reused_for_a_scan(homog, monkeypatch):
    np.save("scan.npy", POROUS)
    with monkeypatch.context() as released:
        released.setattr(FromFiles, "_medium_key", lambda self, index, _: self.outlines[index].key)
        released.setattr("homogcli.version.__version__", "0.2.0-")
        run(two_point_study("scan.npy"))
    assert "reused 0 of 4" in homog("run", "study.yaml", "-j", 1).stdout


def test_a_coarse_medium_with_interfaces_solves_as_it_was_measured(homog):
    np.save("labels.npy", np.random.default_rng(0).integers(0, 2, (8, 8)))
    options = ("labels.npy", "--phases", "0=0.1,1=1", "--interface", "0:1=2", "-k", 4, "--method", "periodic")
    homog("upscale", *options, "-o", "coarse.h5")
    measured = json.loads(homog("solve", *options, "--mesh", "varying", "--json").stdout)
    assert_allclose(homogcli.simulate(homogcli.read_medium("coarse.h5")).rates, measured["rates"], atol=1e-12)


@pytest.mark.parametrize("more", [(), ("--inactive-zeros",)])
def test_the_outputs_suffix_does_not_change_the_model(homog, more):
    np.save("D.npy", POROUS)
    options = ("D.npy", "-k", 3, "--scheme", "two-point", "--method", "confined", *more)
    measured = json.loads(homog("solve", *options, "--mesh", "varying", "--json").stdout)
    for name in ("coarse.h5", "coarse.vtr", "coarse.grdecl"):
        homog("upscale", *options, "-o", name)
        coarse = homogcli.read_medium(name)
        diagonal = replace(coarse, D=coarse.tensors * np.eye(2))
        assert_allclose(homogcli.simulate(diagonal, scheme="two-point").rates, measured["rates"], atol=1e-9)


def test_recommend_goes_on_without_a_method_that_fails(homog):
    np.save("D.npy", np.pad(RNG.uniform(1, 2, (6, 6)), ((0, 2), (0, 2))))
    result = homog("recommend", "D.npy", "--scheme", "two-point", "--tolerance", 0.1, "--json")
    found = json.loads(result.stdout)
    assert found["not_measured"] == ["global"] and "nothing to fit" in result.stderr
    assert {row["method"] for row in found["table"]} == {"periodic", "uniform", "confined", "oversampled"}


def test_runs_and_plots_on_threads_leave_the_process_as_it_was():
    Path("a.yaml").write_text("ensembles: {a: {generator: random, blocks: 6, count: 8}}\nk: [2]")
    found = homogcli.fields(POROUS + 1)
    settings = dict(matplotlib.rcParams)

    def work(number):
        homogcli.run("a.yaml", output=f"{number}.h5", jobs=1)
        homogcli.plot_fields(f"{number}.png", found)

    work(0)  # Importing a library may add a filter.
    filters = list(warnings.filters)
    threads = [threading.Thread(target=work, args=(number,)) for number in (1, 2, 3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(list(Path().glob("*.png"))) == 4
    assert warnings.filters == filters and dict(matplotlib.rcParams) == settings
