import json
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def reference():
    """Values from an independent sparse-LU implementation of the paper."""
    return ROOT / "tests" / "reference"


@pytest.fixture(scope="session")
def public_data():
    """Other people's files, which are kept outside the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data is not beside the project")
    return folder


@pytest.fixture
def homog():
    """Run the command line in this process: homog("tensor", path) has exit_code, stdout and stderr."""
    from click.testing import CliRunner

    from homogcli.cli.main import main

    return lambda *words: CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture
def data(homog):
    """The JSON of a command that must succeed."""

    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    def run(*words):
        result = homog(*words, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout, parse_constant=refuse)

    return run


@pytest.fixture
def blank_figures(monkeypatch):
    """A report builds its figures but does not render them, which is most of its time."""
    from homogcli.reporting.page import easel

    picture = (ROOT / "docs" / "sample.png").read_bytes()
    monkeypatch.setattr(easel, "render", lambda figure, file_format: picture)
    monkeypatch.setattr(easel, "_for_phone", lambda sketch: None)
