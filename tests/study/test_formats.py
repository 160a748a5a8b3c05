"""What a results file holds beyond the paper's study, and what becomes of released ones."""

import lzma
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import homogcli
from homogcli.study.results import open_results

HERE = Path(__file__).parent
UNEVEN = """
ensembles:
  a: {generator: lognormal, blocks: 7x5, length: 1, count: 2, spacing: [2, [1, 1, 3, 2, 1]]}
k: [3]
cell_bc: confined
scheme: two-point
figures: [{kind: contours}, {kind: cells}]
"""


def test_a_released_file_gains_the_flux_fields_error_and_keeps_its_numbers(homog, config):
    shutil.copy(HERE / "format_1.h5", "old.h5")
    result = homog("run", config(), "-j", 1, "-o", "old.h5")
    assert "Added E_flux" in result.stdout and "Computed 0 results" in result.stdout
    with h5py.File(HERE / "format_1.h5") as before, h5py.File("old.h5") as after:
        for name in ("E_U_G", "E_J_G", "E_J_eff_G", "flux_G", "media", "key"):
            np.testing.assert_array_equal(after["a"][name], before["a"][name])
        assert after["a/E_flux_G"][:, :, 1:].min() > 0
        assert after.attrs["format_version"] == 1
    assert (
        "Added"
        not in homog("run", config(), "-j", 1, "-o", "old.h5", "--set", "figures={kind: cells}").stdout
    )


def test_a_released_journal_resumes(homog, config, assert_same):
    path = config("ensembles: {a: {generator: random, blocks: 4, count: 2}}\nk: [2]\n")
    shutil.copy(HERE / "format_1_journal.bin", "old.h5.journal")
    assert "reused 24 of 24" in homog("run", path, "-j", 1, "-o", "old.h5").stdout
    homog("run", path, "-j", 1, "-o", "clean.h5")
    assert_same("old.h5", "clean.h5")


@pytest.mark.usefixtures("blank_figures")
def test_a_two_point_study_on_uneven_blocks_with_remainders(homog, config):
    path = homogcli.run(config(UNEVEN), jobs=1)
    with open_results(path) as results:
        stored = results.ensembles["a"]
        medium = stored.medium((), 1)
        assert medium.spacing == (2, (1, 1, 3, 2, 1))
        expected = homogcli.compare(medium, 3, "confined", "BC2", "varying", scheme="two-point")
        for name in ("E_U", "E_U_cells", "E_flux"):
            assert stored.array(f"{name}_G")[1, 0, 0, 1, 1] == pytest.approx(expected.errors[name])
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 2
    assert homog("report", path).exit_code == 0


def test_one_schemes_results_are_not_reused_for_another(config):
    homogcli.run(config(UNEVEN), jobs=1)
    with pytest.raises(homogcli.InputError, match="scheme two-point"):
        homogcli.run(config(UNEVEN), jobs=1, overrides={"scheme": "cvfe"})


@pytest.mark.usefixtures("blank_figures")
def test_a_file_of_format_2_reports_and_resumes_with_its_numbers(homog, config):
    """Version 0.2.0 wrote it and its summary. The deck's work is redone, since its key lacked `active`."""
    shutil.copytree(HERE / "format_2", ".", dirs_exist_ok=True)
    Path("old.h5").write_bytes(lzma.decompress(Path("results.h5.xz").read_bytes()))
    assert homog("report", "old.h5", "--check", "summary.csv", "-o", "report").exit_code == 0
    assert "reused 16 of 20" in homog("run", "study.yaml", "-j", 1, "-o", "old.h5").stdout
    check = homog("report", "old.h5", "--check", "summary.csv")
    # The deck's cells now have their true volumes, where that version gave them those of a box.
    moved = re.findall(r"moved: (\w+) .* (BC1|heated) .* mean (\S+) -> (\S+)", check.stdout + check.stderr)
    assert {name for name, *_ in moved} == {"dipping"}
    for _, bc, old, new in moved:
        assert float(new) == pytest.approx(float(old), rel=0.02 if bc == "BC1" else 0.15)
