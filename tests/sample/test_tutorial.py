import re
import shlex
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "scans.md"


def test_the_tutorial_runs_and_prints_what_it_shows(homog):
    names = {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        if language == "python":
            exec(block, names)
            continue
        command, *shown = block.splitlines()
        printed = homog(*shlex.split(command)[2:]).stdout.splitlines()
        assert [line for line in shown if line and line not in printed] == []
    assert all(Path(name).exists() for name in ("flow.png", "flow.vti", "rev.png"))
    assert names["through_each_plane"] == pytest.approx(0.297573, abs=1e-6)
