"""`homog report` on real results files, for studies of every shape."""

import csv
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from homogcli.reporting.figures.canvas import render
from homogcli.reporting.figures.lines import positions
from homogcli.reporting.page import easel

SMALL = {"generator": "aggregated", "blocks": 12, "count": 3, "length": 1.5}
ONE_PANEL = {"cell_bc": ["periodic"], "bc": ["BC1"], "mesh": ["constant"]}


@pytest.fixture
def report(homog, tmp_path, monkeypatch):
    """Report, and return the run with its `.summary` rows, `.page`, and `.figures` by name."""

    def run(*arguments):
        drawn = []

        def png_only(figure, file_format):  # PDFs double the time, and test_page.py has them.
            if file_format == "pdf":
                return b""
            drawn.append(figure)
            return render(figure, "png")

        monkeypatch.setattr(easel, "render", png_only)
        monkeypatch.setattr(easel, "_for_phone", lambda sketch: None)
        result = homog("report", *arguments, "-o", tmp_path / "out")
        assert (result.exit_code, "Warning" in result.stderr) == (0, False)
        assert max(map(len, result.stdout.splitlines()[:-1])) <= 100
        assert "--full" in arguments or len(result.stdout.splitlines()) <= 40
        assert "nan" not in result.stdout.split()
        with open(tmp_path / "out" / "summary.csv", encoding="utf-8-sig") as file:
            result.summary = list(csv.DictReader(file))
        result.page = (tmp_path / "out" / "index.html").read_text("utf-8")
        names = [part.split('"')[0] for part in result.page.split('<figure id="')[1:]]
        result.figures = dict(zip(names, drawn, strict=True))
        assert {path.stem for path in (tmp_path / "out").glob("*.png")} == set(names)
        for figure in drawn:
            assert figure.bbox_inches.padded(0.01).count_contains(figure.get_tightbbox().corners()) == 4
        return result

    return run


def test_summary_and_figure_show_the_files_means(study, report):
    path = study(ensembles={"small": SMALL | {"diffusivity_ratio": [10, 100]}}, k=[3, 1, 2], bc=["BC2"])
    result = report(path)
    with h5py.File(path) as file:
        group = file["small"]
        ks = [int(k) for k in group["k"][()]]
        E_U, E_J, R = (group[name][()] for name in ("E_U", "E_J", "R"))
    chosen = {"diffusivity_ratio": "100", "k": "3", "method": "uniform"}
    means = {
        (row["measure"], row["mesh"]): float(row["mean"])
        for row in result.summary
        if chosen.items() <= row.items()
    }
    at = (1, ks.index(3), 1, 0)
    assert [means["E_U", "constant"], means["E_J", "varying"], means["R", "both"]] == pytest.approx(
        [E_U[at][0], E_J[at][1], R[at]], rel=1e-6
    )
    line = result.figures["small-solution-error"].axes[1].lines[1]
    assert line.get_xydata() == pytest.approx(np.array([[k, E_U[1, ks.index(k), 1, 0, 0]] for k in (2, 3)]))
    assert "claims" not in result.stdout
    assert result.stdout.splitlines()[1].startswith("Which method?")


def test_only_the_fine_model_shows_its_medium(study, report):
    result = report(study(k=[1]))
    assert list(result.figures) == ["small-medium"]
    assert {row["mean"] for row in result.summary} == {"0"}


def test_one_of_everything_and_oblong_cells(study, report):
    result = report(
        study(ensembles={"small": SMALL | {"count": 1, "blocks": "6x22"}}, k=["3x11"], **ONE_PANEL)
    )
    assert "k=3x11" in result.stdout
    assert "no interval" in result.stdout
    assert [(row["measure"], row["standard_error"]) for row in result.summary] == [
        ("E_U", ""),
        ("E_J", ""),
        ("E_J_eff", ""),
        ("E_flux", ""),
    ]
    assert list(result.figures) == [
        "small-medium",
        "small-solution-error",
        "small-flux-error",
        "small-flux-field-error",
    ]


def test_swept_text_and_sizes(study, report):
    layers = {"generator": "layered", "blocks": [4, 8], "count": 2, "normal": ["x", "y"]}
    result = report(study(ensembles={"layers": layers}, k=[2], **ONE_PANEL))
    assert {"layers-effect-of-blocks", "layers-effect-of-normal"} <= result.figures.keys()
    assert {(row["blocks"], row["normal"]) for row in result.summary} == {
        (b, n) for b in ("4x4", "8x8") for n in "xy"
    }


def test_volume_fractions_lie_on_a_linear_axis_and_an_infinite_ratio_has_a_place(study, report):
    swept = {"volume_fraction": [0.1, 0.9], "diffusivity_ratio": [1, 10, 100]}
    figures = report(study(ensembles={"a": SMALL | swept}, k=[2], **ONE_PANEL)).figures
    scales = [figures[f"a-effect-of-{name.replace('_', '-')}"].axes[0].get_xscale() for name in swept]
    assert scales == ["linear", "log"]
    assert positions([10.0, np.inf]) == ([0, 1], False)


def test_methods_are_compared_on_the_mesh_they_share_with_their_cost(study, report):
    result = report(study(k=[3], cell_bc=["periodic"], compare=["multiscale"], bc=["BC1"]))
    measured = {(row["measure"], row["mesh"]) for row in result.summary if row["method"] == "multiscale"}
    assert measured == {("E_U", "varying"), ("E_J", "varying"), ("E_flux", "varying")}
    assert "those on the varying mesh" in result.stdout
    assert "\nwork\n" in result.stdout
    assert "local unknowns" in result.page
    lines = {name: len(figure.axes[0].lines) for name, figure in result.figures.items()}
    assert (lines["small-solution-error"], lines["small-flux-error"], lines["small-cost"]) == (2, 3, 4)


def test_zeros_say_what_was_left_out(study, report, tmp_path):
    pore, wall = np.ones((2, 8, 8))
    pore[2:5, 2:5] = 0
    pore[3, 3] = 1
    wall[:, 4] = 0  # Its cells cut off the 9 nodes down their middle; the pore has 4.
    np.save(tmp_path / "pore.npy", pore)
    np.save(tmp_path / "wall.npy", wall)
    result = report(study(ensembles={"mine": {"files": ["pore.npy", "wall.npy"]}}, k=[2], **ONE_PANEL))
    text = " ".join(result.stdout.split())
    assert (
        "Zeros cut nodes off in 2 of 2 media. E_U leaves those out: 6.50 nodes on average, 9 at most" in text
    )
    assert "<var>E<sup>J</sup></var> of each file" in result.page
    assert "Media that do not percolate, of 2: 1 under BC1." in text
    assert {row["measure"]: row["count"] for row in result.summary} == {
        "E_U": "2",
        "E_J": "1",
        "E_J_eff": "1",
        "E_flux": "1",
        "nodes_left_out": "2",
    }


def test_a_two_point_study_of_uneven_blocks_and_remainder_cells(study, report):
    ensembles = {"a": SMALL | {"blocks": "7x3", "count": 1, "spacing": [1, [1, 2, 4]]}}
    figures = [{"kind": "cells", "k": [2]}, {"kind": "meshes", "k": [2]}]
    result = report(study(ensembles=ensembles, k=[2], scheme="two-point", figures=figures, **ONE_PANEL))
    assert "two-point scheme" in " ".join(result.stdout.split())
    (row,) = [row for row in result.summary if row["measure"] == "E_U_cells"]
    assert result.figures["a-cell-error"].axes[0].lines[0].get_ydata() == pytest.approx([float(row["mean"])])
    lines = result.figures["a-meshes"].axes[1].collections[0].get_segments()
    assert [tuple(line[0]) for line in lines] == [(2, 0), (4, 0), (6, 0), (0, 3)]


def test_a_file_without_the_flux_field_reports_without_it(report):
    result = report(Path(__file__).parents[1] / "study" / "format_1.h5")
    assert "E_J_eff" in result.stdout
    assert "E_flux" not in result.stdout + str(result.summary)
    assert "flux field" not in result.page


def test_files_with_a_swept_interface(homog, study, report, tmp_path):
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", np.eye(4, dtype=int))
    mine = {"files": ["a.npy", "b.npy"], "phases": {0: 1, 1: 5}, "interface": {"0:1": [0, 1]}}
    path = study(ensembles={"mine": mine}, k=[2], scheme="two-point", **ONE_PANEL)
    assert "of each file, interface 1" in report(path).page
    assert homog("report", path, "--check", tmp_path / "out" / "summary.csv").exit_code == 0


def test_volumes_are_shown_as_slices(study, report):
    change = {"x": [1, 3], "y": [1, 2], "z": [2, 4], "value": 0}
    figures = [{"kind": "cells", "k": [2]}, {"kind": "changes", "k": [2], "bc": "BC3", "changes": [change]}]
    ensembles = {"cube": SMALL | {"blocks": "4x6x8", "count": 2}}
    result = report(study(ensembles=ensembles, k=[2], bc=["BC3"], mesh=["varying"], figures=figures))
    assert "Cell BCs by E_U" in result.stdout
    assert "slice z = 4" in " ".join(result.figures["cube-cells"].get_suptitle().split())
    assert "slice y = 1" in " ".join(result.figures["cube-changes"].get_suptitle().split())
    for panel in result.figures["cube-changes"].axes:
        assert (panel.get_xlabel(), panel.get_xlim()) == ("x", (0, 4))
        assert (panel.get_ylabel(), panel.get_ylim()) == ("z", (8, 0))


def test_a_volume_without_field_figures_shows_three_slices(study, report):
    result = report(study(ensembles={"cube": SMALL | {"blocks": "4x6x8", "count": 1}}, k=[1], **ONE_PANEL))
    panels = result.figures["cube-medium"].axes[:3]
    assert [(panel.get_title(), panel.images[0].get_array().shape[:2]) for panel in panels] == [
        ("slice z = 4", (6, 4)),
        ("slice y = 3", (8, 4)),
        ("slice x = 2", (8, 6)),
    ]


def test_a_refined_study_shows_the_error_of_the_papers_reference(study, report):
    result = report(study(k=[2], refine={"fine": 3}, **ONE_PANEL))
    assert "3 in the fine model" in " ".join(result.stdout.split())
    assert "The reference mesh's own error" in result.stdout
    assert "The reference mesh&#x27;s own error" in result.page


def test_equal_names_in_several_files_stay_apart(study, report, tmp_path):
    first = study("a/same.h5", k=[1], ensembles={"x": SMALL, "X": SMALL}, **ONE_PANEL)
    (tmp_path / "b").mkdir()
    result = report(first, shutil.copy(first, tmp_path / "b"), first)
    labels = list(dict.fromkeys(row["ensemble"] for row in result.summary))
    assert labels == ["x (a/same.h5)", "X (a/same.h5)", "x (b/same.h5)", "X (b/same.h5)"]
    assert len({name.lower() for name in result.figures}) == 4


def test_incomplete_results_say_so(study, report):
    path = study(k=[2], **ONE_PANEL)
    with h5py.File(path, "r+") as file:
        file["small/done"][2] = 0
    result = report(path)
    assert "Incomplete: 2 of 3 results" in result.stdout
    assert "These results are incomplete" in result.page
    assert {row["count"] for row in result.summary} == {"2"}
    assert "incomplete" in result.figures["small-solution-error"].get_suptitle()


def test_defaults_and_check(homog, study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nothing = homog("report")
    assert (nothing.exit_code, "no .h5 file" in nothing.stderr) == (2, True)
    study("results/study.h5", k=[1], **ONE_PANEL)
    assert homog("report").exit_code == 0
    saved = tmp_path / "saved.csv"
    shutil.copy("results/report/summary.csv", saved)
    shutil.rmtree("results/report")
    assert homog("report", "--check", saved).exit_code == 0
    other = study("results/other.h5", ensembles={"other": SMALL}, k=[1], **ONE_PANEL)
    found = homog("report", "--check", saved)
    assert (found.exit_code, "not checked: other" in found.stdout) == (0, True)
    assert homog("report", "results/study.h5", other, "--check", saved).exit_code == 1
    other.unlink()
    saved.write_text(saved.read_text().replace("E_J,0,", "E_J,0.5,"))
    moved = homog("report", "--check", saved)
    assert moved.exit_code == 1
    assert moved.stdout == "moved: small k=1 periodic BC1 constant E_J: mean 0.5 -> 0\n"
    assert not (tmp_path / "results" / "report").exists()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("missing", "no results file"),
        ("truncated", "truncated"),
        ("text", "not HDF5"),
        ("foreign", "not a homog"),
        ("newer", "newer"),
    ],
)
def test_a_bad_results_file_is_refused(homog, study, tmp_path, fault, message):
    path = study(k=[1], **ONE_PANEL)
    if fault == "missing":
        path.unlink()
    elif fault in ("truncated", "text"):
        path.write_bytes(path.read_bytes()[:3000] if fault == "truncated" else b"k,E_U\n")
    else:
        with h5py.File(path, "w" if fault == "foreign" else "r+") as file:
            file.attrs["format_version"] = 1 if fault == "foreign" else 99
    result = homog("report", path, "-o", tmp_path / "out")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_stopped_first_run_is_found_without_its_name(homog, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "results").mkdir()
    (tmp_path / "results/study.h5.journal").touch()
    result = homog("report")
    assert (result.exit_code, "Resume it" in result.stderr) == (2, True)
