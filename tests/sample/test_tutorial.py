import re
import shlex
from pathlib import Path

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
    assert Path("core.png").exists() and names["figure"].axes
    assert names["found"].summary.startswith(shown[0])
