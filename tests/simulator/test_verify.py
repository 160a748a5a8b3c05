"""`--verify`: running decks in OPM Flow, and comparing their wells."""

import os
import signal
import tempfile
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
import resfo

from homogcli.cli.verification import verify_decks
from homogcli.errors import HomogWarning, InputError, RunError
from homogcli.reporting.figures.canvas import house_style
from homogcli.reporting.figures.wells import MOST_WELLS, _shown_wells, wells_figure
from homogcli.reservoir import simulator
from homogcli.reservoir.simulator import require_flow, simulate
from homogcli.reservoir.well_results import FIELD, RunComparison, WellResults
from tests.simulator.opm_flow import DARCY, deck

GRID = "DX\n 5*10 /\nDY\n 5*10 /\nDZ\n 5*2 /\nTOPS\n 5*1000 /\nPORO\n 5*0.2 /\n"
SCHEDULE = """SCHEDULE
WELSPECS
 I G 1 1 1001 WATER /
 P G 5 1 1001 WATER /
/
COMPDAT
 I 1 1 1 1 OPEN 1* 2 0.2 /
 P 5 1 1 1 OPEN 1* 2 0.2 /
/
WCONINJE
 I WATER OPEN BHP 2* 230 /
/
WCONPROD
 P OPEN BHP 5* 180 /
/
TSTEP
 10 90 /
"""


def row_of_cells(permeability=100, rock=None, rest=SCHEDULE):
    """A deck of five cells between two wells. It has no SUMMARY section."""
    rock = rock or "".join(f"PERM{axis}\n 5*{permeability} /\n" for axis in "XYZ")
    return deck((5, 1, 1), GRID + rock, rest=rest, options="WELLDIMS\n 2 1 1 2 /")


def exact_rate(permeability):
    return 50 / (1 / 2 + 4 / (DARCY["METRIC"] * permeability * 2) + 1 / 2)


def written(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


@pytest.fixture(autouse=True)
def scratch(tmp_path_factory, monkeypatch):
    """The folder in which temporary ones are made."""
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(tempfile, "tempdir", str(folder := tmp_path_factory.mktemp("scratch")))
    return folder


@pytest.mark.filterwarnings("ignore:OPM Flow aborts on COARSE")  # as 2022.10 does once that deck is steady
def test_the_table_has_the_exact_rates_and_only_the_figure_is_left(tmp_path, scratch, capsys):
    texts = {"fine deck.data": row_of_cells(100), "COARSE.DATA": row_of_cells(50)}
    fine, coarse = (written(tmp_path / name, text) for name, text in texts.items())
    verify_decks(fine, coarse, tmp_path / "wells.png")
    out = capsys.readouterr().out
    rows = [line.split() for line in out.splitlines() if line.startswith("  P ")]
    rates = exact_rate(100), exact_rate(50)
    assert [float(word) for word in rows[0][1:3]] == pytest.approx(rates, rel=1e-3)
    assert [float(word) for word in rows[0][4:6]] == pytest.approx(100 * np.array(rates), rel=1e-3)
    assert float(rows[0][3].rstrip("%")) == pytest.approx(100 * (rates[1] / rates[0] - 1), abs=0.05)
    assert rows[1][1:4] == ["180", "180", "+0.00"]
    assert "The field's totals" in out and "The fine run took" in out and "Oil" not in out
    assert (tmp_path / "wells.png").read_bytes().startswith(b"\x89PNG")
    assert {file.name: file.read_text() for file in tmp_path.iterdir() if file.suffix != ".png"} == texts
    assert not list(scratch.iterdir())


def test_includes_binary_files_and_other_forms_of_output_change_nothing(tmp_path):
    written(tmp_path / "include/wells.inc", f"SUMMARY\nWBHP\n P /\n{SCHEDULE}ENDINC\nnot read\n")
    written(tmp_path / "include/empty.inc", "")
    resfo.write(tmp_path / "include/rock.bin", [(f"PERM{a}   ", np.full(5, 100, "f4")) for a in "XYZ"])
    rock = "IMPORT\n '../include/rock.bin' / the rock\nINCLUDE\n '../include/empty.inc' /\n"
    text = row_of_cells(rock=rock, rest="INCLUDE\n '../include/wells.inc' /\nTSTEP\n 5 /\nEND\n")
    results = simulate(written(tmp_path / "model/A.DATA", text.replace("UNIFOUT", "FMTOUT\nNOSIM")))
    assert results.times[-1] == 105
    assert results.of("I", "WIR")[-1] == pytest.approx(exact_rate(100), rel=1e-3)


def test_a_failed_run_quotes_flow_and_names_the_users_own_line(tmp_path):
    written(tmp_path / "wells.inc", SCHEDULE.replace("P OPEN BHP", "Q OPEN BHP"))
    with pytest.raises(RunError, match=r"(?s)A\.DATA.*match the pattern: 'Q'.*In line 13 of wells\.inc"):
        simulate(written(tmp_path / "A.DATA", row_of_cells(rest="INCLUDE\n wells.inc /\n")))


def test_a_missing_include_is_not_passed_over(tmp_path):
    with pytest.raises(RunError, match=r"later\.inc"):
        simulate(written(tmp_path / "A.DATA", row_of_cells(rest=f"{SCHEDULE}INCLUDE\n 'later.inc' /\n")))


def test_what_cannot_be_verified_is_refused_before_any_run(tmp_path, monkeypatch):
    path = written(tmp_path / "A.DATA", row_of_cells(rest="SCHEDULE\n"))
    with pytest.raises(InputError, match="image format"):
        verify_decks(path, path, tmp_path / "wells.txt")
    with pytest.raises(InputError, match="has no wells"):
        simulate(path)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="libopm-simulators-bin"):
        require_flow()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_ends_flow_and_removes_its_files(tmp_path, scratch, monkeypatch, number):
    started, notes = [], []

    @contextmanager
    def interrupting(what):
        def advance(fraction, note):
            notes.append(note)
            started.extend(child for child in psutil.Process().children() if child.name() == "flow")
            os.kill(os.getpid(), number)

        yield advance

    monkeypatch.setattr(simulator, "progress", interrupting)
    with pytest.raises(KeyboardInterrupt):
        simulate(written(tmp_path / "A.DATA", row_of_cells(rest=SCHEDULE.replace("10 90", "2000*1"))))
    assert notes == ["day 0 of 2000"]
    assert started and not psutil.wait_procs(started, timeout=1)[1]
    assert not list(scratch.iterdir())


def results(times, **rates):
    """A run in which each named well produces water at the given rates, and is shut while they are 0."""
    times, vectors = np.array(times, float), {}
    for well, rate in (rates | {FIELD: np.sum(list(rates.values()), axis=0)}).items():
        vectors[well, "WPR"] = np.array(rate, float)
        vectors[well, "WPT"] = np.cumsum(rate * np.diff(times, prepend=0))
        vectors[well, "BHP"] = np.where(rate, 200 - vectors[well, "WPR"], np.nan)
    return WellResults(times, vectors, {"TIME": "DAYS", "WPR": "SM3/DAY", "WPT": "SM3", "BHP": "BARSA"}, 1.0)


def test_errors_that_cancel_in_the_total_show_over_time():
    runs = RunComparison(results([1, 2, 3], A=[4, 4, 4]), results([1, 1.5, 2, 3], A=[7, 1, 1, 4]))
    rate, total, over_time = runs.stream_errors("WP")["A"]
    assert (rate.error, total.error, over_time) == (0, 0, 0.5)
    assert abs(runs.pressure_errors()["A"].widest_gap) == 3


def test_a_well_that_flows_in_one_run_only_is_wholly_wrong():
    runs = RunComparison(results([1], A=[1], B=[0], C=[0]), results([1], B=[2], C=[0]))
    errors = {well: it.total.error for well, it in runs.stream_errors("WP").items()}
    assert errors == {"A": -1, "B": np.inf, FIELD: 1}


def test_runs_that_end_apart_are_compared_while_both_last():
    with pytest.warns(HomogWarning, match="compared up to 1"):
        runs = RunComparison(results([1, 2], A=[3, 9]), results([1], A=[3]))
    assert runs.stream_errors("WP")["A"].total == (3, 3)


def test_the_figure_draws_both_runs_and_of_many_wells_keeps_the_worst():
    with house_style():
        figure = wells_figure(RunComparison(results([1], A=[1]), results([1], A=[2])), "fine", "coarse")
    (panel,) = (panel for panel in figure.axes if panel.get_title().startswith("A: liquid rate"))
    assert [line.get_ydata()[-1] for line in panel.lines] == [1, 2]
    fine, coarse = ({f"W{n}": [1 + slope * n] for n in range(MOST_WELLS + 2)} for slope in (0, 0.1))
    assert _shown_wells(RunComparison(results([1], **fine), results([1], **coarse))) == list(fine)[2:]
