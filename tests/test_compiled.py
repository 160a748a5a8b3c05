"""The kernel cache, on a package of two small kernels."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import homogcli

ROOT = Path(homogcli.__file__).parents[1]
CALLEE = "from homogcli.compiled import kernel\n\n@kernel\ndef constant():\n    return {}\n"
CALLER = """\
from homogcli.compiled import kernel
from toy.callee import constant

@kernel
def plus(x):
    return x + constant()
"""
# Each step imports the package afresh, as a new process would, and gives the result and whether it compiled.
STEPS = """
import resource, sys
from pathlib import Path
sys.dont_write_bytecode = True

def step():
    for name in ("toy.caller", "toy.callee", "homogcli.compiled"):
        sys.modules.pop(name, None)
    from toy.caller import plus
    return plus(1), not plus.stats.cache_hits

def flip(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]

assert (step(), step()) == ((2, True), (2, False))
Path("toy/callee.py").write_text(sys.argv[1])
assert (step(), step()) == ((3, True), (3, False)), "an edit to a callee"
for damage in (lambda content: b"", lambda content: content[:100], flip):
    for file in Path("toy/__pycache__").iterdir():
        file.write_bytes(damage(file.read_bytes()))
    assert (step(), step()) == ((3, True), (3, False))

for file in Path("toy/__pycache__").iterdir():
    file.unlink()
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
assert step() == (3, True)
assert not list(Path("toy/__pycache__").iterdir())
"""


@pytest.fixture
def run_on_toy(tmp_path):
    """Run a script beside the package in a new process, and return its stderr."""
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/callee.py").write_text(CALLEE.format(1))
    (tmp_path / "toy/caller.py").write_text(CALLER)

    def run(script, argument):
        done = subprocess.run(
            [sys.executable, "-c", script, argument],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": ""},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stderr

    return run


def test_a_stale_damaged_or_unwritable_cache_compiles_again(run_on_toy):
    said = run_on_toy(STEPS, CALLEE.format(2))
    assert said.startswith("Cannot keep the compiled solver") and said.count("\n") == 1
    assert "File too large" in said


# Each step changes a private part of Numba, as a new version might, and then edits the callee.
CHANGES = """
import sys
from pathlib import Path
from unittest.mock import patch
from numba.core import caching, dispatcher, event
sys.dont_write_bytecode = True

def step(constant):
    Path("toy/callee.py").write_text(sys.argv[1].format(constant))
    for name in ("toy.caller", "toy.callee", "homogcli.compiled"):
        sys.modules.pop(name, None)
    from toy.caller import plus
    return plus(1)

def broken(*arguments, **keywords):
    raise TypeError("this has changed")

def renamed_files(self, function, init=caching.Cache.__init__):
    init(self, function)
    self._files = vars(self).pop("_cache_file")

def load_from_those(self, sig, context):
    data = self._files.load(self._index_key(sig, context.codegen()))
    return data and self._impl.rebuild(context, data)

def save_in_those(self, sig, data):
    self._impl.locator.ensure_cache_path()
    self._files.save(self._index_key(sig, data.codegen), self._impl.reduce(data))

def with_another_argument(self, sig, compile=dispatcher.Dispatcher.compile):
    if isinstance(self._cache, caching.FunctionCache):
        self._cache.load_overload(sig, self.targetctx, "more")
    return compile(self, sig)

changes = [
    patch.dict(sys.modules, {"numba.core.caching": None}),
    patch.object(event.Listener, "__init_subclass__", broken, create=True),
    patch.object(caching.Cache, "__init__", broken),
    patch.object(caching.Cache, "_load_overload", broken),
    patch.object(caching.Cache, "_save_overload", broken),
    patch.object(caching.Cache, "_index_key", lambda *arguments: 7),
    patch.object(caching.CompileResultCacheImpl, "rebuild", broken),
    patch.object(dispatcher.Dispatcher, "compile", with_another_argument),
    patch.multiple(
        caching.Cache, __init__=renamed_files, _load_overload=load_from_those, _save_overload=save_in_those
    ),
]
assert step(0) == 1
for number, change in enumerate(changes):
    with change:
        assert [step(number), step(number), step(number + 100)] == [number + 1] * 2 + [number + 101], number
"""


def test_a_change_in_numba_costs_the_cache_and_not_the_results(run_on_toy):
    said = run_on_toy(CHANGES, CALLEE)
    assert said and all("Cannot keep the compiled solver with Numba" in line for line in said.splitlines())
