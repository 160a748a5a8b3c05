import json
import subprocess
import sys
from pathlib import Path

import pytest

from homogcli.errors import HomogWarning, InputError
from homogcli.study.config.load import load_study
from homogcli.study.examples import examples

BASE = """\
ensembles:
  a:
    generator: aggregated
    blocks: 60
    volume_fraction: 0.5
    diffusivity_ratio: 10
k: [2, 3]
"""


def edited(old, new):
    assert old in BASE
    return BASE.replace(old, new)


BAD = [
    (
        edited("volume_fraction", "volume_fracton"),
        5,
        "ensembles.a.volume_fracton",
        "Did you mean volume_fraction?",
    ),
    (BASE + "cellbc: periodic\n", 8, "cellbc", "Did you mean cell_bc?"),
    (BASE + "k: 5\n", 8, "k", "duplicate key, first given at study.yaml, line 7"),
    (edited("[2, 3]", "\n  - 2\n  - 0"), 9, "k", "whole number"),
    (edited("[2, 3]", "[2, 2x2]"), 7, "k", "listed twice"),
    (edited("[2, 3]", "2, 3"), 7, "k", "Write a list in brackets"),
    (edited("[2, 3]", "2.5"), 7, "k", "whole number"),
    (edited("[2, 3]", "[]"), 7, "k", "empty"),
    (edited("[2, 3]", "2x2x2x2"), 7, "k", "2D"),
    (edited("0.5", "50"), 5, "ensembles.a.volume_fraction", "For 50% write 0.5"),
    (edited("0.5", "0,5"), 5, "ensembles.a.volume_fraction", "decimal point"),
    (edited("0.5", ""), 5, "ensembles.a.volume_fraction", "has no value"),
    *((edited("10", word), 6, "ensembles.a.diffusivity_ratio", "positive") for word in ("0", "-1", ".nan")),
    (edited("10", "[10, 1e1]"), 6, "ensembles.a.diffusivity_ratio", "listed twice"),
    (edited("60", "6000000"), 4, "ensembles.a.blocks", "of memory"),
    (edited("60", "60\n    count: 1e15"), 5, "ensembles.a.count", "of memory"),
    (edited("60", "60\n    sigma: 2"), 5, "ensembles.a.sigma", "aggregated does not take it"),
    (edited("60", "[60, 6x6x6]"), 4, "ensembles.a.blocks", "mixes 2D and 3D"),
    (edited("60", "60\n    k: 2"), 5, "ensembles.a.k", "top level"),
    (edited("aggregated", "agregated"), 3, "ensembles.a.generator", "Did you mean aggregated?"),
    (edited("aggregated", "layered\n    normal: z"), 4, "ensembles.a.normal", "has no z"),
    (edited("60", "6x6x6") + "compare: multiscale\n", 8, "compare", "2D only"),
    (BASE + "refine: {cell: 100000}\n", 8, "refine", "of memory"),
    (BASE + "bc: [BC1, BC3]\n", 8, "bc", "2D"),
    (BASE + "cell_bc: oversampled\n", 8, "cell_bc", "belongs under `compare`"),
    (BASE + "cell_bc: []\n", 8, "cell_bc", "no method"),
    (BASE + "compare: multiscale\nmesh: constant\n", 9, "mesh", "Add varying"),
    (BASE + "count: 5\n", 8, "count", "ensembles.NAME.count"),
    (BASE + "figures: {kind: contours, k: 0}\n", 8, "figures.k", "whole number"),
    (BASE + "figures: {kind: cells, geometry: 1}\n", 8, "figures.geometry", "0 to 0"),
    (BASE + "figures: {kind: cells, method: multiscale}\n", 8, "figures.method", "periodic"),
    (
        BASE + "figures: {kind: changes, changes: {x: 50:61, value: 1}}\n",
        8,
        "figures.changes.x",
        "within 0:60",
    ),
    ("ensembles:\n  a:\n    files: '*.png'\nk: 2\n", 3, "ensembles.a.files", "no file matches"),
    ("ensembles:\n  a:\n    files: x\n    phases: {0: -1}\nk: 2\n", 4, "ensembles.a.phases", "at least 0"),
]


@pytest.mark.parametrize(
    ("text", "line", "key", "remedy"), BAD, ids=[f"{case[2]}: {case[3]}" for case in BAD]
)
def test_a_bad_config_names_file_line_key_and_remedy(homog, config, text, line, key, remedy):
    result = homog("run", config(text))
    assert result.exit_code == 2
    assert f"study.yaml, line {line}: {key}: " in result.stderr and remedy in result.stderr
    assert [path.name for path in Path().iterdir()] == ["study.yaml"]


def doubling(line):
    return "x0: &x0 {a: 1}\n" + "".join(
        f"x{i + 1}: &x{i + 1} {line.replace('@', f'*x{i}')}\n" for i in range(40)
    )


UNREADABLE = {
    "empty": ("# nothing\n", "is empty"),
    "tab": (edited("  a:", "\ta:"), "line 2: not valid YAML.*Use spaces"),
    "open bracket": (edited("3]", "3"), "from line 7"),
    "bare star": ("files: *.png\n", "in quotes"),
    "two documents": (BASE + "---\n" + BASE, "second YAML document"),
    "no space": (edited("10", "10\nrefine: {fine:2}"), "line 7: refine.fine:2: .*Write `fine: 2`"),
    "Markdown": (f"```yaml\n{BASE}```\n", "Remove the backticks"),
    "a list": ("- 1\n", "must be `key: value` lines"),
    "no k": (edited("k: [2, 3]\n", ""), "the key k is missing"),
    "aliases": (doubling("[@, @, @, @]"), "aliases"),
    "merge keys": (doubling("{<<: [@, @]}"), "aliases"),
    "alias cycle": ("a: &a [*a]\n", "aliases"),
    "deep": ("a: " + "[" * 600, "nested too deeply"),
    "code page": (edited("  a:", "  é:").encode("cp1252"), "line 2.*Save the config as UTF-8"),
    "binary": (b"PK\x03\x04\x14\x00", "plain text"),
}


@pytest.mark.parametrize(("text", "message"), UNREADABLE.values(), ids=UNREADABLE)
def test_what_is_not_a_config_is_refused(config, text, message):
    with pytest.raises(InputError, match=message):
        load_study(config(text))


SAME = {
    "BOM": BASE.encode("utf-8-sig"),
    "UTF-16": BASE.encode("utf-16"),
    "UTF-16 without a mark": BASE.encode("utf-16-be"),
    "CRLF": BASE.replace("\n", "\r\n"),
    "code page in a comment": ("# café\n" + BASE).encode("cp1252"),
    "document marks": f"---\n{BASE}---\n",
    "no-break spaces": edited("10", "10  # ratio").replace(" ", "\xa0"),
    "exponents": edited("0.5", "5e-1").replace("10", "1e1"),
    "leading zero": edited("10", "010"),
    "quotes": edited("60", "'60 x 60'"),
    "any case": edited("aggregated", "Aggregated")
    + "bc: [bc1, Bc2]\ncell_bc: [Periodic, UNIFORM, confined]\n",
    "merge key": edited("blocks: 60", "<<: {blocks: 60, diffusivity_ratio: 3}"),
    "empty lists": BASE + "compare:\nfigures: []\n",
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_configs_as_people_save_them(config, text):
    assert load_study(config(text)).config == load_study(config(BASE)).config


def test_defaults(config):
    resolved = load_study(config(BASE + "mesh: varying\n")).config
    assert resolved["ensembles"]["a"]["count"] == 1 and resolved["mesh"] == ["varying"]
    assert resolved["cell_bc"] == ["periodic", "uniform", "confined"] and resolved["bc"] == ["BC1", "BC2"]
    assert resolved["refine"] == {"fine": 1, "cell": 3} and resolved["output"] == "results/study.h5"


def test_a_name_keeps_its_no_break_space(config):
    assert list(load_study(config(edited("  a:", "  5\xa0mm:"))).ensembles) == ["5\xa0mm"]


def test_few_layers_warn_that_they_round_the_fraction(config):
    with pytest.warns(HomogWarning, match=r"line 6: .*3 layers round the fraction 0\.5 to 0\.67"):
        load_study(config(edited("aggregated", "layered\n    thickness: 20")))


def test_bc3_applies_to_the_3d_ensembles(config):
    study = load_study(config(BASE), ["ensembles.b={generator: random, blocks: 6x6x12}"])
    assert study.designs["a"].bcs == ("BC1", "BC2") and study.designs["b"].bcs == ("BC1", "BC2", "BC3")
    assert study.ensembles["b"].shapes() == [(12, 6, 6)]


def test_large_cells_are_not_refined_by_default(config):
    study = load_study(config(edited("60", "400")), ["k=[4, 400]"])
    assert [cell.refine_cell for cell in study.designs["a"].resolutions] == [3, 1]
    assert load_study(config(json.dumps(study.config))).designs == study.designs


def test_a_resolved_config_is_a_config(config):
    figures = "figures: [{kind: changes, changes: [{x: 10:14, y: 12, value: 0}, {x: [1, 3], value: 1e-2}]}]\n"
    resolved = load_study(config(BASE + figures), ["k=[2, 3x5]"]).config
    assert load_study(config(json.dumps(resolved))).config == resolved
    assert resolved["figures"] == [
        {
            "kind": "changes",
            "ensemble": "a",
            "geometry": 0,
            "parameters": {},
            "k": [2, (3, 5)],
            "method": "periodic",
            "bc": "BC1",
            "changes": [
                {"x": [10, 14], "y": [12, 13], "value": 0},
                {"x": [1, 3], "y": [0, 60], "value": 0.01},
            ],
        }
    ]


def test_set(config):
    text = edited("  a:", "  v1.5=x: &base").replace("k:", "  b: *base\n  c: *base\nk:")
    overrides = ["ensembles.v1.5=x.count=7", "ensembles.c=null", "refine.cell=2", "k.1=5", "bc=bc2"]
    resolved = load_study(config(text), overrides).config
    assert {name: settings["count"] for name, settings in resolved["ensembles"].items()} == {
        "v1.5=x": 7,
        "b": 1,
    }
    assert (resolved["refine"]["cell"], resolved["k"], resolved["bc"]) == (2, [2, 5], ["BC2"])


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("k", "write KEY=VALUE"),
        ("k=", "write KEY=VALUE"),
        ("k=0", "overrides='k=0': k: .*whole number"),
        ("k=2,3", "in brackets"),
        ("k.5=2", "no entry 5"),
        ("ensembles.aa.count=2", "Did you mean a?"),
        ("ensembles.a.cont=2", "Did you mean count?"),
        ("ensembles.a.blocks.x=2", "as a whole"),
    ],
)
def test_a_bad_set(config, assignment, message):
    with pytest.raises(InputError, match=message):
        load_study(config(BASE), [assignment])


def test_a_config_error_needs_no_numpy(config):
    command = [sys.executable, "-X", "importtime", "-m", "homogcli", "run", config(edited("3]", "0]"))]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2 and "yaml" in result.stderr and "numpy" not in result.stderr


def test_dry_run_shows_the_papers_grid_and_writes_nothing(homog, config):
    result = homog("run", examples()["paper"], "--dry-run")
    assert "Total: 600 jobs, 79,200 results" in result.stdout and "0.25, 0.5, 0.75" in result.stdout
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", examples())
def test_init_writes_each_example_and_it_is_valid(homog, config, name):
    assert f"\n{name} " in "\n" + homog("init").stdout
    assert homog("init", name).exit_code == 0
    assert load_study(f"{name}.yaml").jobs > 0


def test_an_installed_package_has_its_examples_inside(homog, config, monkeypatch, tmp_path):
    (tmp_path / "homogcli").mkdir()
    config("# Inside\n", "homogcli/configs/packed.yaml")
    monkeypatch.setattr("homogcli.study.examples._PACKAGE", tmp_path / "homogcli")
    assert homog("init").stdout == "packed  Inside\n"


def test_init_keeps_an_edited_file(homog, config):
    assert homog("init", "quick").exit_code == homog("init", "quick").exit_code == 0
    path = config("# mine\n", "quick.yaml")
    assert homog("init", "quick").exit_code == 2 and path.read_text() == "# mine\n"
    assert homog("init", "quick", "--force").exit_code == 0 and "ensembles" in path.read_text()
    assert "Did you mean quick?" in homog("init", "quik").stderr


def test_phases_on_a_generator_name_the_ratio(homog, config):
    result = homog("run", config(edited("diffusivity_ratio: 10", "phases: {0: 0.2, 1: 10}")))
    assert result.exit_code == 2 and "give the ratio 50" in result.stderr
