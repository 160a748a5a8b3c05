"""Tables name their entries' code as text, so that reading a table imports nothing heavy."""

from functools import cache
from importlib import import_module
from typing import Any


@cache
def load(path: str) -> Any:
    """The object that "package.module:name" names within homogcli."""
    module, name = path.split(":")
    return getattr(import_module(f"homogcli.{module}"), name)
