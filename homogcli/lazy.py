"""Imports code by its name, so that tables of schemes, solvers and formats need no heavy imports."""

from functools import cache
from importlib import import_module
from typing import Any


@cache
def load(path: str) -> Any:
    """Import and return the object that "package.module:name" names within homogcli."""
    module, name = path.split(":")
    return getattr(import_module(f"homogcli.{module}"), name)
