"""Effective diffusivity, coarse models and their errors for heterogeneous media."""

from typing import TYPE_CHECKING, Any

from homogcli.lazy import load
from homogcli.version import __version__

if TYPE_CHECKING:
    from homogcli.api.models import compare as compare
    from homogcli.api.models import recommend as recommend
    from homogcli.api.models import simulate as simulate
    from homogcli.api.models import solve as solve
    from homogcli.api.samples import fields as fields
    from homogcli.api.samples import rev as rev
    from homogcli.api.samples import with_interface as with_interface
    from homogcli.api.tensors import bounds as bounds
    from homogcli.api.tensors import coarsen as coarsen
    from homogcli.api.tensors import effective_diffusivity as effective_diffusivity
    from homogcli.api.tensors import tensor as tensor
    from homogcli.api.tensors import upscale as upscale
    from homogcli.errors import HomogWarning as HomogWarning
    from homogcli.errors import InputError as InputError
    from homogcli.errors import LooseBoundsWarning as LooseBoundsWarning
    from homogcli.errors import RunError as RunError
    from homogcli.media.fields_file import write_fields as write_fields
    from homogcli.media.read import read_medium as read_medium
    from homogcli.media.write import write_medium as write_medium
    from homogcli.model.grid import Grid as Grid
    from homogcli.model.medium import Medium as Medium
    from homogcli.model.problem import Flux as Flux
    from homogcli.model.problem import Held as Held
    from homogcli.model.problem import Transfer as Transfer
    from homogcli.reporting.api import report as report
    from homogcli.reporting.figures.flow import plot_fields as plot_fields
    from homogcli.reporting.figures.sampling import plot_rev as plot_rev
    from homogcli.study.analyse import analyse as analyse
    from homogcli.study.generating import generate as generate
    from homogcli.study.runner import run as run

# Imported on first use, so that `homog --help` does not wait for NumPy.
_MODULES = {
    "api.models": ("compare", "recommend", "simulate", "solve"),
    "api.samples": ("fields", "rev", "with_interface"),
    "api.tensors": ("bounds", "coarsen", "effective_diffusivity", "tensor", "upscale"),
    "errors": ("HomogWarning", "InputError", "LooseBoundsWarning", "RunError"),
    "media.fields_file": ("write_fields",),
    "media.read": ("read_medium",),
    "media.write": ("write_medium",),
    "model.grid": ("Grid",),
    "model.medium": ("Medium",),
    "model.problem": ("Flux", "Held", "Transfer"),
    "reporting.api": ("report",),
    "reporting.figures.flow": ("plot_fields",),
    "reporting.figures.sampling": ("plot_rev",),
    "study.analyse": ("analyse",),
    "study.generating": ("generate",),
    "study.runner": ("run",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = ["__version__", *sorted(_HOMES)]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'homogcli' has no attribute {name!r}")
    return load(f"{_HOMES[name]}:{name}")


def __dir__() -> list[str]:
    return list(__all__)
