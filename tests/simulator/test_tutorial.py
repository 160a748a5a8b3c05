"""The tutorial of docs/reservoirs.md, from its deck to a run of OPM Flow."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.simulator.opm_flow import rate_along_x, run

DOCS = Path(__file__).parents[2] / "docs"
NUMBER = r"[-+]?\d[\d.]*"


def test_flow_finds_the_rate_that_homog_predicts(homog, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DOCS / "reservoir", tmp_path / "reservoir"))
    for block in re.findall(r"```console\n(.*?)```", (DOCS / "reservoirs.md").read_text("utf-8"), re.DOTALL):
        command, *shown = block.splitlines()
        printed = homog(*shlex.split(command)[2:]).stdout
        forms = [re.sub(NUMBER, "", line).split() for line in printed.splitlines()]
        assert [line for line in shown if re.sub(NUMBER, "", line).split() not in forms] == []

    def along_x(text):
        return [float(word) for word in re.search(r"along x, fitted(.*)", text)[1].split()[2:]]

    rate, fine_rate = along_x(printed)
    assert along_x(block) == pytest.approx([rate, fine_rate], rel=2e-3)
    assert rate_along_x(Path("SIDES.DATA"), (6, 5, 2), "INCLUDE\n coarse.grdecl /\n") == pytest.approx(
        rate, rel=1e-3
    )
    assert rate == pytest.approx(fine_rate, rel=0.01)
    assert run(Path("COARSE.DATA"))[".UNSMRY"]["PARAMS"][-1] == pytest.approx(299, rel=0.01)
