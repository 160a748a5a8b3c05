"""Generators make media from a seed. Their table needs no NumPy, so that a config is validated quickly."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

    from homogcli.model.medium import Medium

# Each generator's parameters and their defaults. The module of the same name has a function `generate(shape,
# rng, **parameters)`. If the generator has a diffusivity_ratio, that returns a mask of phase 1, and otherwise
# the diffusivity itself.
GENERATORS: dict[str, dict[str, Any]] = {
    "aggregated": {"volume_fraction": 0.5, "diffusivity_ratio": 100.0, "length": 2.75},
    "random": {"volume_fraction": 0.5, "diffusivity_ratio": 100.0},
    "layered": {"volume_fraction": 0.5, "diffusivity_ratio": 100.0, "thickness": 1, "normal": "x"},
    "checkerboard": {"diffusivity_ratio": 100.0, "square": 1},
    "inclusions": {"volume_fraction": 0.5, "diffusivity_ratio": 100.0, "radius": 4.0},
    "spheres": {"volume_fraction": 0.3, "diffusivity_ratio": 100.0, "radius": 4.0},
    "fibres": {"volume_fraction": 0.3, "diffusivity_ratio": 100.0, "radius": 2.0, "orientation": "isotropic"},
    "array": {"volume_fraction": 0.3, "diffusivity_ratio": 100.0, "lattice": "square", "cells": 1},
    "lognormal": {"sigma": 1.0, "length": 2.75},
}
# These appear in a resolved config, and in its hashes, only if they are given: `conducting` for two phases,
# and `length` for fibres.
OPTIONAL_PARAMETERS = ("conducting", "length")
ORIENTATIONS = ("aligned", "planar", "isotropic")
MOST_ROUNDING = 0.025  # A medium may miss its volume fraction by this much without a warning.


def generate_medium(
    name: str, shape: tuple[int, ...], seed: int, geometry: int, spacing: Any, **parameters: Any
) -> Medium:
    """Return one geometry on `shape` blocks (array order). The parameters must have been checked.

    Of two phases, the one that `conducting` names (1 by default) has D = 1, and the other 1/ratio. Both are
    listed in the medium's `phases`, even where one has no block, so that all media of a sweep have the same.
    """
    import numpy as np

    from homogcli.model.grid import Grid
    from homogcli.model.medium import Kind, Medium
    from homogcli.model.provenance import Provenance

    settings = GENERATORS[name] | parameters
    ratio, conducting = settings.pop("diffusivity_ratio", None), settings.pop("conducting", 1)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(geometry,)))
    field = import_module(f"{__name__}.{name}").generate(tuple(shape), rng, **settings)
    grid = Grid.of(field.shape, spacing)
    if ratio is None:
        return Medium(field, grid)
    phases: dict[Any, Any] = {label: 1.0 if label == conducting else 1.0 / ratio for label in (0, 1)}
    labels = np.ascontiguousarray(field).view(np.uint8)
    share = np.count_nonzero(field) / field.size if grid.is_even else np.average(field, weights=grid.volumes)
    found = Provenance(phases=phases, labels=labels, fractions={0: float(1 - share), 1: float(share)})
    return Medium.computed(grid, np.where(field, phases[1], phases[0]), Kind.SCALAR, provenance=found)


def generate(
    name: str, shape: tuple[int, ...], seed: int = 0, geometry: int = 0, **parameters: Any
) -> np.ndarray:
    """Return the diffusivity of one geometry on `shape` blocks (array order)."""
    return generate_medium(name, shape, seed, geometry, None, **parameters).D
