"""The kernel cache, on a package of two small kernels."""

import os
import subprocess
import sys
from pathlib import Path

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


def test_a_stale_damaged_or_unwritable_cache_compiles_again(tmp_path):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/callee.py").write_text(CALLEE.format(1))
    (tmp_path / "toy/caller.py").write_text(CALLER)
    done = subprocess.run(
        [sys.executable, "-c", STEPS, CALLEE.format(2)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.startswith("Cannot keep the compiled solver") and done.stderr.count("\n") == 1
    assert "File too large" in done.stderr
