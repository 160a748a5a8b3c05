"""A study's messages name the true cause, and options as their reader gives them."""

from pathlib import Path

import h5py
import pytest

import homogcli
from homogcli.errors import InputError
from homogcli.study import dispatch

RESULTS = Path("results/study.h5")
GROWN = "--set", "ensembles.a.count=4", "-j", 1


def assert_blamed(homog, cause, exit_code):
    before = RESULTS.read_bytes()
    for words in (["report"], ["run", "study.yaml", *GROWN], ["run", "study.yaml", *GROWN, "--force"]):
        result = homog(*words)
        assert result.exit_code == exit_code and cause in result.stderr
        assert "damaged" not in result.stderr and "force" not in result.stderr
    assert RESULTS.read_bytes() == before


def test_a_missing_filter_is_no_damage(homog, config):
    homog("run", config(), "-j", 1)
    with h5py.File(RESULTS, "r+") as file:
        values = file["a"].pop("E_U_G")[()]
        options = {"chunks": values.shape, "compression": 32015, "allow_unknown_filter": True}
        packed = file["a"].create_dataset("E_U_G", values.shape, "f8", **options)
        packed.id.write_direct_chunk((0,) * values.ndim, b"as Zstandard would have it")
    assert_blamed(homog, "HDF5 filter 32015", 2)


@pytest.mark.parametrize("error", [MemoryError(), OSError("Can't read data (memory allocation failed)")])
def test_a_lack_of_memory_is_no_damage(homog, config, monkeypatch, error):
    def fail(*_):
        raise error

    homog("run", config(), "-j", 1)
    monkeypatch.setattr(h5py.Dataset, "__getitem__", fail)
    assert_blamed(homog, "out of memory while reading", 1)


def test_a_run_names_arguments_in_python_and_flags_in_the_shell(homog, config):
    homog("run", config(), "-j", 1)
    assert "drop them with --force" in homog("run", "study.yaml", "--set", "k=[2]").stderr
    with pytest.raises(InputError, match="another file with output, or drop them with force"):
        homogcli.run("study.yaml", overrides={"k": [2]})


def test_a_config_error_names_keys(homog, config):
    Path("a.csv").write_text("1,2\n3,4\n")
    message = homog("run", config("ensembles: {a: {files: a.csv, crop: 'x=0:9'}}\nk: [2]\n")).stderr
    assert "`crop" in message and "--" not in message


@pytest.mark.parametrize("cores", [1, 2])
def test_a_job_names_keys_in_any_process(homog, config, jobs, monkeypatch, cores):
    monkeypatch.setattr(dispatch, "compute", jobs.advise_all)
    assert "raise `refine`." in homog("run", config(), "-j", cores).stderr
