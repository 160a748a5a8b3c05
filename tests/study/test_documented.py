"""The examples and tables of the study's pages hold."""

import re
from pathlib import Path

import h5py
import numpy as np
from PIL import Image

import homogcli
from homogcli.study.config.load import KEYS, load_study
from homogcli.study.examples import examples

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def code(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_configs_load(config):
    Path("scans").mkdir()
    Image.fromarray(255 * np.eye(30, dtype="u1")).save("scans/one.png")
    Path("field.grdecl").write_text(f"DIMENS\n60 220 36 /\nPERMX\n{60 * 220 * 36}*2.5 /\n")
    assert [load_study(config(text)).jobs for text in code("config.md", "yaml")] == [3]


def test_every_key_is_listed():
    rows = dict(re.findall(r"^\| `([\w-]+)` \|(.*)$", page("config.md"), re.MULTILINE))
    assert set(KEYS) <= rows.keys()


def test_the_results_page_reads_the_quick_study_and_names_all_of_it(config, capsys):
    path = homogcli.run(examples()["quick"], jobs=1, overrides={"ensembles.aggregated.count": 2})
    (example,) = code("results.md", "python")
    exec(example, names := {})
    assert names["periodic"].E_U.dims == ("diffusivity_ratio", "k") and "100.0" in capsys.readouterr().out
    with h5py.File(path) as file:
        stored = [*file.attrs, *(name for name, data in file["aggregated"].items() if not data.is_scale)]
    assert [name for name in stored if f"`{name}`" not in page("results.md")] == []
