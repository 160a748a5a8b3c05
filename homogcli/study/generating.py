"""`generate` makes one medium, with the same checks and the same random draws as a study's ensemble."""

from collections.abc import Iterable
from math import prod
from typing import Any

from homogcli.errors import InputError
from homogcli.machine import require_memory
from homogcli.model.medium import Medium
from homogcli.model.sizes import format_size
from homogcli.study.config.document import document_of
from homogcli.study.config.generated import read_generated

_BYTES_PER_BLOCK = 40  # peak memory of the generator that needs the most


def generate(
    generator: str,
    blocks: int | str | Iterable[int],
    *,
    seed: int = 0,
    geometry: int = 0,
    spacing: Any = None,
    **parameters: Any,
) -> Medium:
    """Return a generated medium: the same one that a study with these settings has as this `geometry`.

    generator: such as "spheres", "fibres", "array" or "aggregated".
    blocks: 60 for 60x60; or one number per axis, x first, as "60x220" or (24, 24, 24).
    spacing: a block's size, or for each axis (x first) a size or a list of widths.
    parameters: the generator's own, as in a config, with one value each.

    A medium of two phases has `labels`, `phases` and the `fractions` that were reached.

    >>> pores = generate("spheres", (40, 20), volume_fraction=0.25, diffusivity_ratio="inf", conducting=0)
    >>> pores.shape, pores.phases, pores.fractions
    ((20, 40), {0: 1.0, 1: 0.0}, {0: 0.75, 1: 0.25})
    """
    if "count" in parameters:
        raise InputError("generate returns one medium and takes no count. Call it with geometry=0, 1, ...")
    if isinstance(blocks, Iterable) and not isinstance(blocks, str):
        blocks = "x".join(map(str, blocks))
    given = {"generator": generator, "blocks": blocks, "seed": seed, "spacing": spacing, **parameters}
    given = {key: value for key, value in given.items() if value is not None}
    node = document_of({"generator": generator, "geometry": geometry} | given, "generate")
    number = node.mapping().pop("geometry").whole(0)
    ensemble = read_generated(generator, node)
    if swept := next(iter(ensemble.parameters), None):
        raise node.mapping()[swept].error("must be one value. Call generate for each, or run a study.")
    (shape,) = ensemble.shapes()
    what = f"a medium of {format_size(shape)} blocks"
    require_memory(_BYTES_PER_BLOCK * prod(shape), what, "Use fewer blocks.")
    return ensemble.medium((number,))
