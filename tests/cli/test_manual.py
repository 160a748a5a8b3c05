"""The manual's commands run, and print what it shows."""

import doctest
import glob
import re
import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

import homogcli
from homogcli.media.generators import generate

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def sample(in_a_new_folder):
    Path("docs").mkdir()
    return shutil.copy(ROOT / "docs" / "sample.png", "docs")


def test_the_sample_is_what_the_tutorial_says(sample):
    medium = generate("aggregated", (120, 180), seed=4, length=4, volume_fraction=0.6)
    assert np.array_equal(np.asarray(Image.open(sample)) == 255, medium == 1)


def follow(tutorial, homog):
    """Take a tutorial's steps in order, and check the output that it shows. Returns its Python names."""
    text, names = (ROOT / "docs" / tutorial).read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "yaml":
            Path(re.search(r"Save this config as `(.*?)`", " ".join(text.split()))[1]).write_text(block)
        else:
            for command, *shown in map(str.splitlines, block.split("$ homog ")[1:]):
                result = homog(*shlex.split(command))
                assert result.exit_code == 0, result.stderr
                assert [line for line in shown if line not in result.stdout.splitlines()] == []
    return names


def test_the_scan_tutorial(homog):
    names = follow("tutorial-scan.md", homog)
    assert all(Path(name).exists() for name in ("core.png", "errors.png", "coarse.vti"))
    assert names["found"].summary.startswith("At a porosity of 0.50 (0.44 to 0.55), the effective")
    assert names["figure"].axes
    assert (names["tensors"].shape, names["U"].shape) == ((30, 45, 2, 2), (31, 46))
    assert names["bracket"].estimate[0, 0] == pytest.approx(0.214818, abs=1e-6)


@pytest.mark.usefixtures("blank_figures")
def test_the_study_tutorial(homog):
    follow("tutorial-study.md", homog)
    assert Path("results/discs/index.html").exists()
    with h5py.File("results/discs.h5") as file:
        assert len(file["discs/geometry"]) == 6


def test_the_table_of_questions_names_the_numbers_that_the_commands_give(data, saved, blobs):
    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    options = {
        "analyse": [],
        "tensor": [],
        "rev": [],
        "solve": ["-k", 6],
        "recommend": ["--tolerance", 1, "-k", 6],
    }
    found = {command: data(command, saved(blobs), *words) for command, words in options.items()}
    (found["analyse"],) = found["analyse"]
    found["recommend"] |= found["recommend"]["exportable"]
    for command, keys in found.items():
        advice = " ".join(re.findall(rf"\? \| \[`{command}\b.*? \| (.*)", page))
        quoted = set(re.findall(r"`(\w+)`", advice))
        assert quoted and quoted <= keys.keys(), command
    assert found["tensor"]["tensor"] == found["tensor"]["upper"] != found["tensor"]["estimate"]


@pytest.mark.usefixtures("blank_figures")
def test_readme(homog):
    shutil.copytree(ROOT / "docs" / "reservoir", "docs/reservoir")
    for line in "".join(blocks("README.md", "sh")).replace("&&", "\n").splitlines():
        program, *words = shlex.split(line, comments=True)
        words = [name for word in words for name in glob.glob(word) or [word]]
        if program == "echo":
            with open(words[-1], "a") as file:
                print(words[0], file=file)
        if program == "homog" and words[0] != "recommend":  # the tutorial's
            assert homog(*words).exit_code == 0, words
    assert all(Path(name).exists() for name in ("errors.png", "COARSE.DATA", "results/quick/index.html"))


def test_the_reference_values_can_be_checked_as_described(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(*blocks("tests/reference/README.md", "python"), {})
    assert float(capsys.readouterr().out) < 1e-9


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_python_page():
    page = next(page for page in PAGES if page.name == "python.md")
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (outcome.failed, outcome.attempted > 5) == (0, True)
    text = page.read_text(encoding="utf-8")
    assert [name for name in homogcli.__all__[1:] if not re.search(rf"`{name}\b", text)] == []
