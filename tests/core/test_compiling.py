import os
import shutil
import subprocess
import sys
from pathlib import Path

import homogcli

PACKAGE = Path(homogcli.__file__).parent


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-P", "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_a_read_only_install_compiles_once_and_says_so(tmp_path):
    """Permissions do not bind root, so files stand where the cache folders would go."""
    copy = shutil.copytree(PACKAGE, tmp_path / "homogcli", ignore=shutil.ignore_patterns("__pycache__"))
    for module in copy.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    home = str(tmp_path / "home")
    environment = {
        "PYTHONPATH": str(tmp_path),
        "HOME": home,
        "XDG_CACHE_HOME": home,
        "TMPDIR": str(tmp_path),
        "NUMBA_CACHE_DIR": "",
    }
    code = "import homogcli as h; print(h.__file__, h.upscale([[1] * 8] * 8, 4).max().round(9))"
    first, second = python(code, **environment), python(code, **environment)
    assert first.stdout == second.stdout == f"{copy / '__init__.py'} 1.0\n"
    assert first.stderr.count("Compiling") == 1
    assert second.stderr == ""


def test_warming_up_covers_every_study():
    code = """
import numpy as np
from numba.core.dispatcher import Dispatcher
from homogcli.model.names import MESHES
from homogcli.study.measures import warm_up
from homogcli.upscaling.methods import METHODS
from tests.support import error_table
import gc

def compiled():
    everything = (k for k in gc.get_objects() if isinstance(k, Dispatcher))
    kernels = (k for k in everything if "homogcli" in k.py_func.__module__)
    return {(k.py_func.__name__, signature) for k in kernels for signature in k.signatures}

for shape in ((132, 132), (12, 12, 12)):
    methods = [name for name, method in METHODS.items() if method.supports(len(shape), "cvfe")]
    warm_up(len(shape))
    before = compiled()
    D = 1.0 * (np.random.default_rng(0).random(shape) > 0.2)
    error_table(D, None, [6, shape[0]], methods, ["BC2"], MESHES)
    assert compiled() == before, compiled() - before
print(len(before))
"""
    assert int(python(code, PYTHONPATH=str(PACKAGE.parent)).stdout) > 10


def test_small_work_and_help_load_nothing_heavy(tmp_path):
    (tmp_path / "ones.csv").write_text("1,1\n1,1\n")
    code = (
        "import sys; from homogcli.cli.main import main; main({}, standalone_mode=False); print(*sys.modules)"
    )
    assert "numpy" not in python(code.format(["--help"])).stdout.split()
    loaded = python(code.format(["tensor", str(tmp_path / "ones.csv")])).stdout.split()
    assert "scipy" in loaded
    assert not {"numba", "matplotlib", "h5py"} & set(loaded)
