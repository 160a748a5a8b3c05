"""The tutorial of docs/reservoirs.md, from its deck to a run of OPM Flow."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.simulator.opm_flow import rate_along_x

DOCS = Path(__file__).parents[2] / "docs"
NUMBER = r"[-+]?\d[\d.,]*"


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DOCS / "reservoir", tmp_path / "reservoir"))


def split(line):
    """A line's words, and its numbers."""
    return re.sub(NUMBER, "", line).split(), [float(it.replace(",", "")) for it in re.findall(NUMBER, line)]


def test_the_commands_print_what_the_tutorial_shows(homog):
    blocks = re.findall(r"```console\n(.*?)```", (DOCS / "reservoirs.md").read_text("utf-8"), re.DOTALL)
    assert len(blocks) == 2
    for command, *shown in map(str.splitlines, blocks):
        printed = [split(line) for line in homog(*shlex.split(command)[2:]).stdout.splitlines()]
        for words, numbers in map(split, shown):
            assert (words, pytest.approx(numbers, rel=0.02, abs=0.1)) in printed
    assert Path("COARSE-wells.png").exists()


def test_flow_finds_the_rate_between_the_sides_that_homog_predicts(homog):
    printed = homog("upscale", "FINE.DATA", "-k", "4x4x3", "--method", "global", "-o", "coarse.grdecl").stdout
    rate, fine_rate = split(re.search(r"along x, fitted.*", printed)[0])[1][2:]
    in_flow = rate_along_x(Path("SIDES.DATA"), (6, 5, 2), "INCLUDE\n coarse.grdecl /\n")
    assert in_flow == pytest.approx(rate, rel=1e-3)
    assert rate == pytest.approx(fine_rate, rel=0.01)
