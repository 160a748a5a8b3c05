"""Effective diffusivity, coarse models and their errors for heterogeneous media."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from homogcli.version import __version__

if TYPE_CHECKING:
    from homogcli.api import bounds, effective_diffusivity, solve, upscale
    from homogcli.media.read import read_medium
    from homogcli.study.runner import run

__all__ = ["__version__", "bounds", "effective_diffusivity", "read_medium", "run", "solve", "upscale"]

# Imported on first use, so that `homog --help` does not wait for NumPy.
_HOMES = {
    "bounds": "api",
    "effective_diffusivity": "api",
    "solve": "api",
    "upscale": "api",
    "read_medium": "media.read",
    "run": "study.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'homogcli' has no attribute {name!r}")
    return getattr(import_module(f"homogcli.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
