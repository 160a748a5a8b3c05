"""This module reads the key `properties`, whose own keys are the options of `homog analyse`."""

from collections.abc import Iterable
from math import prod
from pathlib import Path
from typing import Any

from homogcli.linalg.choice import require_solvable, solve_memory
from homogcli.media.options import OPTION_NAMES
from homogcli.model.names import choose
from homogcli.model.sizes import cell_refine
from homogcli.sample.settings import OPTIONS, Settings
from homogcli.schemes import ESTIMATE
from homogcli.study.config.node import Node
from homogcli.study.design import PropertyDesign
from homogcli.study.ensemble import Ensemble


def move_medium_options(keys: dict[str, Node], ensembles: Iterable[Node]) -> None:
    """Move the options for reading a medium from `properties` to each ensemble that does not set them.

    `properties: false` means the same as no such key, and is removed.
    """
    if (node := keys.get("properties")) is None or not isinstance(node.value, dict):
        if node and not node.flag():
            del keys["properties"]
        return
    moved = {key: node.value.pop(key) for key in OPTION_NAMES if key in node.value}
    for ensemble in ensembles if moved else ():
        ensemble.value = moved | ensemble.mapping()


class PropertyKeys:
    """This reader validates the key `properties`, and checks its settings against each ensemble."""

    KEYS = ("properties",)

    def __init__(self, root: Node, folder: Path) -> None:
        self._node = root.mapping()["properties"]
        self._keys = self._node.mapping(OPTIONS) if isinstance(self._node.value, dict) else {}
        given = {key: node.plain() for key, node in self._keys.items()}
        for key, node in self._keys.items():
            with node.blamed():
                Settings.of({key: given[key]})
        with self._node.blamed():
            self._settings = Settings.of(given)

    def design(self, ensemble: Ensemble, node: Node) -> tuple[PropertyDesign, int]:
        """Return an ensemble's design and the bytes that its largest job needs.

        `node` is its config entry.
        """
        settings, largest = self._settings, max(ensemble.shapes(), key=prod)

        def blamed(key: str) -> Any:
            return self._keys.get(key, node).blamed(f"in ensemble {ensemble.name}, " * (key in self._keys))

        if settings.scheme not in (None, ESTIMATE):
            with self._keys["scheme"].blamed():
                ensemble.scheme(settings.scheme)
        for outline in ensemble.outlined() if settings.axis else ():
            with blamed("axis"):
                choose(settings.axis, outline.axes[: ensemble.dim], "it")
        with blamed("refine"):
            refine = cell_refine(ensemble.refine(settings.refine), largest)
            # The weight is that of a porous scan, the kind of medium that needs the least memory.
            require_solvable(largest, refine, weight=0.3)
        return PropertyDesign.of(settings.plain()), solve_memory(largest, refine)

    def resolved(self, ensembles: dict[str, Ensemble], designs: list[PropertyDesign]) -> dict[str, Any]:
        return {"properties": self._settings.plain()}
