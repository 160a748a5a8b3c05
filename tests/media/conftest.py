import tracemalloc

import numpy as np
import pytest

from homogcli import read_medium
from homogcli.errors import InputError, Spelling, spelled


@pytest.fixture(autouse=True)
def options_as_in_the_shell():
    with spelled(Spelling.SHELL):
        yield


@pytest.fixture
def save(tmp_path):
    """save(name, content) writes text, bytes or a .npy array, and returns the path."""

    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, np.ndarray):
            np.save(path, content)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def refusal():
    """refusal(path, **options) is the message with which read_medium refuses the file."""

    def refusal(path, **options):
        with pytest.raises(InputError) as caught:
            read_medium(path, **options)
        return str(caught.value).replace(str(path), "FILE")

    return refusal


@pytest.fixture
def frugal_refusal(refusal):
    """The same, and the refusal must take next to no memory."""

    def frugal_refusal(path, **options):
        refusal(path, **options)  # imports the reader
        tracemalloc.start()
        try:
            message = refusal(path, **options)
            assert tracemalloc.get_traced_memory()[1] < 10e6
        finally:
            tracemalloc.stop()
        return message

    return frugal_refusal


@pytest.fixture
def mask():
    """A two-phase picture that every flip, turn and transposition changes."""
    return np.random.default_rng(1).random((10, 13)) < 0.4
