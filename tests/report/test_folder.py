import json

import pytest

from homogcli.errors import InputError, RunError
from homogcli.reporting import folder
from homogcli.reporting.folder import MANIFEST, write_folder


def names(path):
    return {file.name for file in path.iterdir()} - {MANIFEST}


def test_a_rerun_removes_its_own_stale_files_and_no_others(tmp_path):
    write_folder(tmp_path, {"index.html": b"1", "old.png": b"2", "edited.png": b"3"})
    (tmp_path / "mine.png").write_bytes(b"mine")
    (tmp_path / "edited.png").write_bytes(b"annotated")
    write_folder(tmp_path, {"index.html": b"4", "new.png": b"5"})
    assert names(tmp_path) == {"index.html", "new.png", "mine.png", "edited.png"}
    assert (tmp_path / "index.html").read_bytes() == b"4"


def test_a_file_that_is_not_ours_is_never_replaced(tmp_path):
    (tmp_path / "index.html").write_bytes(b"my site")
    with pytest.raises(InputError, match=r"replace index\.html"):
        write_folder(tmp_path, {"a.png": b"1", "index.html": b"2"})
    assert names(tmp_path) == {"index.html"}
    assert (tmp_path / "index.html").read_bytes() == b"my site"


def test_the_list_reaches_nothing_outside_its_folder(tmp_path):
    write_folder(tmp_path, {"kept.png": b"1"})
    digests = json.loads((tmp_path / MANIFEST).read_text())["kept.png"]
    (tmp_path / "report").mkdir()
    (tmp_path / "report" / MANIFEST).write_text(json.dumps({"../kept.png": digests}))
    write_folder(tmp_path / "report", {"index.html": b"2"})
    assert (tmp_path / "kept.png").exists()


def test_an_interrupted_write_does_not_block_the_next(tmp_path, monkeypatch):
    write_folder(tmp_path, {"a.png": b"1", "index.html": b"1"})
    write = folder.write_bytes

    def fill_the_disk(path, content):
        if path.name == "index.html":
            raise RunError("full")
        write(path, content)

    with monkeypatch.context() as patch, pytest.raises(RunError):
        patch.setattr(folder, "write_bytes", fill_the_disk)
        write_folder(tmp_path, {"a.png": b"2", "b.png": b"2", "index.html": b"2"})
    write_folder(tmp_path, {"index.html": b"3"})
    assert names(tmp_path) == {"index.html"}
