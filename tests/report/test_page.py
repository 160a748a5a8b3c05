"""The page of a study that has the paper's grid and an awkward name, in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner

from homogcli.cli.main import main

CONFIGS = Path(__file__).parents[2] / "configs"
NAME = "=1+1 <b>x</b> D_eff a$b$ $\\nope{$ " + "w" * 40
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--allow-file-access-from-files"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
# The page allows no script of its own, so it is measured from a frame around it.
FRAMES = """<!DOCTYPE html><iframe src="page.html" width="1280" height="800"></iframe>
<iframe src="page.html" width="375" height="740"></iframe>
<script>onload = () => {
  const measured = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => {
    page.querySelectorAll("details").forEach(details => details.open = true);
    const all = selector => [...page.querySelectorAll(selector)], root = page.documentElement;
    return {
      overflow: root.scrollWidth - root.clientWidth,
      images: all("img").map(image => image.naturalWidth > 0 && image.width > 250 && image.alt != ""),
      brokenLinks: all("a").filter(a => !page.getElementById(a.getAttribute("href").slice(1))).length,
      bold: all("b").length,
      headings: all("h2").map(heading => heading.textContent),
      answers: all(".answers dd").map(answer => answer.textContent),
      symbols: all(".answers var").map(symbol => symbol.innerHTML),
      underscores: all("td, dd, dt, li, figcaption").filter(each => /[A-Z]_/.test(each.textContent)).length,
      bottoms: all(".answers, .beside img").map(each => each.getBoundingClientRect().bottom),
      // Figures have 150 pixels to the inch, and their smallest text has 9 points.
      smallestText: Math.min(...all("img").map(image => image.width / image.naturalWidth * 150 * 9 / 72)),
      scrolling: all("figure[id] .scroll").filter(box => box.scrollWidth > box.clientWidth)
        .map(box => box.parentNode.id.split("-").pop()),
      verdicts: all(".verdict").length,
    };
  });
  document.body.textContent = JSON.stringify(measured);
};</script>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    config = yaml.safe_load((CONFIGS / "paper.yaml").read_text())
    (ensemble,) = config["ensembles"].values()
    config["ensembles"] = {NAME: ensemble | {"count": 2}}
    config["figures"] = [{"kind": "meshes", "k": [6]}, {"kind": "contours", "k": [1, 30]}]
    (folder / "study.yaml").write_text(yaml.safe_dump(config))
    for words in (
        ["run", folder / "study.yaml", "-j", 1, "-o", folder / "study.h5"],
        ["report", folder / "study.h5", "-o", folder / "report"],
    ):
        result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
    return folder / "report"


def test_each_figure_is_a_png_and_a_pdf_and_in_the_page(folder):
    page = (folder / "index.html").read_text("utf-8")
    pngs = list(folder.glob("*.png"))
    assert len(pngs) == page.count('src="data:image/png;base64,') == page.count("src=") == 10
    assert all(png.with_suffix(".pdf").read_bytes().startswith(b"%PDF") for png in pngs)
    assert (folder / "summary.csv").read_text().splitlines()[1].startswith(f"'{NAME},")


def test_the_flux_at_the_largest_k_is_near_its_stated_limit(folder):
    page = re.sub("<.*?>", "", (folder / "index.html").read_text("utf-8").replace("&nbsp;", " "))
    sentence = (
        r"give EJ = (\S+) at ratio 10 and (\S+) at ratio 100; periodic cells at k = 30 give (\S+) and (\S+)"
    )
    numbers = list(map(float, re.search(sentence, page).groups()))
    assert numbers[2:] == pytest.approx(numbers[:2], rel=0.2)


def test_the_flux_field_is_offered_as_no_reproduction(folder):
    page = (folder / "index.html").read_text("utf-8")
    assert "this is no reproduction" in page
    assert page.count("Needs no tolerance") == 6
    assert len(re.findall("Survives halving|With the tolerance halved", page)) == 8


@pytest.mark.skipif(not BROWSER, reason="there is no Chromium")
def test_the_page_alone_fits_a_desktop_and_a_phone(folder, tmp_path):
    shutil.copy(folder / "index.html", tmp_path / "page.html")
    (tmp_path / "frames.html").write_text(FRAMES)
    command = [
        BROWSER,
        *FLAGS,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        (tmp_path / "frames.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    desktop, phone = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
    headings = [
        *(f"{what}: {NAME}" for what in ("In short", "The paper's claims", "Errors")),
        "Terms",
        "Sources",
    ]
    expected = {
        "overflow": 0,
        "images": [True] * 10,
        "brokenLinks": 0,
        "bold": 0,
        "headings": headings,
        "verdicts": 14,
        "underscores": 0,
    }
    for screen in (desktop, phone):
        assert {key: screen[key] for key in expected} == expected
        assert len(screen["answers"]) == 3
        assert "E<sup>U</sup>" in screen["symbols"]
        assert screen["smallestText"] >= 9
    assert (desktop["scrolling"], phone["scrolling"]) == ([], ["meshes", "contours"])
    # The name is long, and takes a few lines of each heading and title.
    assert max(desktop["bottoms"]) < 900
    assert phone["bottoms"][0] < 740
    assert max(phone["bottoms"]) < 2 * 740
