import shutil

import pytest


@pytest.fixture(autouse=True)
def needs_flow():
    if not shutil.which("flow"):
        pytest.skip("OPM Flow is not installed")
