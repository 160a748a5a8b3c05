"""No output destroys an input, and a write that fails leaves everything as it was."""

import multiprocessing
import os
import re
import resource
import stat
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import xarray
from PIL import Image

import homogcli
from homogcli.atomic import write_bytes
from homogcli.errors import InputError, RunError
from homogcli.hdf5_writer import _Sink
from homogcli.media.guard import guard_outputs

NOBODY = 65534
GRID = "DIMENS\n2 2 1 /\nDX\n4*1 /\nDY\n4*1 /\nDZ\n4*1 /\nINCLUDE\n'perm.grdecl' /\n"


def everything():
    return {
        path: path.is_file() and os.access(path, os.R_OK) and path.read_bytes() for path in Path().rglob("*")
    }


@pytest.fixture(autouse=True)
def in_a_new_folder(monkeypatch):
    """Not under pytest's folder, which another user cannot enter."""
    with TemporaryDirectory() as folder, monkeypatch.context() as patch:
        patch.chdir(folder)
        yield


@pytest.fixture
def confined(homog):
    """The command line in a fork, with a limit on file sizes or without root's exemption from permissions."""
    context = multiprocessing.get_context("fork")

    def child(pipe, words, file_size, unprivileged):
        sys.dont_write_bytecode = True
        if file_size:
            resource.setrlimit(resource.RLIMIT_FSIZE, (file_size, file_size))
        if unprivileged and os.getuid() == 0:
            os.setgroups([])
            os.setgid(NOBODY)
            os.setuid(NOBODY)
        if not os.access(homogcli.__file__, os.R_OK):
            return pipe.send(None)
        result = homog(*words)
        pipe.send(SimpleNamespace(exit_code=result.exit_code, stderr=result.stderr))

    def run(*words, file_size=None, unprivileged=False):
        ours, theirs = context.Pipe()
        process = context.Process(target=child, args=(theirs, words, file_size, unprivileged), daemon=True)
        with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process.start()
        assert ours.poll(60)
        result = ours.recv()
        process.join()
        return result or pytest.skip("other users cannot read the package")

    return run


@pytest.fixture
def inputs(saved):
    saved(np.ones((4, 4)))
    Path("CASE.DATA").write_text(GRID)
    Path("perm.grdecl").write_text("PERMX\n4*1 /\nPERMY\n4*1 /\nPERMZ\n4*1 /\n")
    Path("slices").mkdir()
    for z in range(2):
        Image.new("L", (4, 4), 255).save(f"slices/{z}.png")
    os.symlink("medium.npy", "soft.npy")
    os.link("medium.npy", "hard.npy")
    os.symlink("slices", "linked")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("upscale medium.npy -o absent/../medium.npy", "inputs"),
        ("upscale medium.npy -o linked/../medium.npy", "inputs"),
        ("upscale medium.npy -o soft.npy", "inputs"),
        ("upscale soft.npy -o medium.npy", "inputs"),
        ("solve medium.npy -o hard.npy", "inputs"),
        ("upscale CASE.DATA -o perm.grdecl", "inputs"),
        ("solve slices --phases 255=1 --plot linked/1.png", "inputs"),
        ("solve slices --phases 255=1 --plot slices/2.png", "one of the slices"),
        ("upscale linked --phases 255=1 -o slices/coarse.h5", "one of the slices"),
    ],
)
def test_an_input_is_found_under_any_name(homog, inputs, words, cause):
    before = everything()
    result = homog(*words.split(), "-k", 1)
    assert result.exit_code == 2 and cause in result.stderr
    assert everything() == before


@pytest.mark.parametrize(
    ("files", "output"),
    [
        ("medium.npy", "absent/../study.yaml"),
        ("CASE.DATA", "perm.grdecl"),
        ("slices, phases: {255: 1}", "slices/0.png"),
        ("slices, phases: {255: 1}", "slices/study.h5"),
    ],
)
def test_not_even_force_lets_a_study_replace_its_inputs(homog, inputs, files, output):
    Path("study.yaml").write_text(f"ensembles: {{a: {{files: {files}}}}}\nk: [1]\n")
    before = everything()
    result = homog("run", "study.yaml", "--force", "-o", output)
    assert result.exit_code == 2 and ("inputs" in result.stderr or "one of the slices" in result.stderr)
    assert everything() == before


def test_a_study_is_guarded_finished_or_not(homog, inputs):
    Path("study.yaml").write_text("ensembles: {a: {files: medium.npy, phases: values}}\nk: [2]\n")
    assert homog("run", "study.yaml", "-j", 1, "-o", "absent/../study.h5").exit_code == 0
    assert not Path("absent").exists()
    Path("running.h5.journal").touch()
    for output in ("absent/../study.h5", "running.h5"):
        with pytest.raises(InputError, match="a study's results"):
            guard_outputs([output])


HOLDERS = {
    "xarray": lambda name: xarray.open_dataset(name, engine="h5netcdf"),
    "h5py": h5py.File,
    "for writing": lambda name: h5py.File(name, "r+"),
    "without a lock": lambda name: h5py.File(name, locking=False),
    "with a lock": lambda name: h5py.File(name, locking=True),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_file_that_is_open_in_this_process_is_told_for_what_it_is(holder):
    with h5py.File("study.h5", "w") as file:
        file.attrs["format_version"] = 2
    homogcli.write_medium("medium.h5", [[1.5, 2.5]])
    with HOLDERS[holder]("study.h5"), HOLDERS[holder]("medium.h5"):
        with pytest.raises(InputError, match="holds a study's results"):
            homogcli.write_medium("study.h5", [[1.5, 2.5]])
        assert homogcli.read_medium("medium.h5").D.tolist() == [[1.5, 2.5]]
        homogcli.write_medium("medium.h5", [[3.5, 4.5]])
    assert homogcli.read_medium("medium.h5").D.tolist() == [[3.5, 4.5]]


def test_a_linked_file_may_be_open_too():
    with h5py.File("source.h5", "w") as source, h5py.File("link.h5", "w") as file:
        source["D"], file["D"] = [[1.5, 2.5]] * 2, h5py.ExternalLink("source.h5", "D")
    with h5py.File("source.h5"):
        assert homogcli.read_medium("link.h5").D.tolist() == [[1.5, 2.5]] * 2


def test_an_hdf5_file_that_cannot_be_opened_is_not_replaced():
    homogcli.write_medium("cut.h5", [[1.5, 2.5]])
    os.truncate("cut.h5", 1000)
    with pytest.raises(InputError, match=r"cannot be read .* may hold a study's results"):
        homogcli.write_medium("cut.h5", [[1.5, 2.5]])
    assert os.path.getsize("cut.h5") == 1000


def test_outputs_need_names_of_their_own_and_ordinary_files(inputs):
    os.mkfifo("pipe.h5")
    os.symlink("new.h5", "dangling.png")
    for outputs, cause in [
        (["new.h5", "absent/../new.h5"], "are one file"),
        (["new.h5", "dangling.png"], "are one file"),
        (["medium.npy", "hard.npy"], "are one file"),
        (["pipe.h5"], "not an ordinary file"),
        (["n" * 300], "shorter name"),
    ]:
        with pytest.raises(InputError, match=cause):
            guard_outputs(outputs)
    with pytest.raises(RunError, match="not an ordinary file"):
        write_bytes(Path("pipe.h5"), b"")
    guard_outputs(["new.h5", None, "slices/figure.pdf", "slices/coarse/new.h5"], ["medium.npy", "slices"])


def test_a_replaced_file_keeps_its_links_and_its_mode():
    target = Path("n" * 250)
    target.touch(0o600)
    os.symlink(target, "link")
    write_bytes(Path("link"), b"new")
    assert Path("link").is_symlink() and target.read_bytes() == b"new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


WRITES = [f"upscale -o out{suffix}" for suffix in (".h5", ".npy", ".csv", ".vti", ".grdecl")]
WRITES += ["solve -o out.h5", "solve -o out.npz", "solve -o out.npy", "solve --plot out.png"]


@pytest.mark.parametrize("words", WRITES)
def test_a_write_that_fails_early_or_at_its_last_byte(homog, confined, saved, blobs, words):
    words = [*words.split(), saved(blobs), "-k", "1"]
    assert homog(*words).exit_code == 0
    before = everything()
    for limit in (100, len(before[Path(words[2])]) - 1):
        result = confined(*words, file_size=limit)
        assert result.exit_code == 1 and result.stderr.count("\n") == 1
        assert result.stderr.startswith(f"Error: cannot write {words[2]}: ") and "ulimit -f" in result.stderr
        assert everything() == before


@pytest.mark.usefixtures("blank_figures")
def test_a_denied_permission_is_named(homog, confined, inputs):
    Path("study.yaml").write_text("ensembles: {a: {files: medium.npy, phases: values}}\nk: [2]\n")
    homog("run", "study.yaml", "-j", 1, "-o", "open/study.h5")
    homog("report", "open/study.h5", "-o", "open/report")
    homog("upscale", "medium.npy", "-k", 1, "-o", "open/coarse.h5")
    homog("init")  # With these, all is imported while it can be.
    Path("open/private.h5").write_bytes(Path("open/study.h5").read_bytes())
    Path("closed").mkdir(0)
    Path("listed").mkdir(0o555)
    for path, mode in {".": 0o555, "open": 0o777, "open/private.h5": 0}.items():
        os.chmod(path, mode)
    before = everything()
    for words in [
        "init quick",
        *(f"upscale medium.npy -k 1 -o {name}.h5" for name in ("closed/a", "listed/new/a", "open/private")),
        *(f"run study.yaml -o {name}.h5" for name in ("closed/a", "listed/a", "open/private")),
        "run study.yaml -o open/private.h5 --force",
        *(f"report {name}.h5 -o open/new" for name in ("closed/a", "open/private")),
        *(f"report open/study.h5 -o {name}" for name in ("closed", "closed/a", "listed")),
    ]:
        result = confined(*words.split(), unprivileged=True)
        message = result.stderr.splitlines()[-1].lower()
        assert result.exit_code in (1, 2) and re.search("permission|not readable", message), (
            words,
            result.stderr,
        )
        assert not any(word in message for word in ("damaged", "force", "space")), message
    assert everything() == before


def test_what_a_failed_write_lost_reads_back_as_zeros():
    """HDF5 takes anything else for the addresses of earlier strings, and crashes."""
    with _Sink("out.h5", "w+") as sink:
        sink.write(b"kept")
        sink.error = OSError()
        sink.write(b"lost")
        sink.seek(0)
        buffer = bytearray(b"????????")
        assert sink.readinto(buffer) == 8
    assert buffer == b"kept\0\0\0\0"
