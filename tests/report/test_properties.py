"""The report of a study of properties."""

import csv
import json
import re
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np
import pytest

import homogcli
from homogcli.errors import RunError
from homogcli.reporting.figures.canvas import house_style, render
from homogcli.reporting.properties import charts, formulas, porous, theory
from homogcli.reporting.properties.view import PropertyView
from homogcli.study.results import open_results

pytestmark = [
    pytest.mark.usefixtures("blank_figures"),
    pytest.mark.filterwarnings("ignore:.*(bounds are far apart|only a lower bound|may touch)"),
]

DISCS = {"generator": "inclusions", "blocks": 16, "radius": 3, "count": 3, "diffusivity_ratio": 10}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(ensemble, properties=None, **keys):
    config = {"ensembles": {"a": ensemble}, "properties": {"refine": 1} | (properties or {}), **keys}
    return homogcli.run(config, output="a.h5", jobs=1, force=True)


@pytest.fixture
def viewed():
    """Run an ensemble, and return its view."""
    with ExitStack() as stack:

        def view(*arguments):
            results = stack.enter_context(open_results(run(*arguments)))
            return PropertyView("a", results.ensembles["a"], results)

        yield view


def rows_of(path):
    with open(path, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def scans():
    """Three grey images, of which the first is cut across by a wall."""
    greys = np.random.default_rng(0).integers(0, 130, (3, 8, 8))
    greys[0, :, 4] = 255
    for name, image in zip(["=wall", "b", "D_eff"], greys, strict=True):
        np.save(f"{name}.npy", image)
    return {"files": ["=wall.npy", "b.npy", "D_eff.npy"], "threshold": 120, "phases": {0: 2e-14, 1: 0}}


def test_files_get_a_row_each_with_the_values_of_tensor(scans):
    written = homogcli.report(run(scans), "out")
    medium = homogcli.read_medium("b.npy", threshold=120, phases=scans["phases"])
    expected = homogcli.tensor(medium, "confined", 1)
    wall, row, _ = rows_of("out/properties.csv")
    assert [float(row["D_x"]), float(row["D_y"])] == pytest.approx(np.diag(expected.best), rel=1e-9, abs=0)
    assert (wall["file"], wall["tortuosity_factor_x"], wall["percolates_x"]) == ("'=wall.npy", "inf", "False")
    assert [list(each) for each in written.properties] == [list(row)] * 3
    assert written.properties[1]["D_x"] == float(row["D_x"])
    assert f"{expected.best[0, 0]:.2e}" in next(
        line for line in written.text.splitlines() if "  b.npy" in line
    )
    assert "lowest in =wall.npy" in written.answers["a"][0]
    assert "resolution, segmentation and sampling is not measured" in written.answers["a"][-1]
    page = written.page.read_text("utf-8")
    assert "1 along x" in page and ">D_eff.npy<" in page and "Hashin" not in page


def test_the_check_sees_a_change_in_any_unit_and_takes_an_infinite_mean(scans):
    homogcli.report(run(scans), "out")
    rows = {row["measure"]: row for row in rows_of("out/summary.csv")}
    assert rows["tortuosity_factor_x"]["mean"] == "inf"
    assert [rows["D_eff_x"][column] for column in ("k", "method", "bc", "mesh", "count")] == [*[""] * 4, "3"]
    assert homogcli.report("a.h5", check="out/summary.csv").check.agreeing == len(rows)
    with pytest.raises(RunError) as failure:
        homogcli.report(run(scans | {"phases": {0: 2.001e-14, 1: 0}}), check="out/summary.csv")
    moved = {line.split(":")[0] for line in failure.value.check.moved}
    assert "a D_eff_x" in moved and "a porosity" not in moved


def test_a_new_dataset_reaches_the_summary():
    with h5py.File(run(DISCS), "r+") as file:
        file["a/novelty_G"] = [[1.0, 2.0], [2.0, np.nan], [6.0, np.nan]]
        axes = json.loads(file["a"].attrs["property_axes"]) | {"novelty": ["component"]}
        file["a"].attrs["property_axes"] = json.dumps(axes)
    means = {row["measure"]: (row["mean"], row["count"]) for row in homogcli.report("a.h5", "out").means}
    assert (means["novelty_x"], means["novelty_y"]) == ((3, 3), (2, 1))


def test_swept_options_of_files_are_parameters_of_errors_and_properties_alike(scans):
    sweep = {"phases.1": [0.1, 0.5], "spacing": [[20, 10], [20, 1]], "flip_y": [True]}
    errors = {"k": 2, "cell_bc": "periodic", "bc": "BC1", "mesh": "varying"}
    written = homogcli.report(run(scans | {"phases": {0: 1, 1: 0}, "sweep": sweep}, **errors), "out")
    assert len(written.text.splitlines()) <= 40 and written.text.count("== a") == 1
    assert "What D_eff?" in written.text and "Which k?" in written.text
    assert {"a-effect-of-phases-1", "a-diffusivity-against-spacing"} <= {
        p.stem for p in Path("out").iterdir()
    }
    assert [written.properties[0][name] for name in sweep] == [0.1, "20,10", "true"]
    rows = rows_of("out/summary.csv")
    with open("saved.csv", "w", newline="") as file:  # as a German spreadsheet saves it
        fields = ([it.replace(".", ",").replace("true", "TRUE") for it in row.values()] for row in rows)
        csv.writer(file, delimiter=";").writerows([list(rows[0]), *fields])
    assert homogcli.report("a.h5", check="saved.csv").check.agreeing == len(rows)


@pytest.mark.parametrize("done", [[1, 0, 1], [0, 0, 0]])
def test_an_unfinished_study_says_so(done):
    with h5py.File(run(DISCS | {"volume_fraction": [0.2, 0.4]}), "r+") as file:
        for name, dataset in file["a"].items():
            if name.endswith("_G"):
                dataset[0] = dataset[1, np.equal(done, 0)] = "" if name == "properties_G" else np.nan
        file["a/properties_done"][:] = [[0, 0, 0], done]
    written = homogcli.report("a.h5", "out")
    assert f"Incomplete: {sum(done)} of 6 media" in written.text and "nan" not in written.text
    assert len(written.properties) == sum(done) and {row["count"] for row in written.means} <= {2}


BOUNDS = {*theory.WIENER, *theory.HASHIN_SHTRIKMAN}
ROUND = {theory.MAXWELL, theory.SYMMETRIC, theory.DIFFERENTIAL}
FIBRES = {"generator": "fibres", "blocks": "6x6x6", "radius": 1.5}


@pytest.mark.parametrize(
    ("ensemble", "properties", "expected"),
    [
        (DISCS, {}, {"": BOUNDS | ROUND}),
        (DISCS, {"cell_bc": "uniform"}, {"": {*theory.WIENER}}),
        (DISCS | {"interface": 1, "interface_shape": "smooth"}, {}, {"": {theory.WIENER[1]}}),
        (DISCS | {"spacing": [1, 3]}, {"axis": "y"}, {"along y": {*theory.WIENER}}),
        (
            {"generator": "layered", "blocks": 8},
            {},
            {"along x": {*theory.WIENER}, "along y": {*theory.WIENER}},
        ),
        ({"generator": "lognormal", "blocks": 8}, {}, {"": {*theory.WIENER}}),
        ({"generator": "array", "blocks": 40, "volume_fraction": 0.7}, {}, {"": BOUNDS | {theory.MAXWELL}}),
        (FIBRES, {}, {"": BOUNDS}),
        (
            FIBRES | {"orientation": "planar"},
            {},
            {"in the x–y plane": {*theory.WIENER}, "along z": {*theory.WIENER}},
        ),
        (
            FIBRES | {"orientation": "aligned"},
            {},
            {"along x": {*theory.WIENER}, "in the y–z plane": BOUNDS | ROUND},
        ),
    ],
)
def test_a_formula_is_given_only_where_it_applies(viewed, ensemble, properties, expected):
    view = viewed(ensemble, properties)
    found = {it: theory.predictions(view, (), it) for it in view.directions}
    assert {direction.name: set(values) for direction, values in found.items()} == expected
    for direction, values in found.items():
        for lower, upper in (theory.WIENER, theory.HASHIN_SHTRIKMAN):
            D = view.along("D_eff", (), direction).mean()
            assert values.get(lower, 0) * (1 - 1e-9) <= D <= values.get(upper, np.inf) * (1 + 1e-9)


def test_cylinders_in_a_volume_meet_the_plane_formula_of_rayleigh():
    array = {"generator": "array", "blocks": "80x80x1", "volume_fraction": 0.6, "diffusivity_ratio": 10}
    written = homogcli.report(run(array | {"conducting": 0}), "out")
    (row,) = written.properties
    gap = row["D_x"] / formulas.rayleigh(1, 0.1, row["fraction_1"], "square") - 1
    assert abs(gap) < 0.02 and f"{gap:+.2%}" in written.text
    assert (
        f"D_eff in the x–y plane is within {100 * abs(gap):.2g}% of Rayleigh's formula."
        in written.answers["a"]
    )
    assert "Proc. Roy. Soc." in written.page.read_text("utf-8")


def test_the_chart_has_each_medium_and_the_bounds_on_a_linear_axis(viewed):
    view = viewed(DISCS | {"volume_fraction": [0.75, 0.125]})
    with house_style():
        (panel,) = charts.against(view, "volume_fraction").axes
    dots, means, maxwell, *_ = (line.get_xydata() for line in panel.lines)
    D = view.values["D_eff"][::-1].mean(axis=2)
    assert panel.get_xscale() == "linear" and dots[:, 1] == pytest.approx(D.ravel())
    assert means == pytest.approx(np.array([[0.125, D[0].mean()], [0.75, D[1].mean()]]))
    assert maxwell[-1] == pytest.approx([0.75, 0.1 * (1.1 + 0.9 * 0.75) / (1.1 - 0.9 * 0.75)])


def test_a_diffusivity_in_small_units_is_not_drawn_as_rounding(viewed, scans):
    view = viewed(scans | {"sweep": {"threshold": [125, 128]}})
    with house_style():
        figure = charts.against(view, "threshold")
        render(figure, "png")
    means = figure.axes[1].lines[3].get_ydata()
    assert means == pytest.approx(view.values["D_eff"][..., 1].mean(axis=1), abs=0) and means.min() > 1e-15


def test_the_exponent_is_judged_on_media_that_it_was_not_fitted_to():
    porosity = np.array([0.2, 0.5, 0.5, 0.1, 1])
    fit = porous.fit_exponent(porosity, porosity**1.5 * [1, 1, 1, 0, 1])
    assert (fit.exponent, fit.miss) == pytest.approx((1.5, 1))
    assert fit.tortuosity == pytest.approx(porosity[:3] ** -0.5)
    assert porous.fit_exponent(porosity[1:3], np.array([0.25, 0.125])).miss == pytest.approx(2)


@pytest.mark.parametrize(("conducting", "known"), [(1, 0.5927), (0, 0.4073)])
def test_random_media_begin_to_percolate_near_the_site_threshold(conducting, known):
    fractions = np.round(known + np.array([-0.2, -0.05, 0.05, 0.2]), 2)
    random = {"generator": "random", "blocks": 12, "count": 25, "volume_fraction": fractions}
    path = run(random | {"diffusivity_ratio": np.inf, "conducting": conducting}, {"axis": "x"})
    sentence = homogcli.report(path, "out").answers["a"][0]
    half, _, low, high, site = map(float, re.findall(r"\d+\.?\d*", sentence))
    assert low < half < high and site == known and half == pytest.approx(known, abs=0.04)
