import csv
import io

import numpy as np
import pytest

from homogcli.errors import InputError
from homogcli.reporting.summary.check import check_summary
from homogcli.reporting.summary.rows import csv_files

E_U = np.random.default_rng(0).uniform(1e-5, 0.2, (2, 4, 2, 2, 1, 2))
GRID = {
    "k": [2, (6, 22)],
    "methods": ["periodic", "uniform"],
    "meshes": ["constant", "varying"],
    "parameters": {"volume_fraction": [0.25, 0.5]},
    "name": "=1+1, é",
}


@pytest.fixture
def rows(made_up):
    return list(csv.reader(io.StringIO(csv_files([made_up(E_U, **GRID)])["summary.csv"].decode("utf-8-sig"))))


@pytest.fixture
def check(made_up, tmp_path):
    def run(rows, errors=E_U, encoding="utf-8", **dialect):
        with open(tmp_path / "saved.csv", "w", encoding=encoding, newline="") as file:
            csv.writer(file, **dialect).writerows(rows)
        return check_summary([made_up(errors, **GRID)], tmp_path / "saved.csv")

    return run


def test_summary_holds_means_and_standard_errors_and_no_formula(rows):
    assert rows[0] == "ensemble volume_fraction k method bc mesh measure mean standard_error count".split()  # noqa: SIM905
    (row,) = [row for row in rows if row[1:7] == ["0.5", "6x22", "uniform", "BC1", "constant", "E_U"]]
    sample = E_U[1, :, 1, 1, 0, 0]
    assert row[0] == "'=1+1, é"
    assert list(map(float, row[7:])) == pytest.approx([sample.mean(), sample.std(ddof=1) / 2, 4], rel=1e-6)


def test_differences_are_method_minus_minus(made_up):
    text = csv_files([made_up(E_U, **GRID)])["differences.csv"].decode("utf-8-sig")
    first = next(csv.DictReader(io.StringIO(text)))
    assert (first["method"], first["minus"]) == ("uniform", "periodic")
    assert float(first["mean"]) == pytest.approx(np.diff(E_U[0, :, 0, :, 0, 0]).mean(), rel=1e-6)


def test_another_machines_rounding_passes(check, rows):
    comparison = check(rows, E_U * (1 + 1e-8))
    assert comparison.passed
    assert comparison.agreeing == len(rows) - 1


def test_moved_missing_and_extra_rows_are_named(check, rows):
    rows[1][7] = str(float(rows[1][7]) * 1.0001)
    rows[2][2] = "7"
    rows[3][9] = "3"
    comparison = check(rows)
    assert [line.split(": ")[1].split()[0] for line in comparison.moved] == ["mean", "count"]
    assert comparison.moved[0].startswith("=1+1, é volume_fraction=0.25 k=2 periodic BC1 constant E_U:")
    assert [" k=7 " in line for line in comparison.missing] == [True]
    assert [line.endswith("k=2 periodic BC1 constant E_J") for line in comparison.extra] == [True]


def test_a_later_measure_is_checked_where_both_sides_have_it(made_up, tmp_path):
    def check(saved, results):
        (tmp_path / "saved.csv").write_bytes(csv_files([made_up(E_U, **GRID, **saved)])["summary.csv"])
        return check_summary([made_up(E_U, **GRID, **results)], tmp_path / "saved.csv")

    new = {"E_flux_G": 5 * E_U}
    for found in (check({}, new), check(new, {})):
        assert (found.passed, found.uncompared) == (True, [f"E_flux of {GRID['name']}"])
    assert check(new, new).agreeing == check({}, {}).agreeing + 16
    assert len(check(new, {"E_flux_G": 6 * E_U}).moved) == 16
    assert len(check(new, {"E_flux_G": np.nan * E_U}).missing) == 16
    assert len(check({}, new | {"E_J_G": E_U}).moved) == 16


def test_a_column_of_notes_is_ignored_but_a_parameter_is_not(check, rows):
    assert check([[*row, "Notes" if row is rows[0] else "seen"] for row in rows]).passed
    assert not check([[*row, "length" if row is rows[0] else "2"] for row in rows]).passed


def test_an_emptied_value_or_file_does_not_pass(check, rows):
    assert len(check(rows[:1]).extra) == len(rows) - 1
    rows[1][7] = ""
    assert len(check(rows).moved) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("delimiter", [";", "\t", ","])
def test_a_spreadsheets_copy_passes(check, rows, encoding, delimiter):
    header, *body = [
        [field.replace(".", ",").removeprefix("'") for field in row[::-1]] + [""] for row in rows
    ]
    assert check(
        [["My summary"], [], header, *body[::-1], ["", ""]], encoding=encoding, delimiter=delimiter
    ).passed


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda rows: [rows[0], *([*row[:7], f"{float(row[7]):.2E}", *row[8:]] for row in rows[1:])],
            "rounded",
        ),
        (lambda rows: [*rows, rows[1]], "repeats line 2"),
        (lambda rows: [row[:-1] for row in rows], "lacks the columns count"),
        (lambda rows: [*rows[:-1], rows[-1][:5]], "cut short"),
        (lambda rows: [rows[0], [*rows[1][:7], "#VALUE!", *rows[1][8:]]], "line 2, mean: '#VALUE!'"),
        (lambda rows: [], "not a summary"),
    ],
)
def test_a_spoiled_copy_is_refused_with_the_cause(check, rows, spoil, message):
    with pytest.raises(InputError, match=message):
        check(spoil(rows))
