"""Compiling kernels with Numba: once, into a cache that a read-only install can use, and saying so."""

import getpass
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event


class _Announcer(event.Listener):
    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("homogcli."):
            self.said = True
            print("Compiling the solver for this machine; later runs reuse it.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def _private_temporary_folder() -> Path:
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"homogcli-{owner}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != owner or status.st_mode & 0o022):
        raise PermissionError(f"others may write to {folder}, and a cache holds code")
    return folder


def kernel(function: Callable[..., Any]) -> Any:
    """Numba caches beside the source or in the user's cache folder. Failing both, use a temporary one."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        pass
    try:
        os.environ["NUMBA_CACHE_DIR"] = str(_private_temporary_folder())
        numba.config.reload_config()
        return numba.njit(function, cache=True, **options)
    except (OSError, RuntimeError):
        return numba.njit(function, **options)
