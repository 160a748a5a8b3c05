"""Compiles kernels with Numba, into a cache that cannot go stale or stop a run, and tells the user so.

The cache builds on private parts of Numba. Wherever those do not behave as expected, the kernel is compiled
instead, so a new version of Numba can cost time but not results.
"""

import getpass
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba

from homogcli.atomic import write_bytes
from homogcli.errors import RunError
from homogcli.machine import require_libraries

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_said: set[str] = set()


def _say_once(kind: str, text: str) -> None:
    if kind not in _said:
        _said.add(kind)
        print(text, file=sys.stderr)


def _say_uncached(error: Exception) -> None:
    _say_once(
        "unsaved",
        f"Cannot keep the compiled solver with Numba {numba.__version__} ({type(error).__name__}), so the "
        "next run compiles again. A newer homog or an older Numba should cure that.",
    )


def _announce_compiling() -> None:
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, started: event.Event) -> None:
            with suppress(Exception):
                if started.data["dispatcher"].py_func.__module__.startswith("homogcli."):
                    _say_once("compiling", "Compiling the solver for this machine; later runs reuse it.")

        def on_end(self, ended: event.Event) -> None:
            pass

    event.register("numba:compile", Announcer())


with suppress(Exception):
    _announce_compiling()


@cache
def _sources_digest(package: Path) -> bytes:
    """Return a hash of all sources in a kernel's folder, with Numba's version and options.

    Numba itself watches only a kernel's own file, though its callees and constants are compiled into it.
    """
    sources = [path.read_bytes() for path in sorted(package.glob("[!.]*.py"))]
    return sha256(b"\0".join([f"{numba.__version__} {_OPTIONS}".encode(), *sources])).digest()


class _CheckedFiles:
    """Replaces Numba's index and data files by one file per signature, so processes share no index.

    Each file starts with a checksum of the sources and its content, so a stale or damaged one is not loaded.
    """

    def __init__(self, stem: Path, sources: bytes) -> None:
        self._stem, self._sources = stem, sources

    def _path(self, key: tuple[Any, ...]) -> Path:
        variant = f"{numba.__version__} {key[:2]}"  # the signature and the processor
        return Path(f"{self._stem}.{sha256(variant.encode()).hexdigest()[:16]}.nbc")

    def _checksum(self, content: bytes) -> bytes:
        return sha256(self._sources + content).digest()

    def load(self, key: tuple[Any, ...]) -> Any:
        stored = self._path(key).read_bytes()
        if stored[:32] != self._checksum(stored[32:]):
            return None
        stored_key, code = pickle.loads(stored[32:])
        return code if stored_key == key else None

    def save(self, key: tuple[Any, ...], code: Any) -> None:
        from numba.core import serialize

        content = serialize.dumps((key, code))
        write_bytes(self._path(key), self._checksum(content) + content)


@cache
def _cache_class() -> type:
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    class KernelCache(FunctionCache):
        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            sources = _sources_digest(Path(function.__code__.co_filename).parent)
            # This fails if Numba keeps its files elsewhere, where they would go stale without our knowing.
            del self._cache_file
            self._cache_file = _CheckedFiles(Path(self.cache_path, self._impl.filename_base), sources)

        def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
            """Load a cached kernel with only Numba's runtime. Numba would import far more, SciPy too."""
            with suppress(Exception):
                _, target_context = arguments
                rtsys.initialize(target_context)
                return self._load_overload(*arguments, **keywords)

        def save_overload(self, *arguments: Any, **keywords: Any) -> None:
            try:
                super().save_overload(*arguments, **keywords)
            except (OSError, RunError) as error:
                cause = getattr(error.__cause__ or error, "strerror", None) or "not a file"
                _say_once(
                    "unsaved",
                    f"Cannot keep the compiled solver in {self.cache_path} ({cause}), so the next run "
                    "compiles again. NUMBA_CACHE_DIR names another folder.",
                )
            except Exception as error:
                _say_uncached(error)

    return KernelCache


def _private_temporary_folder() -> Path:
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"homogcli-{owner}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != owner or status.st_mode & 0o022):
        raise PermissionError(f"others may write to {folder}, and a cache holds code")
    return folder


def _cache_for(function: Callable[..., Any]) -> Any:
    """Return a kernel's cache: beside the source, in the user's cache folder, or else in a temporary one."""
    try:
        return _cache_class()(function)
    except RuntimeError:
        os.environ["NUMBA_CACHE_DIR"] = str(_private_temporary_folder())
        numba.config.reload_config()
        return _cache_class()(function)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Decorate a function so that Numba compiles it on first use, and caches it.

    Keep its callees and constants in the same folder, since only an edit there renews the cache.
    """
    require_libraries(kernels=True)
    compiled: Any = numba.njit(function, **_OPTIONS | options)
    try:
        compiled._cache = _cache_for(function)
    except (OSError, RuntimeError):  # No folder can hold the cache.
        pass
    except Exception as error:
        _say_uncached(error)
    return compiled


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Decorate a kernel whose sums the compiler may reorder, so that they vectorise."""
    return kernel(function, fastmath={"contract", "reassoc"})
