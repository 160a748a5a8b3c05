"""The report from Python."""

import pytest

from homogcli.errors import InputError, RunError
from homogcli.reporting.api import report
from homogcli.reporting.summary.rows import as_csv


def test_a_report_returns_what_it_wrote_and_prints_nothing(study, tmp_path, capsys):
    path = study(k=[2], cell_bc=["periodic"], bc=["BC1"], mesh=["constant"])
    written = report(str(path), tmp_path / "out")
    saved = tmp_path / "out" / "summary.csv"
    assert capsys.readouterr().out == ""
    assert as_csv(list(written.means[0]), written.means) == saved.read_bytes()
    assert repr(written) == f"Report({len(written.means)} means of small; page {written.page})"
    assert all(sentence in " ".join(str(written).split()) for sentence in written.answers["small"])
    assert report([path], check=saved).check.agreeing == len(written.means)

    with pytest.raises(InputError, match="another with output"):
        report(path, saved)
    with pytest.raises(InputError, match="one of the inputs"):
        report(path, tmp_path / "out", saved)
    saved.write_text(saved.read_text().replace("E_U,0.", "E_U,1."))
    with pytest.raises(RunError, match="1 moved") as failure:
        report(path, tmp_path / "other", saved)
    assert len(failure.value.check.moved) == 1
    assert not (tmp_path / "other").exists()
