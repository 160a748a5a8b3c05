"""Seeded media. The table is free of NumPy, so that a config is validated without it."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

# Name -> parameters and their defaults. The module of that name has `generate(shape, rng, **parameters)`.
# With a diffusivity_ratio it returns where phase 1 is; without, the diffusivity itself.
GENERATORS: dict[str, dict[str, Any]] = {
    "aggregated": {"volume_fraction": 0.5, "diffusivity_ratio": 100.0, "length": 2.75},
    "random": {"volume_fraction": 0.5, "diffusivity_ratio": 100.0},
    "layered": {"volume_fraction": 0.5, "diffusivity_ratio": 100.0, "thickness": 1, "normal": "x"},
    "checkerboard": {"diffusivity_ratio": 100.0, "square": 1},
    "inclusions": {"volume_fraction": 0.5, "diffusivity_ratio": 100.0, "radius": 4.0},
    "lognormal": {"sigma": 1.0, "length": 2.75},
}


def generate(
    name: str, shape: tuple[int, ...], seed: int = 0, geometry: int = 0, **parameters: Any
) -> np.ndarray:
    """The diffusivity of one geometry on `shape` blocks (array order). Phase 1 has 1, phase 0 has 1/ratio."""
    import numpy as np

    settings = GENERATORS[name] | parameters
    ratio = settings.pop("diffusivity_ratio", None)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(geometry,)))
    field = import_module(f"{__name__}.{name}").generate(tuple(shape), rng, **settings)
    return field if ratio is None else np.where(field, 1.0, 1.0 / ratio)
