import subprocess
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from homogcli import read_medium
from homogcli.errors import HomogWarning

D = np.array([[1.5, 0.25, 3, 0.001], [2, 1250.5, 0, 7], [0.5, 4, 12000, 0.75]])
CLEAN = "1.5,0.25,3,0.001\n2,1250.5,0,7\n0.5,4,12000,0.75\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(pattern, text=CLEAN, start=0):
    return "".join(pattern.format(line=line, i=i) + "\n" for i, line in enumerate(text.splitlines(), start))


SAVED_FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": each_line("  {line} ").replace(",", "   "),
    "comma and space": CLEAN.replace(",", ", "),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": each_line('"{line}"', GERMAN).replace(";", '","'),
    "declared separator": "sep=;\n" + GERMAN,
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "big-endian UTF-16": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page": ("Diffusivität in µm²/s\n" + GERMAN).encode("cp1252"),
    "full-width digits": CLEAN.replace("1.5,", "１．５，"),
    "no-break spaces": CLEAN.replace(",", "\xa0"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.strip(),
    "title": "Sample 7 of 2024\n\n" + CLEAN,
    "title with a comma": "Sample A, run 3\n" + CLEAN,
    "title of a component": "D_xx\n" + CLEAN,
    "title that names axes": "Diffusivity at each x and y\n" + CLEAN.replace(",", " "),
    "padded title": "Sample 7,,,\n,,,\n" + CLEAN,
    "header": "a,b,c,d\n" + CLEAN,
    "numbered header": "V1,V2,V3,V4\n" + CLEAN,
    "title, header and units": "Sample\na,b,c,d\nmD,mD,mD,mD\n" + CLEAN,
    "pandas index": ",0,1,2,3\n" + each_line("{i},{line}"),
    "pandas index, German": ";0;1;2;3\n" + each_line("{i};{line}", GERMAN),
    "pandas index, tabs": "\t0\t1\t2\t3\n" + each_line("{i},{line}").replace(",", "\t"),
    "pandas index of floats": ",0.0,1.0,2.0,3.0\n" + each_line("{i}.0,{line}"),
    "R write.csv": '"","V1","V2","V3","V4"\n' + each_line('"{i}",{line}', start=1),
    "R write.table": '"V1" "V2" "V3" "V4"\n' + each_line('"{i}" {line}', start=1).replace(",", " "),
    "named index": "row,a,b,c,d\n" + each_line("{i},{line}"),
    "a column of notes": "a,b,c,d,note\n" + each_line("{line},seen {i}"),
    "row names": each_line("r{i},{line}"),
    "empty margin": each_line(",,{line}"),
    "trailing commas": each_line("{line},,"),
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n\n") + ",,,\n",
    "comments": "# 3 4\n% made by hand\n" + each_line("{line} # row {i}"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "Fortran": CLEAN.replace("0.001", "1.0D-3").replace("12000", ".12d+05"),
    "exponents": CLEAN.replace("0.001", "1E-03").replace("12000", "+1.2e4"),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_table_as_people_save_it_gives_the_clean_one(save, form):
    medium = read_medium(save("d.csv", SAVED_FORMS[form]))
    assert_array_equal(medium.D, D)
    assert (medium.spacing, medium.axes) == ((1, 1), ("x", "y"))


@pytest.mark.parametrize(
    "name", ["d.tsv", "d.txt", "d.dat", "d.data", "d.out", "d", "D.CSV", "Probe ä 1.2.tab"]
)
def test_every_suffix_of_a_table(save, name):
    assert_array_equal(read_medium(save(name, CLEAN)).D, D)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(1e-12, 0.99), unique=True),
    st.sampled_from([",", ";", "\t", " "]),
)
def test_savetxt_reads_back_exactly(tmp_path, values, separator):
    np.savetxt(tmp_path / "d.txt", values, delimiter=separator, header="a note")
    assert_array_equal(read_medium(tmp_path / "d.txt").D, values)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("NaN", "NaN"),
        ("inf", "inf"),
        ("", "empty"),
        ("-2", "negative"),
        ("−2", "negative"),
        ("n/a", "'n/a'"),
        ("#DIV/0!", "#DIV/0!"),
        ("1O", "'1O'"),
        ("1_0", "'1_0'"),
        ("1e999", "inf"),
    ],
)
@pytest.mark.parametrize("title", ["", "Sample\n\n"])
@pytest.mark.parametrize(("row", "column"), [(0, 0), (0, 3), (1, 2), (2, 0), (2, 3)])
def test_a_bad_cell_is_named_by_its_row_and_column(save, refusal, cell, cause, title, row, column):
    cells = [line.split(",") for line in CLEAN.splitlines()]
    cells[row][column] = cell
    message = refusal(save("d.csv", title + "\n".join(map(",".join, cells))))
    assert f"row {row + 1 + title.count(chr(10))}, column {column + 1}" in message
    assert cause in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n4,5\n7,8,9\n", "row 2, column 3 is empty or missing"),
        ("5,5\n4,5,6\n7,8,9\n", "row 1, column 3 is empty or missing"),
        ("5 2 3\n4 5 6\n7 8 9 1\n", "row 3, column 4 is one too many"),
        ("5\t2\t3\n4\t\t6\n7\t8\t9\n", "row 2, column 2 is empty"),
        ("5,2,3\n,,\n7,8,9\n", "row 2, column 1 is empty"),
        ("nan,nan,nan\n4,5,6\n7,8,9\n", "NaN at row 1, column 1"),
        ("a,b,c\n5,2,\n7,8,\n", "row 2, column 3 is empty, though the header names it 'c'"),
        (",0,1,2\n0,5,2,\n1,7,8,\n", "row 2, column 4 is empty, though"),
        ("a,b,c\n", "no rows of numbers"),
        ("\n \n", "no rows of numbers"),
        ("", "empty"),
        (CLEAN + "Total,1,2,3\n", "row 4, column 1 is 'Total'"),
        ('"1,250",3\n4,5\n', "decimals or thousands"),
        ("1.250,5;3\n4;5\n", "one decimal mark"),
        ("y\\x,0.5,1.5\n0.5,3,4\n1.5,5,6\n", "look like coordinates"),
        (",0.5,1.5,2.5\n0.5,3,4,1\n1.5,5,6,1\n", "row 1"),
        ("y,a,b\n0.5,3,4\n1.5,5,6\n", "column 1 is named 'y' but does not count the rows"),
        (",a,b\n0,3,4\n2,5,6\n", "column 1 has no name"),
        ("PERMX\n1 2 3 4 /\n", ".grdecl"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00\x00\x00!\x00b\xee", "not text"),
    ],
)
def test_a_faulty_or_ambiguous_table_is_refused_with_its_cause(save, refusal, text, cause):
    assert cause in refusal(save("d.csv", text))


@pytest.mark.parametrize(
    ("text", "suspect"),
    [
        ("0,1,2,3\n" + CLEAN, "row 1 count up"),
        ("sample,1,2,3,4\n" + each_line("r{i},{line}"), "row 1 count up"),
        (each_line("{i},{line}"), "column 1 count up"),
        ("a,b,c,d,e\n" + each_line("{i},{line}", start=1), "column 1 count up"),
        ("0,1,2,3,4\n" + each_line("{i},{line}", start=1), "row 1 and column 1 count up"),
    ],
)
def test_unmarked_counters_are_refused_until_shape_decides(save, refusal, text, suspect):
    path = save("d.csv", text)
    message = refusal(path)
    assert suspect in message
    assert "--shape 4,3 to leave them out" in message
    assert_array_equal(read_medium(path, shape="4,3").D, D)


def test_shape_can_keep_numbers_that_count_up(save):
    assert read_medium(save("d.csv", "1,2,3\n0.5,7,7\n"), shape="3,2").D.tolist() == [[1, 2, 3], [0.5, 7, 7]]


@pytest.mark.parametrize(
    ("text", "warning", "first_row"),
    [
        ("1,250;3\n4;5\n", "comma is taken to mark decimals", [1.25, 3]),
        ("1.250;300\n4;5\n", "point is taken to mark decimals", [1.25, 300]),
        ("0,01,1,00\n1,00,0,01\n", "seems to have decimal commas", [0, 1, 1, 0]),
        ("3,5, 7,5\n4,5, 6,5\n", "seems to have decimal commas", [3, 5, 7, 5]),
        ("c1,c10,c2\n5,.5,7\n4,4,4\n", "from c1 to c10", [5, 7, 0.5]),
        (".5 2\n3 4\n\n5 6\n7 8\n", "--shape 2,2,2", [0.5, 2]),
    ],
)
def test_a_likely_reading_comes_with_a_warning(save, text, warning, first_row):
    with pytest.warns(HomogWarning, match=warning):
        assert read_medium(save("d.csv", text)).D[0].tolist() == first_row


def test_shape_folds_a_list_with_x_running_fastest(save, refusal):
    path = save("d.txt", "1.5 0.25 3 0.001 2\n1250.5 0 7 0.5 4\n12000 0.75\n")
    assert_array_equal(read_medium(path, shape="4,3").D, D)
    assert_array_equal(read_medium(path, shape="2,3,2").D, D.reshape(2, 3, 2))
    assert "row 2, column 2" in refusal(save("e.txt", "1 2 3 4\n5 -6\n"), shape="3,2")


def test_a_shape_that_does_not_fit_is_refused(save, refusal):
    assert "x goes first: --shape 4,3" in refusal(save("d.csv", CLEAN), shape="3,4")
    assert "it has 4x3 blocks, but --shape says 5x5" in refusal(save("d.csv", CLEAN), shape="5,5")


@pytest.mark.parametrize(("text", "shape"), [("2.5", (1, 1)), ("2.5,1,3\n", (1, 3)), ("2.5\n1\n3\n", (3, 1))])
def test_the_smallest_tables(save, text, shape):
    assert read_medium(save("d.csv", text)).D.shape == shape


def test_a_small_table_imports_only_numpy(save):
    code = (
        "import sys, numpy; before = set(sys.modules); import homogcli; homogcli.read_medium(sys.argv[1]);"
        "print(*{name.partition('.')[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    path = save("d.csv", "1,1,1,1\n" * 4)
    done = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, check=True)
    assert set(done.stdout.split()) - {"numpy"} == {"homogcli"}
